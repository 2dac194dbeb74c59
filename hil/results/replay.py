"""Feeds a recording's inputs to today's flight software, and finds where its answers first differ."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from firmware_iface.protocol.framing import Deframer
from flightsw.commanding.messages import Answer, Request
from flightsw.computer import CycleOutput
from flightsw.config import FlightConfig
from flightsw.messages import Event, SensorPacket, Telemetry, sensor_packet, telemetry_from
from flightsw.units import SECOND_US
from hil.own_software.building import build_computer
from hil.recording import Record, RecordingReader
from hil.results.log import RunLog
from hil.rig.injection import INJECTED, KILLED
from hil.rig.recovery import PORT_BACK, PORT_LOST

# Another machine's arithmetic may differ in the last digits.
_TOLERANCE = 1e-7
_MOST_UNANSWERED = 10_000


class _Cycle(NamedTuple):
    follows_a_restart: bool
    packet: SensorPacket
    serial_in: bytes
    requests: list[Request]
    output: CycleOutput


def replay(log: RunLog, config: FlightConfig) -> dict[str, Any]:
    """Replay a run up to the first difference, after which the recorded inputs no longer apply."""
    computer, cycles = build_computer(config), 0
    try:
        for cycle in _cycles(log):
            if cycle.follows_a_restart:
                computer.close()
                computer = build_computer(config)
            output = computer.step(cycle.packet, cycle.serial_in, cycle.requests)
            if differences := list(_differences(cycle.output, output)):
                first = {"time_s": cycle.packet.time_us / SECOND_US, "differences": differences}
                return {"passed": False, "cycles": cycles, "first_difference": first}
            cycles += 1
    finally:
        computer.close()
    return {"passed": True, "cycles": cycles, "first_difference": None}


def _cycles(log: RunLog) -> Iterator[_Cycle]:
    packets: dict[int, SensorPacket] = {}
    uplinks: dict[int, list[Request]] = {}
    events: list[Event] = []
    answers: list[Answer] = []
    was_killed = False
    for kind, content in RecordingReader(log.path):
        if kind == Record.SENSORS:
            packets[content[0]] = sensor_packet(content)
            if len(packets) > _MOST_UNANSWERED:
                del packets[next(iter(packets))]
        elif kind == Record.UPLINK:
            uplinks[content[0]] = [Request(*request) for request in content[1]]
        elif kind == Record.ANSWER:
            answers.append(Answer(*content))
        elif kind == Record.TELEMETRY:
            telemetry = telemetry_from(content)
        elif kind == Record.EVENT and content[1] == KILLED:
            was_killed = True
        elif kind == Record.EVENT and content[1] not in (INJECTED, PORT_LOST, PORT_BACK):
            events.append(Event(*content))
        elif kind == Record.FLIGHT_SERIAL:
            time_us, serial_in, serial_out = content
            output = CycleOutput(serial_out, telemetry, events, answers)
            yield _Cycle(was_killed, packets.pop(time_us), serial_in, uplinks.pop(time_us, []), output)
            was_killed, events, answers = False, [], []


def _differences(recorded: CycleOutput, now: CycleOutput) -> Iterator[dict[str, Any]]:
    pairs: list[tuple[str, Any, Any]] = list(
        # The last field, which is the progress, is not recorded.
        zip(Telemetry._fields[:-1], recorded.telemetry, now.telemetry, strict=False)
    )
    pairs.append(("events", _events(recorded), _events(now)))
    pairs.append(("answers to the ground", recorded.answers, now.answers))
    if recorded.serial != now.serial:
        pairs.append(("commands to the board", _commands(recorded.serial), _commands(now.serial)))
    for what, before, after in pairs:
        if not _is_same(before, after):
            yield {"what": what, "recorded": before, "now": after}


def _events(output: CycleOutput) -> list[dict[str, Any]]:
    return [{"name": event.name, **event.details} for event in output.events]


def _commands(data: bytes) -> list[str]:
    return [f"#{frame.sequence} {frame.message}" for frame in Deframer().feed(data)]


def _is_same(before: Any, after: Any) -> bool:
    if isinstance(before, dict) and isinstance(after, dict):
        return _is_same(list(before.items()), list(after.items()))
    if isinstance(before, list | tuple) and isinstance(after, list | tuple):
        return len(before) == len(after) and all(map(_is_same, before, after))
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=0, abs_tol=_TOLERANCE)
    return bool(before == after)
