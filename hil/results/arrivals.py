"""Works out when each waypoint was due, after replans and commands, and by how much truth missed it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from flightsw.arrays import Array
from flightsw.commanding.messages import CommandState
from flightsw.commanding.planner import PLANNING_US
from flightsw.config import AT_REST, Waypoint
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.ellipse import Ellipse
from flightsw.units import SECOND_US, Vector, to_us, to_vector
from hil.results.causes import cancelled_from_us
from hil.results.commands import CommandRecord
from hil.results.log import RunLog

Arrival = dict[str, Any]


@dataclass(frozen=True)
class PlanInterval:
    """The time during which one plan was flown: the scenario's own, or that of a `command`.

    `given_up_us` is when the plan was dropped. Points that came due after `end_us` are not judged. The two
    times differ only if an outage led to an abort: `end_us` is then the start of that outage.
    """

    start_us: int
    end_us: int
    given_up_us: int
    command: CommandRecord | None
    replans: tuple[tuple[int, int], ...]  # for each replan, the first due time that moved, and its delay

    @property
    def plan(self) -> Mapping[str, Any]:
        return self.command.started.result if self.command and self.command.started else {}

    def due_us(self, planned_us: int) -> int:
        """When a point that was planned for this time came due, after the delays of all replans."""
        for was_due_us, delay_us in self.replans:
            planned_us += delay_us * (planned_us >= was_due_us)
        return planned_us


def intervals_of(log: RunLog) -> list[PlanInterval]:
    """Split a run into the intervals of its plans. Each ends at an abort or the next manoeuvre command."""
    steered = [
        (record.started.time_us, record)
        for record in log.commands
        if record.started and "waypoints" in record.started.result
    ]
    order = {event.details["id"]: k for k, event in enumerate(log.events) if event.name == "command-started"}
    steered.sort(key=lambda each: order.get(each[1].request.id, len(log.events)))
    starts: list[tuple[int, CommandRecord | None]] = [(0, None), *steered]
    ends_us = [*(start_us for start_us, _ in steered), int(log.truth.last.time_us)]
    notable = [event for event in log.events if event.name in ("abort", "route-replanned")]
    intervals = []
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
        intervals.append(PlanInterval(start_us, cancelled_us, given_up_us, command, replans))
    return intervals


def scenario_arrivals(log: RunLog, intervals: list[PlanInterval]) -> list[Arrival]:
    """The arrival at the end of each scenario leg, up to the first that was cancelled or never came due."""
    ends, arrivals = log.mission.route.leg_ends, list[Arrival]()
    for interval, shift_us in scenario_intervals(log, intervals):
        for point in ends[len(arrivals) :]:
            if (due_us := interval.due_us(point.due_us + shift_us)) > interval.end_us:
                break
            to_m = aim_m(log.planned, point)
            arrival = _arrival(log, due_us, to_m, point.stop, _aim_m_s(log, point))
            arrivals.append(arrival | ({"coast": True} if point.coast_us else {}))
    return arrivals


def commanded_arrivals(log: RunLog, intervals: list[PlanInterval]) -> dict[str, list[Arrival]]:
    """The arrivals at the waypoints of each manoeuvre command, by the command's id."""
    return {
        interval.command.request.id: [
            _arrival(
                log,
                min(due_us, interval.end_us),
                point.position_m,
                point.stop,
                np.zeros(3) if point.stop else None,
            )
            for point in commanded_waypoints(log, interval)
            if (due_us := interval.due_us(point.due_us)) <= interval.end_us
            or _claims_to_have_arrived(interval)
        ]
        for interval in intervals
        if interval.command and not interval.plan.get("is_the_scenarios")
    }


def _claims_to_have_arrived(interval: PlanInterval) -> bool:
    """Whether a route counts as completed. It is then judged at the latest when the next began."""
    record = interval.command
    if not (record and record.last and record.name in ("goto", "route")):
        return False
    # A route that was paused arrives under its `resume`, whose points are judged in its place.
    return record.last.state == CommandState.COMPLETED and "resumed_by" not in record.last.result


