"""Judges a run on its truth and its valve edges, never on the flight software's word."""

import math
from collections import Counter
from typing import Any

import numpy as np

from flightsw.config import Waypoint
from flightsw.messages import Event
from flightsw.onboard.pilot import COMMANDED
from flightsw.safety.free_drift import moments_along_s
from flightsw.units import SECOND_US, to_vector
from flightsw.zones import Zones
from groundsim.inspection import Coverage
from hil.results import faults
from hil.results.arrivals import (
    Arrival,
    Spell,
    commanded_arrivals,
    off_ellipse_m,
    scenario_arrivals,
    spells_of,
)
from hil.results.budget import delta_v_limit_m_s
from hil.results.checks import Check
from hil.results.coverage import coverage_of
from hil.results.debris import closest_passes
from hil.results.drifting import true_drift
from hil.results.log import RunLog
from hil.scenario.setup import zones_of

SUMMARY_FORMAT = 1
# For a commanded point, where the scenario sets no limit. The sensor's noise grows with range.
_COMMANDED_MISS_M = 0.5
_COMMANDED_MISS_PER_METRE = 0.001
_COVERAGE_FIGURES = ("sunlit_percent", "any_light_percent", "eclipse_percent")

Summary = dict[str, Any]


def summarise(log: RunLog) -> Summary:
    scenario = log.mission.scenario
    zones, route, coverage = zones_of(scenario), log.mission.route.leg_ends, coverage_of(log)
    aborts = [event for event in log.events if event.name == "abort"]
    spells = spells_of(log)
    arrivals, commanded = scenario_arrivals(log, spells), commanded_arrivals(log, spells)
    delay_s = sum((float(e.details["delay_s"]) for e in log.events if e.name == "route-replanned"), 0.0)
    conjunctions = closest_passes(log)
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
    script, is_ended_early = log.ground.get("script"), _ended_by_ground(log) and len(arrivals) < len(route)
    checks = [
        Check("run-cut-short", int(bool(cut_short)), 0),
        *([Check("script-failed", int(script["failure"] is not None), 0)] if script else []),
        *_waypoint_checks(
            log, [each for each, point in zip(arrivals, route, strict=False) if not point.tolerance_m]
        ),
        *_commanded_check(log, [arrival for each in commanded.values() for arrival in each]),
        *_ellipse_check(log, spells),
        Check("zone-violations", len(violations), 0),
        *_debris_check(log, conjunctions),
        *_hover_check(zones, route, arrivals),
        *_safety_checks(log, zones, aborts, spells[-1]),
        *([Check("delay", delay_s, scenario.limits.delay_s, "s")] if delay_s else []),
        # In real time, a fault need not have been injected to be real.
        *([] if len(log.latencies_us) else [Check("false-alarms", faults.false_alarms(log), 0)]),
        *([] if aborts or len(spells) > 1 or is_ended_early else _coverage_check(log, coverage)),
        Check("delta-v", float(log.truth[-1, 2]), delta_v_limit_m_s(log, spells, aborts), "m/s"),
        *_valve_checks(log),
        *([Check("edges-too-late", ending.edges_too_late, 0)] if ending and len(log.latencies_us) else []),
        Check("ended-in-safe-mode", int(log.final_mode == "safe" and not log.is_safed_by_ground), 0),
    ]
    verdicts = [check.as_json() for check in checks]
    if script and script["failure"]:
        next(each for each in verdicts if each["name"] == "script-failed")["detail"] = script["failure"]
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
        "aborted": bool(aborts),
        "delay_s": delay_s,
        "conjunctions": conjunctions,
        "faults": faults.describe_faults(log),
        "coverage": coverage and {name: getattr(coverage, name) for name in _COVERAGE_FIGURES},
        "events": [event.as_json() for event in sorted(events, key=lambda event: event.time_us)],
        "commands": [
            record.as_json() | {"waypoints": commanded.get(record.request.id, [])} for record in log.commands
        ],
        "script": script,
        "refused_messages": log.ground.get("refused", {}),
        "digest": log.digest,
        "timing": _timing(log),
    }


def _ended_by_ground(log: RunLog) -> bool:
    return bool(log.ground.get("script") or log.ground.get("stopped_by"))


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


