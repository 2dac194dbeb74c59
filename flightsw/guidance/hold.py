"""Holds a position by bouncing inside a box, which takes few pulses and little more than the least Δv."""

import math

import numpy as np

from flightsw.config import AT_REST, FlightConfig
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.slots import slot_pulses
from flightsw.thrusters import THRUST_DIRECTIONS, Pulse, valve_for
from flightsw.units import SECOND_US, Vector

_LOOK_AHEAD_S = 3.0
_RETURN_TIME_S = 200.0  # where nothing pushes, from a wall to the centre
_BOUNCE_SHARE = 0.7  # of the way from the centre to the far wall
_LONGEST_BURN_US = 5 * SECOND_US


class Hold:
    def __init__(self, config: FlightConfig, model: OrbitModel) -> None:
        self._model = model
        self._zones = config.zones
        self._noise_m = config.uncertainty.noise_m(config.zones.keep_out_m)
        self._limits = config.vehicle.planning_limits
        self._aim_m: Vector | None = None

    def step(self, situation: Situation, point_m: Vector, until_us: float) -> list[Pulse]:
        """Pulses that end before `until_us`."""
        navigation, limits = situation.navigation, self._limits
        if situation.outstanding:
            return []
        state, deadband_m = navigation.state, situation.hold_deadband_m
        aim = self._model.curve((*self._choose_aim_m(situation, point_m), *AT_REST), navigation.time_us)
        pulls_m_s2 = (self._model.system(navigation.time_us)[3:] @ state).tolist()
        on_times_s = np.zeros(len(THRUST_DIRECTIONS))
        for axis, pull_m_s2 in enumerate(pulls_m_s2):
            velocity_m_s = (
                state[3 + axis] + pull_m_s2 * (situation.earliest_us - navigation.time_us) / SECOND_US
            )
            error_m = state[axis] + velocity_m_s * _LOOK_AHEAD_S - aim[axis]
            if abs(error_m) <= deadband_m:
                continue
            outwards = math.copysign(1.0, error_m)
            # Against a steady pull, go just fast enough to turn round near the far wall.
            bounce_m = min(abs(error_m), 2 * deadband_m) + _BOUNCE_SHARE * deadband_m
            bounce_m_s = math.sqrt(2 * max(0.0, outwards * pull_m_s2) * bounce_m)
            inwards_m_s = max(bounce_m_s, (2 * abs(error_m) - deadband_m) / _RETURN_TIME_S)
            if -outwards * velocity_m_s < inwards_m_s / 3:
                valve = valve_for(axis, -outwards)
                strength_m_s2 = np.linalg.norm(situation.accelerations_m_s2[valve])
                on_time_s = (inwards_m_s + outwards * velocity_m_s) / strength_m_s2
                on_times_s[valve] = max(on_time_s, min(limits.min_on_us / SECOND_US, 3 * on_time_s))
        if not on_times_s.any():
            return []
        slot_us = min(round(on_times_s.max() * SECOND_US), _LONGEST_BURN_US) + 2 * (
            limits.min_on_us + limits.min_off_us
        )
        end_us = situation.earliest_us + slot_us
        if end_us > until_us:
            return []
        return slot_pulses(on_times_s, situation.accelerations_m_s2, situation.earliest_us, end_us, limits)

    def _choose_aim_m(self, situation: Situation, point_m: Vector) -> Vector:
        """The point itself, unless the box round it could reach into the sphere. A move is reported."""
        room_m = 2 * (situation.hold_deadband_m + self._noise_m)
        aim_m = self._zones.with_room(point_m, room_m)
        if aim_m != point_m and aim_m != self._aim_m:
            x_m, y_m, z_m = aim_m
            reason = f"the deadband and the sensor's noise need {room_m:.3g} m of room to the keep-out sphere"
            situation.report("hold-point-moved", x_m=x_m, y_m=y_m, z_m=z_m, reason=reason)
        self._aim_m = aim_m
        return aim_m
