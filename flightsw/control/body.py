"""The control of a rigid body: it chooses the pulses of each control frame, for translation and attitude."""

import math
from collections.abc import Iterable

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.control.allocation import Thrusters, allocate
from flightsw.control.attitude import AttitudeController, RateDemand
from flightsw.control.burns import BurnSequencer
from flightsw.control.dropped import MOST_WAITING, DroppedPulses
from flightsw.control.phase import PhaseTracker
from flightsw.control.pushes import PushQueue
from flightsw.events import Report
from flightsw.guidance.interface import Situation
from flightsw.guidance.pointing import BODY_AXES, PointingGuidance
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import SECOND_US, Vector, to_us, to_vector
from flightsw.vehicle.authority import longest_in_frame_us
from flightsw.vehicle.layout import DIRECTIONS, Valve
from flightsw.vehicle.pulses import Demand, Pulse, Push, Thrust, ValvePulse

_NOTHING = (0.0, 0.0, 0.0)
# A push is not cut into parts of less than this many of the smallest pulses.
_SLIVER_PULSES = 2.5


class BodyControl:
    """The control step of a rigid body. It has the same methods as the `PulseScheduler` of a point mass.

    A Push or a Pulse is a wanted change of velocity, which the allocator gives with whichever thrusters suit.
    A ValvePulse is fired as it is, and attitude control works round it.
    """

    def __init__(
        self, config: FlightConfig, model: OrbitModel, dropped: DroppedPulses, report: Report
    ) -> None:
        vehicle = config.vehicle
        self.phase = PhaseTracker(config, report)
        self._model = model
        self._dropped = dropped
        self._controller = AttitudeController(config.frame_us / SECOND_US)
        self._pushes = PushQueue()
        self._direct: list[ValvePulse] = []  # until they have ended
        self._unsent: list[ValvePulse] = []
        self._sent: list[ValvePulse] = []
        self._translates_until_us = 0
        self._fine_until_us = 0
        self._burns = BurnSequencer(self._pushes, self._slew_drift_m_s)
        self._limits = vehicle.valve_planning_limits
        self._thrusts_n = np.array([sheet.thrust_n for sheet in vehicle.thrusters])
        self._flows_kg_s = np.array([sheet.thrust_n / sheet.exhaust_speed_m_s for sheet in vehicle.thrusters])
        self._least_on_s = np.array([each.min_on_us for each in self._limits]) / SECOND_US
        longest_us = [longest_in_frame_us(each, config.frame_us, config.firing_us) for each in self._limits]
        self._most_on_s = np.array(longest_us) / SECOND_US
        self._sliver_m_s = (
            _SLIVER_PULSES * float((self._thrusts_n * self._least_on_s).min()) / vehicle.mass_kg
        )
        self._centre_us = config.lead_us + config.firing_us // 2  # of a frame's pulses, from its start
        self._as_pushes: dict[ValvePulse, Push] = {}

    def outstanding(self, since_us: int) -> list[Thrust]:
        """What is wanted or under way, and ends after this time."""
        if self._as_pushes:
            self._as_pushes = {
                pulse: push for pulse, push in self._as_pushes.items() if pulse.end_us > since_us
            }
        return [*self._as_pushes.values(), *self._pushes.waiting, *self._burns.waiting]

    def schedule(self, wanted: Iterable[Demand], situation: Situation, queue_size: int) -> list[ValvePulse]:
        """Take in what guidance wants, and give the pulses that must go to the board in this cycle."""
        now_us, config = situation.now_us, situation.config
        for demand in wanted:
            self._accept(demand, situation)
        self._sent = [pulse for pulse in self._sent if pulse.end_us > now_us]
        due = [pulse for pulse in self._unsent if pulse.start_us < now_us + config.horizon_us]
        self._unsent = [pulse for pulse in self._unsent if pulse not in due]
        if now_us >= 0 and now_us % config.frame_us == 0:
            due += self._frame(situation)
        # If the board's queue is too short, the briefest pulses are the ones to lose.
        due.sort(key=lambda pulse: -pulse.duration_us)
        room = max(0, queue_size - len(self._sent))
        for pulse in due[room:]:
            self._dropped.note_blocked(pulse.start_us, "the board's queue is full", now_us)
        return sorted(due[:room])

    def note_sent(self, pulse: ValvePulse) -> None:
        self._sent.append(pulse)

    def note_failed(self, pulse: ValvePulse) -> None:
        """The board has refused this pulse, or never confirmed it."""
        self._dropped.note_failed()
        self._as_pushes.pop(pulse, None)

    def cancel(self) -> bool:
        """Forget every pulse, and say whether any is at the board."""
        had_pulses = bool(self._sent)
        self._burns.cancel()
        self._pushes.waiting, self._direct, self._unsent, self._sent, self._as_pushes = [], [], [], [], {}
        return had_pulses

    def cancel_translation(self, now_us: int) -> bool:
        """Like `cancel`, but pulses that serve only the attitude go on."""
        if self._direct or now_us < self._translates_until_us:
            self._translates_until_us = 0
            return self.cancel()
        self._pushes.waiting = []
        self._burns.cancel()
        return False

    def _accept(self, demand: Demand, situation: Situation) -> None:
        authority, refusal = situation.config.authority, self._refusal(demand, situation)
        if refusal:
            self._dropped.note_blocked(demand.start_us, refusal, situation.now_us)
        elif isinstance(demand, ValvePulse):
            self._direct.append(demand)
            self._unsent.append(demand)
            self._expect(demand, situation)
        else:
            push = Push(demand.start_us, demand.duration_us, to_vector(authority.acceleration_of(demand)))
            if isinstance(demand, Pulse):
                # Whoever asks for pulses has already weighed their cost, and counts on getting them.
                self._fine_until_us = max(self._fine_until_us, demand.end_us + situation.config.frame_us)
            if authority.burn_axis:
                self._burns.add(push, authority.any_way_m_s2)
            else:
                self._pushes.add(push)

    def _refusal(self, demand: Demand, situation: Situation) -> str | None:
        """Why a demand cannot be fired, or None. A user's guidance may ask for anything."""
        if len(self._pushes.waiting) + len(self._burns.waiting) + len(self._unsent) >= MOST_WAITING:
            return "too many pulses are waiting"
        if isinstance(demand, ValvePulse):
            return None if demand.valve in situation.assignment.valves else "the valve is out of use"
        if isinstance(demand, Pulse) and demand.valve not in DIRECTIONS:
            return "no valve pushes that way"
        if demand.duration_us <= 0 or demand.start_us < situation.now_us:
            return "the start is past, or the pulse has no length"
        return None

    def _frame(self, situation: Situation) -> list[ValvePulse]:
        config, now_us, attitude = situation.config, situation.now_us, situation.navigation.attitude
        assert attitude
        assert config.attitude
        authority, end_us = config.authority, now_us + config.frame_us
        pointing = PointingGuidance(self._model, situation, self._centre_us / SECOND_US)
        burn_aim = self._burns.aim(situation, pointing) if authority.burn_axis else None
        wanted_m_s = self._pushes.take(end_us, self._sliver_m_s)
        is_translating = any(wanted_m_s)
        can_fire = attitude.is_known and situation.propellant_kg > 0
        if not can_fire or not (is_translating or burn_aim or config.attitude.pointing.mode != "free"):
            self.phase.leave_free()
            return []
        if situation.is_tumbling:
            wanted_m_s = _NOTHING
        delta_v_m_s, rate_rad_s = pointing.in_body(wanted_m_s), attitude.rate_rad_s
        if burn_aim and authority.burn_axis:
            # What little of a burn lies across its axis cannot be given, and is left to guidance.
            delta_v_m_s = rotations.scaled(authority.burn_axis, math.hypot(*wanted_m_s))
        self._direct = [
            pulse for pulse in self._direct if pulse.end_us + self._limits[pulse.valve].min_off_us > now_us
        ]
        for pulse in self._direct:
            on_time_s = max(0, min(pulse.end_us, end_us) - max(pulse.start_us, now_us)) / SECOND_US
            rate_rad_s = rotations.added(rate_rad_s, attitude.turns_rad_s2[pulse.valve].tolist(), on_time_s)
        demand = self._controller.demand(
            burn_aim or pointing.as_commanded(wanted_m_s),
            rate_rad_s,
            config.attitude.slew_rate_rad_s,
            authority.turning_rad_s2,
            self._precision_rad_s(situation, math.hypot(*wanted_m_s)),
            is_translating,
        )
        self.phase.update(situation, self._controller.is_slewing, burn_aim is not None)
        if demand is None:
            return []
        busy = {p.valve for p in self._direct if p.start_us < end_us + self._limits[p.valve].min_off_us}
        if not (valves := [valve for valve in situation.assignment.valves if valve not in busy]):
            return []
        thrusters = self._thrusters(situation, valves)
        on_times_s = allocate(
            thrusters,
            delta_v_m_s,
            rate_rad_s,
            demand,
            float(authority.costs.max()),
            is_translating and now_us < self._fine_until_us,
        )
        self._translates_until_us = end_us if is_translating else 0
        pulses = []
        for valve, on_time_s in zip(valves, on_times_s.tolist(), strict=True):
            if on_time_s:
                limits = self._limits[valve]
                duration_us = max(limits.min_on_us, limits.round(to_us(on_time_s)))
                # They share one centre, so that the body turns as if they were one impulse.
                pulses.append(
                    ValvePulse(limits.round(now_us + self._centre_us - duration_us / 2), duration_us, valve)
                )
        if config.frame_us > config.period_us:
            for pulse in pulses:
                self._expect(pulse, situation)
        return pulses

    def _slew_drift_m_s(self, situation: Situation, turn_rad: Vector) -> Vector:
        """The Δv in body axes that the allocator would give in starting this turn."""
        config, valves = situation.config, list(situation.assignment.valves)
        assert config.attitude
        speed_rad_s = self._controller.slew_speed_rad_s(
            math.hypot(*turn_rad) / 2, config.attitude.slew_rate_rad_s, config.authority.turning_rad_s2
        )
        thrusters = self._thrusters(situation, valves)._replace(most_on_s=np.full(len(valves), 1e6))
        at_rest = RateDemand(BODY_AXES, [(0.0, 0.0)] * 3, [(0.0, 0.0)] * 3)
        on_times_s = allocate(
            thrusters, _NOTHING, rotations.scaled(rotations.unit(turn_rad), -speed_rad_s), at_rest, 1.0
        )
        return to_vector(np.dot(on_times_s, thrusters.accelerations_m_s2))

    def _thrusters(self, situation: Situation, valves: list[Valve]) -> Thrusters:
        assert situation.navigation.attitude
        return Thrusters(
            self._accelerations_m_s2(situation, valves),
            situation.navigation.attitude.turns_rad_s2[valves],
            self._flows_kg_s[valves],
            self._least_on_s[valves],
            self._most_on_s[valves],
        )

    def _precision_rad_s(self, situation: Situation, delta_v_m_s: float) -> float:
        """How closely a frame can set the rate: the gyro's noise, and the random errors of its pulses."""
        config, attitude, valves = (
            situation.config,
            situation.navigation.attitude,
            list(situation.assignment.valves),
        )
        assert attitude
        assert config.attitude
        turns_rad_s2 = np.abs(attitude.turns_rad_s2[valves]).max(axis=1)
        on_times_s = np.maximum(self._least_on_s[valves], delta_v_m_s / 2 / config.vehicle.acceleration_m_s2)
        pulses_rad_s = 2 * config.uncertainty.pulse_fraction * float((turns_rad_s2 * on_times_s).mean())
        # Each on-time is rounded to the board's tick on its own.
        rounding_rad_s = float(turns_rad_s2.mean()) * config.vehicle.tick_us / SECOND_US / 2
        return math.hypot(config.attitude.uncertainty.gyro_rate_rad_s / 2, pulses_rad_s, rounding_rad_s)

    def _accelerations_m_s2(self, situation: Situation, valves: list[Valve]) -> Array:
        """What these thrusters have been found to give, in body axes."""
        navigation = situation.navigation
        mass_kg = situation.config.vehicle.mass_kg - navigation.used_propellant_kg
        accelerations: Array = (
            np.array(list(map(navigation.thrust.vector, valves))) * self._thrusts_n[valves, None]
        )
        return accelerations / mass_kg

    def _expect(self, pulse: ValvePulse, situation: Situation) -> None:
        """Tell guidance of a pulse that will not have ended by the next cycle."""
        attitude = situation.navigation.attitude
        assert attitude
        to_rtn = rotations.multiply(rotations.inverse(attitude.own_rtn), attitude.quaternion)
        in_body_m_s2 = self._accelerations_m_s2(situation, [pulse.valve])[0].tolist()
        self._as_pushes[pulse] = Push(
            pulse.start_us, pulse.duration_us, rotations.rotate(to_rtn, in_body_m_s2)
        )
