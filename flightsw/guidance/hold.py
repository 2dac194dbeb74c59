"""Holds a position within a box, with few pulses, by letting orbital motion do most of the work."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.arrays import Array
from flightsw.config import AT_REST
from flightsw.events import Report
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.holding import LONGEST_STEP_ORBITS, useful_deadband_m
from flightsw.planning.station_keeping import OUTER_SHARE, HoldProblem, first_on_times_s, look_ahead_times_us
from flightsw.units import SECOND_US, Vector, to_us, to_vector
from flightsw.vehicle.layout import DIRECTIONS
from flightsw.vehicle.modulation import slot_capacity_us
from flightsw.vehicle.pulses import Pulse, Push, Thrust

# Against a steady acceleration, the path bows out by this many deadbands in a step.
_BOW_DEADBANDS = 1.1
# A step is no longer than this share of the smallest pulse takes to cross a deadband.
_FINEST_PULSE_SHARE = 0.1
# From outside the box, the step is no longer than this, and the way back takes about half of it.
_RETURN_STEP_S = 200.0
# Beside the sphere, a wider box is narrowed to this before its point is moved.
_NARROWED_M = 0.15
_CHECKS_IN_A_STEP = 3
_LONGEST_CHECK_S = 30.0
# So many standard deviations of a prediction may be navigation's error, and are not chased. The box
# itself absorbs a share of the deadband of that.
_SIGMAS = 1.5
_ABSORBED_SHARE = 0.5
# A vehicle that slews to burn aims to be back after this many burn spacings. It burns when it would then be
# off by this many deadbands, or by what the error of a burn of its own would cause.
_RETURN_SPACINGS = 1.5
_SLEWING_DEADBANDS = 3
_SLEWING_ERROR_M_S = 5e-3


class Hold:
    """A model-predictive controller. It solves its program once a step, or sooner to stay in the box."""

    def __init__(self, model: OrbitModel, report: Report) -> None:
        self._model = model
        self._report = report
        self._aim_m: Vector | None = None
        self._deadband_m = 0.0  # as of the last check
        self._next_check_us = 0
        self._next_solve_us = 0

    def step(self, situation: Situation, point_m: Vector, until_us: float) -> Sequence[Thrust]:
        """The pulses that are needed now, if they can end before `until_us`."""
        if situation.outstanding or situation.earliest_us < self._next_check_us:
            return []
        if spacing_us := situation.config.allocator.burn_spacing_us:
            return self._slewing_step(situation, point_m, until_us, spacing_us)
        navigation, config, start_us = situation.navigation, situation.config, situation.earliest_us
        aim_m = self._model.to_curvilinear(
            (*self._choose_aim_m(situation, point_m), *AT_REST), navigation.time_us
        )[:3]
        natural_m_s2 = float(np.abs(self._model.natural_m_s2((*aim_m, *AT_REST), navigation.time_us)).max())
        self._deadband_m = useful_deadband_m(config, natural_m_s2, self._aim_m or point_m)
        step_us, slot_us = self._step_and_slot_us(situation, aim_m, natural_m_s2)
        sigma_m_s = math.sqrt(navigation.covariance.diagonal()[3:].max())
        check_s = min(_LONGEST_CHECK_S, self._deadband_m / (4 * sigma_m_s + 1e-12))
        self._next_check_us = start_us + min(step_us // _CHECKS_IN_A_STEP, to_us(check_s))
        if start_us < self._next_solve_us:
            # Against a steady acceleration, a pulse that is late lets the path out of the box.
            self._next_check_us = min(self._next_check_us, self._next_solve_us)
        if start_us + slot_us > until_us:
            return []
        if start_us < self._next_solve_us:
            # The last pulse was meant to keep it in the box until the next, or else to bring it nearer.
            soon_us = np.array([(start_us + self._next_solve_us) // 2, self._next_solve_us])
            room_m = np.maximum(self._deadband_m, np.abs(navigation.state[:3] - aim_m))
            errors_m, allowances_m = self._predicted(situation, aim_m, soon_us)
            if (np.abs(errors_m) <= room_m + allowances_m).all():
                return []
        self._next_solve_us = start_us + step_us
        return self._pulses(situation, aim_m, step_us, slot_us, until_us)

    def _step_and_slot_us(
        self, situation: Situation, aim_m: Sequence[float], natural_m_s2: float
    ) -> tuple[int, int]:
        """The time between impulses, and the time that the first is given."""
        navigation, config = situation.navigation, situation.config
        deadband_m, limits, push_m_s2 = (
            self._deadband_m,
            config.vehicle.planning_limits,
            config.allocator.steady_m_s2,
        )
        outside_m = max(0.0, float(np.abs(navigation.state[:3] - aim_m).max()) - 2 * deadband_m)
        step_s = min(
            LONGEST_STEP_ORBITS * math.tau / self._model.frame(navigation.time_us).pitch_rad_s,
            LONGEST_STEP_ORBITS * config.target.period_us / SECOND_US,
            math.sqrt(8 * _BOW_DEADBANDS * deadband_m / max(natural_m_s2, 1e-12)),
            deadband_m / (_FINEST_PULSE_SHARE * config.allocator.weakest_m_s2 * limits.min_on_us / SECOND_US),
            _RETURN_STEP_S if outside_m else math.inf,
        )
        shortest_us = 2 * (limits.min_on_us + limits.min_off_us)
        step_us = max(to_us(step_s), 4 * config.frame_us, 2 * shortest_us)
        speed_m_s, step_s = float(np.abs(navigation.state[3:]).max()), step_us / SECOND_US
        likely_m_s = speed_m_s + natural_m_s2 * step_s + 2 * (deadband_m + outside_m) / step_s
        return step_us, min(shortest_us + to_us(1.2 * likely_m_s / push_m_s2), step_us - config.frame_us)

    def _predicted(
        self, situation: Situation, aim_m: Sequence[float], times_us: Array
    ) -> tuple[Array, Array]:
        """The errors of position without thrust, and how much of each later measurements may take back."""
        navigation, model = situation.navigation, self._model
        to_epoch, maps = model.back_to_epoch(navigation.time_us), model.from_epoch(times_us)[:, :3]
        at_epoch = (
            to_epoch.dot(navigation.state) - model.dragged_by(navigation.time_us) + model.dragged(times_us)
        )
        from_now = maps.dot(to_epoch)
        variances_m2 = (
            np.vecdot(from_now.dot(navigation.covariance), from_now) - navigation.covariance.diagonal()[:3]
        )
        allowances_m = _SIGMAS * np.sqrt(np.maximum(variances_m2, 0)) - _ABSORBED_SHARE * self._deadband_m
        return np.vecdot(maps, at_epoch[:, None]) - aim_m, np.maximum(allowances_m, 0)

    def _pulses(
        self, situation: Situation, aim_m: Sequence[float], step_us: int, slot_us: int, until_us: float
    ) -> list[Pulse]:
        limits = situation.config.vehicle.planning_limits
        fire_us = situation.earliest_us + slot_us // 2 + limits.tick_us
        times_us = look_ahead_times_us(fire_us, step_us)
        errors_m, allowances_m = self._predicted(situation, aim_m, times_us)
        # What happens after the hold is no concern of its own.
        allowances_m[times_us > until_us + step_us] = math.inf
        if (np.abs(errors_m) < OUTER_SHARE * self._deadband_m + allowances_m).all():
            return []
        first_on_s = max(limits.min_on_us, slot_capacity_us(slot_us, limits)) / SECOND_US
        problem = HoldProblem(
            times_us, errors_m, allowances_m, self._deadband_m, fire_us, step_us, first_on_s
        )
        on_times_s = first_on_times_s(
            self._model, problem, situation.allocator(), limits.min_on_us / SECOND_US
        )
        pulses = []
        for direction, on_time_s in zip(DIRECTIONS, on_times_s.tolist(), strict=True):
            if on_time_s:
                on_time_us = max(limits.min_on_us, limits.round(to_us(on_time_s)))
                pulses += limits.split(
                    direction, limits.round(fire_us - limits.span_us(on_time_us) / 2), on_time_us
                )
        if pulses:
            self._next_check_us = max(
                self._next_check_us, max(pulse.end_us for pulse in pulses) + limits.min_off_us
            )
        return pulses

    def _slewing_step(
        self, situation: Situation, point_m: Vector, until_us: float, spacing_us: int
    ) -> list[Push]:
        """For a vehicle that slews to burn: one burn back to the point, if it would drift too far."""
        navigation, model, config = situation.navigation, self._model, situation.config
        if situation.earliest_us > until_us - spacing_us:
            return []
        burn_us = situation.earliest_us + spacing_us // 2
        back_us = burn_us + round(_RETURN_SPACINGS * spacing_us)
        aim_m = model.to_curvilinear((*self._choose_aim_m(situation, point_m), *AT_REST), back_us)[:3]
        miss_m = model.coast(navigation.state, navigation.time_us, back_us)[:3] - aim_m
        error_m_s = max(_SLEWING_ERROR_M_S, config.authority.slew_push_m_s)
        if np.abs(miss_m).max() < max(
            _SLEWING_DEADBANDS * config.hold_deadband_m, error_m_s * (back_us - burn_us) / SECOND_US
        ):
            return []
        delta_v_m_s = -np.linalg.solve(
            (model.from_epoch(back_us) @ model.impulse_responses(burn_us))[:3], miss_m
        )
        size_m_s, authority = math.hypot(*delta_v_m_s), config.authority
        duration_us = (
            min(to_us(size_m_s / authority.any_way_m_s2), spacing_us - authority.turning_time_us) + 1
        )
        self._next_check_us = situation.earliest_us + spacing_us
        return [
            Push(
                burn_us - duration_us // 2,
                duration_us,
                to_vector(delta_v_m_s * authority.any_way_m_s2 / size_m_s),
            )
        ]

    def _choose_aim_m(self, situation: Situation, point_m: Vector) -> Vector:
        """The point itself, unless even a narrowed box could reach into the sphere. A move is reported."""
        config = situation.config
        room_m = 2 * (
            min(config.hold_deadband_m, _NARROWED_M) + config.uncertainty.noise_m(config.zones.keep_out_m)
        )
        aim_m = config.zones.with_room(point_m, room_m)
        if aim_m != point_m and aim_m != self._aim_m:
            x_m, y_m, z_m = aim_m
            reason = f"the deadband and the sensor's noise need {room_m:.3g} m of room to the keep-out sphere"
            self._report("hold-point-moved", x_m=x_m, y_m=y_m, z_m=z_m, reason=reason)
        self._aim_m = aim_m
        return aim_m
