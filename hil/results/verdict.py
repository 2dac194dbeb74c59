"""Judges a run on its truth and its valve edges, never on the flight software's word."""

import math
from collections import Counter
from typing import Any

import numpy as np

from flightsw.config import Waypoint
from flightsw.messages import Event
from flightsw.units import SECOND_US, to_vector
from flightsw.zones import Zones
from hil.results.checks import Check
from hil.results.log import RunLog
from hil.scenario.setup import waypoints_of, zones_of

SUMMARY_FORMAT = 1
# The Δv limit, where the scenario gives none: the plan's, and an allowance for corrections.
_DELTA_V_FACTOR = 1.1
_ALLOWANCE_PER_LEG_M_S = 0.05
_ALLOWANCE_PULSES_PER_LEG = 60
_ALLOWANCE_M_S2 = 3e-5

Summary = dict[str, Any]


def summarise(log: RunLog) -> Summary:
    scenario = log.mission.scenario
    zones, route = zones_of(scenario), waypoints_of(scenario)
    arrivals = [_arrival(log, waypoint) for waypoint in route if waypoint.due_us <= log.truth[-1, 0]]
    violations = zones.survey(log.flown).violations
    events = log.events + [
        Event(
            round(start_s * SECOND_US), "zone-violation", {"duration_s": end_s - start_s, "depth_m": depth_m}
        )
        for start_s, end_s, depth_m in violations
    ]
    ending = log.ending
    cut_short = ending.cut_short if ending else "the recording has no ending"
    if cut_short:
        details = {"reason": cut_short, "board_is_safe": bool(ending and ending.board_is_safe)}
        events.append(Event(int(log.truth[-1, 0]), "run-cut-short", details))  # type: ignore[arg-type]
    checks = [
        Check("run-cut-short", int(bool(cut_short)), 0),
        *_waypoint_checks(log, arrivals),
        Check("zone-violations", len(violations), 0),
        *_hover_check(zones, route, arrivals),
        Check("delta-v", float(log.truth[-1, 2]), _delta_v_limit_m_s(log), "m/s"),
        *_valve_checks(log),
        *([Check("edges-too-late", ending.edges_too_late, 0)] if ending and len(log.latencies_us) else []),
        Check("ended-in-safe-mode", int(log.final_mode == "safe"), 0),
    ]
    verdicts = [check.as_json() for check in checks]
    return {
        "format": SUMMARY_FORMAT,
        "scenario": log.mission.name,
        "seed": scenario.seed,
        "passed": all(verdict["passed"] for verdict in verdicts),
        "checks": verdicts,
        "waypoints": arrivals,
        "delta_v_m_s": float(log.truth[-1, 2]),
        "planned_delta_v_m_s": log.planned_delta_v_m_s,
        "propellant_kg": _propellant_kg(log),
        "pulses": len(log.openings()),
        "min_range_m": log.flown.closest_approach()[1],
        "zone_violations": len(violations),
        "final_mode": log.final_mode,
        "events": [
            {"time_s": event.time_us / SECOND_US, "name": event.name, **event.details}
            for event in sorted(events, key=lambda event: event.time_us)
        ],
        "digest": log.digest,
        "timing": _timing(log),
    }


def _timing(log: RunLog) -> dict[str, Any]:
    timing = {"cycles": len(log.estimates), "loop_wall_s": 0.0, "overruns": 0}
    timing |= log.ending.timing if log.ending else {}
    if not len(log.latencies_us):
        return timing
    median_ms, p90_ms, p99_ms, most_ms = np.percentile(log.latencies_us / 1e3, [50, 90, 99, 100]).tolist()
    return timing | {
        "overruns": int((log.latencies_us > SECOND_US / log.mission.scenario.guidance.rate_hz).sum()),
        "cycle_ms": {"median": median_ms, "p90": p90_ms, "p99": p99_ms, "max": most_ms},
    }


def _arrival(log: RunLog, waypoint: Waypoint) -> dict[str, Any]:
    state = log.truth[np.searchsorted(log.truth[:, 0], waypoint.due_us), 3:9]
    due_s = waypoint.due_us / SECOND_US
    # A point that is flown through has no aim velocity but the plan's.
    aim_m_s = (
        np.zeros(3) if waypoint.stop else log.planned.states[np.searchsorted(log.planned.times_s, due_s), 3:]
    )
    return {
        "due_s": due_s,
        "to_m": list(waypoint.position_m),
        "stop": waypoint.stop,
        "miss_m": list(to_vector(state[:3] - waypoint.position_m)),
        "miss_m_s": list(to_vector(state[3:] - aim_m_s)),
    }


def _waypoint_checks(log: RunLog, arrivals: list[dict[str, Any]]) -> list[Check]:
    limits = log.mission.scenario.limits
    misses_m = [math.hypot(*arrival["miss_m"]) for arrival in arrivals]
    misses_m_s = [math.hypot(*arrival["miss_m_s"]) for arrival in arrivals if arrival["stop"]]
    return [
        Check(name, max(misses), limit, unit)
        for name, misses, limit, unit in (
            ("waypoint-position", misses_m, limits.miss_m, "m"),
            ("waypoint-velocity", misses_m_s, limits.miss_m_s, "m/s"),
        )
        if misses
    ]


def _hover_check(zones: Zones, route: tuple[Waypoint, ...], arrivals: list[dict[str, Any]]) -> list[Check]:
    if not route or len(arrivals) < len(route) or not zones.calls_for_hover(route[-1].position_m):
        return []
    distance_m = zones.hover_distance_m(to_vector(np.add(route[-1].position_m, arrivals[-1]["miss_m"])))
    nearest_m, farthest_m = zones.hover_m
    return [Check("outside-hover-range", max(0.0, nearest_m - distance_m, distance_m - farthest_m), 0, "m")]


def _valve_checks(log: RunLog) -> list[Check]:
    thruster, openings = log.mission.scenario.inspector.thruster, log.openings()
    longest_us = max((opening.close_us - opening.open_us for opening in openings), default=0)
    cycles = Counter(opening.valve for opening in openings)
    left_open = [
        opening for opening in openings + log.openings(of_isolation_valves=True) if not opening.did_close
    ]
    return [
        Check("longest-pulse", longest_us / SECOND_US, thruster.max_on_s, "s"),
        Check("valve-cycles", max(cycles.values(), default=0), thruster.rated_cycles),
        Check("valves-left-open", len(left_open), 0),
    ]


def _propellant_kg(log: RunLog) -> float:
    scenario = log.mission.scenario
    if scenario.truth.model == "cw":
        # That model keeps the mass constant, but the gas is spent all the same.
        return (
            float(log.truth[0, 1] * log.truth[-1, 2]) / scenario.inspector.thruster.build().exhaust_speed_m_s
        )
    return float(log.truth[0, 1] - log.truth[-1, 1])


def _delta_v_limit_m_s(log: RunLog) -> float:
    scenario = log.mission.scenario
    if scenario.limits.delta_v_m_s is not None:
        return scenario.limits.delta_v_m_s
    thruster = scenario.inspector.thruster
    smallest_m_s = thruster.thrust_n * thruster.min_on_s / scenario.inspector.mass_kg
    per_leg_m_s = max(_ALLOWANCE_PER_LEG_M_S, _ALLOWANCE_PULSES_PER_LEG * smallest_m_s)
    allowance_m_s = per_leg_m_s * max(1, len(scenario.legs)) + _ALLOWANCE_M_S2 * scenario.duration_s
    return _DELTA_V_FACTOR * log.planned_delta_v_m_s + allowance_m_s
