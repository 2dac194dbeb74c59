"""A Kalman filter for the relative state, which also learns what each thruster really does.

Its state is the position, the velocity and a slowly changing disturbance, which is mostly drag, and the
sensor's biases if it has any. When a valve first fires, four more states are added: its thrust vector as a
share of the nominal, and the error of the pulse under way. Thrust acts between the edges that the board
sensed, and never as it was commanded.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from firmware_iface.protocol.ledger import Edge
from flightsw.arrays import Array
from flightsw.config import AT_REST, FlightConfig
from flightsw.motion.cells import CELL_US
from flightsw.motion.far import FarMotion
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation import kalman
from flightsw.navigation.measurement import (
    BIAS_STATES,
    Fix,
    about_the_estimate,
    measured_position,
    tilt_sensitivity_m,
)
from flightsw.navigation.solution import ThrustEstimates
from flightsw.units import SECOND_US, Vector, to_vector

_DISTURBANCE = slice(6, 9)
_CORE_STATES = 9
_STATES_PER_VALVE = 4

_BIASES = slice(_CORE_STATES, _CORE_STATES + BIAS_STATES)
_NEAREST_M = 1.0
_WHITE_ACCELERATION_M2_S3 = 1e-12
_DISTURBANCE_MEMORY_S = 3000.0
_UNMODELLED_MEMORY_S = 500.0
# When the filter has diverged, any valve that fired this recently may be off by this share.
_SUSPECT_FOR_US = 120 * SECOND_US
_SUSPECT_SHARE = 0.3
_TOLD_SHARE_SIGMA = 0.05
# An unexpected error of position is taken to have built up over this long, or over this many measurements.
_DIVERGENCE_S, _DIVERGENCE_FIXES = 8.0, 3
_UNKNOWN_POSITION_M = 1000.0
_UNKNOWN_VELOCITY_M_S = 3.0
_UNKNOWN_FAR_VELOCITY_M_S = 100.0


class Innovation(NamedTuple):
    """A measured position less its prediction. `noise_m` is the sensor's noise along its worst axis."""

    time_us: int
    residual_m: Vector
    noise_m: float
    whitened_residual: Vector
    chi_square: float
    whitening: kalman.Whitening
    measured_rows: Array | None = None
    has_coarse_range: bool = False


