"""Relative motion linearised about the target's own orbit, eccentricity and J2 included.

Without J2 this solves the equations that Yamanaka and Ankersen do, and on a circular orbit those of
Clohessy and Wiltshire. Its states are curvilinear. Time is cut into cells, in each of which the system
matrix is constant.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from flightsw.config import TargetOrbit
from flightsw.motion import curvilinear
from flightsw.motion.inertial import Frame, coast_step, gravity_m_s2
from flightsw.motion.path import Path
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US, Array, Vector

CELL_US = 10 * SECOND_US
_CELL_S = CELL_US / SECOND_US
_MIN_NEW_CELLS = 256
_SERIES_TERMS = 6
_REMEMBERED = 2048
_GRADIENT_STEP_M = 50.0
_FAR_M = 15_000.0
_LINEAR_ACROSS_M = 2500.0
# Closed-loop guidance is linear, and holds this far along the track and across it.
_GUIDED_ALONG_M = 150_000.0
_GUIDED_ACROSS_M = 30_000.0
_FAR_UNMODELLED_M_S2 = 1e-5
_IDENTITY = np.eye(6)
_EXPONENTS = np.arange(_SERIES_TERMS + 1.0)


class OrbitModel:
    """States are often held *at epoch*: carried back to time zero, where the effects of burns simply add."""

    def __init__(self, orbit: TargetOrbit) -> None:
        self._orbit = orbit
        self._mean_radius_m = orbit.mean_radius_m
        self._speed_m_s = orbit.mean_radius_m * orbit.mean_motion_rad_s
        self._target: Sequence[float] = orbit.state
        self._targets = np.empty((0, 6))  # at the start of each cell
        self._systems = np.empty((0, 6, 6))
        self._transitions = _IDENTITY[None]
        # The cases of a campaign ask for the same cells and instants.
        self.back_to_epoch = lru_cache(_REMEMBERED)(self._back_to_epoch)
        self.frame = lru_cache(4)(self._frame)
        self._powers = lru_cache(_REMEMBERED)(self._powers_of)
        self._radii: list[
            tuple[float, float]
        ] = []  # the target's radius and climb in the middle of each cell

    def is_far(self, state: Sequence[float] | Array) -> bool:
        return not self._orbit.is_flat and math.hypot(state[0], state[1], state[2]) > _FAR_M

    def is_nonlinear(self, state: Array) -> bool:
        """Whether navigation must integrate the inspector's own orbit. Height matters sooner than range."""
        x, y, z = state[:3].tolist()
        return not self._orbit.is_flat and (
            math.hypot(x, z) > _LINEAR_ACROSS_M or math.hypot(x, y, z) > _FAR_M
        )

    def can_guide(self, state: Sequence[float] | Array) -> bool:
        is_in_reach = abs(state[1]) < _GUIDED_ALONG_M and math.hypot(state[0], state[2]) < _GUIDED_ACROSS_M
        return bool(self._orbit.is_flat or is_in_reach)

    def _frame(self, time_us: int) -> Frame:
        """The target's."""
        cell, rest_us = divmod(max(0, time_us), CELL_US)
        self._reach(cell)
        return Frame(self._orbit, coast_step(self._orbit, self._targets[cell].tolist(), rest_us / SECOND_US))

    def _radius_for(self, state: Sequence[float], time_us: int) -> tuple[float, float]:
        """Near the target, the middle of the cell serves for all of it."""
        if self.is_far(state):
            frame = self.frame(time_us)
            return frame.radius_m, frame.climb_m_s
        return self._radius(time_us)

    def curve(self, state: Sequence[float], time_us: int) -> Sequence[float]:
        """A rectilinear state, in the model's coordinates."""
        return (
            state
            if self._orbit.is_flat
            else curvilinear.curve(map(float, state), *self._radius_for(state, time_us))
        )

    def curve_position(self, position_m: Vector, time_us: int) -> Vector:
        if self._orbit.is_flat:
            return position_m
        return curvilinear.curve_position(position_m, self._radius_for(position_m, time_us)[0])

    def straighten(self, state: Sequence[float], time_us: int) -> Sequence[float]:
        return (
            state if self._orbit.is_flat else curvilinear.straighten(state, *self._radius_for(state, time_us))
        )

    def straighten_path(self, path: Path) -> Path:
        if self._orbit.is_flat:
            return path
        radii = np.array([self._radius(round(time_s * SECOND_US)) for time_s in path.times_s.tolist()])
        return Path(path.times_s, np.column_stack(curvilinear.straighten(path.states.T, *radii.T)))

    def unmodelled_m_s2(self, state: Array, time_us: int) -> float:
        """About how large the terms of second order are that the model leaves out."""
        if self._orbit.is_flat:
            return 0.0
        if self.is_nonlinear(state):
            depth = min(-float(state[0]) / self._orbit.scale_height_m, 20.0)
            return _FAR_UNMODELLED_M_S2 + self._orbit.own_drag_m_s2 * math.exp(depth) / 2
        (x, y, z), (radius_m, climb_m_s) = state[:3].tolist(), self._radius(time_us)
        unevenness = (
            abs(radius_m / self._mean_radius_m - 1) + abs(climb_m_s) / self._speed_m_s + self._orbit.j2
        )
        return float(3 * self._orbit.mu_m3_s2 / radius_m**4 * (x * x + z * z + unevenness * y * y))

    def _radius(self, time_us: int) -> tuple[float, float]:
        cell = time_us // CELL_US if time_us > 0 else 0
        if cell >= len(self._radii):
            self._reach(cell)
        return self._radii[cell]

    def system(self, time_us: int) -> Array:
        """The matrix A of x' = A x."""
        cell = max(0, time_us) // CELL_US
        self._reach(cell)
        system: Array = self._systems[cell]
        return system

    def step(self, time_us: int, duration_us: int) -> Array:
        """For a short step: the transition matrix, and beside it the response to a constant acceleration."""
        powers = self._powers(max(0, time_us + duration_us // 2) // CELL_US)
        step: Array = ((duration_us / SECOND_US) ** _EXPONENTS).dot(powers).reshape(6, 9)
        return step

    def _powers_of(self, cell: int) -> Array:
        """The terms of the series of `step`, a row each."""
        system, terms = np.zeros((9, 9)), [np.eye(6, 9)]
        system[:6, :6], system[3:6, 6:] = self.system(cell * CELL_US), np.eye(3)
        for power in range(1, _SERIES_TERMS + 1):
            terms.append(terms[-1].dot(system) / power)
        return np.array(terms).reshape(len(terms), -1)

    def _back_to_epoch(self, time_us: int) -> Array:
        return np.linalg.inv(self.from_epoch(time_us)).astype(np.float64)

    def from_epoch(self, times_us: ArrayLike) -> Array:
        """The transition matrices from time zero to each time."""
        cells, rest_us = np.divmod(np.asarray(times_us, dtype=np.int64), CELL_US)
        self._reach(int(cells.max(initial=0)))
        transitions: Array = (
            _exponential(self._systems[cells], rest_us / SECOND_US) @ self._transitions[cells]
        )
        return transitions

    def to_epoch(self, state: Array, time_us: int) -> Array:
        return np.linalg.solve(self.from_epoch(time_us), state).astype(np.float64)

    def coast(self, state: Array, from_us: int, to_us: int) -> Array:
        return self.from_epoch(to_us) @ self.to_epoch(state, from_us)

    def kicks(self, times_us: ArrayLike) -> Array:
        """What a unit Δv along each axis, given at each time, adds to the state at epoch."""
        return np.linalg.inv(self.from_epoch(times_us))[..., 3:].astype(np.float64)

    def fly(
        self, start: Array, start_us: int, end_us: int, pulses: Sequence[Pulse], accelerations_m_s2: Array
    ) -> Path:
        """The path under `pulses`. `accelerations_m_s2` has a row for each valve."""
        edges_us = np.array([(pulse.start_us, pulse.end_us) for pulse in pulses], np.int64).reshape(-1, 2)
        edges_us = edges_us.clip(start_us, end_us)
        times_us = np.union1d(np.append(np.arange(start_us, end_us, CELL_US // 2), end_us), edges_us)
        thrust_m_s2 = np.zeros((len(times_us) - 1, 3))
        for pulse, (first, last) in zip(pulses, np.searchsorted(times_us, edges_us), strict=True):
            thrust_m_s2[first:last] += accelerations_m_s2[pulse.valve]
        burning = np.flatnonzero(thrust_m_s2.any(axis=1))
        steps_us = np.diff(times_us)[burning]
        gains = np.zeros((len(times_us), 6, 1))
        delta_v_m_s = thrust_m_s2[burning] * steps_us[:, None] / SECOND_US
        gains[burning + 1] = self.kicks(times_us[burning] + steps_us // 2) @ delta_v_m_s[..., None]
        at_epoch = self.to_epoch(start, start_us)[:, None] + gains.cumsum(axis=0)
        return Path(times_us / SECOND_US, (self.from_epoch(times_us) @ at_epoch)[..., 0])

    def _reach(self, cell: int) -> None:
        # Growing by fixed stages keeps every number the same whatever was asked for first.
        while cell >= len(self._systems):
            targets = [self._target]
            for _ in range(max(_MIN_NEW_CELLS, len(self._systems) // 4)):
                targets.append(coast_step(self._orbit, targets[-1], _CELL_S))
            self._target = targets[-1]
            states = np.array(targets)
            radii_m = np.linalg.norm(states[:, :3], axis=1)
            middles_m, climbs_m_s = (radii_m[:-1] + radii_m[1:]) / 2, np.diff(radii_m) / _CELL_S
            self._radii += zip(middles_m.tolist(), climbs_m_s.tolist(), strict=True)
            systems = self._systems_between(states)
            transitions = [self._transitions[-1]]
            for step in _exponential(systems, np.array(_CELL_S)):
                transitions.append(step @ transitions[-1])
            self._targets = np.concatenate((self._targets, states[:-1]))
            self._systems = np.concatenate((self._systems, systems))
            self._transitions = np.concatenate((self._transitions, transitions[1:]))

    def _systems_between(self, targets: Array) -> Array:
        position, momentum = targets[:, :3], np.cross(targets[:, :3], targets[:, 3:])
        r, h = np.linalg.norm(position, axis=1), np.linalg.norm(momentum, axis=1)
        radial, normal = position / r[:, None], momentum / h[:, None]
        axes = np.stack((radial, np.cross(normal, radial), normal), axis=1)

        def gravity_rtn(at: Array) -> Array:
            pulled: Array = np.einsum("nij,jn->ni", axes, np.array(gravity_m_s2(self._orbit, *at.T)))
            return pulled

        offsets = (_GRADIENT_STEP_M * axes[:, axis] for axis in range(3))
        changes = [gravity_rtn(position + offset) - gravity_rtn(position - offset) for offset in offsets]
        gradient = np.stack(changes, axis=2) / (2 * _GRADIENT_STEP_M)
        # A pull out of the plane turns the frame about its radial axis.
        rate = np.stack((r * gravity_rtn(position)[:, 2] / h, 0 * r, h / r**2), axis=1)
        spin = np.cross(np.eye(3), rate[:, None, :])
        stiffness = gradient - spin @ spin
        systems = np.zeros((len(targets) - 1, 6, 6))
        systems[:, :3, 3:] = np.eye(3)
        systems[:, 3:, :3] = (stiffness[:-1] + stiffness[1:]) / 2 - np.diff(spin, axis=0) / _CELL_S
        systems[:, 3:, 3:] = -(spin[:-1] + spin[1:])
        return systems


def _exponential(systems: Array, times_s: Array) -> Array:
    scaled, series = systems * times_s[..., None, None], _IDENTITY
    for term in range(_SERIES_TERMS, 0, -1):
        series = _IDENTITY + scaled @ series / term
    return series
