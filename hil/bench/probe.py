"""The operations that the bench's checks perform on a board, and the measurements kept for the report."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware_iface.connection import Connection
from firmware_iface.errors import CommandRefusedError, LinkError
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import VALVE_NAMES, Result
from firmware_iface.timing import PeerTimeout
from hil.errors import RunInterruptedError
from hil.rig.stopping import StopRequest

_LEAD_US = 100_000
# Time for a valve to come to rest.
SETTLING_US = 50_000
_LONGEST_PULSE_US = 1_500_000
_WATCHDOG_US = 1_000_000
_STALLS_TOLERATED = 3
_STEP_S = 0.02


class Finding(NamedTuple):
    """The result of one bench check: the value to compare with its limit, and a remark."""

    value: float
    detail: str = ""


def counted(problems: Sequence[str]) -> Finding:
    """A finding whose value is the number of problems, and whose remark lists the distinct ones."""
    return Finding(len(problems), "; ".join(dict.fromkeys(problems)))


def names_in(valve_mask: int) -> list[str]:
    return [name for valve, name in enumerate(VALVE_NAMES) if valve_mask >> valve & 1]


class BenchPulse(NamedTuple):
    """A pulse that a check fires, `offset_us` after the start of its group."""

    valve: int
    duration_us: int
    offset_us: int = 0


class Probe:
    """Drives a board for the checks, on the clock of its connection."""

    def __init__(self, board: Connection, stop: StopRequest, min_on_us: int, soak_s: float) -> None:
        self.board = board
        self.clock = board.clock
        self.soak_s = soak_s
        self._resets = board.link.board.resets
        self._stop = stop
        identity = board.identity
        self.tick_us = max(1, identity.tick_us)
        min_on_us = self.in_ticks(max(min_on_us, identity.min_on_us, 1))
        max_on_us = min(identity.max_on_us, max(_LONGEST_PULSE_US, 3 * min_on_us))
        watchdog_us = min(_WATCHDOG_US, identity.max_watchdog_us)
        self.limits = wire.Arm(min_on_us, max_on_us - max_on_us % self.tick_us, SETTLING_US, watchdog_us)
        self.usual_us = self.allowed(50_000)
        self.on_time_errors_us: dict[int, list[int]] = {}
        self.round_trips_us: list[int] = []
        self.clock_samples_us: list[tuple[int, int]] = []

    def in_ticks(self, time_us: float) -> int:
        return math.ceil(time_us / self.tick_us) * self.tick_us

    def allowed(self, duration_us: float) -> int:
        """The duration in whole ticks, clamped to the on-time limits that the board is armed with."""
        return min(max(self.in_ticks(duration_us), self.limits.min_on_us), self.limits.max_on_us)

    def soon_us(self, lead_us: int = _LEAD_US) -> int:
        return self.in_ticks(self.board.board_time_us() + lead_us)

    def ask(self, command: wire.Message) -> Result:
        self._raise_if_stopped()
        return self.board.command(command)

    def order(self, command: wire.Message) -> None:
        if (result := self.ask(command)) is not Result.OK:
            raise CommandRefusedError(command, result)

    def status(self) -> wire.Status:
        self._raise_if_stopped()
        asked_us = self.clock.now_us()
        status = self.board.status()
        self._check_clock()
        self.clock_samples_us.append((asked_us, status.time_us))
        return status

    def arm(self, *open_branches: int) -> None:
        self.order(self.limits)
        self.board.keep_alive(self.limits.watchdog_us)
        for branch in open_branches:
            self.order(wire.SetIsolation(branch, True))
        self.settle()
        self.board.take_edges()

    def wait_until(self, board_time_us: int) -> None:
        now_us = self.status().time_us
        timeout = PeerTimeout(2 * (board_time_us - now_us) / 1e6 + 1, self.clock)
        while now_us < board_time_us:
            if timeout.has_run_out():
                raise LinkError("the board's clock has stopped, or runs at under half speed")
            self.board.wait(min(_STEP_S, (board_time_us - now_us) / 1e6))
            now_us = self.status().time_us

    def settle(self) -> None:
        self.wait_until(self.status().time_us + SETTLING_US)

    def open_valves(self) -> list[str]:
        """The names of the valves that are still sensed open after they have had time to shut."""
        if self.status().sensed_mask:
            self.settle()
        return names_in(self.status().sensed_mask)

    def queue(self, pulses: Sequence[BenchPulse]) -> int:
        """Queue a group of pulses, and return its start time on the board's clock."""
        lead_us = _LEAD_US * (1 + len(pulses) // 4)
        for attempt in range(_STALLS_TOLERATED + 1):
            start_us = self.soon_us(lead_us * 2**attempt)
            try:
                for valve, duration_us, offset_us in pulses:
                    self.order(wire.Fire(valve, start_us + offset_us, duration_us))
                break
            except CommandRefusedError as refusal:
                # A host that stalled is no fault of the board's.
                if refusal.result is not Result.LATE or attempt == _STALLS_TOLERATED:
                    raise
                self.order(wire.Cancel((1 << wire.THRUSTER_VALVES) - 1))
                self.settle()
                self.board.take_edges()
        return start_us

    def fire(self, pulses: Sequence[BenchPulse]) -> list[Edge]:
        """Fire a group of pulses, wait for the valves to settle, and return all edges up to then."""
        start_us = self.queue(pulses)
        self.wait_until(start_us + max(pulse.offset_us + pulse.duration_us for pulse in pulses) + SETTLING_US)
        return self.board.take_edges()

    def _check_clock(self) -> None:
        """Raise if the board's clock has failed or restarted, since a wait on it might never end."""
        board = self.board.link.board
        if board.clock_fault:
            raise LinkError(board.clock_fault)
        if board.resets != self._resets:
            self._resets, self.clock_samples_us = board.resets, []
            raise LinkError("the board reset during the check")

    def _raise_if_stopped(self) -> None:
        if self._stop.reason:
            raise RunInterruptedError(self._stop.reason)


def edge_times_us(edges: Sequence[Edge], valve: int, is_open: bool) -> list[int]:
    return [edge.time_us for edge in edges if edge.valve == valve and edge.is_open == is_open]