class RelativeFilter:
    """The filter. `advance` is its time update, and `compare` with `correct` its measurement update.

    For a rigid body, `to_model_axes` gives the matrix from body axes to the model's at a time.
    """

    def __init__(
        self, config: FlightConfig, model: OrbitModel, to_model_axes: Callable[[int], Array] | None = None
    ) -> None:
        self._to_model_axes = to_model_axes
        self.time_us = 0
        self.last_fix_us = 0
        self.used_propellant_kg = 0.0
        self._model = model
        self._far = FarMotion(config.target, model)
        self._orbit = config.target
        self._vehicle = config.vehicle
        self._layout = config.vehicle.layout
        self._errors = errors = config.uncertainty
        self._directions = np.array([thruster.direction for thruster in self._layout.thrusters])
        # For each valve, the 3 × 4 matrix from its states to its thrust, in units of the strongest one.
        self._thrust_maps = [
            np.column_stack((np.eye(3), direction)) * (sheet.thrust_n / config.vehicle.thruster.thrust_n)
            for direction, sheet in zip(self._directions, config.vehicle.thrusters, strict=True)
        ]
        self._isolation_valves = [
            self._layout.isolation_valve_of(valve) for valve in self._layout.thruster_valves
        ]
        self._open: set[int] = set()
        self._thrusting: set[int] = set()
        self._edges_ahead: list[Edge] = []
        self._last_fired_us: dict[int, int] = {}
        self._first_index: dict[int, int] = {}  # of the states of each valve that has fired
        self._step_key = (-1, 0)
        self._noise_cell = -1

        self._mean = np.append(model.to_curvilinear(config.initial_estimate, 0), np.zeros(3))
        sigmas = [errors.initial_position_m, errors.initial_velocity_m_s, errors.disturbance_m_s2]
        self._covariance = np.diag(np.repeat(sigmas, 3) ** 2)
        self._is_lost = False
        self._has_biases = bool(errors.range_bias_m or errors.bearing_bias_rad)
        if self._has_biases:
            self._mean = np.append(self._mean, np.zeros(BIAS_STATES))
            self._covariance = np.pad(self._covariance, (0, BIAS_STATES))
            self._covariance[_BIASES, _BIASES] = np.diag(
                [errors.range_bias_m**2] + [errors.bearing_bias_rad**2] * 3
            )

    @property
    def state(self) -> Array:
        """The position and the velocity, in the orbit model's coordinates."""
        return self._mean[:6]

    @property
    def nominal_acceleration_m_s2(self) -> float:
        return self._vehicle.thruster.thrust_n / (self._vehicle.mass_kg - self.used_propellant_kg)

    def snapshot(self) -> ThrustEstimates:
        """A copy of the whole state and its covariance."""
        return ThrustEstimates(
            self._layout,
            self._errors.thrust_fraction,
            self._mean.copy(),
            self._covariance.copy(),
            self._first_index,
        )

    def advance(self, now_us: int, edges: list[Edge]) -> None:
        """Predict up to now, from one valve edge to the next."""
        if edges:
            self._edges_ahead = sorted(self._edges_ahead + edges, key=lambda edge: edge.time_us)
        while self._edges_ahead and self._edges_ahead[0].time_us <= max(now_us, 0):
            edge = self._edges_ahead.pop(0)
            self._predict(edge.time_us)
            self._switch(edge)
        self._predict(now_us)

    def compare(self, fix: Fix) -> Innovation:
        """The residual r = z - H x. The fix must be of this instant, and hold a measurement."""
        ex, ey, ez = self._mean[:3].tolist()
        range_m, biases = math.hypot(ex, ey, ez), self._mean[_BIASES] if self._has_biases else None
        measured = measured_position(fix, self._errors, range_m, biases)
        # Until the range is known roughly, the measured line of sight is the better one.
        if is_coarse := measured.has_coarse_range and range_m > _NEAREST_M and not self._is_lost:
            estimate_m = to_vector(self._model.to_rectilinear(self.state.tolist(), self.time_us)[:3])
            measured = about_the_estimate(measured, estimate_m)
        position_m, sight, along_m, across_m = measured
        noise_m = (
            across_m if not self._errors.has_range and fix.packet.range_bearing else max(along_m, across_m)
        )
        if not math.isfinite(sum(position_m) + sum(sight)):
            unknown = (math.nan, math.nan, math.nan)
            return Innovation(self.time_us, unknown, noise_m, unknown, math.nan, (unknown, unknown, unknown))
        x, y, z, *_ = self._model.to_curvilinear((*position_m, *AT_REST), self.time_us)
        x, y, z = x - ex, y - ey, z - ez
        if abs(y) > self._orbit.body_radius_m:
            # On the far side of the orbit, ahead turns into behind.
            y = math.remainder(y, math.tau * self._model.frame(self.time_us).radius_m)
        prior_m2, rows = self._measured_covariance(fix, sight, range_m)
        whitening = kalman.whitening(prior_m2, sight, along_m**2, across_m**2)
        a, b, c = whitened = kalman.whiten(whitening, (x, y, z))
        return Innovation(
            self.time_us, (x, y, z), noise_m, whitened, a * a + b * b + c * c, whitening, rows, is_coarse
        )

    def correct(self, innovation: Innovation) -> None:
        whitening, residual = np.array(innovation.whitening), np.array(innovation.whitened_residual)
        before = self.state.copy() if innovation.has_coarse_range else None
        kalman.update(self._mean, self._covariance, whitening, residual, innovation.measured_rows)
        if before is not None:
            kalman.follow_the_estimate(self._covariance, before, self.state)
        self.last_fix_us = self.time_us

    def inflate_covariance(self, error_m: float) -> list[int]:
        """Widen the covariance to cover an unexpected error. Gives the valves that may have caused it."""
        within_s = max(_DIVERGENCE_S, _DIVERGENCE_FIXES * self._errors.sensor_period_us / SECOND_US)
        self._widen(2 * error_m, 2 * error_m / within_s)
        recent = (
            v for v, fired_us in self._last_fired_us.items() if self.time_us - fired_us < _SUSPECT_FOR_US
        )
        suspects = sorted({*self._thrusting, *recent})
        for valve in suspects:
            thrust = slice(self._first_index[valve], self._first_index[valve] + 3)
            along = np.outer(self._directions[valve], self._directions[valve])
            self._covariance[thrust, thrust] += _SUSPECT_SHARE**2 * along
        return suspects

    def allow_for_unseen_thrust(self, delta_v_m_s: float, within_s: float) -> None:
        self._widen(delta_v_m_s * within_s, delta_v_m_s)

    def set_thrust(self, valve: int, share: float) -> None:
        """Take another source's word for a thruster's share of its nominal thrust."""
        if valve not in self._first_index:
            self._add_valve_states(valve)
        thrust, direction = (
            slice(self._first_index[valve], self._first_index[valve] + 3),
            self._directions[valve],
        )
        self._mean[thrust] = share * direction
        self._covariance[thrust, thrust] += _TOLD_SHARE_SIGMA**2 * np.outer(direction, direction)

    def start_afresh(self, time_us: int) -> None:
        """Know nothing of the motion, as after a restart in flight."""
        self.time_us = time_us
        self._mean[3:6], self._is_lost = 0, True
        self._widen(_UNKNOWN_POSITION_M, _UNKNOWN_VELOCITY_M_S)

    def move_to(self, innovation: Innovation) -> None:
        """Take a measurement as the first guess, however far it is from the last."""
        self._mean[:3] += innovation.residual_m
        self._is_lost = False
        if self._model.is_far(self._mean):
            # The best guess is a circular orbit at that height.
            self._mean[4] = -1.5 * self._orbit.mean_motion_rad_s * self._mean[0]
            self._widen(0.0, _UNKNOWN_FAR_VELOCITY_M_S)

    def copied(self) -> Self:
        other = copy.copy(self)
        other._mean, other._covariance = self._mean.copy(), self._covariance.copy()
        other._open, other._edges_ahead = set(self._open), list(self._edges_ahead)
        other._last_fired_us = dict(self._last_fired_us)
        return other

    def without_valve_edges(self) -> Self:
        """A copy that assumes no thrust, with a covariance wide enough for some."""
        other = self.copied()
        other._open, other._thrusting, other._edges_ahead = set(), set(), []
        other._widen(0.0, _DIVERGENCE_S * self.nominal_acceleration_m_s2)
        return other

    def _measured_covariance(self, fix: Fix, sight: Vector, range_m: float) -> tuple[Array, Array | None]:
        """H P Hᵀ with the attitude's error, and H P if H is more than the position."""
        prior_m2, rows = self._covariance[:3, :3], None
        if not fix.packet.range_bearing or not (self._has_biases or fix.attitude_error_rad2 is not None):
            return prior_m2, rows
        tilts_m = tilt_sensitivity_m(sight, range_m)
        if self._has_biases:
            to_biases = np.column_stack((sight, tilts_m if fix.to_rtn is None else tilts_m.dot(fix.to_rtn)))
            rows = self._covariance[:3] + to_biases.dot(self._covariance[_BIASES])
            prior_m2 = rows[:, :3] + rows[:, _BIASES].dot(to_biases.T)
        if fix.attitude_error_rad2 is not None:
            prior_m2 = prior_m2 + tilts_m.dot(fix.attitude_error_rad2).dot(tilts_m.T)
        return prior_m2, rows

    def _widen(self, position_m: float, velocity_m_s: float) -> None:
        self._covariance[:6, :6] += np.diag(np.repeat([position_m**2, velocity_m_s**2], 3))

    def _predict(self, until_us: int) -> None:
        """x ← Φ x and P ← Φ (P + Q) Φᵀ, in steps of at most one cell of the orbit model."""
        while (duration_us := until_us - self.time_us) > 0:
            duration_us = min(duration_us, CELL_US)
            cell = (self.time_us + duration_us // 2) // CELL_US
            if (cell, duration_us) != self._step_key:
                self._step_key, self._coasting_rows = (
                    (cell, duration_us),
                    self._model.step(self.time_us, duration_us),
                )
            if cell != self._noise_cell:
                self._noise_cell = cell
                self._add_process_noise()
            transition_rows = self._thrusting_rows(duration_us) if self._thrusting else self._coasting_rows
            # Far out, the linear step still serves for the covariance, but not for the state.
            integrated = self._integrated(duration_us) if self._model.is_nonlinear(self._mean) else None
            kalman.propagate(self._mean, self._covariance, transition_rows)
            if integrated:
                self._mean[:6] = integrated
            self.time_us += duration_us

    def _add_process_noise(self) -> None:
        """P ← P + Q. Q is so small that a whole cell's can be added at the cell's start."""
        white_m2_s3 = _WHITE_ACCELERATION_M2_S3
        wander_m2_s5 = self._errors.disturbance_m_s2**2 / _DISTURBANCE_MEMORY_S
        wander_m2_s5 += self._model.unmodelled_m_s2(self.state, self.time_us) ** 2 / _UNMODELLED_MEMORY_S
        # Rounding would slowly make it asymmetric.
        self._covariance = (self._covariance + self._covariance.T) / 2
        for index, density in enumerate((white_m2_s3,) * 3 + (wander_m2_s5,) * 3, start=3):
            self._covariance[index, index] += density * (CELL_US / SECOND_US)

    def _thrusting_rows(self, duration_us: int) -> Array:
        rows = np.zeros((6, len(self._mean)))
        rows[:, :_CORE_STATES] = self._coasting_rows
        response = self._coasting_rows[:, _DISTURBANCE]
        if self._to_model_axes:
            response = response.dot(self._to_model_axes(self.time_us + duration_us // 2))
        for valve in self._thrusting:
            self._add_thrust(rows, valve, response, duration_us)
        return rows

    def _add_thrust(self, rows: Array, valve: int, response: Array, signed_duration_us: int) -> None:
        """Fill in the columns of Φ for one valve, from the response to an acceleration in body axes."""
        rows[:, self._states_of(valve)] = (
            response.dot(self._thrust_maps[valve]) * self.nominal_acceleration_m_s2
        )
        used_kg = (
            self.used_propellant_kg + self._vehicle.mass_flows_kg_s[valve] * signed_duration_us / SECOND_US
        )
        self.used_propellant_kg = min(used_kg, self._vehicle.propellant_kg)

    def _integrated(self, duration_us: int) -> Sequence[float]:
        """The state after a step along the inspector's own orbit."""
        acceleration_m_s2 = self._mean[_DISTURBANCE]
        for valve in self._thrusting:
            share = self._thrust_maps[valve].dot(self._mean[self._states_of(valve)])
            if self._to_model_axes:
                share = self._to_model_axes(self.time_us + duration_us // 2).dot(share)
            acceleration_m_s2 = acceleration_m_s2 + share * self.nominal_acceleration_m_s2
        before = self._far.inertial(self.state.tolist(), self.time_us)
        after = self._far.step(before, duration_us / SECOND_US, acceleration_m_s2.tolist())
        return self._far.in_model(after, self.time_us + duration_us)

    def _states_of(self, valve: int) -> slice:
        return slice(self._first_index[valve], self._first_index[valve] + _STATES_PER_VALVE)

    def _switch(self, edge: Edge) -> None:
        """A thruster pushes while both its own valve and its isolation valve are open."""
        (self._open.add if edge.is_open else self._open.discard)(edge.valve)
        feeds, open_feeds = self._isolation_valves, (None, *self._open)
        thrusting = {valve for valve in self._open if valve < len(feeds) and feeds[valve] in open_feeds}
        for valve in sorted(thrusting ^ self._thrusting):
            self._last_fired_us[valve] = self.time_us
            if valve in thrusting:
                self._begin_pulse(valve)
            # A report that comes late still counts from the edge's own time.
            if (late_us := self.time_us - max(edge.time_us, 0)) > 0:
                sign = 1 if valve in thrusting else -1
                rows, response = (
                    np.eye(6, len(self._mean)),
                    self._model.step(edge.time_us, late_us)[:, _DISTURBANCE],
                )
                if self._to_model_axes:
                    response = response.dot(self._to_model_axes(self.time_us))
                self._add_thrust(rows, valve, sign * response, sign * late_us)
                kalman.propagate(self._mean, self._covariance, rows)
        self._thrusting = thrusting

    def _begin_pulse(self, valve: int) -> None:
        """Each pulse has an error of its own, of which nothing is known yet."""
        if valve not in self._first_index:
            self._add_valve_states(valve)
        index = self._first_index[valve] + 3
        self._mean[index] = self._covariance[index, :] = self._covariance[:, index] = 0
        self._covariance[index, index] = self._errors.pulse_fraction**2

    def _add_valve_states(self, valve: int) -> None:
        errors, first, direction = self._errors, len(self._mean), self._directions[valve]
        # A new dictionary, as snapshots share the old one.
        self._first_index = {**self._first_index, valve: first}
        self._mean = np.append(self._mean, (*direction, 0.0))
        self._covariance = np.pad(self._covariance, (0, _STATES_PER_VALVE))
        along = np.outer(direction, direction)
        spread = errors.thrust_fraction**2 * along + errors.direction_rad**2 * (np.eye(3) - along)
        self._covariance[first:-1, first:-1] = spread
