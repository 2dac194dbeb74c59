"""Brings the board up, keeps it alive, and brings it back after a fault of the line or a reset."""

from collections.abc import Callable

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import BoardState, Result
from flightsw.config import FlightConfig
from flightsw.faults.alarms import Alarm, Episodes, Report
from flightsw.faults.valve_watch import Findings, ValveWatch
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US

_ATTEMPTS = 3
_SHORTEST_RETRY_US = 50_000
_SHORTEST_WATCHDOG_US = 500_000
_NOISE_EPISODE_US = 30 * SECOND_US
_LOSSES = {
    Alarm.SERIAL_CUT: "the board has stopped answering",
    Alarm.BOARD_WATCHDOG: "the board's watchdog has shut the valves",
    Alarm.BOARD_RESET: "the board has reset",
}


def watchdog_us(period_us: int) -> int:
    """Two heartbeats in a row may be lost."""
    return max(_SHORTEST_WATCHDOG_US, period_us * 7 // 2)


class BoardManager:
    """While `why_safe` is set it only disarms. Otherwise it arms, once it knows all that the valves did."""

    def __init__(
        self, config: FlightConfig, report: Report, on_pulse_failed: Callable[[Pulse, Result], None]
    ) -> None:
        self.why_safe: str | None = None
        self.is_current = False  # a status came in this cycle, and every edge up to it is known
        self._config = config
        self._report = report
        self._on_pulse_failed = on_pulse_failed
        vehicle = config.vehicle
        limits = vehicle.thruster.limits(vehicle.tick_us)
        self._arm = wire.Arm(
            limits.min_on_us, limits.max_on_us, limits.min_off_us, watchdog_us(config.period_us)
        )
        self._link = HostLink(max(_SHORTEST_RETRY_US, config.period_us), _ATTEMPTS, vehicle.valve_delays_us)
        self._watch = ValveWatch(self._link.board, vehicle.valve_delays_us)
        self._noise = Episodes(_NOISE_EPISODE_US)
        self._damaged_frames: tuple[int, int] | None = None
        self._is_connecting = False
        self._has_asked_to_arm = False
        self._is_armed = False
        self._is_cut = False
        self._heard_us = 0
        self._current_us = 0
        self._resets = 0
        self._wanted_mask = 1  # a bit for each branch
        self._pulses: dict[int, Pulse] = {}
        self._unanswered_cuts: set[int] = set()

    @property
    def status(self) -> wire.Status | None:
        return self._link.board.status

    @property
    def is_ready(self) -> bool:
        wanted = self._wanted_mask
        return self._is_armed and self.why_safe is None and wanted != 0 and self._fed_mask() == wanted

    @property
    def is_disarmed(self) -> bool:
        """Confirmed in this very cycle, with both branches shut."""
        status = self.status
        is_shut = status is not None and not status.armed and not status.sensed_mask >> wire.THRUSTER_VALVES
        return is_shut and self.is_current and not self._is_armed

    def silence_us(self, now_us: int) -> int:
        return max(0, now_us - self._heard_us)

    def cycles_used(self, valve: int) -> int:
        return self._link.board.ledger.openings(valve)

    def open_time_us(self) -> int:
        """Of all thruster valves, since the board booted."""
        return sum(self._link.board.ledger.latest(v).open_total_us for v in range(wire.THRUSTER_VALVES))

    def receive(self, data: bytes, now_us: int) -> list[Edge] | None:
        """The new edges; or None, while some may be missing."""
        link, board = self._link, self._link.board
        known_board, last_status = link.identity, board.status
        link.receive(data, now_us)
        if link.identity and link.identity is not known_board:
            self._announce(link.identity)
        if self._unanswered_cuts:
            # A cut that is retried also ends the pulses that were sent after it.
            self._watch.pulses_were_cut(link.last_sequence)
        for sequence, command, result in link.take_outcomes():
            self._unanswered_cuts.discard(sequence)
            self._take_outcome(sequence, command, result)
        if link.foreign_version is not None:
            self.why_safe = self.why_safe or link.explain_silence()
        self.why_safe = self.why_safe or board.clock_fault
        has_news = board.status is not last_status
        self.is_current = (
            has_news and link.is_connected and board.clock.is_synchronised and board.knows_every_edge
        )
        self._watch_silence(bool(data), now_us)
        self._supervise(now_us)
        return board.take_edges() if self.is_current else None

    def check_valves(self, now_us: int) -> Findings:
        return self._watch.check(now_us, self.is_current and self._link.board.status_was_explained)

    def feed(self, branch_mask: int, now_us: int) -> None:
        """Have these branches open, and the others shut."""
        if branch_mask != self._wanted_mask:
            self._isolate(self._wanted_mask & ~branch_mask, now_us)
            self._wanted_mask = branch_mask

    def fire(self, pulse: Pulse, now_us: int) -> None:
        """Drive the valve early by its delays, so that it is open when the pulse says."""
        link, vehicle = self._link, self._config.vehicle
        assert link.identity is not None
        tick_us, clock = link.identity.tick_us, link.board.clock
        start_us = clock.to_remote(pulse.start_us - vehicle.open_delay_us)
        duration_us = clock.to_remote(pulse.end_us - vehicle.close_delay_us) - start_us
        duration_us = min(
            max(round(duration_us / tick_us) * tick_us, self._arm.min_on_us), self._arm.max_on_us
        )
        command = wire.Fire(pulse.valve, start_us - start_us % tick_us, duration_us)
        self._watch.sent(command)
        self._pulses[link.send(command, now_us)] = pulse

    def cancel_pulses(self, now_us: int) -> None:
        self._cut_pulses(wire.Cancel((1 << wire.THRUSTER_VALVES) - 1), now_us)

    def shut_down(self, now_us: int) -> bytes:
        self.why_safe = self.why_safe or "shut down"
        self._cut_pulses(wire.Disarm(), now_us)
        return self._link.transmit(now_us)

    def transmit(self, now_us: int) -> bytes:
        link = self._link
        if link.is_connected:
            self._is_connecting = False
            self._keep_house(now_us)
            # Last, so that the status shows this cycle's commands. A safe host lets the watchdog bite.
            link.send(wire.GetStatus() if self.why_safe else wire.Heartbeat(), now_us)
        elif self._is_armed:
            # Hello would hide whether the board has reset, or was disarmed on purpose.
            link.send(wire.GetStatus(), now_us)
        elif not self._is_connecting:
            self._connect(now_us)
        return link.transmit(now_us)

    def _fed_mask(self) -> int:
        status = self._link.board.status
        return status.driven_mask >> wire.THRUSTER_VALVES if status else 0

    def _announce(self, board: wire.Identity) -> None:
        edges = "sensed" if board.capabilities & wire.Capability.SENSED_EDGES else "driven"
        self._report("board-connected", board=board.name, boot_count=board.boot_count, edges=edges)

    def _take_outcome(self, sequence: int, command: wire.Message, result: Result) -> None:
        if isinstance(command, wire.Fire):
            pulse = self._pulses.pop(sequence)
            if result is Result.OK:
                self._watch.confirmed(sequence, command)
            else:
                self._on_pulse_failed(pulse, result)
        elif isinstance(command, wire.Arm) and result is Result.BAD_ARGUMENT:
            self.why_safe = (
                self.why_safe or "the board cannot keep the thruster's limits or the watchdog time"
            )

    def _supervise(self, now_us: int) -> None:
        board, status = self._link.board, self._link.board.status
        if self.is_current:
            self._current_us = now_us
        if status is None:
            return
        if board.resets != self._resets:
            self._resets, self._damaged_frames = board.resets, None
            self._watch.forget()
            self._lose(Alarm.BOARD_RESET, now_us)
        elif not self._is_armed:
            # A board that an earlier host left armed does not count.
            self._is_armed = self.is_current and self._has_asked_to_arm and status.armed
        elif now_us - self._current_us >= self._arm.watchdog_us:
            self._lose(Alarm.SERIAL_CUT, now_us)
        elif status.state == BoardState.WATCHDOG:
            self._lose(Alarm.BOARD_WATCHDOG, now_us)
        elif not status.armed:
            self._is_armed = self._has_asked_to_arm = False
            self.why_safe = self.why_safe or "the board was disarmed by something else"
        self._listen_for_noise(status, now_us)

    def _watch_silence(self, has_heard: bool, now_us: int) -> None:
        if has_heard:
            self._heard_us, self._is_cut = now_us, False
        elif self._is_armed and now_us - self._heard_us >= max(
            2 * self._config.period_us, _SHORTEST_WATCHDOG_US
        ):
            self._raise(Alarm.SERIAL_CUT)

    def _raise(self, alarm: Alarm) -> None:
        if self._config.handles_faults and not (alarm is Alarm.SERIAL_CUT and self._is_cut):
            self._report(alarm)
        self._is_cut |= alarm is Alarm.SERIAL_CUT

    def _listen_for_noise(self, status: wire.Status, now_us: int) -> None:
        # Counting starts with the first good status, after any boot banner.
        counts = (
            self._link.damaged_frames,
            status.malformed_frames + status.bad_checksums + status.oversized_frames,
        )
        if self._damaged_frames is None:
            self._damaged_frames = counts if self.is_current else None
        elif counts != self._damaged_frames:
            self._damaged_frames = counts
            if self._noise.begins(now_us):
                self._raise(Alarm.SERIAL_NOISE)

    def _lose(self, alarm: Alarm, now_us: int) -> None:
        self._raise(alarm)
        if not self._config.handles_faults:
            self.why_safe = self.why_safe or _LOSSES[alarm]
        # Hello disarms, so the valves shut even if only the board's answers are lost.
        self._connect(now_us)

    def _connect(self, now_us: int) -> None:
        self._is_connecting, self._is_armed, self._has_asked_to_arm = True, False, False
        self._link.connect(now_us)
        self._watch.pulses_were_cut(self._link.last_sequence)

    def _keep_house(self, now_us: int) -> None:
        status, fed_mask = self._link.board.status, self._fed_mask()
        if status is None or (status.armed and fed_mask == self._wanted_mask and not self.why_safe):
            return
        if self.why_safe:
            if status.armed or self._has_asked_to_arm:
                self._has_asked_to_arm = False
                self._cut_pulses(wire.Disarm(), now_us)
            return
        self._isolate(fed_mask & ~self._wanted_mask, now_us)
        if not self.is_current:
            return
        if not status.armed:
            self._has_asked_to_arm = True
            self._link.send(self._arm, now_us)
        for branch in range(len(wire.BRANCHES)):
            if (self._wanted_mask & ~fed_mask) >> branch & 1:
                self._link.send(wire.SetIsolation(branch, True), now_us)

    def _isolate(self, branch_mask: int, now_us: int) -> None:
        for branch in range(branch_mask.bit_length()):
            if branch_mask >> branch & 1:
                self._cut_pulses(wire.SetIsolation(branch, False), now_us)

    def _cut_pulses(self, command: wire.Message, now_us: int) -> None:
        # With no session there is nothing to cut, as the hello that is going out disarms the board.
        if self._link.is_connected or isinstance(command, wire.Disarm):
            self._unanswered_cuts.add(self._link.send(command, now_us))
