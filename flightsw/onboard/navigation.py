"""A Kalman filter for the relative state, which also learns what each thruster really does.

Beside position and velocity it estimates a slowly changing disturbance (mostly drag), each valve's
thrust vector as a share of the nominal, and the error of the pulse that each valve is giving now.
Thrust acts between the edges that the board sensed, never as commanded.
"""

import math

import numpy as np

from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import BRANCHES, THRUSTER_VALVES, isolation_valve
from flightsw.config import FlightConfig
from flightsw.messages import RangeBearing, Vector
from flightsw.motion.orbit_model import CELL_US, OrbitModel
from flightsw.thrusters import THRUST_DIRECTIONS
from flightsw.units import SECOND_US, Array

_DISTURBANCE = slice(6, 9)
_THRUSTS = slice(9, 9 + 3 * THRUSTER_VALVES)
_PULSES = _THRUSTS.stop
_SIZE = _PULSES + THRUSTER_VALVES
_DIRECTIONS = np.array(THRUST_DIRECTIONS * len(BRANCHES))

# Chi-square with three degrees of freedom: a good measurement fails once in 100,000.
_OUTLIER_THRESHOLD = 25.9
_NOISE_FLOOR_M = 1e-3
_WHITE_ACCELERATION_M2_S3 = 1e-12
_DISTURBANCE_MEMORY_S = 3000.0
_UNMODELLED_MEMORY_S = 500.0


