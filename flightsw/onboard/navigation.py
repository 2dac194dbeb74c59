"""A Kalman filter for the relative state, which also learns what each thruster really does.

Beside position and velocity it estimates a slowly changing disturbance (mostly drag), each valve's
thrust vector as a share of the nominal, and the error of the pulse that each valve is giving now.
A valve's four states are added when it first fires, which keeps the matrices small.
Thrust acts between the edges that the board sensed, never as commanded.
"""

import copy
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import BRANCHES, THRUSTER_VALVES, isolation_valve
from flightsw.config import FlightConfig
from flightsw.messages import SensorPacket, Vector
from flightsw.motion.cells import CELL_US
from flightsw.motion.far import FarMotion
from flightsw.motion.orbit_model import OrbitModel
from flightsw.thrusters import THRUST_DIRECTIONS
from flightsw.units import SECOND_US, Array

_DISTURBANCE = slice(6, 9)
_CORE = 9
_TWELVE_FLOATS = struct.Struct("12d")
_NOMINAL = THRUST_DIRECTIONS * len(BRANCHES)
_DIRECTIONS = np.array(_NOMINAL)
# From a valve's four states to its push.
_PUSHES = [np.column_stack((np.eye(3), direction)) for direction in _NOMINAL]

_NOISE_FLOOR_M = 1e-3
_WHITE_ACCELERATION_M2_S3 = 1e-12
_DISTURBANCE_MEMORY_S = 3000.0
_UNMODELLED_MEMORY_S = 500.0
# When the filter has gone wrong, any valve that fired this recently may be off by this share.
_SUSPECT_FOR_US = 120 * SECOND_US
_SUSPECT_SHARE = 0.3
_GOING_WRONG_S = 8.0
_FLY_BY_M_S = 5.0
_FLY_BY_M = 1000.0
_UNKNOWN_POSITION_M = 1000.0
_UNKNOWN_VELOCITY_M_S = 3.0
_UNKNOWN_FAR_VELOCITY_M_S = 100.0


class Innovation(NamedTuple):
    """A measurement against its prediction. `surprise` is the residual in standard deviations."""

    time_us: int
    residual_m: Vector
    noise_m: float
    surprise: Vector
    chi_square: float
    whitening: tuple[float, ...]


