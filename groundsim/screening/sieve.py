"""Finds every close pass between a path and a batch of objects, without sampling them all finely.

A body whose acceleration is at most A stays within A h²/8 of uniform motion between the two ends of a step
of length h, whatever its speed. A step is dropped only if the chord of the relative motion misses by more
than the distance plus that bulge for both bodies. The other steps are halved and tried again, so no crossing
is too fast to be found. In the short steps that remain, the range is minimised.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from groundsim.screening.path import ScreenedPath
from groundsim.screening.propagation import Batch, Indices

# Gravity at the ground, and a fifth more for the liberties that SGP4 takes with a decaying orbit.
_OBJECT_M_S2 = 12.0
# The grid's positions are in single precision.
_ROUNDING = 1e-6
_ROUNDING_M = 50.0
# The range cannot have two minima within two such steps, as that takes a good part of an orbit.
_SHORTEST_STEP_S = 10.0
_MOST_STEPS = 50_000
_TIME_TOLERANCE_S = 1e-6
_GOLDEN = (math.sqrt(5) - 1) / 2


class Minima(NamedTuple):
    """Local minima of the range: each one's object as a row of the batch, its time, and its range."""

    rows: Indices
    times_s: Array
    ranges_m: Array


class _Steps(NamedTuple):
    """Steps of one length, in order of object and time, with the relative positions at their two ends.

    Step number k starts at k times that length.
    """

    rows: Indices
    numbers: Indices
    before_m: Array
    after_m: Array

    def where(self, chosen: NDArray[np.bool_]) -> "_Steps":
        return _Steps(self.rows[chosen], self.numbers[chosen], self.before_m[chosen], self.after_m[chosen])


