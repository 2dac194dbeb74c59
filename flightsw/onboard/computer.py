"""One control cycle: sensors and serial bytes in; serial bytes, telemetry and events out."""

from typing import NamedTuple

import numpy as np

from firmware_iface.protocol.messages import THRUSTER_VALVES, VALVE_NAMES, Capability, Result
from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.guidance.aborting import Aborting
from flightsw.guidance.closed_loop import ClosedLoop
from flightsw.guidance.interface import Guidance, Situation
from flightsw.guidance.open_loop import OpenLoop
from flightsw.messages import Detail, Event, SensorPacket, Telemetry
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.board_manager import BoardManager
from flightsw.onboard.gate import Gate
from flightsw.onboard.modes import Mode, next_mode
from flightsw.onboard.navigation import Navigator
from flightsw.planning.route import RoutePlan, prepare_flight
from flightsw.safety.monitor import ZoneMonitor
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US

_REPORTED_OUTLIERS_IN_A_ROW = 3


class CycleOutput(NamedTuple):
    serial: bytes
    telemetry: Telemetry
    events: list[Event]


def _guidance_for(config: FlightConfig, model: OrbitModel, plan: RoutePlan) -> Guidance:
    last = config.waypoints[-1] if config.waypoints else Waypoint(config.nominal_start[:3], 0)
    if config.is_open_loop:
        return OpenLoop(plan.pulses, last.due_us)
    # A route that ends on an ellipse stays on it by itself.
    return ClosedLoop(config, model, plan.stages, None if last.tolerance_m else last.position_m)


