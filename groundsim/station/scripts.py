"""Loads a ground script and runs it."""

import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from groundsim.station.errors import StationError
from groundsim.station.station import GroundStation
from groundsim.textfile import InputError, read_text

Script = Callable[[GroundStation], object]


def load_script(path: Path) -> Script:
    """Load a script and return its `main`. It can import modules from its own folder."""
    source, module = read_text(path), ModuleType(f"ground_script_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, path, "exec", optimize=0), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"the script cannot be loaded: {describe_failure(error, path)}") from None
    main: Script | None = vars(module).get("main")
    # The body of a coroutine or a generator would never run, and so never fail.
    if not callable(main) or inspect.iscoroutinefunction(main) or inspect.isgeneratorfunction(main):
        raise InputError(f"{path}: needs a plain function `def main(station):`")
    return main


def run_script(main: Script, path: Path, station: GroundStation) -> str | None:
    """Run a script, and return why it failed, or None. A `StationError` is not its fault, and is raised."""
    try:
        main(station)
    except (StationError, KeyboardInterrupt):
        raise
    except BaseException as error:
        is_fine = isinstance(error, SystemExit) and not error.code
        return None if is_fine else describe_failure(error, path)
    return None


def describe_failure(error: BaseException, path: Path) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    where = f"{path.name}, line {frames[-1].lineno}" if frames else path.name
    cause = str(error) or (frames[-1].line if frames else "")
    return f"{where}: {type(error).__name__}: {cause}"[:2000].encode(errors="replace").decode()
