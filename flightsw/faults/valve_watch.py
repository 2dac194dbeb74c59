"""Compares what the valves did with what they were told, all on the board's own clock."""

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.observer import BoardObserver
from flightsw.faults.alarms import Alarm

_SLACK_US = 30_000
# A report may be on its way for this long.
_LATENCY_US = 100_000
_REMEMBERED_PULSES = 40  # more than a board can queue


# The faults found, and the valves that seem to be open unasked. A lost report looks the same as that,
# until a status settles it.
Findings = tuple[dict[int, Alarm], list[int]]


class ValveWatch:
    def __init__(self, board: BoardObserver, valve_delays_us: tuple[int, int]) -> None:
        self._board = board
        self._slack_us = _SLACK_US + 2 * max(valve_delays_us)
        self.forget()

    def forget(self) -> None:
        """For a board whose clock has started again."""
        self._sent: list[list[tuple[int, int]]] = [[] for _ in range(wire.THRUSTER_VALVES)]
        self._promised: list[tuple[int, wire.Fire]] = []
        self._cut_before = 0
        self._mismatched_since_us: dict[int, int] = {}

    def sent(self, pulse: wire.Fire) -> None:
        # A pulse that ended before the valve's last edge can explain nothing more.
        moved_us = self._board.ledger.latest(pulse.valve).edge_time_us
        earlier = [
            span_us for span_us in self._sent[pulse.valve][-_REMEMBERED_PULSES:] if span_us[1] >= moved_us
        ]
        self._sent[pulse.valve] = [*earlier, (pulse.start_us, pulse.start_us + pulse.duration_us)]

    def confirmed(self, sequence: int, pulse: wire.Fire) -> None:
        if sequence > self._cut_before:
            self._promised.append((sequence, pulse))

    def pulses_were_cut(self, sequence: int) -> None:
        """Pulses sent before this command need not happen."""
        self._cut_before, self._promised = sequence, []

    def check(self, now_us: int, is_current: bool) -> Findings:
        """`is_current`: a status has just come, and every edge up to it is known."""
        board = self._board
        faults: dict[int, Alarm] = {}
        suspects: list[int] = []
        if board.status is None or not board.clock.is_synchronised:
            return faults, suspects
        status_us = board.status.time_us
        for valve in board.ledger.open_valves:
            if valve >= wire.THRUSTER_VALVES:
                continue
            opened_us = board.ledger.latest(valve).edge_time_us
            due_us = max(
                [opened_us] + [end_us for start_us, end_us in self._sent[valve] if start_us <= opened_us]
            )
            if is_current and status_us > due_us + self._slack_us:
                faults[valve] = Alarm.VALVE_STUCK_OPEN
            elif board.clock.to_remote(now_us) > due_us + _LATENCY_US:
                suspects.append(valve)
        if is_current:
            if self._promised:
                self._check_promises(board.status, faults)
            if self._mismatched_since_us or board.status.driven_mask != board.status.sensed_mask:
                self._check_masks(board.status, faults)
        return faults, suspects

    def _check_promises(self, status: wire.Status, faults: dict[int, Alarm]) -> None:
        """A short pulse can fall between two statuses, so each must show in the valve's edges."""
        for promise in [
            each for each in self._promised if status.time_us > each[1].start_us + self._slack_us
        ]:
            self._promised.remove(promise)
            pulse = promise[1]
            latest = self._board.ledger.latest(pulse.valve)
            if status.armed and not latest.is_open and latest.edge_time_us < pulse.start_us:
                faults[pulse.valve] = Alarm.VALVE_STUCK_CLOSED

    def _check_masks(self, status: wire.Status, faults: dict[int, Alarm]) -> None:
        """A valve that disagrees with its drive for two statuses, and has not moved between them."""
        before, self._mismatched_since_us = self._mismatched_since_us, {}
        mismatched = status.driven_mask ^ status.sensed_mask
        for valve in range(min(mismatched.bit_length(), len(wire.VALVE_NAMES))):
            if mismatched >> valve & 1:
                latest, since_us = self._board.ledger.latest(valve), before.get(valve, status.time_us)
                since_us = since_us if latest.edge_time_us <= since_us else status.time_us
                self._mismatched_since_us[valve] = since_us
                if status.time_us > since_us + self._slack_us:
                    faults[valve] = Alarm.VALVE_STUCK_OPEN if latest.is_open else Alarm.VALVE_STUCK_CLOSED
