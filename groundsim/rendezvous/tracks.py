"""Paths as tables of inertial states, and the closest approaches of two of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flightsw.arrays import Array
from flightsw.units import StateVector
from groundsim.truth.coasting import STEP_S, track
from groundsim.truth.config import Gravity

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_TIME_TOLERANCE_S = 1e-8


@dataclass(frozen=True)
class Track:
    """A path as a table of times and inertial states. A burn has two rows at one time: before and after."""

    times_s: Array
    states: Array

    @cached_property
    def _position_m(self) -> "PPoly":
        """A cubic Hermite spline for each coast, joined so that the velocity jumps at each burn."""
        from scipy.interpolate import CubicHermiteSpline, PPoly

        after_burns = np.flatnonzero(np.diff(self.times_s) <= 0) + 1
        coasts = [
            CubicHermiteSpline(self.times_s[rows], self.states[rows, :3], self.states[rows, 3:])
            for rows in np.split(np.arange(len(self.times_s)), after_burns)
            if len(rows) > 1
        ]
        breaks_s = np.concatenate([*(coast.x[:-1] for coast in coasts), coasts[-1].x[-1:]])
        return PPoly(np.concatenate([coast.c for coast in coasts], axis=1), breaks_s)

    def at(self, times_s: Array) -> Array:
        """The interpolated states, one row for each time. At a burn's time it is the state after the burn."""
        return np.hstack([self._position_m(times_s), self._position_m(times_s, nu=1)])

    def state_at(self, time_s: float) -> StateVector:
        x, y, z, vx, vy, vz = self.at(np.array([time_s]))[0].tolist()
        return (x, y, z, vx, vy, vz)

    def followed_by(self, later: "Track") -> "Track":
        """This track, and then one that starts where it ends."""
        return Track(np.append(self.times_s, later.times_s), np.vstack([self.states, later.states]))


def relative_positions_m(chaser: Track, target: Track, times_s: Array) -> Array:
    """The chaser's positions in the target's RTN frame, one row for each time."""
    own, its = chaser.at(times_s), target.at(times_s)
    normal = np.cross(its[:, :3], its[:, 3:])
    axes = np.stack([its[:, :3], np.cross(normal, its[:, :3]), normal], axis=1)
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    return np.asarray(np.einsum("nij,nj->ni", axes, (own - its)[:, :3]))


def both_ways(
    gravity: Gravity, state: StateVector, back_s: float, on_s: float, step_s: float = STEP_S
) -> Track:
    """The coast before and after a state, which is at time zero."""
    before, after = (list(track(gravity, state, span_s, step_s)) for span_s in (-back_s, on_s))
    times_s, states = zip(*before[:0:-1], *after, strict=True)
    return Track(np.array(times_s), np.array(states))


def closest_approaches(first: Track, second: Track) -> tuple[Array, Array]:
    """The times and distances of each local minimum of the range, and of both ends of the time they share."""
    from scipy.optimize.elementwise import find_root

    def range_times_rate(times_s: Array) -> Array:
        apart = first.at(times_s) - second.at(times_s)
        return np.asarray(np.sum(apart[:, :3] * apart[:, 3:], axis=1))

    start_s, end_s = max(first.times_s[0], second.times_s[0]), min(first.times_s[-1], second.times_s[-1])
    grid_s = np.unique(first.times_s.clip(start_s, end_s))
    is_closing = range_times_rate(grid_s) < 0
    turning = np.flatnonzero(is_closing[:-1] & ~is_closing[1:])
    brackets_s = (grid_s[turning], grid_s[turning + 1])
    minima_s = find_root(range_times_rate, brackets_s, tolerances={"xatol": _TIME_TOLERANCE_S}).x
    times_s = np.concatenate([[start_s], minima_s, [end_s]])
    return times_s, np.linalg.norm((first.at(times_s) - second.at(times_s))[:, :3], axis=1)
