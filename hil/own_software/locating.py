"""Checks that a user's program can be started, without starting it."""

import os
import shutil
from pathlib import Path


def check_program(name: str, folder: Path) -> None:
    """Raise ValueError with the cause. A name without a slash is sought on PATH, as a shell would."""
    if not os.path.isdir(folder):  # noqa: PTH112  (it never raises)
        raise ValueError(f"there is no folder {folder}")
    if os.path.dirname(name):  # noqa: PTH120  (a Path drops the "./")
        file = folder / name
    elif found := shutil.which(name):
        file = Path(found)
    else:
        hint = "; give the program and each argument as a string of its own" * (" " in name)
        hint = f'; write "./{name}" for the one in {folder}' if os.path.isfile(folder / name) else hint  # noqa: PTH113
        raise ValueError(f"there is no program {name} on PATH{hint}")
    if not os.path.isfile(file):  # noqa: PTH113
        raise ValueError(f"there is no program {name} in {folder}; has it been built?")
    if not os.access(file, os.X_OK):
        raise ValueError(f"{file} is not executable; use chmod +x, or put its interpreter first")
    if os.name == "posix" and os.access(file, os.R_OK):
        _check_script(file)


def _check_script(file: Path) -> None:
    with file.open("rb") as stream:
        start = stream.read(256)
    if start.startswith(b"#!"):
        interpreter = start[2:].partition(b"\n")[0].replace(b"\t", b" ").strip(b" ").partition(b" ")[0]
        if interpreter.startswith(b"/") and not os.path.isfile(interpreter):  # noqa: PTH113
            raise ValueError(f"{file} names the interpreter {os.fsdecode(interpreter)!r}, which is not there")
    elif b"\0" not in start:
        raise ValueError(f"{file} is text without a #! line; add one, or put its interpreter first")
