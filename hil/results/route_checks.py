"""The checks of a run that say whether it flew what it was asked to, on time."""

import math

import numpy as np

from flightsw.units import SECOND_US, to_vector
from flightsw.zones import Zones
from groundsim.inspection import Coverage
from hil.results.arrivals import Arrival, PlanInterval, off_ellipses_m
from hil.results.causes import causes_of_replan, follows_a_change_of_branch, follows_a_turn
from hil.results.checks import Check, nearest_to_its_limit
from hil.results.log import RunLog
from hil.results.miss_limits import MissLimits, is_a_point_to_meet
from hil.results.own_software import own_hold_check

_CAUSES_OF_A_DELAY = (causes_of_replan, follows_a_change_of_branch, follows_a_turn)


def waypoint_checks(log: RunLog, arrivals: list[Arrival]) -> list[Check]:
    """Check each end of a leg against its own limits. Ellipses, coasts and contacts have their own checks."""
    limits, positions, velocities = MissLimits(log.mission), [], []
    for arrival, (end, approach) in zip(arrivals, limits.leg_ends(), strict=False):
        if is_a_point_to_meet(end):
            positions.append((math.hypot(*arrival["miss_m"]), limits.position_m(approach)))
            if end.is_an_arrival:
                velocities.append((math.hypot(*arrival["miss_m_s"]), limits.velocity_m_s(approach)))
    return [
        *nearest_to_its_limit("waypoint-position", positions, "m"),
        *nearest_to_its_limit("waypoint-velocity", velocities, "m/s"),
    ]


def commanded_check(
    log: RunLog, intervals: list[PlanInterval], by_command: dict[str, list[Arrival]]
) -> list[Check]:
    limits, misses, route = MissLimits(log.mission), [], log.mission.route
    held_m = [point.position_m for point in (route.start, *route.leg_ends)]
    for interval in intervals:
        if interval.command is None:
            continue
        from_m, from_s = log.truth_at(interval.start_us).position_m, interval.start_us / SECOND_US
        for arrival in by_command.get(interval.command.request.id, []):
            approach = limits.approach(from_m, from_s, arrival["to_m"], arrival["due_s"])
            # The way to a point that was asked for before may be no more than the error of holding it.
            is_a_hold = arrival["to_m"] in map(list, held_m) and limits.may_be_error(approach)
            if interval.command.name in ("goto", "route") and not is_a_hold:
                approach = approach._replace(leg_m=approach.way_m)
            held_m.append(arrival["to_m"])
            misses.append((math.hypot(*arrival["miss_m"]), limits.commanded_m(approach)))
            from_m, from_s = arrival["to_m"], arrival["due_s"]
    return nearest_to_its_limit("commanded-position", misses, "m")


def ellipse_check(log: RunLog, intervals: list[PlanInterval]) -> list[Check]:
    limits = MissLimits(log.mission)
    laps = [(off_m, limits.off_ellipse_m(*where)) for off_m, *where in off_ellipses_m(log, intervals)]
    return nearest_to_its_limit("off-ellipse", laps, "m")


def hold_check(log: RunLog, excursion_m: float | None) -> list[Check]:
    if (limit_m := log.mission.scenario.limits.hold_m) is None:
        return own_hold_check(log, excursion_m)
    if excursion_m is None:
        return [Check("hold-excursion", 0.0, limit_m, "m", "no point was held")]
    return [Check("hold-excursion", excursion_m, limit_m, "m")]


def hover_check(log: RunLog, zones: Zones, arrivals: list[Arrival]) -> list[Check]:
    route = log.mission.route.leg_ends
    if not route or len(arrivals) < len(route):
        return []
    if not (route[-1].is_held_afterwards and zones.calls_for_hover(route[-1].position_m)):
        return []
    distance_m = zones.hover_distance_m(to_vector(np.add(route[-1].position_m, arrivals[-1]["miss_m"])))
    nearest_m, farthest_m = zones.hover_m
    return [Check("outside-hover-range", max(0.0, nearest_m - distance_m, distance_m - farthest_m), 0, "m")]


def total_delay_s(log: RunLog) -> float:
    return sum((float(e.details["delay_s"]) for e in log.events if e.name == "route-replanned"), 0.0)


def delay_check(log: RunLog) -> list[Check]:
    """Check the route's total delay, which must follow an injected fault, a change of branch or a turn.

    A real-time run can meet real faults, so its delays need no such cause.
    """
    delays = [event for event in log.events if event.name == "route-replanned" and event.details["delay_s"]]
    if not delays:
        return []
    for delay in () if log.is_real_time else delays:
        if not any(cause(log, delay.time_us) for cause in _CAUSES_OF_A_DELAY):
            detail = f"no injected fault can have caused the replan at {delay.time_us / SECOND_US:g} s"
            return [Check("delay", total_delay_s(log), 0, "s", detail)]
    return [Check("delay", total_delay_s(log), log.mission.scenario.limits.delay_s, "s")]


def coverage_check(log: RunLog, coverage: Coverage | None) -> list[Check]:
    wanted_percent = log.mission.scenario.limits.coverage_percent
    if coverage is None or wanted_percent is None:
        return []
    return [Check("surface-not-seen", max(0.0, 100 - coverage.sunlit_percent), 100 - wanted_percent, "%")]
