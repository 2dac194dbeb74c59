"""Saves a board's measured delays and its tick as a scenario file, for the next simulation."""

import os
import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from firmware_iface.protocol.messages import LONGEST_PULSE_US
from groundsim.textfile import InputError, printable
from hil.bench.summary import verdict_of
from hil.boards.valve_names import naming_valves_of
from hil.results.folders import check_outputs, write_text
from hil.scenario.equipment_tables import BoardTable
from hil.scenario.loading import check_table, load_mission, shipped_scenarios
from hil.scenario.schema import FORMAT
from hil.scenario.vehicle_tables import InspectorTable, MountedThrusterTable, ThrusterTable

# The most that a scenario takes.
_WIDEST_SPREAD_PERCENT = 20


def check_fragment(path: Path, base: str, overwrite: bool) -> None:
    """Raise InputError now if the file could not be written later, or its base is no scenario."""
    check_outputs(path, overwrite=overwrite)
    if os.path.realpath(path) == os.path.realpath(base):
        raise InputError(f"{path} cannot extend itself; save it under another name")
    load_mission(base)


def save_fragment(path: Path, base: str, summary: Mapping[str, Any]) -> list[str]:
    """Write a scenario that extends `base` with this board's numbers. Give a warning for each left out."""
    board, warnings = summary["board"], []
    delays_ms, spread_percent = _delays_ms(summary)
    if not delays_ms:
        cause = "the board has no sense lines" if board["edges"] != "sensed" else "not every valve was timed"
        warnings.append(f"no valve delays were measured, as {cause}; the scenario keeps its own")
    wanted = {"tick_us": board["tick_us"], **delays_ms, "queue_size": board["queue_size"]}
    inspector = load_mission(base).scenario.inspector
    if (valves := summary["settings"]["valves"]) != inspector.thruster_layout.fitted_channels:
        wanted["valves"] = valves
    if inspector.is_rigid:
        wanted["sense_lines"] = board["edges"] == "sensed"
    tables: dict[str, Any] = {"format": FORMAT, "extends": _seen_from(path, base), "board": {}}
    for key, value in wanted.items():
        try:
            with naming_valves_of(inspector.thruster_layout):
                check_table(BoardTable, {key: value})
            tables["board"][key] = value
        except InputError as error:
            warnings.append(f"board.{key} is left out: {error}")
    if narrowed := _narrowed_sheets(inspector, board):
        tables["inspector"] = narrowed
    if delays_ms:
        tables["errors"] = {"valve_delay_spread_percent": min(spread_percent, _WIDEST_SPREAD_PERCENT)}
        if spread_percent > _WIDEST_SPREAD_PERCENT:
            warnings.append(
                f"the valves' delays differ from their mean by up to {spread_percent:g} %, "
                f"and a scenario takes {_WIDEST_SPREAD_PERCENT} % at most"
            )
    serial_number = f", serial number {board['serial_number']}" * bool(board["serial_number"])
    origin = f"From the bench of {board['name']}{serial_number}, on {summary['date']}: {verdict_of(summary)}"
    comments = "".join(f"# {printable(line[0].upper() + line[1:], 400)}.\n" for line in (origin, *warnings))
    write_text(path, comments + tomli_w.dumps(tables))
    try:
        load_mission(path)
    except InputError as error:
        warnings.append(f"it cannot be flown as it is: {error}")
    return warnings


def _narrowed_sheets(inspector: InspectorTable, board: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of [inspector] that keep every thruster within the board's limits on a pulse."""
    keys: dict[str, Any] = {}
    if narrower_s := _narrower_on_times_s(inspector.thruster, board):
        keys["thruster"] = inspector.thruster.model_dump() | narrower_s
    mounted = [(each, _narrower_on_times_s(each, board)) for each in inspector.thrusters or ()]
    if any(own_s for _, own_s in mounted):
        keys["thrusters"] = [each.model_dump(exclude_none=True) | own_s for each, own_s in mounted]
    return keys


def _narrower_on_times_s(
    thruster: ThrusterTable | MountedThrusterTable, board: Mapping[str, Any]
) -> dict[str, float]:
    """The board's limits on a pulse, where the base scenario's thruster goes beyond them."""
    limits_s = {}
    if thruster.min_on_s and board["min_on_us"] / 1e6 > thruster.min_on_s:
        limits_s["min_on_s"] = board["min_on_us"] / 1e6
    if thruster.max_on_s and board["max_on_us"] < min(thruster.max_on_s * 1e6, LONGEST_PULSE_US):
        limits_s["max_on_s"] = board["max_on_us"] / 1e6
    return limits_s


def _delays_ms(summary: Mapping[str, Any]) -> tuple[dict[str, float], float]:
    """The thruster valves' mean delays, and the most by which one differs from them, in percent."""
    means_ms, spread = {}, 0.0
    for key in ("open_delay_ms", "close_delay_ms"):
        each_ms = [valve[key] for valve in summary["valves"] if valve["is_thruster"]]
        if not each_ms or None in each_ms:
            return {}, 0.0
        mean_ms = statistics.mean(each_ms)
        means_ms[key] = round(mean_ms, 3)
        spread = max(spread, *(abs(delay_ms / mean_ms - 1) if mean_ms else 0.0 for delay_ms in each_ms))
    return means_ms, round(100 * spread, 1)


def _seen_from(path: Path, base: str) -> str:
    """A file's `extends` is sought beside that file."""
    if not Path(base).is_file() and base.strip().lower().replace("_", "-") in shipped_scenarios():
        return base
    try:
        return Path(os.path.relpath(Path(base).resolve(), path.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(base).resolve().as_posix()
