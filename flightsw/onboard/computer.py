"""One control cycle: sensors, serial bytes and commands in; serial bytes, telemetry and events out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware_iface.protocol.messages import VALVE_NAMES, VALVES_PER_BRANCH
from flightsw.commanding.cockpit import Cockpit
from flightsw.commanding.executive import Executive
from flightsw.commanding.messages import Answer, Request
from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.faults.alarms import Alarm
from flightsw.faults.plumbing import Plumbing
from flightsw.messages import Detail, Event, SensorPacket, Telemetry
from flightsw.onboard.firing import Firing
from flightsw.onboard.modes import Mode, next_mode
from flightsw.onboard.pilot import Pilot
from flightsw.onboard.tracking import Tracker
from flightsw.planning.route import prepare_flight
from flightsw.safety.abort_reasons import AbortReason
from flightsw.units import SECOND_US

_RESTARTED = AbortReason.RESTARTED.value
_LOOK_AHEAD_EVERY_US = 100 * SECOND_US


class CycleOutput(NamedTuple):
    serial: bytes
    telemetry: Telemetry
    events: list[Event]
    answers: list[Answer]


class FlightComputer:
    def __init__(self, config: FlightConfig) -> None:
        self._config = config
        self._model, plan = prepare_flight(config)
        self._look_ahead(0)
        self._plumbing = Plumbing()
        self._firing = Firing(config, self._plumbing, self._report)
        self._board = self._firing.board
        self.tracker = Tracker(config, self._model, self._report)
        self._pilot = Pilot(config, self._model, plan, self.tracker, self._report, self._cancel_pulses)
        self._cockpit = Cockpit(
            self._model, self.tracker, self._firing, self._plumbing, self._pilot, self._report
        )
        self._executive = Executive(self._cockpit, self._report)
        self._is_restarting = False
        self._is_first_cycle = True
        self._troubles = (0, 0)
        self._events: list[Event] = []

    def step(self, packet: SensorPacket, serial_in: bytes, requests: Sequence[Request] = ()) -> CycleOutput:
        self._cockpit.now_us = now_us = packet.time_us
        if self._is_first_cycle and now_us > 0:
            self._come_up_safe()
        self._is_first_cycle = False
        if now_us >= self._look_ahead_at_us:
            self._look_ahead(now_us)
        self.tracker.update(packet, self._board.receive(serial_in, now_us))
        if self._config.handles_faults:
            self._handle_faults()
        answers = self._executive.step(requests)
        try:
            self._fly()
        except NoPlanError as error:
            self._board.why_safe = f"guidance failed: {error}"
            self._update_mode(is_ready=False)
            self._cancel_pulses()
        events, self._events = self._events, []
        return CycleOutput(self._board.transmit(now_us), self._telemetry(), events, answers)

    def shut_down(self) -> bytes:
        """The bytes that disarm the board."""
        return self._board.shut_down(self._cockpit.now_us)

    def _look_ahead(self, now_us: int) -> None:
        """Keeps the model ready far enough for an abort, so that one never waits for it."""
        self._look_ahead_at_us = now_us + _LOOK_AHEAD_EVERY_US
        self._model.prepare(now_us, self._look_ahead_at_us + 4 * self._config.target.period_us)

    def _come_up_safe(self) -> None:
        """The mission clock is already running, so all that we were told of the start is stale."""
        self._report(Alarm.FLIGHT_RESTARTED)
        self._board.why_safe, self._is_restarting = _RESTARTED, True
        self._executive.start_afresh()
        self.tracker.start_afresh(self._cockpit.now_us)

    def _handle_faults(self) -> None:
        board, tracker, plumbing = self._board, self.tracker, self._plumbing
        faults, suspects = board.check_valves(self._cockpit.now_us)
        for valve, fault in faults.items():
            self._condemn(valve, fault)
        for valve, share in tracker.take_weak_valves().items():
            self._condemn(valve, Alarm.VALVE_WEAK, thrust_percent=100 * share)
        branch_mask = plumbing.branch_mask
        for valve in suspects:  # when in doubt, a branch is shut
            branch_mask &= ~(1 << valve // VALVES_PER_BRANCH)
        board.feed(branch_mask, self._cockpit.now_us)
        if not plumbing.branch_mask:
            board.why_safe = "no branch can be used"
        if (troubles := (tracker.resets, tracker.gaps + self._firing.failures)) != self._troubles:
            self._pilot.upset(tracker.navigation.time_us, is_slight=troubles[0] == self._troubles[0])
            self._troubles = troubles
        if self._is_restarting and board.is_current and tracker.is_settled:
            self._is_restarting, vehicle = False, self._config.vehicle
            used_kg = vehicle.mass_flow_kg_s * board.open_time_us() / SECOND_US
            tracker.navigation.used_propellant_kg = min(used_kg, vehicle.propellant_kg)
            if board.why_safe == _RESTARTED and not self._config.is_open_loop:
                # We cannot know what became of the route, so it is not taken up again.
                board.why_safe = None
                self._pilot.ask_for_abort(_RESTARTED)

    def _condemn(self, valve: int, fault: Alarm, **details: Detail) -> None:
        valves = self._plumbing.valves
        if self._plumbing.condemn(valve, fault):
            self._report(fault, valve=VALVE_NAMES[valve], **details)
            if valves != self._plumbing.valves or valve in valves:
                self._cancel_pulses()
                self._pilot.upset(self.tracker.navigation.time_us)

    def _fly(self) -> None:
        now_us, firing, is_ready = self._cockpit.now_us, self._firing, self._board.is_ready
        situation, navigation = self._cockpit.situation(), self.tracker.navigation
        if is_ready and now_us >= 0:
            self._pilot.review(now_us, situation)
            # A new plan has cancelled them.
            situation.outstanding = situation.outstanding and firing.outstanding(navigation.time_us)
        self._update_mode(is_ready)
        firing.gate.update(now_us, self._cockpit.mode, is_ready, self.tracker.age_us)
        if firing.gate.is_open(now_us):
            firing.send(self._pilot.step(situation), now_us)
            return
        self._cancel_pulses()
        if now_us >= 0 and self._cockpit.mode is not Mode.DRIFT:
            self._pilot.upset(navigation.time_us)

    def _cancel_pulses(self) -> None:
        self._firing.cancel(self._cockpit.now_us)

    def _update_mode(self, is_ready: bool) -> None:
        if self._board.why_safe:
            self._change_mode(Mode.SAFE, reason=self._board.why_safe)
        elif not is_ready:
            self._change_mode(
                Mode.STANDBY if self._cockpit.mode in (Mode.STANDBY, Mode.SAFE) else Mode.RECOVER
            )
        elif (wanted := self._pilot.activity(self._cockpit.now_us)) in (Mode.ABORT, Mode.DRIFT):
            self._change_mode(wanted)
        elif self.tracker.age_us > self._pilot.config.stale_navigation_us:
            self._change_mode(Mode.COAST, reason="navigation is stale")
        else:
            self._change_mode(wanted)

    def _change_mode(self, wanted: Mode, **details: Detail) -> None:
        if (
            wanted is not self._cockpit.mode
            and (mode := next_mode(self._cockpit.mode, wanted)) is not self._cockpit.mode
        ):
            self._cockpit.mode = mode
            self._report("mode-changed", mode=mode.value, **details)

    def _report(self, name: str, /, **details: Detail) -> None:
        self._events.append(Event(self._cockpit.now_us, str(name), details))

    def _telemetry(self) -> Telemetry:
        navigation, status = self.tracker.shown, self._board.status
        x, y, z, vx, vy, vz = self._model.straighten(navigation.state.tolist(), self._cockpit.now_us)
        sx, sy, sz, svx, svy, svz = map(math.sqrt, navigation.covariance.diagonal().tolist())
        armed, open_valve_mask = (status.armed, status.sensed_mask) if status else (False, 0)
        return Telemetry(
            self._cockpit.now_us,
            str(self._cockpit.mode),
            (x, y, z),
            (vx, vy, vz),
            (sx, sy, sz),
            (svx, svy, svz),
            self._cockpit.propellant_kg,
            armed,
            open_valve_mask,
            self._config.zones.margin_at_m((x, y, z)),
            self.tracker.age_us / SECOND_US,
            self._board.silence_us(self._cockpit.now_us) / SECOND_US,
            self._cockpit.is_safed_by_ground,
            self._executive.queued_commands,
        )
