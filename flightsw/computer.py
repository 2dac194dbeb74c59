"""The flight computer. `FlightComputer.step` is one control cycle, from top to bottom."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, assert_never

from flightsw import actions
from flightsw.board.manager import BoardManager
from flightsw.board.status import BoardStatus
from flightsw.commanding.context import FlightStatus
from flightsw.commanding.dispatcher import CommandDispatcher
from flightsw.commanding.messages import Answer, Request
from flightsw.commanding.progress import ProgressMeter
from flightsw.config import FlightConfig
from flightsw.control.body import BodyControl
from flightsw.control.dropped import DroppedPulses
from flightsw.control.interlock import FiringInterlock
from flightsw.control.own_pulses import OwnPulses, fed_valves
from flightsw.control.phase import attitude_telemetry
from flightsw.control.scheduler import PulseScheduler
from flightsw.errors import NoPlanError
from flightsw.events import Detection, EventLog, Fault
from flightsw.fdir.manager import FdirManager
from flightsw.guidance.interface import GuidanceLaw, ReplanRequest, Situation
from flightsw.guidance.manager import GuidanceManager, first_law
from flightsw.guidance.own import OwnGuidanceClass
from flightsw.guidance.own_lines import OwnEstimate
from flightsw.guidance.own_route import why_we_cannot_abort
from flightsw.guidance.own_software import RELIEVED, SAFE_REASON, OwnChannel, OwnSoftware
from flightsw.messages import Event, SensorPacket, Telemetry
from flightsw.modes import IllegalTransitionError, Mode, ModeConditions, ModeManager
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation.manager import NavigationManager
from flightsw.navigation.solution import NavigationSolution
from flightsw.parameters import ParameterStore
from flightsw.route import prepare_flight
from flightsw.safety.abort_reasons import AbortReason
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import Valve
from flightsw.vehicle.pulses import Demand, ValvePulse

_PREPARE_MODEL_EVERY_US = 100 * SECOND_US


class CycleOutput(NamedTuple):
    """What one cycle sends: bytes to the board, and the rest to the ground."""

    serial: bytes
    telemetry: Telemetry
    events: list[Event]
    answers: list[Answer]


class FlightComputer:
    """The whole flight software. It has no I/O and no clock, and only this class connects its parts.

    `own_class` is the user's guidance, which the caller has loaded, and `own_channel` leads to the user's own
    flight software. `displayed` is the estimate in telemetry.
    """

    def __init__(
        self,
        config: FlightConfig,
        own_class: OwnGuidanceClass | None = None,
        own_channel: OwnChannel | None = None,
    ) -> None:
        self._why_no_monitor = None
        if (software := config.own_software) and software.is_monitored:
            self._why_no_monitor = why_we_cannot_abort(config)
            config = replace(config, own_software=replace(software, is_monitored=not self._why_no_monitor))
        self._events = EventLog()
        report, vehicle = self._events.report, config.vehicle
        self._own = OwnSoftware(config, own_channel, report) if own_channel else None
        self._own_pulses = OwnPulses(config, self._refuse_own_pulse)
        self._own_is_flying, self._own_has_failed = self._own is not None, False
        self._is_standing_by = False  # safe mode has no other cause than a failure of own software
        law: GuidanceLaw
        if self._own:
            model, law = OrbitModel(config.target), self._own
        else:
            model, plan = prepare_flight(config)
            law = first_law(config, model, plan, own_class, report)
        self._model = model
        self._parameters = ParameterStore(config)
        self._navigation = NavigationManager(config, model, report)
        self._fdir = FdirManager(config, model, report)
        self._board = BoardManager(config, self._fdir.assignment.feed_mask, report)
        self._commands = CommandDispatcher(model, self._parameters, report)
        self._progress = ProgressMeter(config)
        self._modes = ModeManager()
        self._guidance = GuidanceManager(config, model, law, report)
        self._dropped = DroppedPulses(report)
        self._body = BodyControl(config, model, self._dropped, report) if config.attitude else None
        self._control = self._body or PulseScheduler(vehicle.layout, config.horizon_us, self._dropped)
        self._interlock = FiringInterlock(vehicle.valve_limits, config.horizon_us, self._body is not None)
        self.displayed: NavigationSolution | None = None
        self._now_us = 0
        self._prepare_model()

    def step(self, packet: SensorPacket, serial_in: bytes, requests: Sequence[Request] = ()) -> CycleOutput:
        self._begin_cycle(packet.time_us)
        board = self._receive_from_board(serial_in)  # 1
        navigation = self._navigate(packet, board)  # 2
        self._run_fdir(board, navigation)  # 3
        answers = self._run_commands(requests, board, navigation)  # 4
        situation = self._choose_mode(navigation)  # 5
        if self._own:
            self._run_own_software(self._own, packet, board, situation)  # 6 to 8, while it flies
            self._own.report_tally(self._now_us)
        if not self._own_is_flying:
            wanted = self._run_guidance(situation)  # 6
            due = self._run_control(wanted, situation, board)  # 7
            self._fire_through_interlock(due, board)  # 8
        serial_out = self._board.transmit(self._now_us, is_safe=self._modes.safe_reason is not None)
        return CycleOutput(serial_out, self._telemetry(board, situation), self._events.events, answers)

    def shut_down(self) -> bytes:
        """The bytes that disarm the board."""
        self._modes.enter_safe_mode("shut down", is_commanded=False)
        return self._board.shut_down(self._now_us)

    def close(self) -> None:
        """End the user's own software, if any runs. It may take a moment, so the disarm goes out first."""
        if self._own:
            self._own.close()

    @property
    def own_estimates(self) -> list[OwnEstimate]:
        """The estimates that the user's own software gave in the last cycle."""
        return self._own.estimates if self._own else []

    def _begin_cycle(self, now_us: int) -> None:
        self._now_us = now_us
        self._events.begin_cycle(now_us)
        if self.displayed is None and now_us > 0:
            # The mission clock is already running, so all that we were told of the start is stale.
            self._navigation.start_afresh(now_us)
            self._commands.start_afresh(now_us)
            restart = Detection(Fault.FLIGHT_RESTARTED, reason=AbortReason.RESTARTED.value)
            self._carry_out(self._fdir.respond(restart, now_us))
        elif self.displayed is None and self._own:
            self._own.start(self._fed_valves(), self._why_no_monitor)
        if now_us >= self._prepare_model_at_us:
            self._prepare_model()

    def _receive_from_board(self, serial_in: bytes) -> BoardStatus:
        board = self._board.receive(serial_in, self._now_us)
        for pulse in board.failed_pulses:
            self._control.note_failed(pulse)
            if self._own and self._own_is_flying:
                self._own.note_blocked(pulse, "the board did not take it")
        return board

    def _navigate(self, packet: SensorPacket, board: BoardStatus) -> NavigationSolution:
        looks_away = self._body is not None and self._body.phase.looks_away_for_a_burn
        return self._navigation.update(packet, board.edges, board.open_times_us, looks_away, board.is_sensed)

    def _run_fdir(self, board: BoardStatus, navigation: NavigationSolution) -> None:
        self._carry_out(self._fdir.check_equipment(board, navigation, self._modes.safe_reason))
        if self._can_steer():
            self._carry_out(
                self._fdir.check_flight(self._parameters.config, navigation, self._guidance.status)
            )
        self._is_standing_by &= self._modes.safe_reason == SAFE_REASON
        if self._is_standing_by and self._now_us >= 0:
            self._carry_out(self._fdir.check_drift(self._parameters.config, navigation))

    def _run_commands(
        self, requests: Sequence[Request], board: BoardStatus, navigation: NavigationSolution
    ) -> list[Answer]:
        if not (requests or self._commands.has_work):
            return []
        status = FlightStatus(
            self._situation(navigation),
            self._guidance.status,
            self._modes.mode,
            self._modes.safe_reason,
            self._board.is_ready,
            board.is_disarmed,
            self._dropped.count,
        )
        answers, asked = self._commands.step(requests, status)
        self._carry_out(asked)
        return answers

    def _choose_mode(self, navigation: NavigationSolution) -> Situation:
        """An abort or a replan is planned first, since the mode follows what guidance is then flying."""
        situation = self._situation(navigation)
        try:
            if self._can_steer() and self._guidance.update_plan(situation):
                self._cancel_pulses()
                situation = self._situation(navigation)
        except NoPlanError as error:
            self._on_guidance_failure(error, can_abort=False)
        if self._own_is_flying and self._guidance.law is not self._own:
            self._own_is_flying = False
            self._events.report(RELIEVED, reason=self._guidance.status.abort_reason or "the ground took over")
        self._update_mode(situation)
        return situation

    def _run_own_software(
        self, own: OwnSoftware, packet: SensorPacket, board: BoardStatus, situation: Situation
    ) -> None:
        """It is sent every cycle, but its pulses fire only until our guidance takes over."""
        now_us, usable, had_failed = self._now_us, self._fed_valves(), self._own_has_failed
        wanted = own.cycle(packet, board.edges or (), usable, self._modes.mode, self._own_is_flying)
        self._own_has_failed = own.failure is not None
        if not self._own_is_flying:
            for pulse in wanted:
                own.note_refused(pulse, "flyaround's guidance has taken over")
            return
        if self._own_has_failed and not had_failed:
            self._is_standing_by = self._modes.safe_reason is None
            self._modes.enter_safe_mode(self._modes.safe_reason or SAFE_REASON, is_commanded=False)
            self._update_mode(situation)
        if self._body:
            self._body.phase.leave_free()
        if not self._interlock.lets_translate(now_us):
            self._cancel_pulses()
            for pulse in wanted:
                self._refuse_own_pulse(pulse, "the interlock is shut")
            return
        for asked in self._own_pulses.schedule(wanted, now_us, usable, board.queue_size):
            pulse = self._own_pulses.with_margins(asked)
            self._interlock.count_cycles(pulse.valve, board.cycles_used[pulse.valve])
            if refusal := self._interlock.admit(pulse, now_us):
                self._refuse_own_pulse(asked, refusal)
            else:
                self._board.fire(pulse, now_us)
                self._own_pulses.note_sent(pulse)

    def _refuse_own_pulse(self, pulse: ValvePulse, reason: str) -> None:
        assert self._own
        self._dropped.note_blocked(pulse.start_us, reason, self._now_us)
        self._own.note_blocked(pulse, reason)

    def _fed_valves(self) -> list[Valve]:
        return fed_valves(self._parameters.config.vehicle.layout, self._fdir.feed_mask)

    def _run_guidance(self, situation: Situation) -> Sequence[Demand]:
        if not self._interlock.lets_translate(self._now_us):
            self._cancel_pulses()
            if self._now_us >= 0 and self._modes.mode is not Mode.DRIFT:
                self._guidance.note_interruption(situation.navigation.time_us)
            return []
        try:
            return self._guidance.step(situation)
        except NoPlanError as error:
            self._on_guidance_failure(error, can_abort=not self._guidance.status.is_aborting)
            self._update_mode(situation)
            return []

    def _run_control(
        self, wanted: Sequence[Demand], situation: Situation, board: BoardStatus
    ) -> list[ValvePulse]:
        if self._body and not self._interlock.is_open(self._now_us):
            self._cut_pulses(self._body.cancel())
            self._body.phase.leave_free()
            return []
        return self._control.schedule(wanted, situation, board.queue_size)

    def _fire_through_interlock(self, pulses: list[ValvePulse], board: BoardStatus) -> None:
        for pulse in pulses:
            self._interlock.count_cycles(pulse.valve, board.cycles_used[pulse.valve])
            if refusal := self._interlock.admit(pulse, self._now_us):
                self._dropped.note_blocked(pulse.start_us, refusal, self._now_us)
            else:
                self._board.fire(pulse, self._now_us)
                self._control.note_sent(pulse)

    def _carry_out(self, asked: Iterable[actions.Action]) -> None:
        for action in asked:
            match action:
                case actions.EnterSafeMode(reason, is_commanded):
                    self._modes.enter_safe_mode(reason, is_commanded)
                case actions.LeaveSafeMode():
                    self._modes.leave_safe_mode()
                case actions.Abort(reason):
                    self._guidance.request_abort(reason)
                case ReplanRequest():
                    self._guidance.request_replan(action)
                case actions.Fly(law):
                    self._cancel_pulses()
                    self._guidance.fly(law)
                case actions.CancelPulses():
                    self._cancel_pulses()
                case actions.OpenFeeds(feed_mask):
                    self._board.open_feeds(feed_mask, self._now_us)
                case actions.PreferFeed(feed):
                    self._carry_out(self._fdir.prefer_feed(feed))
                case actions.UseThrusters(thrust_shares):
                    self._parameters.use_thrusters(thrust_shares)
                case actions.Point(pointing):
                    self._parameters.point(pointing)
                case _:
                    assert_never(action)

    def _update_mode(self, situation: Situation) -> None:
        """Set the mode, and open or shut the interlock for this cycle."""
        modes, now_us = self._modes, self._now_us
        # Own software has its own navigation and attitude control, so it does not wait for ours.
        is_ours = not self._own_is_flying
        is_ready, is_stale = self._board.is_ready, is_ours and situation.navigation_is_stale
        conditions = ModeConditions(
            is_ready, is_stale, self._guidance.activity(now_us), is_ours and situation.must_detumble
        )
        try:
            has_changed = modes.update(conditions)
        except IllegalTransitionError as error:
            modes.enter_safe_mode(str(error), is_commanded=False)
            has_changed = modes.update(conditions)
        if has_changed:
            details = {"reason": modes.reason} if modes.reason else {}
            self._events.report("mode-changed", mode=modes.mode.value, **details)
        self._interlock.update(now_us, modes.mode, is_ready, is_stale)

    def _on_guidance_failure(self, error: NoPlanError, can_abort: bool) -> None:
        reason, details = f"{AbortReason.GUIDANCE_FAILED}: {error}", (("reason", str(error)),)
        failure = Detection(Fault.GUIDANCE_FAILED, reason=reason, details=details)
        self._carry_out(self._fdir.respond(failure, self._now_us, can_abort))
        if self._modes.safe_reason:
            self._cancel_pulses()

    def _can_steer(self) -> bool:
        return self._now_us >= 0 and self._modes.safe_reason is None and self._board.is_ready

    def _cancel_pulses(self) -> None:
        """Those of guidance. A rigid body's attitude control goes on."""
        self._cut_pulses(self._control.cancel_translation(self._now_us))
        if self._own and (cut := self._own_pulses.cancel(self._now_us)):
            self._cut_pulses(True)
            for pulse in cut:
                self._own.note_refused(pulse, "it was cancelled")

    def _cut_pulses(self, has_any: bool) -> None:
        if has_any:
            self._board.cancel_pulses(self._now_us)
            self._interlock.pulses_were_cut(self._now_us)

    def _situation(self, navigation: NavigationSolution) -> Situation:
        outstanding = self._control.outstanding(navigation.time_us)
        return Situation(
            self._now_us, self._parameters.config, navigation, self._fdir.assignment, outstanding
        )

    def _prepare_model(self) -> None:
        """Work the orbit model out far enough for an abort, so that one never waits for it."""
        self._prepare_model_at_us = self._now_us + _PREPARE_MODEL_EVERY_US
        orbit_us = self._parameters.config.target.period_us
        self._model.prepare(self._now_us, self._prepare_model_at_us + 4 * orbit_us)

    def _telemetry(self, board: BoardStatus, situation: Situation) -> Telemetry:
        self.displayed = displayed = self._navigation.for_display(situation.navigation)
        x, y, z, vx, vy, vz = self._model.to_rectilinear(displayed.state.tolist(), self._now_us)
        sx, sy, sz, svx, svy, svz = map(math.sqrt, displayed.covariance.diagonal().tolist())
        return Telemetry(
            self._now_us,
            str(self._modes.mode),
            (x, y, z),
            (vx, vy, vz),
            (sx, sy, sz),
            (svx, svy, svz),
            situation.propellant_kg,
            board.says_armed,
            board.sensed_mask,
            situation.config.zones.margin_at_m((x, y, z)),
            situation.navigation.age_us / SECOND_US,
            board.silence_us / SECOND_US,
            self._modes.is_safed_by_ground,
            self._commands.queued_commands,
            attitude_telemetry(self._model, situation, self._body.phase.current, board.sensed_mask)
            if self._body
            else None,
            self._progress.measure(
                situation,
                self._guidance.status,
                board.open_times_us,
                self._commands.paused_sequences,
                self._commands.paused_commands,
            ),
        )
