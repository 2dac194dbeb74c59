"""Holds a position with a deadband controller, which takes few pulses and little more than the least Δv."""

import math

import numpy as np

from flightsw.config import AT_REST
from flightsw.events import Report
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.layout import DIRECTIONS, Direction
from flightsw.vehicle.modulation import slot_pulses
from flightsw.vehicle.pulses import Pulse

_LOOK_AHEAD_S = 3.0
# With no steady acceleration, the way back from the edge of the deadband to the centre takes this long.
_RETURN_TIME_S = 200.0
# Against a steady acceleration, the inspector turns round at this share of the way to the far edge.
_BOUNCE_SHARE = 0.7
_LONGEST_BURN_US = 5 * SECOND_US


class Hold:
    """Keeps the inspector in a box round a point, with one pulse each time that it reaches a wall."""

    def __init__(self, model: OrbitModel, report: Report) -> None:
        self._model = model
        self._report = report
        self._aim_m: Vector | None = None

    def step(self, situation: Situation, point_m: Vector, until_us: float) -> list[Pulse]:
        """The pulses that are needed now, if they can end before `until_us`."""
        if situation.outstanding:
            return []
        if not (wanted_m_s := self._corrections_m_s(situation, point_m)):
            return []
        allocator, limits = situation.allocator(), situation.config.vehicle.planning_limits
        on_times_s = np.zeros(len(DIRECTIONS))
        for direction, delta_v_m_s in wanted_m_s.items():
            on_time_s = delta_v_m_s / allocator.strength_m_s2(direction)
            on_times_s[direction] = max(on_time_s, min(limits.min_on_us / SECOND_US, 3 * on_time_s))
        slot_us = min(round(on_times_s.max() * SECOND_US), _LONGEST_BURN_US) + 2 * (
            limits.min_on_us + limits.min_off_us
        )
        end_us = situation.earliest_us + slot_us
        if end_us > until_us:
            return []
        return slot_pulses(on_times_s, allocator, situation.earliest_us, end_us, limits)

    def _corrections_m_s(self, situation: Situation, point_m: Vector) -> dict[Direction, float]:
        """The Δv for each axis that is outside the deadband and not yet on its way back."""
        navigation, deadband_m = situation.navigation, situation.config.hold_deadband_m
        aim = self._model.to_curvilinear(
            (*self._choose_aim_m(situation, point_m), *AT_REST), navigation.time_us
        )
        natural_m_s2 = (self._model.system(navigation.time_us)[3:] @ navigation.state).tolist()
        state, lead_us, wanted_m_s = navigation.state.tolist(), situation.earliest_us - navigation.time_us, {}
        for axis, acceleration_m_s2 in enumerate(natural_m_s2):
            velocity_m_s = state[3 + axis] + acceleration_m_s2 * lead_us / SECOND_US
            error_m = state[axis] + velocity_m_s * _LOOK_AHEAD_S - aim[axis]
            if abs(error_m) <= deadband_m:
                continue
            outwards = math.copysign(1.0, error_m)
            bounce_m = min(abs(error_m), 2 * deadband_m) + _BOUNCE_SHARE * deadband_m
            bounce_m_s = math.sqrt(2 * max(0.0, outwards * acceleration_m_s2) * bounce_m)
            inwards_m_s = max(bounce_m_s, (2 * abs(error_m) - deadband_m) / _RETURN_TIME_S)
            if -outwards * velocity_m_s < inwards_m_s / 3:
                wanted_m_s[Direction.along(axis, -outwards)] = inwards_m_s + outwards * velocity_m_s
        return wanted_m_s

    def _choose_aim_m(self, situation: Situation, point_m: Vector) -> Vector:
        """The point itself, unless the box round it could reach into the sphere. A move is reported."""
        config = situation.config
        room_m = 2 * (config.hold_deadband_m + config.uncertainty.noise_m(config.zones.keep_out_m))
        aim_m = config.zones.with_room(point_m, room_m)
        if aim_m != point_m and aim_m != self._aim_m:
            x_m, y_m, z_m = aim_m
            reason = f"the deadband and the sensor's noise need {room_m:.3g} m of room to the keep-out sphere"
            self._report("hold-point-moved", x_m=x_m, y_m=y_m, z_m=z_m, reason=reason)
        self._aim_m = aim_m
        return aim_m
