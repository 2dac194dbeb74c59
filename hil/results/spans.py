"""The spans of time in which a run was on its way to a waypoint of the scenario."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import Waypoint
from flightsw.units import SECOND_US, to_us
from hil.results.arrivals import PlanInterval, scenario_intervals
from hil.results.log import RunLog


class Span(NamedTuple):
    """The way to one waypoint, as far as it was flown. It is whole unless joined late or cut off."""

    point: Waypoint
    from_s: float
    until_s: float
    is_whole: bool
    came_due: bool

    def sampled(self, log: RunLog) -> tuple[Array, Array]:
        """The times and the true states at its two ends, and at each row between them."""
        rows_s = log.truth.times_s
        inside_s = rows_s[(self.from_s < rows_s) & (rows_s < self.until_s)]
        times_s = np.concatenate(([self.from_s], inside_s, [self.until_s]))
        return times_s, log.flown.states_at(times_s)


def spans_of(
    log: RunLog, intervals: list[PlanInterval], is_wanted: Callable[[Waypoint], object]
) -> Iterator[Span]:
    route = log.mission.route
    ways = [
        (before, point) for before, point in pairwise((route.start, *route.waypoints)) if is_wanted(point)
    ]
    for interval, shift_us in scenario_intervals(log, intervals):
        joined_us = max(interval.start_us, interval.due_us(to_us(interval.plan.get("joins_at_s", 0))))
        for before, point in ways:
            start_us, due_us = (interval.due_us(each.due_us + shift_us) for each in (before, point))
            if point.coast_us:
                # A replan makes a coast later, and not longer.
                start_us = due_us - point.coast_us
            from_us, until_us = max(start_us, joined_us), min(due_us, interval.end_us)
            if from_us < until_us:
                is_whole = (from_us, until_us) == (start_us, due_us)
                yield Span(point, from_us / SECOND_US, until_us / SECOND_US, is_whole, until_us == due_us)