def _hover_check(zones: Zones, route: list[Waypoint], arrivals: list[dict[str, Any]]) -> list[Check]:
    if not route or len(arrivals) < len(route) or not zones.calls_for_hover(route[-1].position_m):
        return []
    distance_m = zones.hover_distance_m(to_vector(np.add(route[-1].position_m, arrivals[-1]["miss_m"])))
    nearest_m, farthest_m = zones.hover_m
    return [Check("outside-hover-range", max(0.0, nearest_m - distance_m, distance_m - farthest_m), 0, "m")]


def _debris_check(log: RunLog, conjunctions: list[dict[str, Any]]) -> list[Check]:
    wanted_m = log.mission.scenario.limits.debris_miss_m
    shortfalls_m = [max(0.0, wanted_m - each["miss_m"]) for each in conjunctions]
    return [Check("too-near-debris", max(shortfalls_m), 0, "m")] if conjunctions else []


def _ellipse_check(log: RunLog, spells: list[Spell]) -> list[Check]:
    farthest_m, limit_m = off_ellipse_m(log, spells), log.mission.scenario.limits.off_ellipse_m
    return [] if farthest_m is None else [Check("off-ellipse", farthest_m, limit_m, "m")]


def _commanded_check(log: RunLog, arrivals: list[Arrival]) -> list[Check]:
    """Of the point that comes nearest to its limit."""
    limit_m = log.mission.scenario.limits.commanded_miss_m
    checks = [
        Check(
            "commanded-position",
            math.hypot(*arrival["miss_m"]),
            limit_m or _COMMANDED_MISS_M + _COMMANDED_MISS_PER_METRE * math.hypot(*arrival["to_m"]),
            "m",
        )
        for arrival in arrivals
    ]
    return sorted(checks, key=lambda check: (check.value or 0) / check.limit)[-1:]


def _safety_checks(log: RunLog, zones: Zones, aborts: list[Event], last: Spell) -> list[Check]:
    may_abort = log.mission.scenario.limits.may_abort
    unplanned = [abort for abort in aborts if abort.details["reason"] != COMMANDED]
    if may_abort is None:
        first_us = (unplanned or aborts)[0].time_us if aborts else -math.inf
        may_abort = any(fault.time_us <= first_us for fault in faults.injected(log))
    checks = [Check("unplanned-aborts", int(bool(unplanned)), int(may_abort))]
    if zones.speed_limit:
        checks.append(
            Check("over-speed-limit", max(0.0, zones.excess_speed_m_s(log.truth[:, 3:9]).max()), 0, "m/s")
        )
    is_cut_off = log.final_mode == "abort" and _ended_by_ground(log)
    if aborts and aborts[-1].time_us >= last.start_us and zones.keep_out_m and not is_cut_off:
        drift = true_drift(log, log.truth[-1, 0] / SECOND_US)
        checks.append(Check("enters-within-24-h-of-abort", int(drift.enters_after_s is not None), 0))
    if zones.demands_passive_safety and len(log.truth) > 1:
        drifts = (true_drift(log, moment_s) for moment_s in moments_along_s(log.flown, even=25, in_burns=25))
        checks.append(Check("unsafe-losses-of-thrust", sum(d.enters_after_s is not None for d in drifts), 0))
    return checks


def _coverage_check(log: RunLog, coverage: Coverage | None) -> list[Check]:
    wanted_percent = log.mission.scenario.limits.coverage_percent
    if coverage is None or wanted_percent is None:
        return []
    return [Check("surface-not-seen", max(0.0, 100 - coverage.sunlit_percent), 100 - wanted_percent, "%")]


def _valve_checks(log: RunLog) -> list[Check]:
    thruster, openings = log.mission.scenario.inspector.thruster, log.openings()
    feeds, stuck = log.openings(of_isolation_valves=True), faults.stuck_open_valves(log)
    longest_us = max((faults.longest_thrust_us(opening, feeds) for opening in openings), default=0)
    cycles = Counter(opening.valve for opening in openings)
    left_open = [each for each in openings + feeds if not each.did_close and each.valve not in stuck]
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
