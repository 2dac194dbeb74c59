"""Output folders, which never lose an earlier result unasked."""

import itertools
import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from groundsim.textfile import InputError
from hil.errors import RigError

SUMMARY_NAME = "summary.json"
REPORT_NAME = "report.html"
_RUNS = Path("runs")


def prepare_folder(folder: Path, names: Iterable[str], overwrite: bool) -> Path:
    """Make sure that `folder` exists and holds none of these files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = [name for name in names if (folder / name).exists()]
        if taken and not overwrite:
            raise InputError(f"{folder} already holds {taken[0]}; choose another folder, or pass --overwrite")
        for name in taken:
            (folder / name).unlink()
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as an output folder: {error.strerror}") from None
    return folder


def output_folder(chosen: Path | None, name: str, file_names: Iterable[str], overwrite: bool) -> Path:
    return prepare_folder(chosen, file_names, overwrite) if chosen else _new_folder(name)


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise RigError(f"cannot write {path}: {error.strerror}") from None


def _new_folder(name: str) -> Path:
    """A folder under runs/ that no other run has, even one that starts in the same second."""
    stem = re.sub(r"[^\w.-]+", "-", name)[:60] + datetime.now().strftime("-%Y%m%d-%H%M%S")
    prepare_folder(_RUNS, (), overwrite=False)
    for folder in (_RUNS / (f"{stem}-{count}" if count > 1 else stem) for count in itertools.count(1)):
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be made: {error.strerror}; choose a folder with --out"
            ) from None
        break
    return folder
