"""Judges a run, and builds its summary. docs/results.md says what each check rests on."""

from typing import Any

import numpy as np

from flightsw.messages import Event
from flightsw.units import SECOND_US, to_us
from flightsw.vehicle.redundancy import lost_redundancy
from flightsw.zones import Violation
from hil.recording import TAP_ZERO
from hil.results import faults, route_checks, safety_checks
from hil.results.arrivals import commanded_arrivals, intervals_of, scenario_arrivals
from hil.results.body import BodyResults, body_results
from hil.results.budget import delta_v_check
from hil.results.checks import Check
from hil.results.coasts import coast_check
from hil.results.contact import after_contact_check, contact_checks, touch_of
from hil.results.corridors import TimedZones
from hil.results.coverage import coverage_of, coverage_summary
from hil.results.debris import closest_passes
from hil.results.final_course import final_course_check
from hil.results.holds import hold_excursion_m
from hil.results.log import RunLog
from hil.results.own_software import own_software_check, own_software_summary
from hil.results.runaway import final_rate_check, leak_check
from hil.results.spans import spans_of
from hil.results.tracks import track_checks
from hil.scenario.zones import zones_of

SUMMARY_FORMAT = 1

Summary = dict[str, Any]


def summarise(log: RunLog) -> Summary:
    zones, intervals, coverage = zones_of(log.mission), intervals_of(log), coverage_of(log)
    arrivals, by_command = scenario_arrivals(log, intervals), commanded_arrivals(log, intervals)
    commanded = [arrival for each in by_command.values() for arrival in each]
    conjunctions, excursion_m = closest_passes(log), hold_excursion_m(log, intervals)
    body = body_results(log)
    propellant_kg = _propellant_kg(log, body)
    contact_spans = list(spans_of(log, intervals, lambda point: point.contact))
    touch = touch_of(log, contact_spans)
    timed_zones = TimedZones(zones, log.flown, ((span.from_s, span.until_s) for span in contact_spans))
    violations = timed_zones.violations()
    has_aborted = any(event.name == "abort" for event in log.events)
    is_ended_early = log.was_ended_by_ground and len(arrivals) < len(log.mission.route.leg_ends)
    flew_its_own_route = not has_aborted and len(intervals) == 1 and not is_ended_early
    checks = [
        Check("run-cut-short", int(bool(_why_cut_short(log))), 0, detail=_why_cut_short(log)),
        *_script_check(log),
        *safety_checks.own_guidance_check(log),
        *own_software_check(log),
        *route_checks.waypoint_checks(log, arrivals),
        *route_checks.commanded_check(log, intervals, by_command),
        *route_checks.ellipse_check(log, intervals),
        *track_checks(log, intervals),
        *coast_check(log, intervals, body),
        *contact_checks(log, touch),
        *after_contact_check(log, touch, contact_spans),
        *route_checks.hold_check(log, excursion_m),
        *(body.pointing.checks(log) if body else []),
        *(final_rate_check(log, body) if body else []),
        Check("zone-violations", len(violations), 0),
        *safety_checks.collision_check(log, arrivals + commanded, contact_spans),
        *(
            []
            if touch
            else final_course_check(log, timed_zones.at(log.truth.last.time_s), flew_its_own_route)
        ),
        *safety_checks.debris_check(log, conjunctions),
        *route_checks.hover_check(log, zones, arrivals),
        safety_checks.unplanned_aborts_check(log),
        *safety_checks.speed_limit_check(log, zones),
        *safety_checks.drift_after_abort_check(log, zones, intervals),
        *safety_checks.passive_safety_check(log, timed_zones, contact_spans),
        *route_checks.delay_check(log),
        # In real time, a fault need not have been injected to be real.
        *([] if log.is_real_time else [Check("false-alarms", faults.false_alarms(log), 0)]),
        *(route_checks.coverage_check(log, coverage) if flew_its_own_route else []),
        *delta_v_check(log, intervals, body),
        *safety_checks.valve_checks(log),
        *leak_check(log),
        *([Check("edges-too-late", log.ending.edges_too_late, 0)] if log.ending and log.is_real_time else []),
        *safety_checks.ending_checks(log),
    ]
    return {
        "format": SUMMARY_FORMAT,
        "scenario": log.mission.name,
        "seed": log.mission.scenario.seed,
        "passed": all(check.passed for check in checks),
        "checks": [check.as_json() for check in checks],
        "waypoints": arrivals,
        "contact": touch and touch._asdict(),
        "delta_v_m_s": log.truth.last.delta_v_m_s,
        "planned_delta_v_m_s": log.planned_delta_v_m_s,
        "propellant_kg": propellant_kg,
        "propellant_split_kg": body and _split_kg(propellant_kg, body.firings.attitude_share()),
        "pointing": body and body.pointing.figures(),
        "pulses": len(log.openings()),
        "min_range_m": log.flown.closest_approach()[1],
        "hold_excursion_m": excursion_m,
        "zone_violations": len(violations),
        "lost_redundancy": lost_redundancy(log.mission.layout),
        "own_software": own_software_summary(log),
        "final_mode": log.final_mode,
        "aborted": has_aborted,
        "delay_s": route_checks.total_delay_s(log),
        "conjunctions": conjunctions,
        "faults": faults.describe_faults(log),
        "coverage": coverage and coverage_summary(log, coverage),
        "events": [event.as_json() for event in _all_events(log, violations)],
        "commands": [
            record.as_json() | {"waypoints": by_command.get(record.request.id, [])} for record in log.commands
        ],
        "script": log.ground.get("script"),
        "refused_messages": log.ground.get("refused", {}),
        "digest": log.digest,
        "timing": _timing(log),
        "bridge": log.bridge and {**log.bridge, "faults": list(log.bridge["faults"])},
    }


