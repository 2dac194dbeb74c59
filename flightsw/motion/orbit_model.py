"""Relative motion linearised about the target's own orbit, eccentricity and J2 included.

Without J2 this solves the equations that Yamanaka and Ankersen do, and on a circular orbit those of
Clohessy and Wiltshire. Its states are curvilinear.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from flightsw.arrays import Array
from flightsw.motion import curvilinear, rotations
from flightsw.motion.cells import CELL_US, SERIES_TERMS, Cells
from flightsw.motion.inertial import RtnFrame, coast_step
from flightsw.motion.target import TargetOrbit
from flightsw.motion.trajectory import Trajectory
from flightsw.units import SECOND_US, Quaternion
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.pulses import Thrust

_REMEMBERED = 2048
_FAR_M = 15_000.0
_FLY_BY_M_S = 5.0
_FLY_BY_M = 1000.0
_LINEAR_ACROSS_M = 2500.0
# Closed-loop guidance is linear, and holds this far along the track and across it.
_GUIDED_ALONG_M = 150_000.0
_GUIDED_ACROSS_M = 30_000.0
_FAR_UNMODELLED_M_S2 = 1e-5
# The gravity beyond J2 is unrelated at two places this far apart.
_GRAVITY_CORRELATION_M = 700_000.0
# It changes within 100 s, five times faster than the filter takes an unmodelled force to.
_GRAVITY_NOISE_FACTOR = math.sqrt(5)
_EXPONENTS = np.arange(SERIES_TERMS + 1.0)


class OrbitModel:
    """The onboard linear model of relative motion, which gives transition matrices between any two times.

    A state *at epoch* is one that has been propagated back to time zero. The effects of burns at different
    times can simply be added there, which is how the burn program uses the model. The expected drag is
    left out of it, and `dragged` gives that part.
    """

    def __init__(self, orbit: TargetOrbit) -> None:
        self._orbit = orbit
        self._mean_radius_m = orbit.mean_radius_m
        self._speed_m_s = orbit.mean_radius_m * orbit.mean_motion_rad_s
        self._cells = Cells(orbit)
        # These are cached because the cases of a campaign all ask for the same cells and instants.
        self.back_to_epoch = lru_cache(_REMEMBERED)(self._back_to_epoch)
        self.frame = lru_cache(4)(self._frame)
        self._powers = lru_cache(_REMEMBERED)(self._powers_of)

    def prepare(self, from_us: int, to_us: int) -> None:
        """Compute the model for this span now, so that no later control cycle has to."""
        self._cells.prepare(from_us, to_us)

    def is_far(self, state: Sequence[float] | Array) -> bool:
        return not self._orbit.is_flat and math.hypot(state[0], state[1], state[2]) > _FAR_M

    def is_nonlinear(self, state: Array) -> bool:
        """Whether navigation must integrate the inspector's own orbit.

        The linear model fails much sooner with a radial or normal offset than with an along-track one.
        """
        x, y, z = state[:3].tolist()
        return not self._orbit.is_flat and (
            math.hypot(x, z) > _LINEAR_ACROSS_M or math.hypot(x, y, z) > _FAR_M
        )

    def is_flying_by(self, state: Array) -> bool:
        """Whether the inspector is far away, or fast and not yet near, so that an abort may just drift on."""
        x, y, z, vx, vy, vz = state.tolist()
        is_fast = math.hypot(vx, vy, vz) > _FLY_BY_M_S and math.hypot(x, y, z) > _FLY_BY_M
        return self.is_far(state) or (is_fast and not self._orbit.is_flat)

    def can_guide(self, state: Sequence[float] | Array) -> bool:
        """Whether the linear model is good enough here for closed-loop guidance."""
        is_in_reach = abs(state[1]) < _GUIDED_ALONG_M and math.hypot(state[0], state[2]) < _GUIDED_ACROSS_M
        return bool(self._orbit.is_flat or is_in_reach)

    def _frame(self, time_us: int) -> RtnFrame:
        """The target's RTN frame at this time."""
        (block, row), rest_s = self._cells.at(time_us), max(0, time_us) % CELL_US / SECOND_US
        return RtnFrame(self._orbit, coast_step(self._orbit, block.targets[row].tolist(), rest_s))

    def rtn_attitude(self, time_us: int) -> Quaternion:
        """The rotation from the target's RTN axes to inertial ones."""
        frame, orbit = self.frame(time_us), self._orbit
        # The frame's orbit has no drag, which takes the real target lower and so ever farther ahead.
        ahead_m = 1.5 * (orbit.own_drag_m_s2 + orbit.drag_m_s2) * (time_us / SECOND_US) ** 2
        return rotations.turned(rotations.from_axes(frame.axes), (0.0, 0.0, ahead_m / frame.radius_m))

    def own_rtn_attitude(self, state: Array, target_rtn: Quaternion) -> Quaternion:
        """The same for the inspector's own RTN axes, in which the model takes its accelerations."""
        if self._orbit.is_flat:
            return target_rtn
        ahead = rotations.turned(target_rtn, (0.0, 0.0, float(state[1]) / self._mean_radius_m))
        if not self.is_far(state):
            return ahead
        return rotations.turned(
            ahead, (float(state[5]) / self._speed_m_s, -float(state[2]) / self._mean_radius_m, 0.0)
        )

    def _radius_for(self, state: Sequence[float], time_us: int) -> tuple[float, float]:
        """The target's radius and rate of climb. Near it, their values in the middle of the cell will do."""
        if self.is_far(state):
            frame = self.frame(time_us)
            return frame.radius_m, frame.climb_m_s
        return self._radius(time_us)

    def to_curvilinear(self, state: Sequence[float], time_us: int) -> Sequence[float]:
        """Convert a rectilinear state to the model's curvilinear coordinates."""
        return (
            state
            if self._orbit.is_flat
            else curvilinear.to_curvilinear(map(float, state), *self._radius_for(state, time_us))
        )

    def to_rectilinear(self, state: Sequence[float], time_us: int) -> Sequence[float]:
        """Convert a state from the model's curvilinear coordinates to rectilinear ones."""
        return (
            state
            if self._orbit.is_flat
            else curvilinear.to_rectilinear(state, *self._radius_for(state, time_us))
        )

    def path_to_rectilinear(self, path: Trajectory) -> Trajectory:
        if self._orbit.is_flat:
            return path
        radii = np.array([self._radius(round(time_s * SECOND_US)) for time_s in path.times_s.tolist()])
        return Trajectory(path.times_s, np.column_stack(curvilinear.to_rectilinear(path.states.T, *radii.T)))

    def unmodelled_m_s2(self, state: Array, time_us: int) -> float:
        """An estimate of the acceleration that the model leaves out, for the filter's process noise."""
        if self._orbit.is_flat:
            return 0.0
        apart = min(math.hypot(*state[:3].tolist()) / _GRAVITY_CORRELATION_M, math.sqrt(2))
        gravity_m_s2 = _GRAVITY_NOISE_FACTOR * self._orbit.unmodelled_gravity_m_s2 * apart
        if self.is_nonlinear(state):
            depth = min(-float(state[0]) / self._orbit.scale_height_m, 20.0)
            return _FAR_UNMODELLED_M_S2 + self._orbit.own_drag_m_s2 * math.exp(depth) / 2 + gravity_m_s2
        (x, y, z), (radius_m, climb_m_s) = state[:3].tolist(), self._radius(time_us)
        unevenness = (
            abs(radius_m / self._mean_radius_m - 1) + abs(climb_m_s) / self._speed_m_s + self._orbit.j2
        )
        curvature_m_s2 = 3 * self._orbit.mu_m3_s2 / radius_m**4 * (x * x + z * z + unevenness * y * y)
        return float(curvature_m_s2 + gravity_m_s2)

    def _radius(self, time_us: int) -> tuple[float, float]:
        block, row = self._cells.at(time_us)
        return block.radii[row]

    def system(self, time_us: int) -> Array:
        """The matrix A of x' = A x."""
        block, row = self._cells.at(time_us)
        system: Array = block.systems[row]
        return system

    def step(self, time_us: int, duration_us: int) -> Array:
        """The 6 × 9 matrix [Φ Γ] of a short step: its transition, and its response to an acceleration."""
        powers = self._powers(max(0, time_us + duration_us // 2) // CELL_US)
        step: Array = ((duration_us / SECOND_US) ** _EXPONENTS).dot(powers).reshape(6, 9)
        return step

    def _powers_of(self, cell: int) -> Array:
        """The coefficients of the Taylor series of `step` in one cell, with a row for each power."""
        system, terms = np.zeros((9, 9)), [np.eye(6, 9)]
        system[:6, :6], system[3:6, 6:] = self.system(cell * CELL_US), np.eye(3)
        for power in range(1, SERIES_TERMS + 1):
            terms.append(terms[-1].dot(system) / power)
        return np.array(terms).reshape(len(terms), -1)

    def _back_to_epoch(self, time_us: int) -> Array:
        return np.linalg.inv(self.from_epoch(time_us)).astype(np.float64)

    def from_epoch(self, times_us: ArrayLike) -> Array:
        """The transition matrices from time zero to each time."""
        return self._cells.from_epoch(np.asarray(times_us, dtype=np.int64))

    def to_epoch(self, state: Array, time_us: int) -> Array:
        return np.linalg.solve(self.from_epoch(time_us), state).astype(np.float64) - self.dragged_by(time_us)

    def states_from(self, at_epoch: Array, times_us: ArrayLike) -> Array:
        """The states at these times, without thrust. `at_epoch` may have a row for each."""
        states: Array = (self.from_epoch(times_us) @ (at_epoch + self.dragged(times_us))[..., None])[..., 0]
        return states

    def dragged(self, times_us: ArrayLike) -> Array:
        """What the expected drag has added to the state at epoch by each time."""
        return self._cells.dragged(np.asarray(times_us, dtype=np.int64))

    def dragged_by(self, time_us: int) -> Array:
        """The same for one time, which is five times quicker."""
        block, row = self._cells.at(time_us)
        start, end = block.dragged[row]
        dragged: Array = start + (end - start) * (time_us / CELL_US - max(time_us // CELL_US, 0))
        return dragged

    def natural_m_s2(self, state: Array | Sequence[float], time_us: int) -> Array:
        """The acceleration without thrust, with the expected drag."""
        block, row = self._cells.at(time_us)
        natural_m_s2: Array = block.systems[row, 3:].dot(state) + block.drags_m_s2[row]
        return natural_m_s2

    def coast(self, state: Array, from_us: int, to_us: int) -> Array:
        return self.states_from(self.to_epoch(state, from_us), to_us)

    def impulse_responses(self, times_us: ArrayLike) -> Array:
        """What a unit Δv along each axis, given at each time, adds to the state at epoch."""
        return np.linalg.inv(self.from_epoch(times_us))[..., 3:].astype(np.float64)

    def fly(
        self, start: Array, start_us: int, end_us: int, pulses: Sequence[Thrust], allocator: Allocator
    ) -> Trajectory:
        """The path under `pulses`."""
        edges_us = np.array([(pulse.start_us, pulse.end_us) for pulse in pulses], np.int64).reshape(-1, 2)
        edges_us = edges_us.clip(start_us, end_us)
        times_us = np.union1d(np.append(np.arange(start_us, end_us, CELL_US // 2), end_us), edges_us)
        thrust_m_s2 = np.zeros((len(times_us) - 1, 3))
        for pulse, (first, last) in zip(pulses, np.searchsorted(times_us, edges_us), strict=True):
            thrust_m_s2[first:last] += allocator.acceleration_of(pulse)
        burning = np.flatnonzero(thrust_m_s2.any(axis=1))
        steps_us = np.diff(times_us)[burning]
        gains = np.zeros((len(times_us), 6, 1))
        delta_v_m_s = thrust_m_s2[burning] * steps_us[:, None] / SECOND_US
        gains[burning + 1] = (
            self.impulse_responses(times_us[burning] + steps_us // 2) @ delta_v_m_s[..., None]
        )
        at_epoch = self.to_epoch(start, start_us) + gains[..., 0].cumsum(axis=0)
        return Trajectory(times_us / SECOND_US, self.states_from(at_epoch, times_us))
