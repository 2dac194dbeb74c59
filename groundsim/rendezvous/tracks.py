"""Paths as tables of inertial states, and the closest approaches of two of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.transfer import Burn
from flightsw.units import StateVector
from groundsim.truth.coasting import STEP_S, after_impulse, coast_orbit, track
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


def flown(gravity: Gravity, state: StateVector, burns: Sequence[Burn], end_s: float) -> Track:
    """The track from time zero to `end_s` of a craft that starts at `state` and makes these burns."""
    rows, start_s = [], 0.0
    for burn in (*burns, Burn(end_s, (0.0, 0.0, 0.0))):
        rows += [(start_s + time_s, *each) for time_s, each in track(gravity, state, burn.time_s - start_s)]
        _, x, y, z, vx, vy, vz = rows[-1]
        start_s, state = burn.time_s, after_impulse((x, y, z, vx, vy, vz), burn.delta_v_m_s)
    table = np.array(rows)
    return Track(table[:, 0], table[:, 1:])


def coasting_through(gravity: Gravity, time_s: float, state: StateVector, end_s: float) -> Track:
    """The unpowered track from time zero to `end_s` of a body that has `state` at `time_s`."""
    within_s = min(max(time_s, 0.0), end_s)
    state = coast_orbit(gravity, state, within_s - time_s)
    around = both_ways(gravity, state, within_s, end_s - within_s)
    return Track(within_s + around.times_s, around.states)


def both_ways(
    gravity: Gravity, state: StateVector, back_s: float, on_s: float, step_s: float = STEP_S
) -> Track:
    """The coast before and after a state, which is at time zero."""
    before, after = (list(track(gravity, state, span_s, step_s)) for span_s in (-back_s, on_s))
    times_s, states = zip(*before[:0:-1], *after, strict=True)
    return Track(np.array(times_s), np.array(states))


def closest_approaches(first: Track, second: Track) -> tuple[Array, Array]:
    """The times and distances of each local minimum of the range, and of both ends of `second`.

    `first` must cover the whole time of `second`.
    """
    from scipy.optimize.elementwise import find_root

    def range_times_rate(times_s: Array) -> Array:
        apart = first.at(times_s) - second.at(times_s)
        return np.asarray(np.sum(apart[:, :3] * apart[:, 3:], axis=1))

    start_s, end_s = second.times_s[[0, -1]]
    grid_s = np.unique(first.times_s.clip(start_s, end_s))
    is_closing = range_times_rate(grid_s) < 0
    turning = np.flatnonzero(is_closing[:-1] & ~is_closing[1:])
    brackets_s = (grid_s[turning], grid_s[turning + 1])
    minima_s = find_root(range_times_rate, brackets_s, tolerances={"xatol": _TIME_TOLERANCE_S}).x
    times_s = np.concatenate([[start_s], minima_s, [end_s]])
    return times_s, np.linalg.norm((first.at(times_s) - second.at(times_s))[:, :3], axis=1)