class Navigator:
    def __init__(self, config: FlightConfig, model: OrbitModel) -> None:
        self.time_us = 0
        self.last_fix_us = 0
        self.used_propellant_kg = 0.0
        self._model = model
        self._vehicle = config.vehicle
        self._errors = errors = config.uncertainty
        self._open: set[int] = set()
        self._thrusting: set[int] = set()
        self._edges_ahead: list[Edge] = []
        self._step_key = (-1, 0)

        self._estimate = np.zeros(_SIZE)
        self._estimate[:6] = model.curve(config.initial_estimate, 0)
        self._estimate[_THRUSTS] = _DIRECTIONS.ravel()
        sigmas = np.zeros(_SIZE)
        sigmas[:9] = np.repeat(
            [errors.initial_position_m, errors.initial_velocity_m_s, errors.disturbance_m_s2], 3
        )
        self._covariance = np.diag(sigmas**2)
        for valve, direction in enumerate(_DIRECTIONS):
            along = np.outer(direction, direction)
            spread = errors.thrust_fraction**2 * along + errors.direction_rad**2 * (np.eye(3) - along)
            self._covariance[_thrust_of(valve), _thrust_of(valve)] = spread

    @property
    def state(self) -> Array:
        """In the orbit model's coordinates."""
        return self._estimate[:6]

    @property
    def covariance(self) -> Array:
        return self._covariance[:6, :6]

    @property
    def accelerations_m_s2(self) -> Array:
        """What each valve is now believed to give, a row each."""
        return self._estimate[_THRUSTS].reshape(-1, 3) * self._nominal_acceleration_m_s2()

    def advance(self, now_us: int, edges: list[Edge]) -> None:
        if edges:
            self._edges_ahead = sorted(self._edges_ahead + edges, key=lambda edge: edge.time_us)
        while self._edges_ahead and self._edges_ahead[0].time_us <= max(now_us, 0):
            edge = self._edges_ahead.pop(0)
            self._predict(edge.time_us)
            self._switch(edge)
        self._predict(now_us)

    def correct(self, measurement: RangeBearing) -> bool:
        """Use a measurement taken now. False if it was rejected as an outlier."""
        range_m, (x, y, z) = measurement
        expected_range_m = math.hypot(*self._estimate[:3].tolist())
        along_m = max(self._errors.range_sigma_m(expected_range_m), _NOISE_FLOOR_M)
        across_m = max(self._errors.bearing_rad * expected_range_m, _NOISE_FLOOR_M)
        return self._use_position((range_m * x, range_m * y, range_m * z), (x, y, z), along_m, across_m)

    def correct_by_gnss(self, position_m: Vector) -> bool:
        sigma_m = max(self._errors.gnss_m or 0.0, _NOISE_FLOOR_M)
        return self._use_position(position_m, (1.0, 0.0, 0.0), sigma_m, sigma_m)

    def _use_position(
        self, position_m: Vector, line_of_sight: Vector, along_m: float, across_m: float
    ) -> bool:
        if not math.isfinite(sum(position_m) + sum(line_of_sight)):
            return False
        measured_m = self._model.curve((*position_m, 0.0, 0.0, 0.0), self.time_us)[:3]
        whiten = _whitening(self._covariance[:3, :3].tolist(), line_of_sight, along_m**2, across_m**2)
        surprise = whiten @ (measured_m - self._estimate[:3])
        if surprise @ surprise > _OUTLIER_THRESHOLD:
            return False
        # In this form the covariance stays exactly symmetric.
        gain = whiten @ self._covariance[:3]
        self._estimate += surprise @ gain
        self._covariance -= gain.T @ gain
        self.last_fix_us = self.time_us
        return True

    def _nominal_acceleration_m_s2(self) -> float:
        return self._vehicle.thruster.thrust_n / (self._vehicle.mass_kg - self.used_propellant_kg)

    def _predict(self, until_us: int) -> None:
        while (duration_us := min(until_us - self.time_us, CELL_US)) > 0:
            key = ((self.time_us + duration_us // 2) // CELL_US, duration_us)
            if key != self._step_key:
                self._step_key, self._step = key, self._coasting_step(duration_us)
            rows, noise = self._step
            if self._thrusting:
                rows = rows.copy()
                for valve in self._thrusting:
                    self._add_thrust(rows, valve, rows[:, _DISTURBANCE], duration_us)
            self._transform(rows)
            self._covariance[:9, :9] += noise
            self.time_us += duration_us

    def _coasting_step(self, duration_us: int) -> tuple[Array, Array]:
        """The top six rows of the transition matrix, and the process noise."""
        rows, t = np.zeros((6, _SIZE)), duration_us / SECOND_US
        rows[:, :6], rows[:, _DISTURBANCE] = self._model.step(self.time_us, duration_us)
        white = _WHITE_ACCELERATION_M2_S3
        wander = self._errors.disturbance_m_s2**2 / _DISTURBANCE_MEMORY_S
        wander += self._model.unmodelled_m_s2(self.state, self.time_us) ** 2 / _UNMODELLED_MEMORY_S
        per_axis = [
            [white * t**3 / 3, white * t**2 / 2, 0],
            [white * t**2 / 2, white * t, 0],
            [0, 0, wander * t],
        ]
        return rows, (np.array(per_axis)[:, None, :, None] * np.eye(3)[:, None, :]).reshape(9, 9)

    def _add_thrust(self, rows: Array, valve: int, response: Array, signed_duration_us: int) -> None:
        effect = response * self._nominal_acceleration_m_s2()
        rows[:, _thrust_of(valve)] = effect
        rows[:, _PULSES + valve] = effect @ _DIRECTIONS[valve]
        used_kg = self.used_propellant_kg + self._vehicle.mass_flow_kg_s * signed_duration_us / SECOND_US
        self.used_propellant_kg = min(used_kg, self._vehicle.propellant_kg)

    def _transform(self, rows: Array) -> None:
        self._estimate[:6] = rows @ self._estimate
        top = rows @ self._covariance
        corner = top @ rows.T
        top[:, :6] = (corner + corner.T) / 2
        self._covariance[:6] = top
        self._covariance[:, :6] = top.T

    def _switch(self, edge: Edge) -> None:
        (self._open.add if edge.is_open else self._open.discard)(edge.valve)
        thrusting = {
            valve for valve in self._open if valve < THRUSTER_VALVES and isolation_valve(valve) in self._open
        }
        for valve in sorted(thrusting ^ self._thrusting):
            sign = 1 if valve in thrusting else -1
            if sign > 0:
                index = _PULSES + valve
                self._estimate[index] = self._covariance[index, :] = self._covariance[:, index] = 0
                self._covariance[index, index] = self._errors.pulse_fraction**2
            # A report that comes late still counts from the edge's own time.
            if (late_us := self.time_us - max(edge.time_us, 0)) > 0:
                rows = np.eye(6, _SIZE)
                self._add_thrust(
                    rows, valve, sign * self._model.step(edge.time_us, late_us)[1], sign * late_us
                )
                self._transform(rows)
        self._thrusting = thrusting


def _thrust_of(valve: int) -> slice:
    return slice(_THRUSTS.start + 3 * valve, _THRUSTS.start + 3 * valve + 3)


def _whitening(prior_m2: list[list[float]], sight: Vector, along_m2: float, across_m2: float) -> Array:
    """The inverse Cholesky factor of the residual's covariance. Written out, it is five times as fast."""
    (xx, _, _), (yx, yy, _), (zx, zy, zz) = prior_m2
    (x, y, z), extra_m2 = sight, along_m2 - across_m2
    a = math.sqrt(xx + across_m2 + extra_m2 * x * x)
    b, d = (yx + extra_m2 * y * x) / a, (zx + extra_m2 * z * x) / a
    c = math.sqrt(yy + across_m2 + extra_m2 * y * y - b * b)
    e = (zy + extra_m2 * z * y - d * b) / c
    f = math.sqrt(zz + across_m2 + extra_m2 * z * z - d * d - e * e)
    return np.array(
        ((1 / a, 0, 0), (-b / (a * c), 1 / c, 0), ((b * e - c * d) / (a * c * f), -e / (c * f), 1 / f))
    )
