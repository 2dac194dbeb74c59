"""A hash of the source code, which tells whether two campaigns or two machines run the same version."""

import hashlib
import os
from functools import cache
from pathlib import Path

from hil.scenario.schema import Scenario

_PACKAGES = ("firmware_iface", "flightsw", "groundsim", "hil")


def code_fingerprint(scenario: Scenario) -> str:
    """The hash of flyaround's source, and of the files that hold the user's guidance or flight software."""
    own = _files_of_class(scenario.guidance.own_class)
    if software := scenario.flight_software:
        named = (Path(software.folder or "", word) for word in software.command or ())
        # An argument may be too long for a file's name, at which os.path.isfile does not raise.
        own += [*_files_of_class(software.python_class), *filter(os.path.isfile, named)]
    return _hash_of(own, _our_fingerprint())


def _files_of_class(own_class: str | None) -> list[Path]:
    module, _, folder = (own_class or "").partition("@")
    top = Path(folder, module.partition(":")[0].partition(".")[0])
    return (
        [file for file in (top.with_suffix(".py"), *sorted(top.rglob("*.py"))) if file.is_file()]
        if folder
        else []
    )


@cache
def _our_fingerprint() -> str:
    root = Path(__file__).parents[2]
    return _hash_of([file for name in _PACKAGES for file in sorted((root / name).rglob("*.py"))])


def _hash_of(files: list[Path], start: str = "") -> str:
    digest = hashlib.sha256(start.encode())
    for file in files:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
