"""Finds a user's guidance class, and names it so that another process finds it too."""

import sys
from pathlib import Path

from flightsw.guidance.own import load_class


def locate_class(path: str, folder: Path) -> str:
    """A module is sought beside the scenario, then in the working folder, and then on Python's path."""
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
