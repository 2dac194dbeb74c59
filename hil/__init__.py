"""Runs scenarios. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from groundsim.textfile import InputError
    from hil.errors import RigError
    from hil.running import RunResult, run

__all__ = ["InputError", "RigError", "RunResult", "run"]

# Loaded on first use, so that `--help` and the rig's processes start quickly.
_HOMES = {
    "InputError": "groundsim.textfile",
    "RigError": "hil.errors",
    "RunResult": "hil.running",
    "run": "hil.running",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
