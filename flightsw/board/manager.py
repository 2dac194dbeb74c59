"""Brings the board up, keeps it alive, and brings it back after a fault of the line or a reset."""

from functools import reduce
from operator import or_

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.messages import BoardState, Result
from firmware_iface.protocol.wiring import wiring_problem
from flightsw.board.feeds import isolation_masks
from flightsw.board.status import BoardStatus
from flightsw.board.valve_monitor import ValveMonitor
from flightsw.config import SHORTEST_WATCHDOG_US, FlightConfig
from flightsw.events import Detection, Episodes, Fault, Report
from flightsw.units import SECOND_US
from flightsw.vehicle.pulses import ValvePulse

_ATTEMPTS = 3
_SHORTEST_RETRY_US = 50_000
_NOISE_EPISODE_US = 30 * SECOND_US


class BoardManager:
    """The flight software's side of the serial protocol.

    In safe mode it only disarms. Otherwise it arms the board, once it knows all that the valves have done.
    """

    def __init__(self, config: FlightConfig, feed_mask: int, report: Report) -> None:
        self._vehicle = vehicle = config.vehicle
        self._layout = vehicle.layout
        self._wiring = self._layout.wiring
        # Until the board has said what it has, it is taken to be made for this vehicle.
        self._table = self._layout.valve_table()
        self._isolation_masks = isolation_masks(self._layout, self._table)
        self._report = report
        limits = vehicle.pulse_limits
        self._arm = wire.Arm(limits.min_on_us, limits.max_on_us, limits.min_off_us, config.watchdog_us)
        self._longest_silence_us = max(2 * config.period_us, SHORTEST_WATCHDOG_US)
        self._link = HostLink(max(_SHORTEST_RETRY_US, config.period_us), _ATTEMPTS, vehicle.valve_delays_us)
        self._observer = self._link.board
        self._valve_monitor = ValveMonitor(self._observer, vehicle)
        self._noise = Episodes(_NOISE_EPISODE_US)
        self._damaged_frames: tuple[int, int] | None = None
        self._is_connecting = False
        self._has_asked_to_arm = False
        self._is_armed = False
        self._is_cut = False
        self._is_current = False  # a status came in this cycle, and every edge up to it is known
        self._heard_us = 0
        self._current_us = 0
        self._resets = 0
        self._wanted_feed_mask = feed_mask
        self._wanted_isolation_mask = self._isolation_mask_for(feed_mask)
        self._cycles_used = (0,) * len(self._layout.thrusters)
        self._open_times_us = self._cycles_used
        self._counted_edges: int | None = None
        self._unanswered_pulses: dict[int, ValvePulse] = {}
        self._unanswered_cuts: set[int] = set()
        self._detections: list[Detection] = []

    @property
    def is_ready(self) -> bool:
        """Whether the board is armed, with the wanted feeds open and no others."""
        has_a_feed = self._wanted_feed_mask != 0
        return self._is_armed and has_a_feed and self._open_isolation_mask() == self._wanted_isolation_mask

    def receive(self, data: bytes, now_us: int) -> BoardStatus:
        link, observer = self._link, self._observer
        last_identity, last_status, self._detections = link.identity, observer.status, []
        link.receive(data, now_us)
        if link.identity and link.identity is not last_identity:
            self._take_identity(link.identity)
        failed_pulses = self._take_outcomes()
        if link.foreign_version is not None or observer.clock_fault:
            self._detect(Fault.BOARD_UNUSABLE, observer.clock_fault or link.explain_silence())
        status = observer.status
        self._is_current = is_current = (
            status is not last_status
            and link.is_connected
            and observer.clock.is_synchronised
            and observer.knows_every_edge
        )
        self._watch_silence(bool(data), now_us)
        if status is None:
            silence_us = max(0, now_us - self._heard_us)
            return BoardStatus(
                None,
                self._detections,
                failed_pulses,
                False,
                0,
                False,
                silence_us,
                self._cycles_used,
                self._open_times_us,
                0,
            )
        self._supervise(status, now_us)
        self._detections += self._valve_monitor.check(now_us, is_current and observer.status_was_explained)
        if is_current and status.edge_count != self._counted_edges:
            self._count_valve_use(status)
        # A board without sense lines may leave its sensed mask empty.
        open_channels = status.sensed_mask if observer.is_sensed else status.driven_mask
        open_mask = self._wiring.vehicle_mask(open_channels)
        feeds_are_shut = not open_mask >> len(self._layout.thrusters)
        return BoardStatus(
            self._wiring.vehicle_edges(observer.take_edges()) if is_current else None,
            self._detections,
            failed_pulses,
            status.armed,
            open_mask,
            is_current and feeds_are_shut and not (status.armed or self._is_armed),
            max(0, now_us - self._heard_us),
            self._cycles_used,
            self._open_times_us,
            link.identity.queue_size if link.identity else 0,
            observer.is_sensed,
        )

    def open_feeds(self, feed_mask: int, now_us: int) -> None:
        """Shut the other feeds at once. These are opened as soon as the board's state is known."""
        isolation_mask = self._isolation_mask_for(feed_mask)
        self._isolate(self._wanted_isolation_mask & ~isolation_mask, now_us)
        self._wanted_feed_mask, self._wanted_isolation_mask = feed_mask, isolation_mask

    def fire(self, pulse: ValvePulse, now_us: int) -> None:
        """Drive the valve early by its delays, so that it is open when the pulse says."""
        link, vehicle, clock = self._link, self._vehicle, self._observer.clock
        assert link.identity is not None
        tick_us = link.identity.tick_us
        start_us = clock.to_remote(pulse.start_us - vehicle.open_delay_us)
        duration_us = clock.to_remote(pulse.end_us - vehicle.close_delay_us) - start_us
        duration_us = min(
            max(round(duration_us / tick_us) * tick_us, self._arm.min_on_us), self._arm.max_on_us
        )
        command = wire.Fire(self._wiring.channel_of(pulse.valve), start_us - start_us % tick_us, duration_us)
        self._valve_monitor.sent(command)
        self._unanswered_pulses[link.send(command, now_us)] = pulse

    def cancel_pulses(self, now_us: int) -> None:
        self._cut_pulses(wire.Cancel(self._table.thruster_mask), now_us)

    def transmit(self, now_us: int, is_safe: bool) -> bytes:
        """This cycle's bytes: its commands, and then a heartbeat."""
        link = self._link
        if link.is_connected:
            self._is_connecting = False
            self._arm_or_disarm(now_us, is_safe)
            # It goes last, so that its answer shows this cycle's commands. Safe mode feeds no watchdog.
            link.send(wire.GetStatus() if is_safe else wire.Heartbeat(), now_us)
        elif self._is_armed:
            # Hello would hide whether the board has reset, or was disarmed on purpose.
            link.send(wire.GetStatus(), now_us)
        elif not self._is_connecting:
            self._connect(now_us)
        return link.transmit(now_us)

    def shut_down(self, now_us: int) -> bytes:
        """The bytes that disarm the board."""
        self._cut_pulses(wire.Disarm(), now_us)
        return self._link.transmit(now_us)

    def _detect(self, fault: Fault, reason: str = "") -> None:
        self._detections.append(Detection(fault, reason=reason))

    def _isolation_mask_for(self, feed_mask: int) -> int:
        return reduce(or_, (self._isolation_masks[feed] for feed in _bits_of(feed_mask)), 0)

    def _open_isolation_mask(self) -> int:
        status = self._observer.status
        return status.driven_mask & ~self._table.thruster_mask if status else 0

    def _take_identity(self, board: wire.Identity) -> None:
        edges = "sensed" if board.capabilities & wire.Capability.SENSED_EDGES else "driven"
        details = {"serial_number": board.serial_number} if board.serial_number else {}
        self._report("board-connected", board=board.name, boot_count=board.boot_count, edges=edges, **details)
        if problem := wiring_problem(board.valves, self._layout.fitted_channels):
            self._detect(Fault.BOARD_UNUSABLE, f"the board {problem}")
            return
        self._table, self._isolation_masks = board.valves, isolation_masks(self._layout, board.valves)
        self._wanted_isolation_mask = self._isolation_mask_for(self._wanted_feed_mask)

    def _take_outcomes(self) -> list[ValvePulse]:
        """Go through the board's answers, and give the pulses that it did not confirm."""
        if self._unanswered_cuts:
            # A cut that is retried also ends the pulses that were sent after it.
            self._valve_monitor.pulses_were_cut(self._link.last_sequence)
        failed = []
        for sequence, command, result in self._link.take_outcomes():
            self._unanswered_cuts.discard(sequence)
            if isinstance(command, wire.Fire):
                pulse = self._unanswered_pulses.pop(sequence)
                if result is Result.OK:
                    self._valve_monitor.confirmed(sequence, command)
                else:
                    failed.append(pulse)
                    details = (("reason", result.name.lower()),)
                    self._detections.append(Detection(Fault.PULSE_FAILED, pulse.valve, details=details))
            elif isinstance(command, wire.Arm) and result is Result.BAD_ARGUMENT:
                self._detect(
                    Fault.BOARD_UNUSABLE, "the board cannot keep the thruster's limits or the watchdog time"
                )
        return failed

    def _count_valve_use(self, status: wire.Status) -> None:
        ledger, channels = self._observer.ledger, self._wiring.channels[: len(self._layout.thrusters)]
        self._cycles_used = tuple(0 if each is None else ledger.openings(each) for each in channels)
        self._open_times_us = tuple(
            0 if each is None else ledger.latest(each).open_total_us for each in channels
        )
        self._counted_edges = status.edge_count

    def _supervise(self, status: wire.Status, now_us: int) -> None:
        if self._is_current:
            self._current_us = now_us
        if self._observer.resets != self._resets:
            self._resets, self._damaged_frames, self._counted_edges = self._observer.resets, None, None
            self._valve_monitor.forget()
            self._detect(Fault.BOARD_RESET)
            self._reconnect("the board has reset", now_us)
        elif not self._is_armed:
            # A board that an earlier host left armed does not count.
            self._is_armed = self._is_current and self._has_asked_to_arm and status.armed
        elif now_us - self._current_us >= self._arm.watchdog_us:
            self._note_cut()
            self._reconnect("the board has stopped answering", now_us)
        elif status.state == BoardState.WATCHDOG:
            self._detect(Fault.BOARD_WATCHDOG)
            self._reconnect("the board's watchdog has shut the valves", now_us)
        elif not status.armed:
            self._is_armed = False
            if self._has_asked_to_arm:
                self._detect(Fault.BOARD_UNUSABLE, "the board was disarmed by something else")
            self._has_asked_to_arm = False
        self._watch_for_noise(status, now_us)

    def _watch_silence(self, has_heard: bool, now_us: int) -> None:
        if has_heard:
            self._heard_us, self._is_cut = now_us, False
        elif self._is_armed and now_us - self._heard_us >= self._longest_silence_us:
            self._note_cut()

    def _note_cut(self) -> None:
        if not self._is_cut:
            self._detect(Fault.SERIAL_CUT)
        self._is_cut = True

    def _watch_for_noise(self, status: wire.Status, now_us: int) -> None:
        counts = (
            self._link.damaged_frames,
            status.malformed_frames + status.bad_checksums + status.oversized_frames,
        )
        if self._damaged_frames is None:
            # Counting starts with the first good status, after any boot banner.
            self._damaged_frames = counts if self._is_current else None
        elif counts != self._damaged_frames:
            self._damaged_frames = counts
            if self._noise.begins(now_us):
                self._detect(Fault.SERIAL_NOISE)

    def _reconnect(self, reason: str, now_us: int) -> None:
        self._detect(Fault.BOARD_LOST, reason)
        # Hello disarms, so the valves shut even if only the board's answers are lost.
        self._connect(now_us)

    def _connect(self, now_us: int) -> None:
        self._is_connecting, self._is_armed, self._has_asked_to_arm = True, False, False
        self._link.connect(now_us)
        self._valve_monitor.pulses_were_cut(self._link.last_sequence)

    def _arm_or_disarm(self, now_us: int, is_safe: bool) -> None:
        """Send what brings the board from its last status to the state that is wanted."""
        status, open_mask, wanted_mask = (
            self._observer.status,
            self._open_isolation_mask(),
            self._wanted_isolation_mask,
        )
        if status is None or (status.armed and open_mask == wanted_mask and not is_safe):
            return
        if is_safe:
            if status.armed or self._has_asked_to_arm:
                self._has_asked_to_arm = False
                self._cut_pulses(wire.Disarm(), now_us)
            return
        self._isolate(open_mask & ~wanted_mask, now_us)
        if not self._is_current:
            return
        if not status.armed:
            self._has_asked_to_arm = True
            self._link.send(self._arm, now_us)
        for branch in self._branches_in(wanted_mask & ~open_mask):
            self._link.send(wire.SetIsolation(branch, True), now_us)

    def _isolate(self, isolation_mask: int, now_us: int) -> None:
        for branch in self._branches_in(isolation_mask):
            self._cut_pulses(wire.SetIsolation(branch, False), now_us)

    def _branches_in(self, channel_mask: int) -> list[int]:
        channels = self._table.isolation_valves
        return [branch for branch, channel in enumerate(channels) if channel_mask >> channel & 1]

    def _cut_pulses(self, command: wire.Message, now_us: int) -> None:
        # With no session there is nothing to cut, as the hello that is going out disarms the board.
        if self._link.is_connected or isinstance(command, wire.Disarm):
            self._unanswered_cuts.add(self._link.send(command, now_us))


def _bits_of(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]
