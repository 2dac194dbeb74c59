"""How far the inspector strayed from the points that it was asked to hold."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.config import OPEN_LOOP_METHODS
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import SECOND_US, Vector, to_us
from hil.results.arrivals import Spell, commanded_waypoints, scenario_spells
from hil.results.log import RunLog


class _Hold(NamedTuple):
    point_m: Vector
    from_us: int
    until_us: int


def hold_excursion_m(log: RunLog, spells: list[Spell]) -> float | None:
    """The farthest that truth was from a held point. None if no point was held."""
    holds = (*_scenario_holds(log, spells), *_commanded_holds(log, spells))
    return max((_farthest_m(log, hold) for hold in holds if hold.from_us <= hold.until_us), default=None)


def _farthest_m(log: RunLog, hold: _Hold) -> float:
    times_us = log.truth[:, 0]
    inside = log.truth[(hold.from_us <= times_us) & (times_us <= hold.until_us), 3:6]
    ends_s = np.array([hold.from_us, hold.until_us]) / SECOND_US
    positions_m = np.vstack((inside, log.flown.positions_at(ends_s)))
    return float(np.linalg.norm(positions_m - hold.point_m, axis=1).max())


def _scenario_holds(log: RunLog, spells: list[Spell]) -> Iterator[_Hold]:
    """Each leg to the point where it starts, and the route's last point from when it is due."""
    mission = log.mission
    points = (mission.route.start, *mission.route.waypoints)
    last = points[-1]
    holds_at_the_end = (
        mission.scenario.guidance.method not in OPEN_LOOP_METHODS
        and not last.tolerance_m
        and OrbitModel(mission.orbit).can_guide(last.position_m)
    )
    for spell, shift_us in scenario_spells(log, spells):
        joined_us = to_us(spell.plan.get("joins_at_s", 0))
        for before, point in pairwise(points):
            if point.holds_at(before):
                from_us = spell.due_us(max(before.due_us + shift_us, joined_us))
                until_us = min(spell.due_us(point.due_us + shift_us), spell.given_up_us)
                yield _Hold(point.position_m, from_us, until_us)
        if holds_at_the_end:
            yield _Hold(last.position_m, spell.due_us(last.due_us + shift_us), spell.given_up_us)


def _commanded_holds(log: RunLog, spells: list[Spell]) -> Iterator[_Hold]:
    for spell in spells:
        points = commanded_waypoints(log, spell)
        for before, point in pairwise(points):
            if point.holds_at(before):
                until_us = min(spell.due_us(point.due_us), spell.given_up_us)
                yield _Hold(point.position_m, spell.due_us(before.due_us), until_us)
        if points:
            yield _Hold(points[-1].position_m, spell.due_us(points[-1].due_us), spell.given_up_us)
        elif "holds_at_m" in spell.plan:
            yield _Hold(
                spell.plan["holds_at_m"],
                max(spell.start_us, to_us(spell.plan["ends_at_s"])),
                spell.given_up_us,
            )