def commanded_waypoints(log: RunLog, interval: PlanInterval) -> list[Waypoint]:
    """The points that a command is to reach, with their due times.

    For `goto` and `route` these come from the ground's arguments. The flight software may delay the start
    only by its allowance for planning. For `hold` and `resume` it chooses the points itself.
    """
    if interval.command is None or interval.plan.get("is_the_scenarios"):
        return []
    claimed = [(point["to_m"], to_us(point["due_s"]), point["stop"]) for point in interval.plan["waypoints"]]
    if interval.command.name in ("goto", "route"):
        arguments = interval.command.checked_arguments
        # A `goto` without a time is held to the one that the flight software named when it began.
        legs = arguments.get("legs") or [{"time_s": interval.plan.get("time_s"), **arguments, "stop": True}]
        after_us = list(accumulate(to_us(leg["time_s"]) for leg in legs))
        zero_us = _latest_start_us(log, interval, len(legs))
        zero_us = min(zero_us, claimed[0][1] - after_us[0]) if claimed else zero_us
        claimed = [(leg["to_m"], zero_us + us, leg["stop"]) for leg, us in zip(legs, after_us, strict=True)]
    return [Waypoint(to_m, due_us, AT_REST if stop else None) for to_m, due_us, stop in claimed]


def _latest_start_us(log: RunLog, interval: PlanInterval, legs: int) -> int:
    """The latest start of a commanded route, allowing one planning period for each leg after the first."""
    turn_us = max(PLANNING_US, to_us(1 / log.mission.scenario.guidance.rate_hz))
    return interval.start_us + (legs - 1) * turn_us


def off_ellipses_m(log: RunLog, intervals: list[PlanInterval]) -> Iterator[tuple[float, float, float]]:
    """For each ellipse flown: the greatest distance from it, its greatest range, and its end in s."""
    laps = [
        (interval, ellipse, start_us + shift_us, end_us + shift_us)
        for interval, shift_us in scenario_intervals(log, intervals)
        for ellipse, start_us, end_us in log.mission.route.laps
    ]
    for interval in intervals:
        if interval.command and interval.command.name == "ellipse":
            size, plan = interval.command.checked_arguments, interval.plan
            ellipse = Ellipse(size["radial_m"], size["normal_m"])
            laps.append((interval, ellipse, to_us(plan["joins_at_s"]), to_us(plan["ends_at_s"])))
    times_us = log.truth.times_us
    for interval, ellipse, start_us, end_us in laps:
        joined_us = interval.due_us(max(start_us, to_us(interval.plan.get("joins_at_s", 0))))
        on_it = (joined_us <= times_us) & (times_us <= min(interval.due_us(end_us), interval.end_us))
        if on_it.any():
            # A drifting ellipse starts from its centre when its laps are due, however late they are joined.
            orbits = (times_us[on_it] - interval.due_us(start_us)) / log.mission.orbit.period_us
            reach_m = abs(ellipse.centre_m) + orbits[-1] * abs(ellipse.drift_m_per_orbit)
            reach_m += math.hypot(2 * ellipse.radial_m, ellipse.normal_m)
            off_m = ellipse.distances_m(log.truth.positions_m[on_it], orbits).max()
            yield float(off_m), float(reach_m), end_us / SECOND_US


def scenario_intervals(log: RunLog, intervals: list[PlanInterval]) -> Iterator[tuple[PlanInterval, int]]:
    """The intervals that fly the scenario's route, each with its delay against the original schedule."""
    yield intervals[0], 0
    for interval in intervals:
        if interval.plan.get("is_the_scenarios"):
            yield interval, to_us(interval.plan["ends_at_s"]) - log.mission.route.end_us


def aim_m(planned: Trajectory, point: Waypoint) -> Vector:
    """Where a waypoint is. A coast ends wherever the plan does."""
    if not point.coast_us:
        return point.position_m
    return to_vector(planned.positions_at(np.array([point.due_us / SECOND_US]))[0].round(4))


def _aim_m_s(log: RunLog, point: Waypoint) -> Array:
    """The velocity wanted at a waypoint: the scenario's, or where it gives none, the planned path's."""
    if point.is_an_arrival:
        return np.array(point.velocity_m_s)
    sample = np.searchsorted(log.planned.times_s, point.due_us / SECOND_US)
    return log.planned.states[min(int(sample), len(log.planned.states) - 1), 3:]


def _arrival(log: RunLog, due_us: int, to_m: Vector, stop: bool, aim_m_s: Array | None) -> Arrival:
    state = log.flown.states_at(np.array([due_us / SECOND_US]))[0]
    return {
        "due_s": due_us / SECOND_US,
        "to_m": list(to_m),
        "stop": stop,
        "miss_m": list(to_vector(state[:3] - to_m)),
        "miss_m_s": None if aim_m_s is None else list(to_vector(state[3:] - aim_m_s)),
    }
