"""Rebuilds from a bench's traffic the pulses that the board was bound to fire, on the board's clock."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer, Frame
from firmware_iface.protocol.valve_table import ValveTable
from firmware_iface.protocol.wiring import named_channels
from flightsw.arrays import Array
from hil.decoding.source import Traffic

# The board's time of a command is known only from the host's, to within about this much.
_DOUBT_US = 5_000
_EVERY_VALVE = -1
_FIRST_SESSION_CODE = wire.Heartbeat.CODE
_STOPS = (wire.Hello, wire.Disarm, wire.CloseAll, wire.Cancel, wire.SetIsolation)


class ValveCommands(NamedTuple):
    """One thruster valve's commanded pulses, as rows of start and end in seconds.

    `whole_s` had to be fired as commanded. Within `excused_s` the valve may open or not, because the pulse
    was cut short or the board's answer is unknown.
    """

    name: str
    whole_s: Array
    excused_s: Array


class Commanded(NamedTuple):
    """All of a bench's pulses, and the time that they cover. That ends early if the board was reset."""

    valves: list[ValveCommands]
    isolation_valves: list[str]
    start_s: float
    end_s: float


@dataclass
class _Pulse:
    valve: int
    start_us: float
    end_us: float
    is_whole: bool = True


def read_commands(traffic: Traffic, edge_gap_us: float = 0) -> Commanded:
    """`edge_gap_us` is the time that a bridge's line needs for one edge, and is 0 for a native board."""
    follower, outward, inward = _Follower(), Deframer(), Deframer()
    for time_us, to_board, from_board, is_device in traffic:
        if not is_device and not follower.was_reset:
            for frame in outward.feed(to_board):
                follower.sent(frame, time_us)
            for frame in inward.feed(from_board):
                follower.heard(frame, time_us)
    follower.finish()
    if edge_gap_us:
        _excuse_crowded(follower.pulses, edge_gap_us)
    valves, isolation_valves = [], []
    for name, channel in named_channels(follower.table, traffic.valves).items():
        if follower.table.is_thruster(channel):
            own = [pulse for pulse in follower.pulses if pulse.valve == channel]
            valves.append(ValveCommands(name, _rows_s(own, True), _rows_s(own, False)))
        else:
            isolation_valves.append(name)
    return Commanded(valves, isolation_valves, follower.first_us / 1e6, follower.last_us / 1e6)


def _excuse_crowded(pulses: list[_Pulse], edge_gap_us: float) -> None:
    """A bridge sends one edge at a time, so edges that are due together cannot all be on time."""
    edges = sorted(((us, p) for p in pulses for us in (p.start_us, p.end_us)), key=lambda edge: edge[0])
    line_free_us, crowd = -math.inf, list[_Pulse]()
    for due_us, pulse in edges:
        crowd = [*crowd, pulse] if due_us < line_free_us else [pulse]
        line_free_us = max(due_us, line_free_us) + edge_gap_us
        for each in crowd if len(crowd) > 1 else ():
            each.is_whole, each.end_us = False, max(each.end_us, line_free_us)


def _rows_s(pulses: list[_Pulse], is_whole: bool) -> Array:
    rows = sorted((p.start_us, p.end_us) for p in pulses if p.is_whole == is_whole and p.end_us > p.start_us)
    return np.array([(start_us / 1e6, end_us / 1e6) for start_us, end_us in rows]).reshape(-1, 2)


