"""Holds a position with a deadband controller, which takes few pulses and little more than the least Δv."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.config import AT_REST
from flightsw.events import Report
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import SECOND_US, Vector, to_us, to_vector
from flightsw.vehicle.layout import DIRECTIONS, Direction
from flightsw.vehicle.modulation import slot_pulses
from flightsw.vehicle.pulses import Push, Thrust

_LOOK_AHEAD_S = 3.0
# With no steady acceleration, the way back from the edge of the deadband to the centre takes this long.
_RETURN_TIME_S = 200.0
# Against a steady acceleration, the inspector turns round at this share of the way to the far edge.
_BOUNCE_SHARE = 0.7
_LONGEST_BURN_US = 5 * SECOND_US
# A vehicle that slews to burn aims to be back after this many burn spacings. It burns when it would then be
# off by this many deadbands.
_RETURN_SPACINGS = 1.5
_SLEWING_DEADBANDS = 3


class Hold:
    """Keeps the inspector in a box round a point, with one pulse each time that it reaches a wall."""

    def __init__(self, model: OrbitModel, report: Report) -> None:
        self._model = model
        self._report = report
        self._aim_m: Vector | None = None
        self._next_burn_us = 0

    def step(self, situation: Situation, point_m: Vector, until_us: float) -> Sequence[Thrust]:
        """The pulses that are needed now, if they can end before `until_us`."""
        if situation.outstanding:
            return []
        if spacing_us := situation.config.allocator.burn_spacing_us:
            return self._slewing_step(situation, point_m, until_us, spacing_us)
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

    def _slewing_step(
        self, situation: Situation, point_m: Vector, until_us: float, spacing_us: int
    ) -> list[Push]:
        """For a vehicle that slews to burn: one burn back to the point, if it would drift too far."""
        navigation, model, config = situation.navigation, self._model, situation.config
        if not self._next_burn_us <= situation.earliest_us <= until_us - spacing_us:
            return []
        burn_us = situation.earliest_us + spacing_us // 2
        back_us = burn_us + round(_RETURN_SPACINGS * spacing_us)
        aim_m = model.to_curvilinear((*self._choose_aim_m(situation, point_m), *AT_REST), back_us)[:3]
        miss_m = model.coast(navigation.state, navigation.time_us, back_us)[:3] - aim_m
        if np.abs(miss_m).max() < _SLEWING_DEADBANDS * config.hold_deadband_m:
            return []
        delta_v_m_s = -np.linalg.solve(
            (model.from_epoch(back_us) @ model.impulse_responses(burn_us))[:3], miss_m
        )
        size_m_s, authority = math.hypot(*delta_v_m_s), config.authority
        duration_us = (
            min(to_us(size_m_s / authority.any_way_m_s2), spacing_us - authority.turning_time_us) + 1
        )
        self._next_burn_us = situation.earliest_us + spacing_us
        return [
            Push(
                burn_us - duration_us // 2,
                duration_us,
                to_vector(delta_v_m_s * authority.any_way_m_s2 / size_m_s),
            )
        ]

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
