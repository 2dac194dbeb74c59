"""Reads sequence files, and the legs of a route from a file."""

from datetime import datetime
from pathlib import Path
from typing import Any

from flightsw.commanding.dictionary import COMMANDS, SEQUENCE, Dictionary, check_command, step_times_s
from flightsw.commanding.fields import RefusalError, suggest
from groundsim.dates import parse_instant
from groundsim.textfile import InputError
from groundsim.tomlfile import read_toml

SEQUENCE_FORMAT = 1
_KEYS = ("format", "description", "epoch", "steps")


def read_sequence(
    path: Path, epoch: str | None, commands: Dictionary = COMMANDS
) -> tuple[dict[str, Any], ...]:
    """The steps of a sequence file, in mission time and checked against a vehicle's `commands`.

    `epoch` is the UTC of mission time zero, if known. The file's own `epoch` says what its `at_s` count from,
    and is taken for mission time zero if `epoch` is None.
    """
    tables = read_toml(path, SEQUENCE_FORMAT)
    try:
        for key in tables:
            if key not in _KEYS:
                raise RefusalError(f"{key}: unknown key; {suggest(key, _KEYS)}")
        own_zero = _instant(tables["epoch"], "epoch") if "epoch" in tables else None
        zero = _instant(epoch, "the mission's epoch") if epoch else own_zero
        if not isinstance(steps := tables.get("steps"), list):
            raise RefusalError("there are no [[steps]]")
        steps = [_in_mission_time(step, f"steps[{k}]", zero, own_zero) for k, step in enumerate(steps)]
        checked: tuple[dict[str, Any], ...] = check_command(SEQUENCE, {"steps": steps}, True, commands)[
            "steps"
        ]
        step_times_s(checked, 0.0)
    except RefusalError as refusal:
        raise InputError(f"{path}: {refusal}") from None
    return checked


def read_legs(path: Path) -> Any:
    """The `[[legs]]` of a scenario, or of a file that has nothing else."""
    if "legs" not in (tables := read_toml(path, SEQUENCE_FORMAT)):
        raise InputError(f"{path}: has no [[legs]]")
    return tables["legs"]


def _in_mission_time(step: Any, where: str, zero: datetime | None, own_zero: datetime | None) -> Any:
    if not isinstance(step, dict):
        return step
    if "at_utc" in step:
        if "at_s" in step or "after_s" in step:
            raise RefusalError(f"{where}: give one of at_s, at_utc and after_s")
        if zero is None:
            raise RefusalError(f"{where}: at_utc needs the mission's epoch; give --scenario")
        if (at_s := (_instant(step.pop("at_utc"), f"{where}: at_utc") - zero).total_seconds()) < 0:
            raise RefusalError(f"{where}: at_utc lies before the mission's epoch, {zero.isoformat()}")
        return step | {"at_s": at_s}
    if zero and own_zero and type(step.get("at_s")) in (int, float) and abs(step["at_s"]) < 1e300:
        return step | {"at_s": step["at_s"] + (own_zero - zero).total_seconds()}
    return step


def _instant(value: Any, name: str) -> datetime:
    try:
        return parse_instant(value)
    except ValueError as error:
        raise RefusalError(f"{name}: {error}") from None
