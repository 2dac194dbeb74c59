"""Paths as tables of inertial states, and the closest approaches of two of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.transfer import Burn
from flightsw.units import StateVector
from groundsim.truth.coasting import STEP_S, after_impulse, coast_orbit, track
from groundsim.truth.config import Gravity

_HALVINGS = 30


@dataclass(frozen=True)
class Track:
    """A burn's time comes twice: before it and after."""

    times_s: Array
    states: Array

    def at(self, times_s: Array) -> Array:
        """By the cubic that fits the positions and velocities on either side."""
        left = np.clip(np.searchsorted(self.times_s, times_s, side="right") - 1, 0, len(self.times_s) - 2)
        span_s = np.maximum(self.times_s[left + 1] - self.times_s[left], 1e-9)[:, None]
        share = (times_s - self.times_s[left])[:, None] / span_s
        start, end = self.states[left], self.states[left + 1]
        chord = (end[:, :3] - start[:, :3]) / span_s
        second = 3 * chord - 2 * start[:, 3:] - end[:, 3:]
        third = start[:, 3:] + end[:, 3:] - 2 * chord
        positions_m = start[:, :3] + span_s * share * (start[:, 3:] + share * (second + share * third))
        return np.hstack([positions_m, start[:, 3:] + share * (2 * second + 3 * share * third)])

    def state_at(self, time_s: float) -> StateVector:
        x, y, z, vx, vy, vz = self.at(np.array([time_s]))[0].tolist()
        return (x, y, z, vx, vy, vz)


def flown(gravity: Gravity, state: StateVector, burns: Sequence[Burn], end_s: float) -> Track:
    rows, start_s = [], 0.0
    for burn in (*burns, Burn(end_s, (0.0, 0.0, 0.0))):
        rows += [(start_s + time_s, *each) for time_s, each in track(gravity, state, burn.time_s - start_s)]
        _, x, y, z, vx, vy, vz = rows[-1]
        start_s, state = burn.time_s, after_impulse((x, y, z, vx, vy, vz), burn.delta_v_m_s)
    table = np.array(rows)
    return Track(table[:, 0], table[:, 1:])


def coasting_through(gravity: Gravity, time_s: float, state: StateVector, end_s: float) -> Track:
    """From time zero to `end_s`, of a body that has this state at `time_s`."""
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
    """The time and the distance of every minimum, and of both ends of the second track, the shorter."""

    def is_closing(times_s: Array) -> Array:
        apart = first.at(times_s) - second.at(times_s)
        return np.asarray(np.sum(apart[:, :3] * apart[:, 3:], axis=1) < 0)

    start_s, end_s = second.times_s[[0, -1]]
    grid_s = np.unique(first.times_s.clip(start_s, end_s))
    closing = is_closing(grid_s).astype(bool)
    turning = np.flatnonzero(closing[:-1] & ~closing[1:])
    before_s, after_s = grid_s[turning], grid_s[turning + 1]
    for _ in range(_HALVINGS):
        middle_s = (before_s + after_s) / 2
        still = is_closing(middle_s)
        before_s, after_s = np.where(still, middle_s, before_s), np.where(still, after_s, middle_s)
    times_s = np.concatenate([[start_s], after_s, [end_s]])
    return times_s, np.linalg.norm((first.at(times_s) - second.at(times_s))[:, :3], axis=1)