class _Follower:
    """Follows the conversation as the board's queue would. It believes the board's answers, not its edges."""

    def __init__(self) -> None:
        self.table = ValveTable()
        self.pulses: list[_Pulse] = []
        self.first_us, self.last_us = math.inf, -math.inf
        self.was_reset = False
        self._queued: list[_Pulse] = []
        self._unanswered: dict[int, tuple[Frame, int]] = {}
        self._answered: set[tuple[int, int]] = set()
        self._boot_count: int | None = None
        self._board_less_host_us = 0
        self._watchdog_us = self._fed_us = 0

    def sent(self, frame: Frame, time_us: int) -> None:
        if not isinstance(frame.message, (*_STOPS, wire.Fire, wire.Arm)):
            return
        earlier = self._unanswered.get(frame.sequence)
        is_retry = earlier is not None and (earlier[0].session, earlier[0].code) == (
            frame.session,
            frame.code,
        )
        # The board answers a repeated number from memory, and does not run the command again.
        is_repeat = frame.code >= _FIRST_SESSION_CODE and (frame.session, frame.sequence) in self._answered
        if not is_retry and not is_repeat:
            self._unanswered[frame.sequence] = frame, time_us + self._board_less_host_us

    def heard(self, frame: Frame, time_us: int) -> None:
        message = frame.message
        if isinstance(message, wire.Status):
            self._hear_status(message, time_us)
        elif isinstance(message, wire.Identity | wire.Ack) and frame.sequence in self._unanswered:
            command, sent_us = self._unanswered.pop(frame.sequence)
            if isinstance(message, wire.Identity):
                self.table = message.valves
            if isinstance(message, wire.Identity) or message.result == wire.Result.OK:
                self._answered.add((command.session, command.sequence))
                self._run(command.message, sent_us, time_us + self._board_less_host_us)

    def finish(self) -> None:
        """Excuse the pulses whose fate the traffic does not tell."""
        self._cut(_EVERY_VALVE, self.last_us, math.inf)
        for frame, sent_us in self._unanswered.values():
            if isinstance(fire := frame.message, wire.Fire):
                self.pulses.append(_Pulse(fire.valve, fire.start_us, fire.start_us + fire.duration_us, False))
            elif mask := self._valves_stopped_by(frame.message):
                for pulse in self.pulses:
                    if mask >> pulse.valve & 1 and pulse.start_us <= sent_us <= pulse.end_us:
                        pulse.is_whole = False

    def _hear_status(self, status: wire.Status, time_us: int) -> None:
        has_restarted = status.boot_count != self._boot_count or status.time_us < self.last_us - 1e6
        if has_restarted and self.pulses:
            self.was_reset = True
            return
        self._boot_count, self._board_less_host_us = status.boot_count, status.time_us - time_us
        self.first_us = status.time_us if has_restarted else self.first_us
        self.last_us = status.time_us
        if status.armed:
            self._fed_us = status.time_us
        else:
            # The bite came at most one watchdog time before it was reported, however late that was.
            is_bite = status.state == wire.BoardState.WATCHDOG
            bitten_us = min(self._fed_us + self._watchdog_us, status.time_us) if is_bite else status.time_us
            self._cut(_EVERY_VALVE, bitten_us, status.time_us)

    def _run(self, command: wire.Message | None, sent_us: int, answered_us: int) -> None:
        if isinstance(command, wire.Fire):
            pulse = _Pulse(command.valve, command.start_us, command.start_us + command.duration_us)
            self.pulses.append(pulse)
            self._queued = [each for each in self._queued if each.end_us > sent_us - 1e6] + [pulse]
        elif isinstance(command, wire.Arm):
            self._watchdog_us, self._fed_us = command.watchdog_us, sent_us
        elif mask := self._valves_stopped_by(command):
            self._cut(mask, sent_us, answered_us)

    def _valves_stopped_by(self, command: wire.Message | None) -> int:
        match command:
            case wire.Cancel(mask):
                return mask
            case wire.SetIsolation(branch, is_open):
                feeds = self.table.isolation_valves
                return 0 if is_open or branch >= len(feeds) else self.table.mask_behind(feeds[branch])
        return _EVERY_VALVE if isinstance(command, _STOPS) else 0

    def _cut(self, mask: int, earliest_us: float, latest_us: float) -> None:
        """End these valves' pulses, at some time between the two. One that began later must not fire."""
        for pulse in self._queued:
            if mask >> pulse.valve & 1 and pulse.end_us > earliest_us - _DOUBT_US:
                pulse.is_whole, pulse.end_us = False, min(pulse.end_us, latest_us + 4 * _DOUBT_US)
        self._queued = [pulse for pulse in self._queued if not mask >> pulse.valve & 1]
