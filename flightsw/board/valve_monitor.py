"""Compares what the valves did with what they were told, all on the board's own clock."""

from collections import defaultdict

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.observer import BoardObserver
from flightsw.events import Detection, Fault
from flightsw.vehicle.layout import Valve
from flightsw.vehicle.properties import Vehicle

_SLACK_US = 30_000
# A report may be on its way for this long.
_LATENCY_US = 100_000
_REMEMBERED_PULSES = 40  # more than a board can queue


class ValveMonitor:
    """Finds valves that are stuck, from the pulses that were sent and the edges that came back.

    It works with the board's channels, and names the vehicle's valves only in what it finds.
    """

    def __init__(self, board: BoardObserver, vehicle: Vehicle) -> None:
        self._board = board
        self._wiring = wiring = vehicle.layout.wiring
        self._thruster_channels = set(wiring.channels[: len(vehicle.layout.thrusters)])
        self._slack_us = _SLACK_US + 2 * max(vehicle.valve_delays_us)
        self.forget()

    def forget(self) -> None:
        """Start afresh, as for a board whose clock has started again."""
        self._sent: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._confirmed: list[tuple[int, wire.Fire]] = []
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
            self._confirmed.append((sequence, pulse))

    def pulses_were_cut(self, sequence: int) -> None:
        """Pulses sent before this command need not happen."""
        self._cut_before, self._confirmed = sequence, []

    def check(self, now_us: int, is_current: bool) -> list[Detection]:
        """`is_current` says that a status has just come, and that every edge up to it is known."""
        board, status = self._board, self._board.status
        if status is None or not board.clock.is_synchronised:
            return []
        faults: dict[int, Fault] = {}
        for valve in filter(self._thruster_channels.__contains__, board.ledger.open_valves):
            opened_us = board.ledger.latest(valve).edge_time_us
            due_us = max(
                [opened_us] + [end_us for start_us, end_us in self._sent[valve] if start_us <= opened_us]
            )
            if is_current and status.time_us > due_us + self._slack_us:
                faults[valve] = Fault.VALVE_STUCK_OPEN
            elif board.clock.to_remote(now_us) > due_us + _LATENCY_US:
                # The report of its closing may only have been lost. The next status will tell.
                faults[valve] = Fault.VALVE_OPEN_LATE
        if is_current and self._confirmed:
            self._check_confirmed_pulses(status, faults)
        can_mismatch = is_current and board.is_sensed
        if can_mismatch and (self._mismatched_since_us or status.driven_mask != status.sensed_mask):
            self._check_masks(status, faults)
        if not faults:
            return []
        found = ((fault, self._wiring.valve_on(channel)) for channel, fault in faults.items())
        return [Detection(fault, Valve(valve)) for fault, valve in found if valve is not None]

    def _check_confirmed_pulses(self, status: wire.Status, faults: dict[int, Fault]) -> None:
        """A short pulse can fall between two statuses, so each must show in the valve's edges."""
        for confirmed in [
            each for each in self._confirmed if status.time_us > each[1].start_us + self._slack_us
        ]:
            self._confirmed.remove(confirmed)
            pulse = confirmed[1]
            latest = self._board.ledger.latest(pulse.valve)
            if status.armed and not latest.is_open and latest.edge_time_us < pulse.start_us:
                faults[pulse.valve] = Fault.VALVE_STUCK_CLOSED

    def _check_masks(self, status: wire.Status, faults: dict[int, Fault]) -> None:
        """A valve that disagrees with its drive for two statuses, and has not moved between them."""
        before, self._mismatched_since_us = self._mismatched_since_us, {}
        mismatched = status.driven_mask ^ status.sensed_mask
        for valve in range(mismatched.bit_length()):
            if mismatched >> valve & 1:
                latest, since_us = self._board.ledger.latest(valve), before.get(valve, status.time_us)
                since_us = since_us if latest.edge_time_us <= since_us else status.time_us
                self._mismatched_since_us[valve] = since_us
                if status.time_us > since_us + self._slack_us:
                    faults[valve] = Fault.VALVE_STUCK_OPEN if latest.is_open else Fault.VALVE_STUCK_CLOSED