class Navigator:
    def __init__(self, config: FlightConfig, model: OrbitModel) -> None:
        self.time_us = 0
        self.last_fix_us = 0
        self.used_propellant_kg = 0.0
        self._model = model
        self._far = FarMotion(config.target, model)
        self._orbit = config.target
        self._vehicle = config.vehicle
        self._errors = errors = config.uncertainty
        self._open: set[int] = set()
        self._thrusting: set[int] = set()
        self._edges_ahead: list[Edge] = []
        self._last_fired_us: dict[int, int] = {}
        self._first_state: dict[int, int] = {}  # of each valve that has fired
        self._step_key = (-1, 0)
        self._noise_cell = -1
        self._numbers = bytearray(_TWELVE_FLOATS.size)
        rows = np.frombuffer(self._numbers).reshape(4, 3)
        self._whitening, self._surprise = rows[:3], rows[3]

        self._estimate = np.append(model.curve(config.initial_estimate, 0), np.zeros(3))
        sigmas = [errors.initial_position_m, errors.initial_velocity_m_s, errors.disturbance_m_s2]
        self._covariance = np.diag(np.repeat(sigmas, 3) ** 2)

    @property
    def state(self) -> Array:
        """In the orbit model's coordinates."""
        return self._estimate[:6]

    @property
    def covariance(self) -> Array:
        return self._covariance[:6, :6]

    @property
    def is_flying_by(self) -> bool:
        """Far away, or fast and not yet near: then the way out is to drift, not to brake."""
        x, y, z, vx, vy, vz = state = self._estimate[:6].tolist()
        is_fast = math.hypot(vx, vy, vz) > _FLY_BY_M_S and math.hypot(x, y, z) > _FLY_BY_M
        return self._model.is_far(state) or (is_fast and not self._orbit.is_flat)

    @property
    def nominal_acceleration_m_s2(self) -> float:
        return self._vehicle.thruster.thrust_n / (self._vehicle.mass_kg - self.used_propellant_kg)

    def thrust_shares(self, valves: Sequence[int]) -> list[Sequence[float]]:
        """The thrust that each is now believed to give, in units of the nominal."""
        estimate, firsts = self._estimate.tolist(), self._first_state
        return [estimate[firsts[v] : firsts[v] + 3] if v in firsts else _NOMINAL[v] for v in valves]

    def advance(self, now_us: int, edges: list[Edge]) -> None:
        if edges:
            self._edges_ahead = sorted(self._edges_ahead + edges, key=lambda edge: edge.time_us)
        while self._edges_ahead and self._edges_ahead[0].time_us <= max(now_us, 0):
            edge = self._edges_ahead.pop(0)
            self._predict(edge.time_us)
            self._switch(edge)
        self._predict(now_us)

    def strength(self, valve: int) -> tuple[float, float]:
        """A valve's thrust as a share of the nominal, and the standard deviation of that."""
        if valve not in self._first_state:
            return 1.0, self._errors.thrust_fraction
        direction, thrust = _DIRECTIONS[valve], self._thrust_of(valve)
        variance = direction @ self._covariance[thrust, thrust] @ direction
        return float(direction @ self._estimate[thrust]), math.sqrt(variance)

    def compare(self, packet: SensorPacket) -> Innovation:
        """The packet must be of this instant, and hold a measurement."""
        ex, ey, ez = self._estimate[:3].tolist()
        if packet.range_bearing:
            range_m, sight = packet.range_bearing
            position_m = (range_m * sight[0], range_m * sight[1], range_m * sight[2])
            expected_range_m = math.hypot(ex, ey, ez)
            along_m = max(self._errors.range_sigma_m(expected_range_m), _NOISE_FLOOR_M)
            across_m = max(self._errors.bearing_rad * expected_range_m, _NOISE_FLOOR_M)
        else:
            assert packet.gnss_position_m
            position_m, sight = packet.gnss_position_m, (1.0, 0.0, 0.0)
            along_m = across_m = max(self._errors.gnss_m or 0.0, _NOISE_FLOOR_M)
        if not math.isfinite(sum(position_m) + sum(sight)):
            unknown = (math.nan, math.nan, math.nan)
            return Innovation(self.time_us, unknown, along_m, unknown, math.nan, ())
        x, y, z = self._model.curve_position(position_m, self.time_us)
        x, y, z = x - ex, y - ey, z - ez
        if abs(y) > self._orbit.body_radius_m:
            # On the far side of the orbit, ahead turns into behind.
            y = math.remainder(y, math.tau * self._model.frame(self.time_us).radius_m)
        w = _whitening(self._covariance[:3, :3].tolist(), sight, along_m**2, across_m**2)
        a, b, c = w[0] * x, w[3] * x + w[4] * y, w[6] * x + w[7] * y + w[8] * z
        return Innovation(
            self.time_us, (x, y, z), max(along_m, across_m), (a, b, c), a * a + b * b + c * c, w
        )

    def correct(self, innovation: Innovation) -> None:
        # Filling an array that is already there takes a third of the time that making one does.
        _TWELVE_FLOATS.pack_into(self._numbers, 0, *innovation.whitening, *innovation.surprise)
        gain = self._whitening.dot(self._covariance[:3])
        self._estimate += self._surprise.dot(gain)
        self._covariance -= gain.T.dot(gain)
        self.last_fix_us = self.time_us

    def doubt(self, error_m: float) -> list[int]:
        """Widen the covariance to cover an error that it did not expect. Gives the valves under suspicion."""
        self._widen(2 * error_m, 2 * error_m / _GOING_WRONG_S)
        recent = (
            v for v, fired_us in self._last_fired_us.items() if self.time_us - fired_us < _SUSPECT_FOR_US
        )
        suspects = sorted({*self._thrusting, *recent})
        for valve in suspects:
            along = np.outer(_DIRECTIONS[valve], _DIRECTIONS[valve])
            self._covariance[self._thrust_of(valve), self._thrust_of(valve)] += _SUSPECT_SHARE**2 * along
        return suspects

    def start_afresh(self, time_us: int) -> None:
        """Know nothing of the motion, as after a restart in flight."""
        self.time_us = time_us
        self._estimate[3:6] = 0
        self._widen(_UNKNOWN_POSITION_M, _UNKNOWN_VELOCITY_M_S)

    def move_to(self, innovation: Innovation) -> None:
        """Take a measurement as the first guess, however far it is from the last."""
        self._estimate[:3] += innovation.residual_m
        if self._model.is_far(self._estimate):
            # The best guess is a circular orbit at that height.
            self._estimate[4] = -1.5 * self._orbit.mean_motion_rad_s * self._estimate[0]
            self._widen(0.0, _UNKNOWN_FAR_VELOCITY_M_S)

    def without_the_board(self) -> Self:
        """A copy that expects no thrust, and is ready for some."""
        other = copy.copy(self)
        other._estimate, other._covariance = self._estimate.copy(), self._covariance.copy()
        other._first_state = dict(self._first_state)
        other._open, other._thrusting, other._edges_ahead = set(), set(), []
        other._widen(0.0, _GOING_WRONG_S * self.nominal_acceleration_m_s2)
        return other

    def _widen(self, position_m: float, velocity_m_s: float) -> None:
        self._covariance[:6, :6] += np.diag(np.repeat([position_m**2, velocity_m_s**2], 3))

    def _thrust_of(self, valve: int) -> slice:
        return slice(self._first_state[valve], self._first_state[valve] + 3)

    def _add_states(self, valve: int) -> None:
        errors, first, along = (
            self._errors,
            len(self._estimate),
            np.outer(_DIRECTIONS[valve], _DIRECTIONS[valve]),
        )
        self._first_state[valve] = first
        self._estimate = np.append(self._estimate, (*_NOMINAL[valve], 0.0))
        self._covariance = np.pad(self._covariance, (0, 4))
        spread = errors.thrust_fraction**2 * along + errors.direction_rad**2 * (np.eye(3) - along)
        self._covariance[first:-1, first:-1] = spread

    def _predict(self, until_us: int) -> None:
        while (duration_us := until_us - self.time_us) > 0:
            duration_us = min(duration_us, CELL_US)
            cell = (self.time_us + duration_us // 2) // CELL_US
            if (cell, duration_us) != self._step_key:
                self._prepare_step(cell, duration_us)
            rows = self._coasting_rows
            if self._thrusting:
                rows = np.zeros((6, len(self._estimate)))
                rows[:, :_CORE] = self._coasting_rows
                for valve in self._thrusting:
                    self._add_thrust(rows, valve, self._coasting_rows[:, _DISTURBANCE], duration_us)
            exact = self._integrated(duration_us) if self._model.is_nonlinear(self._estimate) else None
            self._transform(rows)
            if exact:
                self._estimate[:6] = exact
            self.time_us += duration_us

    def _integrated(self, duration_us: int) -> Sequence[float]:
        """Far out, the linear step still serves for the covariance, but not for the state."""
        push_m_s2 = self._estimate[_DISTURBANCE]
        for valve in self._thrusting:
            first = self._first_state[valve]
            push_m_s2 = (
                push_m_s2
                + _PUSHES[valve].dot(self._estimate[first : first + 4]) * self.nominal_acceleration_m_s2
            )
        before = self._far.inertial(self.state.tolist(), self.time_us)
        after = self._far.step(before, duration_us / SECOND_US, push_m_s2.tolist())
        return self._far.in_model(after, self.time_us + duration_us)

    def _prepare_step(self, cell: int, duration_us: int) -> None:
        self._step_key, self._coasting_rows = (cell, duration_us), self._model.step(self.time_us, duration_us)
        if cell != self._noise_cell:
            self._noise_cell = cell
            self._add_process_noise()

    def _add_process_noise(self) -> None:
        """It is so small that a whole cell's can be added at the cell's start."""
        t, white = CELL_US / SECOND_US, _WHITE_ACCELERATION_M2_S3
        wander = self._errors.disturbance_m_s2**2 / _DISTURBANCE_MEMORY_S
        wander += self._model.unmodelled_m_s2(self.state, self.time_us) ** 2 / _UNMODELLED_MEMORY_S
        # Rounding would slowly make it lopsided.
        self._covariance = (self._covariance + self._covariance.T) / 2
        size = len(self._estimate) + 1
        self._covariance.flat[3 * size : _CORE * size : size] += (white * t,) * 3 + (wander * t,) * 3

    def _add_thrust(self, rows: Array, valve: int, response: Array, signed_duration_us: int) -> None:
        first = self._first_state[valve]
        rows[:, first : first + 4] = response.dot(_PUSHES[valve]) * self.nominal_acceleration_m_s2
        used_kg = self.used_propellant_kg + self._vehicle.mass_flow_kg_s * signed_duration_us / SECOND_US
        self.used_propellant_kg = min(used_kg, self._vehicle.propellant_kg)

    def _transform(self, rows: Array) -> None:
        """`rows` are the top six of the transition matrix, less the columns of zeros at their right."""
        estimate, covariance, width = self._estimate, self._covariance, rows.shape[1]
        estimate[:6] = rows.dot(estimate[:width])
        covariance[:6] = rows.dot(covariance[:width])
        covariance[:, :6] = covariance[:, :width].dot(rows.T)

    def _switch(self, edge: Edge) -> None:
        (self._open.add if edge.is_open else self._open.discard)(edge.valve)
        thrusting = {
            valve for valve in self._open if valve < THRUSTER_VALVES and isolation_valve(valve) in self._open
        }
        for valve in sorted(thrusting ^ self._thrusting):
            sign = 1 if valve in thrusting else -1
            self._last_fired_us[valve] = self.time_us
            if sign > 0:
                if valve not in self._first_state:
                    self._add_states(valve)
                index = self._first_state[valve] + 3
                self._estimate[index] = self._covariance[index, :] = self._covariance[:, index] = 0
                self._covariance[index, index] = self._errors.pulse_fraction**2
            # A report that comes late still counts from the edge's own time.
            if (late_us := self.time_us - max(edge.time_us, 0)) > 0:
                rows, response = np.eye(6, len(self._estimate)), self._model.step(edge.time_us, late_us)
                self._add_thrust(rows, valve, sign * response[:, _DISTURBANCE], sign * late_us)
                self._transform(rows)
        self._thrusting = thrusting


def _whitening(
    prior_m2: list[list[float]], sight: Vector, along_m2: float, across_m2: float
) -> tuple[float, ...]:
    """The inverse Cholesky factor of the residual's covariance. Written out, it is five times as fast."""
    (xx, _, _), (yx, yy, _), (zx, zy, zz) = prior_m2
    (x, y, z), extra_m2 = sight, along_m2 - across_m2
    a = math.sqrt(xx + across_m2 + extra_m2 * x * x)
    b, d = (yx + extra_m2 * y * x) / a, (zx + extra_m2 * z * x) / a
    c = math.sqrt(yy + across_m2 + extra_m2 * y * y - b * b)
    e = (zy + extra_m2 * z * y - d * b) / c
    f = math.sqrt(zz + across_m2 + extra_m2 * z * z - d * d - e * e)
    return (1 / a, 0.0, 0.0, -b / (a * c), 1 / c, 0.0, (b * e - c * d) / (a * c * f), -e / (c * f), 1 / f)
