"""One control cycle: sensors and serial bytes in; serial bytes, telemetry and events out."""

from typing import NamedTuple

import numpy as np

from firmware_iface.protocol.messages import THRUSTER_VALVES, VALVE_NAMES, Capability, Result
from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.guidance.closed_loop import ClosedLoop
from flightsw.guidance.interface import Guidance, Situation
from flightsw.guidance.open_loop import OpenLoop
from flightsw.messages import Detail, Event, SensorPacket, Telemetry
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.board_manager import BoardManager
from flightsw.onboard.gate import Gate
from flightsw.onboard.modes import Mode, next_mode
from flightsw.onboard.navigation import Navigator
from flightsw.planning.route import plan_route
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US

# The time that a command is given to reach the board.
_LEAD_US = 100_000
_REPORTED_OUTLIERS_IN_A_ROW = 3


class CycleOutput(NamedTuple):
    serial: bytes
    telemetry: Telemetry
    events: list[Event]


class FlightComputer:
    def __init__(self, config: FlightConfig) -> None:
        self._config = config
        self._lead_us = _LEAD_US + config.vehicle.open_delay_us
        model = OrbitModel(config.target)
        plan = plan_route(config, model)
        self._guidance: Guidance
        if config.method == "closed-loop":
            self._guidance = ClosedLoop(config, model, plan.stretches)
        else:
            self._guidance = OpenLoop(plan.pulses, config.waypoints[-1].due_us if config.waypoints else 0)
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
        self._update_mode()
        self._gate.update(now_us, self._mode, self._board.is_ready, now_us - self.navigation.last_fix_us)
        self._sent = [pulse for pulse in self._sent if pulse.end_us > now_us]
        if self._gate.is_open(now_us):
            self._guide()
        elif self._sent or self._unsent:
            self._board.cancel_pulses(now_us)
            self._gate.pulses_were_cut(now_us)
            self._sent, self._unsent = [], []
        events, self._events = self._events, []
        return CycleOutput(self._board.transmit(now_us), self._telemetry(), events)

    def shut_down(self) -> bytes:
        """The bytes that disarm the board."""
        return self._board.shut_down(self._now_us)

    def _use_sensors(self, packet: SensorPacket) -> None:
        if packet.range_bearing is None:
            return
        if self.navigation.correct(packet.range_bearing):
            self._outliers_in_a_row = 0
            return
        self._outliers_in_a_row += 1
        if self._outliers_in_a_row <= _REPORTED_OUTLIERS_IN_A_ROW:
            self._report("measurement-rejected", in_a_row=self._outliers_in_a_row)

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
        now_us = self._now_us
        earliest_us = now_us + self._lead_us
        until_us = earliest_us + self._config.period_us
        try:
            self._unsent += self._guidance.step(
                Situation(max(0, earliest_us), until_us, self.navigation, self._sent + self._unsent)
            )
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
        x, y, z, vx, vy, vz = self.navigation.state.tolist()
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
