"""Finds and loads a user's class, and names it so that another process finds it too."""

import importlib
import sys
import sysconfig
import traceback
from pathlib import Path
from typing import Any

import flightsw
from firmware_iface import user_code


def locate_class(path: str, folder: Path) -> str:
    """Find a guidance class, check that it loads, and return a name that any process can load it by.

    A module is sought beside the scenario, then in the working folder, and then on Python's path.
    """
    if "@" in path.partition(":")[2] and not path.rpartition(":")[0].endswith(".py"):
        load_class(path)
        return path
    source, _, name = path.strip().rpartition(":")
    if not source or not name.isidentifier():
        raise ValueError("must be written package.module:Class, or file.py:Class")
    if source.endswith(".py"):
        file = (folder / source).resolve()
        if not file.is_file():
            raise ValueError(f"there is no file {file}")
        source, roots = file.stem, [file.parent]
    else:
        roots = [folder.resolve(), Path.cwd(), *(Path(entry).resolve() for entry in sys.path)]
    top = source.partition(".")[0]
    root = next((root for root in roots if (root / f"{top}.py").is_file() or (root / top).is_dir()), None)
    located = f"{source}:{name}" if root is None or top == "hil" else f"{source}:{name}@{root}"
    load_class(located)
    return located


def load_class(path: str) -> Any:
    """Load the class named `module:Class` or `module:Class@folder`. Raises ValueError with the cause."""
    path, _, folder = path.partition("@")
    source, _, name = path.partition(":")
    try:
        if folder and folder not in sys.path:
            sys.path.append(folder)
        importlib.invalidate_caches()
        file = Path(folder, f"{source}.py")
        if folder and file.is_file():
            found = vars(user_code.run_file(file, f"own_guidance_{file.stem}"))
        else:
            found = vars(importlib.import_module(source))
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise ValueError(f"{source} cannot be imported: {describe_error(error)}") from None
    if not callable(getattr(found.get(name), "step", None)):
        raise ValueError(f"{source} has no class {name} with a step method")
    return found[name]


def describe_error(error: BaseException, step: object = None) -> str:
    """Describe an error, starting with the file and line of the user's code that raised it.

    If the traceback has no line of the user's, `step` returned a bad answer, so that method's line is given.
    """
    code = getattr(step, "__code__", None)
    # The user's package may itself be installed among the libraries.
    own_folder = code and Path(code.co_filename).parent
    places = [(code.co_filename, code.co_firstlineno)] if code else []
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        if Path(file).parent == own_folder or not _is_library(file):
            places.append((file, line))
    where = "".join(f"{Path(file).name}, line {line}: " for file, line in places[-1:])
    return f"{where}{type(error).__name__}: {_message(error)}"[:500].encode(errors="replace").decode()


def _message(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return "(its message cannot be printed)"


def _is_library(file: str) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [__file__, user_code.__file__]
    folders += [str(Path(__file__).with_name("own_software")), str(Path(flightsw.__file__).parent)]
    return file.startswith("<") or any(map(Path(file).is_relative_to, folders))