class Sieve:
    """The search along one path, from a grid of even steps that starts at time zero."""

    def __init__(self, path: ScreenedPath, grid_s: Array, distance_m: float) -> None:
        self._path, self._distance_m = path, distance_m
        self._step_s, self._end_s = float(grid_s[1]), float(grid_s[-1])
        self._path_m = path.positions_m(grid_s).T.astype(np.float32)[:, None, :]
        self._first_reach_m = self._reach_m(grid_s[:-1], self._step_s)

    def minima(self, batch: Batch, grid_m: NDArray[np.float32]) -> Minima:
        """Every minimum within the distance. `grid_m` has the objects' positions, by axis, row and time."""
        apart_m = grid_m - self._path_m
        rows, numbers = np.nonzero(_may_reach(apart_m[:, :, :-1], apart_m[:, :, 1:], self._first_reach_m))
        before_m, after_m = (apart_m[:, rows, numbers + end].T.astype(float) for end in (0, 1))
        return self._search(batch, _Steps(rows, numbers, before_m, after_m), self._step_s)

    def _search(self, batch: Batch, steps: _Steps, step_s: float) -> Minima:
        while step_s > _SHORTEST_STEP_S and len(steps.rows):
            if len(steps.rows) > _MOST_STEPS and steps.rows[0] < steps.rows[-1]:
                # A cloud that flies beside the path keeps all its steps, so it is taken in parts.
                is_early = steps.rows <= (steps.rows[0] + steps.rows[-1]) // 2
                parts = [self._search(batch, steps.where(half), step_s) for half in (is_early, ~is_early)]
                return Minima(*map(np.concatenate, zip(*parts, strict=True)))
            step_s /= 2
            steps = self._halved(batch, steps, step_s)
            reach_m = self._reach_m(steps.numbers.astype(float) * step_s, step_s)
            steps = steps.where(_may_reach(steps.before_m.T, steps.after_m.T, reach_m))
        return self._refined(batch, steps, step_s)

    def _reach_m(self, starts_s: Array, step_s: float) -> Array:
        bulges_m = _OBJECT_M_S2 * step_s**2 / 8 + self._path.bulge_m(starts_s, step_s)
        return (self._distance_m + bulges_m) * (1 + _ROUNDING) + _ROUNDING_M

    def _apart_m(self, batch: Batch, rows: Indices, times_s: Array) -> Array:
        return batch.positions_m(rows, times_s) - self._path.positions_m(times_s)

    def _ranges_m(self, batch: Batch, rows: Indices, times_s: Array) -> Array:
        """The ranges, which are infinite where the object is no more."""
        ranges_m = np.linalg.norm(self._apart_m(batch, rows, times_s), axis=1)
        return np.where(np.isnan(ranges_m), np.inf, ranges_m)

    def _halved(self, batch: Batch, steps: _Steps, half_s: float) -> _Steps:
        middle_m = self._apart_m(batch, steps.rows, (2 * steps.numbers.astype(float) + 1) * half_s)
        return _Steps(
            np.repeat(steps.rows, 2),
            (2 * steps.numbers[:, None] + (0, 1)).ravel(),
            np.hstack([steps.before_m, middle_m]).reshape(-1, 3),
            np.hstack([middle_m, steps.after_m]).reshape(-1, 3),
        )

    def _refined(self, batch: Batch, steps: _Steps, step_s: float) -> Minima:
        """The minima beside each end of a step that is nearer than its neighbours."""
        if not len(steps.rows):
            return Minima(steps.rows, np.empty(0), np.empty(0))
        # The stride leaves a gap between objects, so that neighbours are just those whose keys differ by one.
        stride = int(steps.numbers.max()) + 3
        keys = steps.rows * stride + steps.numbers
        keys = np.union1d(keys, keys + 1)
        rows, numbers = np.divmod(keys, stride)
        times_s = np.minimum(numbers * step_s, self._end_s)
        ranges_m = self._ranges_m(batch, rows, times_s)
        is_apart = np.diff(keys) > 1
        is_least = np.isfinite(ranges_m)
        is_least[1:] &= is_apart | (ranges_m[1:] < ranges_m[:-1])
        is_least[:-1] &= is_apart | (ranges_m[:-1] <= ranges_m[1:])
        rows, times_s = rows[is_least], times_s[is_least]
        first_s, last_s = batch.lives_s[rows].T
        times_s, ranges_m = self._minimised(
            batch, rows, np.maximum(times_s - step_s, first_s), np.minimum(times_s + step_s, last_s)
        )
        is_near = ranges_m <= self._distance_m
        return Minima(rows[is_near], times_s[is_near], ranges_m[is_near])

    def _minimised(self, batch: Batch, rows: Indices, low_s: Array, high_s: Array) -> tuple[Array, Array]:
        """A golden-section search in each bracket, which also finds a minimum at its end or at a burn.

        It does without the range rate, as SGP4's velocity is not quite the rate of its position.
        """
        best_s = low_s + _GOLDEN * (high_s - low_s)
        best_m = self._ranges_m(batch, rows, best_s)
        while np.any(high_s - low_s > _TIME_TOLERANCE_S):
            is_early = best_s - low_s > high_s - best_s
            reach_s = _GOLDEN * (high_s - low_s)
            trial_s = np.where(is_early, high_s - reach_s, low_s + reach_s)
            trial_m = self._ranges_m(batch, rows, trial_s)
            is_better = trial_m < best_m
            worse_s = np.where(is_better, best_s, trial_s)
            best_s, best_m = np.where(is_better, trial_s, best_s), np.minimum(trial_m, best_m)
            cuts_high = is_early == is_better
            low_s, high_s = np.where(cuts_high, low_s, worse_s), np.where(cuts_high, worse_s, high_s)
        return best_s, best_m


def is_erratic(grid_m: NDArray[np.float32], step_s: float) -> NDArray[np.bool_]:
    """Which objects of a grid break the bound on acceleration, as SGP4 does when it diverges."""
    bends_m = np.diff(grid_m, 2)
    return np.asarray((_dot(bends_m, bends_m) > (_OBJECT_M_S2 * step_s**2) ** 2).any(axis=1))


def _may_reach(before_m: np.ndarray, after_m: np.ndarray, reach_m: Array) -> NDArray[np.bool_]:
    """Whether each chord comes within reach of the origin. The first index is the axis.

    A step in which the object's life begins or ends has NaN at one end, and is kept.
    """
    along_m = after_m - before_m
    share = -_dot(before_m, along_m) / np.maximum(_dot(along_m, along_m), 1.0)
    nearest_m = before_m + along_m * share.clip(0.0, 1.0)
    is_cut = np.isnan(before_m[0]) != np.isnan(after_m[0])
    return np.asarray((_dot(nearest_m, nearest_m) <= reach_m**2) | is_cut)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(first[0] * second[0] + first[1] * second[1] + first[2] * second[2])
