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
from hil.results.checks import Check
from hil.results.coverage import coverage_of
from hil.results.drifting import true_drift
from hil.results.log import RunLog
from hil.scenario.setup import zones_of

SUMMARY_FORMAT = 1
# The Δv limit, where the scenario gives none: the plan's, and an allowance for corrections.
_DELTA_V_FACTOR = 1.1
_ALLOWANCE_PER_LEG_M_S = 0.05
_ALLOWANCE_PULSES_PER_LEG = 60
_ALLOWANCE_M_S2 = 3e-5
_PER_FAULT_M_S = 0.5
_PER_FAULT_SHARE = 0.25
_COVERAGE_FIGURES = ("sunlit_percent", "any_light_percent", "eclipse_percent")

Summary = dict[str, Any]


def summarise(log: RunLog) -> Summary:
    scenario = log.mission.scenario
    zones, route, coverage = zones_of(scenario), log.mission.route.leg_ends, coverage_of(log)
    aborts = [event for event in log.events if event.name == "abort"]
    # Legs that an abort cancelled are not judged.
    judged_until_us = faults.cancelled_from_us(log, aborts[0]) if aborts else log.truth[-1, 0]
    arrivals = [
        _arrival(log, point) for point in route if faults.delayed_us(log, point.due_us) <= judged_until_us
    ]
    delay_s = (faults.delayed_us(log, log.mission.route.end_us) - log.mission.route.end_us) / SECOND_US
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
        *_waypoint_checks(
            log, [each for each, point in zip(arrivals, route, strict=False) if not point.tolerance_m]
        ),
        *_ellipse_check(log, judged_until_us),
        Check("zone-violations", len(violations), 0),
        *_hover_check(zones, route, arrivals),
        *_safety_checks(log, zones, aborts),
        *([Check("delay", delay_s, scenario.limits.delay_s, "s")] if delay_s else []),
        # In real time, a fault need not have been injected to be real.
        *([] if len(log.latencies_us) else [Check("false-alarms", faults.false_alarms(log), 0)]),
        *([] if aborts else _coverage_check(log, coverage)),
        Check("delta-v", float(log.truth[-1, 2]), _delta_v_limit_m_s(log, aborts), "m/s"),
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
        "aborted": bool(aborts),
        "delay_s": delay_s,
        "faults": faults.describe_faults(log),
        "coverage": coverage and {name: getattr(coverage, name) for name in _COVERAGE_FIGURES},
        "events": [event_as_json(event) for event in sorted(events, key=lambda event: event.time_us)],
        "digest": log.digest,
        "timing": _timing(log),
    }


def event_as_json(event: Event) -> dict[str, Any]:
    return {"time_s": event.time_us / SECOND_US, "name": event.name, **event.details}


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
    planned_s, due_s = waypoint.due_us / SECOND_US, faults.delayed_us(log, waypoint.due_us) / SECOND_US
    state = log.flown.states_at(np.array([due_s]))[0]
    # A point that is flown through has no aim velocity but the plan's.
    aim_m_s = (
        np.zeros(3)
        if waypoint.stop
        else log.planned.states[np.searchsorted(log.planned.times_s, planned_s), 3:]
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


def _hover_check(zones: Zones, route: list[Waypoint], arrivals: list[dict[str, Any]]) -> list[Check]:
    if not route or len(arrivals) < len(route) or not zones.calls_for_hover(route[-1].position_m):
        return []
    distance_m = zones.hover_distance_m(to_vector(np.add(route[-1].position_m, arrivals[-1]["miss_m"])))
    nearest_m, farthest_m = zones.hover_m
    return [Check("outside-hover-range", max(0.0, nearest_m - distance_m, distance_m - farthest_m), 0, "m")]


def _ellipse_check(log: RunLog, until_us: float) -> list[Check]:
    times_us, distances_m = log.truth[:, 0], []
    for ellipse, *lap_us in log.mission.route.laps:
        start_us, end_us = (faults.delayed_us(log, time_us) for time_us in lap_us)
        on_it = (start_us <= times_us) & (times_us <= min(end_us, until_us))
        distances_m += [float(ellipse.distances_m(log.truth[on_it, 3:6]).max())] if on_it.any() else []
    limit_m = log.mission.scenario.limits.off_ellipse_m
    return [Check("off-ellipse", max(distances_m), limit_m, "m")] if distances_m else []


def _safety_checks(log: RunLog, zones: Zones, aborts: list[Event]) -> list[Check]:
    may_abort = log.mission.scenario.limits.may_abort
    is_unplanned = bool(aborts) and aborts[0].details["reason"] != COMMANDED
    if may_abort is None:
        may_abort = bool(aborts) and any(fault.time_us <= aborts[0].time_us for fault in faults.injected(log))
    checks = [Check("unplanned-aborts", int(is_unplanned), int(may_abort))]
    if zones.speed_limit:
        checks.append(
            Check("over-speed-limit", max(0.0, zones.excess_speed_m_s(log.truth[:, 3:9]).max()), 0, "m/s")
        )
    if aborts and zones.keep_out_m:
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


def _delta_v_limit_m_s(log: RunLog, aborts: list[Event]) -> float:
    scenario = log.mission.scenario
    if scenario.limits.delta_v_m_s is not None:
        return scenario.limits.delta_v_m_s
    thruster = scenario.inspector.thruster
    smallest_m_s = thruster.thrust_n * thruster.min_on_s / scenario.inspector.mass_kg
    per_leg_m_s = max(_ALLOWANCE_PER_LEG_M_S, _ALLOWANCE_PULSES_PER_LEG * smallest_m_s)
    allowance_m_s = (
        per_leg_m_s * max(1, len(scenario.legs)) + _ALLOWANCE_M_S2 * log.mission.end_us / SECOND_US
    )
    # Holding after the route costs 3n²|x| + n²|z| a second.
    x, _, z = np.abs(log.planned.states[-1, :3])
    allowance_m_s += (
        _DELTA_V_FACTOR
        * log.mission.orbit.mean_motion_rad_s**2
        * float(3 * x + z)
        * scenario.time.after_route_s
    )
    allowance_m_s += len(faults.injected(log)) * max(
        _PER_FAULT_M_S, _PER_FAULT_SHARE * log.planned_delta_v_m_s
    )
    planned_m_s = log.planned_delta_v_m_s + sum(float(abort.details["delta_v_m_s"]) for abort in aborts)
    return _DELTA_V_FACTOR * planned_m_s + allowance_m_s
