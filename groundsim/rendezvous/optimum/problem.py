"""The goal and the constraints of a four-burn rendezvous, in the form that `solver` works on."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.transfer import Burn
from flightsw.units import StateVector
from groundsim.rendezvous.forces import Forces
from groundsim.rendezvous.optimum import model
from groundsim.rendezvous.optimum.mean import MeanVectorElements, PrecessingFrame
from groundsim.rendezvous.optimum.solver import vectors

# The last burn comes a second or so before the arrival, never after it.
_LAST_MARGIN_RAD = 1e-3
# Shares of the total Δv that the preferences are worth. They only settle ties.
_APART, _NEAR_THE_ENDS, _LIKE_THE_BASELINE = 3e-4, 5e-4, 2e-4
_FAR_RAD = 40.0


class Strip(NamedTuple):
    """A constraint that keeps the chaser's radius out of a band, at one unwrapped angle.

    `source` is the index of the hazard that causes it.
    """

    angle_rad: float
    radius_m: float
    half_width_m: float
    source: int
    model_error_m: float = 0.0


@dataclass(frozen=True)
class Problem:
    """The start, the goal and the constraints of a rendezvous. Angles are unwrapped, in `frame`.

    With a `stop`, which is a fifth burn at the arrival, the fourth is made half a turn before it.
    """

    frame: PrecessingFrame
    forces: Forces
    chaser_state: StateVector
    start: MeanVectorElements
    start_rad: float
    goal: MeanVectorElements
    goal_rad: float  # but for whole turns, which the search chooses
    arrival_s: float
    earliest_rad: float
    first_window_rad: float
    last_window_rad: float
    gap_rad: float
    lowest_periapsis_m: float
    last_before_end_rad: tuple[float, float] | None
    strips: tuple[Strip, ...] = ()
    baseline_rad: Array | None = None
    stop: Burn | None = None

    @property
    def rate_rad_s(self) -> float:
        return float(self.goal.speed_m_s**3 / self.frame.gravity.mu_m3_s2)

    def bounds_rad(self, end_rad: Array) -> tuple[Array, Array]:
        """The least and the greatest angle of each burn."""
        first_rad = np.full_like(end_rad, self.earliest_rad)
        least = [first_rad] * 2 + [end_rad - self.last_window_rad] * 2
        most = [first_rad + self.first_window_rad] * 2 + [end_rad - _LAST_MARGIN_RAD] * 2
        if self.last_before_end_rad:
            least[2:] = most[2:] = [end_rad - before_rad for before_rad in self.last_before_end_rad]
        elif self.stop:
            least[2:], most[3] = [least[2] - math.pi, end_rad - math.pi], end_rad - math.pi
        for burn in range(1, 4):
            least[burn] = np.maximum(least[burn], least[burn - 1] + self.gap_rad)
            most[3 - burn] = np.minimum(most[3 - burn], most[4 - burn] - self.gap_rad)
        return np.stack(least, axis=-1), np.stack(most, axis=-1)


class PlanOutcome(NamedTuple):
    """Where a plan leads: its final orbit, its arrival time and its radius at each strip."""

    orbit: MeanVectorElements
    time_s: Any
    radii_m: list[Any]


@dataclass(frozen=True)
class Trials:
    """A batch of candidate plans for one problem, one in each row of `points`.

    Each has its own final angle, and passes each strip on its own side: 1 is above, and -1 below.
    """

    problem: Problem
    scale_m_s: float
    points: Array
    end_rad: Array
    sides: Array
    model_error: Any = 0.0

    def take(self, chosen: Any) -> Self:
        return replace(
            self, points=self.points[chosen], end_rad=self.end_rad[chosen], sides=self.sides[chosen]
        )

    def follow(self, points: Array) -> tuple[list[model.Arc], MeanVectorElements]:
        problem, burns_m_s = self.problem, self.scale_m_s * vectors(points)
        return model.follow(
            problem.frame, problem.start, problem.start_rad, points[..., :4], burns_m_s, self.end_rad
        )

    def rows(self, points: Array, flown: PlanOutcome | None = None) -> Array:
        """The cost and constraint rows that `solver` defines.

        With `flown`, they judge that outcome instead of the model's.
        """
        problem, mu_m3_s2, angles_rad = self.problem, self.problem.frame.gravity.mu_m3_s2, points[..., :4]
        arcs, orbit = self.follow(points)
        outcome = flown or PlanOutcome(
            orbit,
            sum(arc.duration_s for arc in arcs),
            [model.radius_m(mu_m3_s2, arcs, each.angle_rad) + each.model_error_m for each in problem.strips],
        )
        # A burn along the track raises the far side by four times its size over the orbit's rate.
        per_m = problem.rate_rad_s / 4 / self.scale_m_s
        too_low = [problem.lowest_periapsis_m - model.periapsis_m(mu_m3_s2, arc.orbit) for arc in arcs[1:4]]
        too_near = [
            strip.half_width_m - side * (radius_m - strip.radius_m)
            for strip, side, radius_m in zip(problem.strips, self.sides.T, outcome.radii_m, strict=True)
        ]
        least_rad, most_rad = problem.bounds_rad(self.end_rad)
        columns = [self._preference(angles_rad), *self._misses(outcome)]
        columns += [per_m * depth_m for depth_m in too_low + too_near]
        parts = [
            np.stack(np.broadcast_arrays(*columns), axis=-1),
            least_rad - angles_rad,
            angles_rad - most_rad,
        ]
        rows = np.concatenate([*parts, problem.gap_rad - np.diff(angles_rad)], axis=-1)
        return rows if flown else rows + self.model_error

    def _misses(self, outcome: PlanOutcome) -> list[Any]:
        """The six errors at arrival, each scaled to about the Δv that would correct it."""
        problem, goal = self.problem, self.problem.goal
        speed = goal.speed_m_s / self.scale_m_s
        shape = (outcome.orbit.eccentricity - goal.eccentricity) * speed / 2
        tilt = (outcome.orbit.tilt - goal.tilt) * speed
        late = (outcome.time_s / problem.arrival_s - 1) * speed / 3
        size = (outcome.orbit.speed_m_s - goal.speed_m_s) / self.scale_m_s
        return [size, shape.real, shape.imag, tilt.real, tilt.imag, late]

    def _preference(self, angles_rad: Array) -> Any:
        """A small cost that breaks ties: for burns far apart, near the ends, and near the baseline's."""
        crowding = np.sum(np.exp(-np.diff(angles_rad)), axis=-1)
        waited_rad = angles_rad[..., :2].sum(axis=-1) - 2 * self.problem.start_rad
        left_rad = 2 * self.end_rad - angles_rad[..., 2:].sum(axis=-1)
        off_the_ends = sum(each_rad / (each_rad + _FAR_RAD) for each_rad in (waited_rad, left_rad))
        preference = _APART * crowding + _NEAR_THE_ENDS * off_the_ends
        if self.problem.baseline_rad is None:
            return preference
        moved = (angles_rad - self.problem.baseline_rad) ** 2
        return preference + _LIKE_THE_BASELINE * np.sum(moved / (1 + moved), axis=-1)


def nearest_turn_rad(angle_rad: float, near_rad: float) -> float:
    """`angle_rad` plus the whole turns that bring it nearest to `near_rad`."""
    return near_rad + math.remainder(angle_rad - near_rad, math.tau)
