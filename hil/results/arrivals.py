"""What was to be flown when, after replans and commands, and how near truth came to it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from flightsw.commanding.cockpit import PLANNING_US
from flightsw.config import AT_REST, Waypoint
from flightsw.planning.ellipse import Ellipse
from flightsw.units import SECOND_US, Array, Vector, to_us, to_vector
from hil.results.causes import cancelled_from_us
from hil.results.commands import CommandRecord
from hil.results.log import RunLog

Arrival = dict[str, Any]


@dataclass(frozen=True)
class Spell:
    """The time for which one plan was flown: the scenario's own, or that of a `command`.

    Points that came due after `end_us` are not judged. An outage that led to an abort puts that time before
    `given_up_us`, when the plan was really dropped.
    """

    start_us: int
    end_us: int
    given_up_us: int
    command: CommandRecord | None
    replans: tuple[tuple[int, int], ...]  # from which due time on, and by how much

    @property
    def plan(self) -> Mapping[str, Any]:
        return self.command.started.result if self.command and self.command.started else {}

    def due_us(self, planned_us: int) -> int:
        for was_due_us, delay_us in self.replans:
            planned_us += delay_us * (planned_us >= was_due_us)
        return planned_us


def spells_of(log: RunLog) -> list[Spell]:
    """A spell ends with the next command that steers, or with an abort."""
    steered = [
        (record.started.time_us, record)
        for record in log.commands
        if record.started and "waypoints" in record.started.result
    ]
    order = {event.details["id"]: k for k, event in enumerate(log.events) if event.name == "command-started"}
    steered.sort(key=lambda each: order.get(each[1].request.id, len(log.events)))
    starts: list[tuple[int, CommandRecord | None]] = [(0, None), *steered]
    ends_us = [*(start_us for start_us, _ in steered), int(log.truth[-1, 0])]
    notable = [event for event in log.events if event.name in ("abort", "route-replanned")]
    spells = []
    for (start_us, command), end_us in zip(starts, ends_us, strict=True):
        events = [event for event in notable if start_us <= event.time_us <= end_us]
        abort = next((event for event in events if event.name == "abort"), None)
        cancelled_us, given_up_us = (
            (cancelled_from_us(log, abort), abort.time_us) if abort else (end_us, end_us)
        )
        replans = tuple(
            (to_us(float(event.details["was_due_s"])), to_us(float(event.details["delay_s"])))
            for event in events
            if event.name == "route-replanned"
        )
        spells.append(Spell(start_us, cancelled_us, given_up_us, command, replans))
    return spells


def scenario_arrivals(log: RunLog, spells: list[Spell]) -> list[Arrival]:
    """Of the first legs, up to the first that was cancelled or never came due."""
    ends, arrivals = log.mission.route.leg_ends, list[Arrival]()
    for spell, shift_us in scenario_spells(log, spells):
        for point in ends[len(arrivals) :]:
            if (due_us := spell.due_us(point.due_us + shift_us)) > spell.end_us:
                break
            arrivals.append(_arrival(log, due_us, point.position_m, point.stop, _aim_m_s(log, point)))
    return arrivals


def commanded_arrivals(log: RunLog, spells: list[Spell]) -> dict[str, list[Arrival]]:
    """By the id of the command."""
    return {
        spell.command.request.id: [
            _arrival(log, due_us, point.position_m, point.stop, np.zeros(3) if point.stop else None)
            for point in commanded_waypoints(log, spell)
            if (due_us := spell.due_us(point.due_us)) <= spell.end_us
        ]
        for spell in spells
        if spell.command and not spell.plan.get("is_the_scenarios")
    }


def commanded_waypoints(log: RunLog, spell: Spell) -> list[Waypoint]:
    """What a command is to reach, and when.

    For `goto` and `route` that is what the ground asked for. The flight software may start the legs' clock
    no later than its planning allows. For `hold` and `resume` it chooses the points itself.
    """
    if spell.command is None or spell.plan.get("is_the_scenarios"):
        return []
    claimed = [(point["to_m"], to_us(point["due_s"]), point["stop"]) for point in spell.plan["waypoints"]]
    if spell.command.name in ("goto", "route"):
        arguments = spell.command.checked_arguments
        legs = arguments.get("legs") or [{**arguments, "stop": True}]
        after_us = list(accumulate(to_us(leg["time_s"]) for leg in legs))
        zero_us = _latest_start_us(log, spell, len(legs))
        zero_us = min(zero_us, claimed[0][1] - after_us[0]) if claimed else zero_us
        claimed = [(leg["to_m"], zero_us + us, leg["stop"]) for leg, us in zip(legs, after_us, strict=True)]
    return [Waypoint(to_m, due_us, AT_REST if stop else None) for to_m, due_us, stop in claimed]


def _latest_start_us(log: RunLog, spell: Spell, legs: int) -> int:
    """The flight software allows each leg but the first one turn of planning, before it starts the clock."""
    turn_us = max(PLANNING_US, to_us(1 / log.mission.scenario.guidance.rate_hz))
    return spell.start_us + (legs - 1) * turn_us


def off_ellipse_m(log: RunLog, spells: list[Spell]) -> float | None:
    """The farthest, during any lap that was flown."""
    laps = [
        (spell, ellipse, max(start_us + shift_us, to_us(spell.plan.get("joins_at_s", 0))), end_us + shift_us)
        for spell, shift_us in scenario_spells(log, spells)
        for ellipse, start_us, end_us in log.mission.route.laps
    ]
    for spell in spells:
        if spell.command and spell.command.name == "ellipse":
            size, plan = spell.command.checked_arguments, spell.plan
            ellipse = Ellipse(size["radial_m"], size["normal_m"])
            laps.append((spell, ellipse, to_us(plan["joins_at_s"]), to_us(plan["ends_at_s"])))
    times_us, farthest_m = log.truth[:, 0], -math.inf
    for spell, ellipse, start_us, end_us in laps:
        on_it = (spell.due_us(start_us) <= times_us) & (times_us <= min(spell.due_us(end_us), spell.end_us))
        if on_it.any():
            farthest_m = max(farthest_m, float(ellipse.distances_m(log.truth[on_it, 3:6]).max()))
    return farthest_m if farthest_m >= 0 else None


def scenario_spells(log: RunLog, spells: list[Spell]) -> Iterator[tuple[Spell, int]]:
    """The spells that fly the scenario's route, each with how much later than planned it was to end."""
    yield spells[0], 0
    for spell in spells:
        if spell.plan.get("is_the_scenarios"):
            yield spell, to_us(spell.plan["ends_at_s"]) - log.mission.route.end_us


def _aim_m_s(log: RunLog, point: Waypoint) -> Array:
    """A point that is flown through has no aim velocity but the plan's."""
    sample = np.searchsorted(log.planned.times_s, point.due_us / SECOND_US)
    return np.zeros(3) if point.stop else log.planned.states[sample, 3:]


def _arrival(log: RunLog, due_us: int, to_m: Vector, stop: bool, aim_m_s: Array | None) -> Arrival:
    state = log.flown.states_at(np.array([due_us / SECOND_US]))[0]
    return {
        "due_s": due_us / SECOND_US,
        "to_m": list(to_m),
        "stop": stop,
        "miss_m": list(to_vector(state[:3] - to_m)),
        "miss_m_s": None if aim_m_s is None else list(to_vector(state[3:] - aim_m_s)),
    }
