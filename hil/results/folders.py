"""Creates output files and folders, and overwrites an earlier result only when asked to."""

import itertools
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from groundsim.textfile import DISK_IS_FULL, InputError, printable
from hil.errors import RigError

SUMMARY_NAME = "summary.json"
REPORT_NAME = "report.html"
VIEW_NAME = "view.html"
_RUNS = Path("runs")


def check_outputs(*paths: Path | None, overwrite: bool) -> None:
    """Raise if any of these files may not or cannot be written. It changes nothing, so call it first."""
    seen = set()
    for path in filter(None, paths):
        with _as_bad_output(path):
            if (real := os.path.realpath(path)) in seen:
                raise InputError(f"{path} is named for two outputs")
            seen.add(real)
            if path.is_dir():
                raise InputError(f"{path} is a folder; name a file")
            if os.path.lexists(path) and not overwrite:
                raise InputError(f"{path} exists already; choose another place, or pass --overwrite")
            nearest = next(each for each in (path, *path.absolute().parents) if each.exists())
            if nearest != path and not nearest.is_dir():
                raise InputError(f"{path}: cannot be written: {nearest} is not a folder")
            if not os.access(nearest, os.W_OK):
                raise InputError(f"{path}: cannot be written: {nearest} is read-only")


def prepare_folder(folder: Path, names: Iterable[str], overwrite: bool) -> Path:
    """Make sure that `folder` exists and holds none of these files."""
    paths = [folder / name for name in names]
    check_outputs(*paths, overwrite=overwrite)
    with _as_bad_output(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.unlink(missing_ok=True)
    return folder


def output_folder(chosen: Path | None, name: str, file_names: Iterable[str], overwrite: bool) -> Path:
    return prepare_folder(chosen, file_names, overwrite) if chosen else _new_folder(name)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file for an atomic write, so that a full disk leaves no partial file and spoils no old one."""
    prepare_folder(path.parent, (), overwrite=False)
    final = Path(os.path.realpath(path))
    draft = final.with_name(f".flyaround-{uuid4().hex}")
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must stay what it is
            with path.open("wb") as file:
                yield file
            return
        with draft.open("xb") as file:
            yield file
        with suppress(OSError):
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        raise RigError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode(errors="replace"))


@contextmanager
def _as_bad_output(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = RigError if error.errno in DISK_IS_FULL else InputError
        raise kind(f"{path}: cannot be written: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{printable(str(path))}: is not a file's name") from None


def _new_folder(name: str) -> Path:
    """A folder under runs/ that no other run has, even one that starts in the same second."""
    stem = re.sub(r"[^\w.-]+", "-", name)[:60] + datetime.now().strftime("-%Y%m%d-%H%M%S")
    prepare_folder(_RUNS, (), overwrite=False)
    for folder in (_RUNS / (f"{stem}-{count}" if count > 1 else stem) for count in itertools.count(1)):
        with _as_bad_output(folder), suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
