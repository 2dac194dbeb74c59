"""The path that is screened, and the bounds on its motion that the filter and the sieve need."""

import numpy as np

from flightsw.arrays import Array

# Gravity at the ground, rounded up. What a path has beyond it is counted as thrust.
_GRAVITY_M_S2 = 10.0
# Rows that are nearer in time than this are the two sides of a burn.
_INSTANT_S = 1e-6
_RADIUS_STEP_S = 10.0


class ScreenedPath:
    """A table of times and inertial states, joined by cubics. A burn has two rows at one time."""

    def __init__(self, times_s: Array, states: Array) -> None:
        rows = np.flatnonzero(np.diff(times_s) > _INSTANT_S)
        self._starts_s, self._ends_s = times_s[rows], times_s[rows + 1]
        steps_s = (self._ends_s - self._starts_s)[:, None]
        position, leaving, arriving = states[rows, :3], states[rows, 3:], states[rows + 1, 3:]
        mean = (states[rows + 1, :3] - position) / steps_s
        square = (3 * mean - 2 * leaving - arriving) / steps_s
        cube = (leaving + arriving - 2 * mean) / steps_s**2
        self._terms = np.stack([position, leaving, square, cube])
        # A cubic's acceleration is linear in time, so it is greatest at one end.
        most_m_s2 = np.linalg.norm([2 * square, 2 * square + 6 * cube * steps_s], axis=2).max(axis=0)
        thrust_m_s = np.maximum(most_m_s2 - _GRAVITY_M_S2, 0.0) * steps_s[:, 0]
        thrust_m_s[1:] += np.linalg.norm(leaving[1:] - arriving[:-1], axis=1)
        self._spent_m_s = np.concatenate([[0.0], np.cumsum(thrust_m_s)])

    def positions_m(self, times_s: Array) -> Array:
        (position, velocity, square, cube), since_s = self._pieces(times_s)
        return np.asarray(position + since_s * (velocity + since_s * (square + since_s * cube)))

    def velocities_m_s(self, times_s: Array) -> Array:
        (_, velocity, square, cube), since_s = self._pieces(times_s)
        return np.asarray(velocity + since_s * (2 * square + 3 * since_s * cube))

    def bulge_m(self, starts_s: Array, step_s: float) -> Array:
        """The most that the path can depart from uniform motion between the two ends of each step."""
        first, last = self._rows(starts_s), self._rows(starts_s + step_s)
        thrust_m_s = self._spent_m_s[last + 1] - self._spent_m_s[first]
        return np.asarray(_GRAVITY_M_S2 * step_s**2 / 8 + thrust_m_s * step_s / 4)

    def radii_m(self) -> tuple[float, float]:
        """Bounds on the least and the greatest distance from the Earth's centre."""
        times_s = np.arange(self._starts_s[0], self._ends_s[-1], _RADIUS_STEP_S)
        times_s = np.concatenate([times_s, self._starts_s, self._ends_s[-1:]])
        radii_m = np.linalg.norm(self.positions_m(times_s), axis=1)
        between_m = _GRAVITY_M_S2 * _RADIUS_STEP_S**2 / 8
        return float(radii_m.min() - between_m), float(radii_m.max() + between_m)

    def _rows(self, times_s: Array) -> np.ndarray:
        return np.maximum(np.searchsorted(self._starts_s, times_s, side="right") - 1, 0)

    def _pieces(self, times_s: Array) -> tuple[Array, Array]:
        rows = self._rows(times_s)
        return self._terms.take(rows, axis=1), (times_s - self._starts_s[rows])[:, None]