class FlightComputer:
    def __init__(self, config: FlightConfig) -> None:
        self._config = config
        self._lead_us = config.lead_us
        model, plan = prepare_flight(config)
        self._model = model
        # Built now, and far enough for an abort, so that no cycle has to wait for it.
        model.system(config.end_us + 4 * config.target.period_us)
        self._guidance = _guidance_for(config, model, plan)
        self._monitor = ZoneMonitor(config, None if config.is_open_loop else plan.path)
        self._violation_is_predicted = False
        self._abort_at_us = config.abort_at_us
        self._sensor: str | None = None
        self.navigation = Navigator(config, model)
        self._board = BoardManager(config, self._pulse_failed)
        limits = config.vehicle.thruster.limits(config.vehicle.tick_us)
        self._gate = Gate(limits, config.stale_navigation_us, self._lead_us + 2 * config.period_us)
        self._mode = Mode.STANDBY
        self._now_us = 0
        self._outliers_in_a_row = 0
        self._unsent: list[Pulse] = []
        self._sent: list[Pulse] = []
        self._events: list[Event] = []

    def step(self, packet: SensorPacket, serial_in: bytes) -> CycleOutput:
        self._now_us = now_us = packet.time_us
        known_board = self._board.identity
        self.navigation.advance(now_us, self._board.receive(serial_in, now_us))
        if (board := self._board.identity) and board is not known_board:
            edges = "sensed" if board.capabilities & Capability.SENSED_EDGES else "driven"
            self._report("board-connected", board=board.name, boot_count=board.boot_count, edges=edges)
        self._use_sensors(packet)
        self._consider_abort()
        self._update_mode()
        self._gate.update(now_us, self._mode, self._board.is_ready, now_us - self.navigation.last_fix_us)
        self._sent = [pulse for pulse in self._sent if pulse.end_us > now_us]
        if self._gate.is_open(now_us):
            self._guide()
        elif self._sent or self._unsent:
            self._cancel_pulses()
        events, self._events = self._events, []
        return CycleOutput(self._board.transmit(now_us), self._telemetry(), events)

    def shut_down(self) -> bytes:
        """The bytes that disarm the board."""
        return self._board.shut_down(self._now_us)

    def _use_sensors(self, packet: SensorPacket) -> None:
        if packet.range_bearing:
            sensor, is_good = "range-bearing", self.navigation.correct(packet.range_bearing)
        elif packet.gnss_position_m:
            sensor, is_good = "gnss", self.navigation.correct_by_gnss(packet.gnss_position_m)
        else:
            return
        if self._sensor not in (None, sensor):
            self._report("sensor-handover", sensor=sensor)
        self._sensor = sensor
        if is_good:
            self._outliers_in_a_row = 0
            return
        self._outliers_in_a_row += 1
        if self._outliers_in_a_row <= _REPORTED_OUTLIERS_IN_A_ROW:
            self._report("measurement-rejected", in_a_row=self._outliers_in_a_row)

    def _cancel_pulses(self) -> None:
        self._board.cancel_pulses(self._now_us)
        self._gate.pulses_were_cut(self._now_us)
        self._sent, self._unsent = [], []

    def _consider_abort(self) -> None:
        if self._now_us < 0 or not self._board.is_ready or self._mode is Mode.ABORT:
            return
        was_predicted = self._violation_is_predicted
        self._violation_is_predicted = self._monitor.predicts_violation(self.navigation)
        if self._violation_is_predicted and not was_predicted:
            self._report("violation-predicted")
        if self._abort_at_us is not None and self._now_us >= self._abort_at_us:
            self._abort_at_us = None
            self._abort("commanded")
        elif self._violation_is_predicted and not self._config.is_open_loop:
            self._abort("a zone violation is predicted")

    def _abort(self, reason: str) -> None:
        self._cancel_pulses()
        start_us = self._now_us + self._lead_us + self._config.vehicle.planning_limits.min_off_us
        self._guidance = aborting = Aborting(self._config, self._model, self._situation(), start_us)
        self._monitor = ZoneMonitor(self._config, None)
        self._report(
            "abort", reason=reason, delta_v_m_s=aborting.plan.delta_v_m_s, keeps_zones=aborting.plan.is_safe
        )

    def _situation(self) -> Situation:
        earliest_us = self._now_us + self._lead_us
        until_us = earliest_us + self._config.period_us
        return Situation(max(0, earliest_us), until_us, self.navigation, self._sent + self._unsent)

    def _update_mode(self) -> None:
        if self._board.fault:
            self._change_mode(Mode.SAFE, reason=self._board.fault)
        elif self._now_us - self.navigation.last_fix_us > self._config.stale_navigation_us:
            self._change_mode(Mode.COAST, reason="navigation is stale")
        elif self._board.is_ready:
            self._change_mode(self._guidance.activity(self._now_us))

    def _change_mode(self, wanted: Mode, **details: Detail) -> None:
        mode = next_mode(self._mode, wanted)
        if mode is not self._mode:
            self._mode = mode
            self._report("mode-changed", mode=mode.value, **details)

    def _guide(self) -> None:
        now_us, situation = self._now_us, self._situation()
        until_us = situation.decide_until_us
        try:
            self._unsent += self._guidance.step(situation)
        except NoPlanError as error:
            self._board.fault = f"guidance failed: {error}"
            return
        # A pulse goes out a cycle early, to leave time for a retry. The board never holds more.
        due = sorted(pulse for pulse in self._unsent if pulse.start_us < until_us + self._config.period_us)
        for pulse in due:
            self._unsent.remove(pulse)
            if 0 <= pulse.valve < THRUSTER_VALVES:
                self._gate.count_cycles(pulse.valve, self._board.cycles_used(pulse.valve))
            if refusal := self._gate.admit(pulse, now_us):
                self._report("pulse-blocked", reason=refusal, start_s=pulse.start_us / SECOND_US)
            else:
                self._board.fire(pulse, now_us)
                self._sent.append(pulse)

    def _pulse_failed(self, pulse: Pulse, result: Result) -> None:
        self._report("pulse-failed", valve=VALVE_NAMES[pulse.valve], reason=result.name.lower())
        if pulse in self._sent:
            self._sent.remove(pulse)

    def _report(self, name: str, **details: Detail) -> None:
        self._events.append(Event(self._now_us, name, details))

    def _telemetry(self) -> Telemetry:
        x, y, z, vx, vy, vz = self._model.straighten(self.navigation.state.tolist(), self._now_us)
        sx, sy, sz, svx, svy, svz = np.sqrt(self.navigation.covariance.diagonal()).tolist()
        status = self._board.status
        return Telemetry(
            time_us=self._now_us,
            mode=self._mode.value,
            position_m=(x, y, z),
            velocity_m_s=(vx, vy, vz),
            position_sigma_m=(sx, sy, sz),
            velocity_sigma_m_s=(svx, svy, svz),
            propellant_kg=self._config.vehicle.propellant_kg - self.navigation.used_propellant_kg,
            armed=bool(status and status.armed),
            open_valve_mask=status.sensed_mask if status else 0,
        )
