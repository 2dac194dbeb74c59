"""A sampled trajectory, with interpolation and searches between its samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flightsw.arrays import Array

_SUBDIVISIONS = 8
_FINEST_STEP_M = 2e-3
_MAX_ADDED_SAMPLES = 200_000


@dataclass(frozen=True)
class Trajectory:
    """A path given as sample times and states, each state a row of position and velocity.

    Positions between samples are cubic Hermite interpolants. They are accurate if there is a sample at every
    change of thrust.
    """

    times_s: Array
    states: Array

    @classmethod
    def join(cls, paths: Sequence[Self]) -> Self:
        return cls(np.concatenate([p.times_s for p in paths]), np.concatenate([p.states for p in paths]))

    def positions_at(self, times_s: Array) -> Array:
        first = np.clip(np.searchsorted(self.times_s, times_s, side="right") - 1, 0, len(self.times_s) - 2)
        before, after = self.states[first], self.states[first + 1]
        step_s = (self.times_s[first + 1] - self.times_s[first])[:, None]
        share = (times_s - self.times_s[first])[:, None] / np.where(step_s > 0, step_s, 1.0)
        chord_m = after[:, :3] - before[:, :3]
        bow_m = (1 - share) * (before[:, 3:] * step_s - chord_m) + share * (chord_m - after[:, 3:] * step_s)
        positions_m: Array = before[:, :3] + share * chord_m + share * (1 - share) * bow_m
        return positions_m

    def states_at(self, times_s: Array) -> Array:
        """The states at these times. Velocities are interpolated linearly."""
        velocities_m_s = (np.interp(times_s, self.times_s, part) for part in self.states[:, 3:].T)
        return np.column_stack((self.positions_at(times_s), *velocities_m_s))

    def closest_approach(self) -> tuple[float, float]:
        """The time in s and the range in m of the closest approach to the target."""
        times_s, ranges_m = self.scan(lambda positions_m: np.linalg.norm(positions_m, axis=-1))
        nearest = ranges_m.argmin()
        return float(times_s[nearest]), float(ranges_m[nearest])

    def scan(
        self, distance_m: Callable[[Array], Array], watch_below: float = -np.inf, least_below: float = np.inf
    ) -> tuple[Array, Array]:
        """Sample a distance along the path, densely where it may be least or may cross `watch_below`.

        It gives the times and the values. A distance changes no faster than the inspector moves, which bounds
        its values between two samples. The least value is sought only if it may lie below `least_below`.
        """
        times_s, values_m = self.times_s, distance_m(self.states[:, :3])
        speeds_m_s = np.linalg.norm(self.states[:, 3:], axis=1)
        top_speeds_m_s = 1.1 * np.maximum(speeds_m_s[:-1], speeds_m_s[1:])
        shares = np.arange(1, _SUBDIVISIONS) / _SUBDIVISIONS
        while len(times_s) < len(self.times_s) + _MAX_ADDED_SAMPLES:
            steps_s = np.diff(times_s)
            interval = np.searchsorted(self.times_s, times_s[:-1], side="right") - 1
            reach_m = steps_s * top_speeds_m_s[np.minimum(interval, len(top_speeds_m_s) - 1)]
            middle_m = (values_m[:-1] + values_m[1:]) / 2
            may_matter = (middle_m - reach_m / 2 < min(values_m.min(), least_below)) | (
                np.abs(middle_m - watch_below) < reach_m / 2
            )
            unsure = np.flatnonzero(may_matter & (reach_m > _FINEST_STEP_M))
            if not len(unsure):
                break
            added_s = (times_s[unsure, None] + steps_s[unsure, None] * shares).ravel()
            places = np.repeat(unsure + 1, len(shares))
            values_m = np.insert(values_m, places, distance_m(self.positions_at(added_s)))
            times_s = np.insert(times_s, places, added_s)
        return times_s, values_m
