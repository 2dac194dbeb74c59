"""Measures how far the inspector strayed from the points that it was asked to hold."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.config import OPEN_LOOP_METHODS
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import SECOND_US, Vector, to_us
from hil.results.arrivals import PlanInterval, commanded_waypoints, scenario_intervals
from hil.results.log import RunLog


class _Hold(NamedTuple):
    point_m: Vector
    from_us: int
    until_us: int


def hold_excursion_m(log: RunLog, intervals: list[PlanInterval]) -> float | None:
    """The farthest that truth was from a held point. None if no point was held."""
    holds = (*_scenario_holds(log, intervals), *_commanded_holds(log, intervals))
    return max((_farthest_m(log, hold) for hold in holds if hold.from_us <= hold.until_us), default=None)


def _farthest_m(log: RunLog, hold: _Hold) -> float:
    times_us = log.truth.times_us
    inside = log.truth.positions_m[(hold.from_us <= times_us) & (times_us <= hold.until_us)]
    ends_s = np.array([hold.from_us, hold.until_us]) / SECOND_US
    positions_m = np.vstack((inside, log.flown.positions_at(ends_s)))
    return float(np.linalg.norm(positions_m - hold.point_m, axis=1).max())


def _scenario_holds(log: RunLog, intervals: list[PlanInterval]) -> Iterator[_Hold]:
    """The scenario's holds: each leg that ends where it starts, and the last point after it is due."""
    mission = log.mission
    points = (mission.route.start, *mission.route.waypoints)
    last = points[-1]
    holds_at_the_end = (
        mission.scenario.guidance.method not in OPEN_LOOP_METHODS
        and last.is_held_afterwards
        and OrbitModel(mission.orbit).can_guide(last.position_m)
    )
    for interval, shift_us in scenario_intervals(log, intervals):
        joined_us = to_us(interval.plan.get("joins_at_s", 0))
        for before, point in pairwise(points):
            if point.holds_at(before):
                from_us = interval.due_us(max(before.due_us + shift_us, joined_us))
                until_us = min(interval.due_us(point.due_us + shift_us), interval.given_up_us)
                yield _Hold(point.position_m, from_us, until_us)
        if holds_at_the_end:
            yield _Hold(last.position_m, interval.due_us(last.due_us + shift_us), interval.given_up_us)


def _commanded_holds(log: RunLog, intervals: list[PlanInterval]) -> Iterator[_Hold]:
    for interval in intervals:
        points = commanded_waypoints(log, interval)
        for before, point in pairwise(points):
            if point.holds_at(before):
                until_us = min(interval.due_us(point.due_us), interval.given_up_us)
                yield _Hold(point.position_m, interval.due_us(before.due_us), until_us)
        if points:
            yield _Hold(points[-1].position_m, interval.due_us(points[-1].due_us), interval.given_up_us)
        elif "holds_at_m" in interval.plan:
            yield _Hold(
                interval.plan["holds_at_m"],
                max(interval.start_us, to_us(interval.plan["ends_at_s"])),
                interval.given_up_us,
            )
