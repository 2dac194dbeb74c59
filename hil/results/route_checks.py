"""The checks of a run that say whether it flew what it was asked to, on time."""

import math

import numpy as np

from flightsw.units import SECOND_US, to_vector
from flightsw.zones import Zones
from groundsim.inspection import Coverage
from hil.results.arrivals import Arrival, PlanInterval, off_ellipse_m
from hil.results.causes import causes_of_replan, follows_a_change_of_branch, follows_a_turn
from hil.results.checks import Check
from hil.results.log import RunLog

# For a commanded point, where the scenario sets no limit. The sensor's noise grows with range.
_COMMANDED_MISS_M = 0.5
_COMMANDED_MISS_PER_METRE = 0.001
_CAUSES_OF_A_DELAY = (causes_of_replan, follows_a_change_of_branch, follows_a_turn)


def waypoint_checks(log: RunLog, arrivals: list[Arrival]) -> list[Check]:
    """Check the worst misses at the ends of legs. Legs that end on an ellipse are left to `off-ellipse`."""
    limits, ends = log.mission.scenario.limits, log.mission.route.leg_ends
    judged = [
        arrival for arrival, end in zip(arrivals, ends, strict=False) if not (end.tolerance_m or end.coast_us)
    ]
    misses_m = [math.hypot(*arrival["miss_m"]) for arrival in judged]
    misses_m_s = [math.hypot(*arrival["miss_m_s"]) for arrival in judged if arrival["stop"]]
    return [
        Check(name, max(misses), limit, unit)
        for name, misses, limit, unit in (
            ("waypoint-position", misses_m, limits.miss_m or 0.25, "m"),
            ("waypoint-velocity", misses_m_s, limits.miss_m_s, "m/s"),
        )
        if misses
    ]


def commanded_check(log: RunLog, arrivals: list[Arrival]) -> list[Check]:
    """Check the miss at the commanded point where it is largest in relation to its limit."""
    set_m, misses_and_limits_m = log.mission.scenario.limits.commanded_miss_m, []
    for arrival in arrivals:
        usual_m = _COMMANDED_MISS_M + _COMMANDED_MISS_PER_METRE * math.hypot(*arrival["to_m"])
        misses_and_limits_m.append((math.hypot(*arrival["miss_m"]), set_m or usual_m))
    worst = max(misses_and_limits_m, key=lambda pair: pair[0] / pair[1], default=None)
    return [Check("commanded-position", *worst, "m")] if worst else []


def ellipse_check(log: RunLog, intervals: list[PlanInterval]) -> list[Check]:
    farthest_m, limit_m = off_ellipse_m(log, intervals), log.mission.scenario.limits.off_ellipse_m
    return [] if farthest_m is None else [Check("off-ellipse", farthest_m, limit_m, "m")]


def hold_check(log: RunLog, excursion_m: float | None) -> list[Check]:
    if (limit_m := log.mission.scenario.limits.hold_m) is None:
        return []
    if excursion_m is None:
        return [Check("hold-excursion", 0.0, limit_m, "m", "no point was held")]
    return [Check("hold-excursion", excursion_m, limit_m, "m")]


def hover_check(log: RunLog, zones: Zones, arrivals: list[Arrival]) -> list[Check]:
    route = log.mission.route.leg_ends
    if not route or len(arrivals) < len(route) or not zones.calls_for_hover(route[-1].position_m):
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