def _why_cut_short(log: RunLog) -> str:
    return (log.ending.cut_short or "") if log.ending else "the recording has no ending"


def _script_check(log: RunLog) -> list[Check]:
    if not (script := log.ground.get("script")):
        return []
    return [Check("script-failed", int(script["failure"] is not None), 0, detail=script["failure"] or "")]


def _all_events(log: RunLog, violations: list[Violation]) -> list[Event]:
    """The recorded events, and those that the verdict derives from truth, in order of time."""
    events = log.events + [
        Event(to_us(start_s), "zone-violation", {"duration_s": end_s - start_s, "depth_m": depth_m})
        for start_s, end_s, depth_m in violations
    ]
    if reason := _why_cut_short(log):
        is_safe = bool(log.ending and log.ending.board_is_safe)
        events.append(
            Event(int(log.truth.last.time_us), "run-cut-short", {"reason": reason, "board_is_safe": is_safe})
        )
    return sorted(events, key=lambda event: event.time_us)


def _timing(log: RunLog) -> dict[str, Any]:
    timing = {"cycles": len(log.estimates), "loop_wall_s": 0.0, "overruns": 0}
    timing |= log.ending.timing if log.ending else {}
    timing.pop(TAP_ZERO, None)
    if not log.is_real_time:
        return timing
    median_ms, p90_ms, p99_ms, most_ms = np.percentile(log.latencies_us / 1e3, [50, 90, 99, 100]).tolist()
    return timing | {
        "overruns": int((log.latencies_us > SECOND_US / log.mission.scenario.guidance.rate_hz).sum()),
        "cycle_ms": {"median": median_ms, "p90": p90_ms, "p99": p99_ms, "max": most_ms},
    }


def _split_kg(propellant_kg: float, attitude_share: float) -> dict[str, float]:
    return {"translation": (1 - attitude_share) * propellant_kg, "attitude": attitude_share * propellant_kg}


def _propellant_kg(log: RunLog, body: BodyResults | None) -> float:
    scenario, first, last = log.mission.scenario, log.truth.first, log.truth.last
    if scenario.truth.model == "cw":
        # That model keeps the mass constant, but the gas is spent all the same.
        source = body.firings if body else scenario.inspector.thruster.build()
        return first.mass_kg * last.delta_v_m_s / source.exhaust_speed_m_s
    return first.mass_kg - last.mass_kg
