"""Describes what was tested, and how, for the summary of a bench run."""

import statistics
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import tomli_w

from firmware_iface.protocol.messages import Result
from hil.bench.probe import Probe
from hil.boards.opening import BoardChoice

_OWN_WORD = "Figures that rest on the board are its own word"


def describe_setup(probe: Probe, choice: BoardChoice) -> dict[str, Any]:
    """The summary's keys for the versions, the port, the board and the settings."""
    identity, valves = probe.board.identity, probe.valves
    facts = {
        key: value
        for key, value in asdict(identity).items()
        if key != "capabilities" and not isinstance(value, bytes)
    }
    return {
        "versions": {
            "flyaround": version("flyaround"),
            "protocol": identity.protocol_version,
            "firmware": identity.firmware_version,
        },
        "port_settings": choice.settings._asdict(),
        "board_file": _describe_file(choice),
        "board": {
            "name": identity.name,
            "port": choice.board,
            "protocol": identity.protocol_version,
            "edges": "sensed" if probe.is_sensed else "driven",
            "serial_number": identity.serial_number,
            "firmware_version": identity.firmware_version,
            **facts,
        },
        "settings": {
            **asdict(probe.limits),
            "valves": valves.channels,
            "soak_s": probe.settings.soak_s,
            "timed_valve": valves.name(valves.thrusters[0]) if valves.thrusters else None,
        },
    }


def caveat(probe: Probe) -> str:
    """What a native board's figures rest on."""
    if probe.is_sensed:
        return f"{_OWN_WORD}, from its sense lines and its clock."
    return (
        f"{_OWN_WORD}. It has no sense lines, so they describe its drive signals, "
        "and cannot show a stuck or slow valve."
    )


def describe_valves(probe: Probe, choice: BoardChoice) -> list[dict[str, Any]]:
    """A row for each valve. Without sense lines it has no delays, only the lateness of its drive signal."""
    if not probe.samples.valves:
        return []
    rows, wired = [], choice.file.valves if choice.file and choice.file.valves else probe.valves.channels
    for name, valve in sorted(probe.valves.channels.items(), key=lambda item: item[1]):
        samples = probe.samples.valves.get(name)
        opening_us, closing_us = (samples.open_delays_us, samples.close_delays_us) if samples else ([], [])
        is_thruster = probe.valves.table.is_thruster(valve)
        row = {"name": name, "channel": wired[name], "is_thruster": is_thruster, "pulses": len(opening_us)}
        for edge, delays_us in (("open", opening_us), ("close", closing_us)):
            row[f"{edge}_delay_ms"] = _median_ms(delays_us) if probe.is_sensed else None
            row[f"{edge}_lateness_ms"] = None if probe.is_sensed else _median_ms(delays_us)
            row[f"longest_{edge}_ms"] = max(delays_us) / 1e3 if delays_us else None
        row["on_time_error_ms"] = _median_ms(samples.on_time_errors_us) if samples and is_thruster else None
        rows.append(row)
    return rows


def count_result_codes(probe: Probe) -> dict[str, int]:
    return {result.name: count for result in Result if (count := probe.result_codes[result.name])}


def _median_ms(times_us: list[int]) -> float | None:
    return statistics.median(times_us) / 1e3 if times_us else None


def _describe_file(choice: BoardChoice) -> dict[str, str] | None:
    if choice.file is None:
        return None
    tables = choice.file.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return {"source": choice.source, "protocol": choice.file.protocol, "toml": tomli_w.dumps(tables)}
