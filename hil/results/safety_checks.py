"""The checks of a run that say whether it was safe: zones, the target, aborts, valves and the last mode."""

from collections import Counter
from functools import partial
from typing import Any, cast

import numpy as np

from flightsw.guidance.own_software import SAFE_REASON
from flightsw.messages import Event
from flightsw.safety.abort_reasons import AbortReason
from flightsw.safety.free_drift import moments_along_s
from flightsw.units import SECOND_US, to_us
from flightsw.zones import Zones
from hil.results import faults
from hil.results.arrivals import Arrival, PlanInterval
from hil.results.body_axes import in_body_axes, path_in_body_axes
from hil.results.causes import causes_of_abort, must_go_safe
from hil.results.checks import Check
from hil.results.collision import find_contacts, target_distance
from hil.results.contact import is_the_contact
from hil.results.corridors import TimedZones
from hil.results.drifting import true_drift
from hil.results.log import RunLog
from hil.results.own_software import has_failed
from hil.results.runaway import open_leaks
from hil.results.spans import Span
from hil.scenario.setup import vehicle_of

# `arm` is here because an `arm` that the board refuses leaves the flight software in commanded safe mode.
_COMMANDS_THAT_END_SAFE = ("safe", "disarm", "arm")
_MODES_PAST_AN_ABORT = ("transfer", "hold", "manual", "safe")


def collision_check(log: RunLog, arrivals: list[Arrival], contact_spans: list[Span]) -> list[Check]:
    if (distance_m := target_distance(log.mission)) is None:
        return []
    due_s, points_m = (np.array([each[key] for each in arrivals], float) for key in ("due_s", "to_m"))
    turned_m = in_body_axes(log, due_s, points_m.reshape(-1, 3)).tolist()
    stops = [each | {"to_m": to_m} for each, to_m in zip(arrivals, turned_m, strict=True)]
    is_meant = partial(is_the_contact, log, contact_spans)
    contacts = find_contacts(path_in_body_axes(log), distance_m, stops, is_meant)
    detail = "; ".join(
        f"it touched the target at {time_s:.1f} s, and went {depth_m:.3g} m in"
        for time_s, depth_m in contacts[:1]
    )
    return [Check("collision", len(contacts), 0, detail=detail)]


def debris_check(log: RunLog, conjunctions: list[dict[str, Any]]) -> list[Check]:
    wanted_m = log.mission.scenario.limits.debris_miss_m
    shortfalls_m = [max(0.0, wanted_m - each["miss_m"]) for each in conjunctions]
    return [Check("too-near-debris", max(shortfalls_m), 0, "m")] if conjunctions else []


def own_guidance_check(log: RunLog) -> list[Check]:
    """Check that the user's guidance raised no exception. No fault and no limit excuses one."""
    if not log.mission.scenario.guidance.own_class:
        return []
    reasons = [str(event.details["reason"]) for event in log.events if event.name == "guidance-failed"]
    return [Check("guidance-failed", len(reasons), 0, detail="".join(reasons[:1]))]


def unplanned_aborts_check(log: RunLog) -> Check:
    unplanned = [abort for abort in _first_of_each_abort(log) if not _was_commanded(log, abort)]
    may_abort = log.mission.scenario.limits.may_abort
    if may_abort is None:
        unexcused = [abort for abort in unplanned if not causes_of_abort(log, abort)]
        may_abort = bool(unplanned) and not unexcused
    else:
        unexcused = [] if may_abort else unplanned
    detail = "".join(_describe_abort(log, abort) for abort in unexcused[:1])
    return Check("unplanned-aborts", int(bool(unplanned)), int(may_abort), detail=detail)


def _first_of_each_abort(log: RunLog) -> list[Event]:
    """The event that began each abort. A replanned abort is reported again, with the same reason."""
    aborts, reason = [], None
    for event in log.events:
        if event.name == "abort" and event.details["reason"] != reason:
            aborts.append(event)
            reason = event.details["reason"]
        elif event.name == "mode-changed" and event.details["mode"] in _MODES_PAST_AN_ABORT:
            reason = None
    return aborts


def _was_commanded(log: RunLog, abort: Event) -> bool:
    """Whether an abort was commanded. The scenario or the record of commands must confirm its reason."""
    at_s = log.mission.scenario.guidance.abort_at_s
    is_scheduled = at_s is not None and to_us(at_s) <= abort.time_us
    was_sent = any(record.name == "abort" and record.sent_us <= abort.time_us for record in log.commands)
    return abort.details["reason"] == AbortReason.COMMANDED and (is_scheduled or was_sent)


def _describe_abort(log: RunLog, abort: Event) -> str:
    is_unexplained = faults.injected(log) and log.mission.scenario.limits.may_abort is None
    remark = "; no injected fault can have caused that" if is_unexplained else ""
    return f"at {abort.time_us / SECOND_US:g} s, {abort.details['reason']}{remark}"


def speed_limit_check(log: RunLog, zones: Zones) -> list[Check]:
    if not zones.speed_limit:
        return []
    return [Check("over-speed-limit", max(0.0, zones.excess_speed_m_s(log.truth.states).max()), 0, "m/s")]


def drift_after_abort_check(log: RunLog, zones: Zones, intervals: list[PlanInterval]) -> list[Check]:
    """Check that the drift after an abort stays out of the keep-out zone for 24 hours.

    It applies only if the abort was the last thing flown, and the ground did not end the run during it.
    A safe mode that a fault excuses leaves the vehicle adrift too, and so is held to the same.
    """
    # An `abort` command during an abort starts a new interval, but the same abort goes on.
    *_, last = (
        interval for interval in intervals if not (interval.command and interval.command.name == "abort")
    )
    ends_with_an_abort = any(e.name == "abort" and e.time_us >= last.start_us for e in log.events)
    is_cut_off = log.final_mode == "abort" and log.was_ended_by_ground
    if not (ends_with_an_abort or _is_safe_mode_excused(log)) or is_cut_off or not zones.keep_out_m:
        return []
    if open_leaks(log):
        return [Check("enters-within-24-h-of-abort", None, 0, detail="a thruster is still firing")]
    drift = true_drift(log, log.truth.last.time_s)
    return [Check("enters-within-24-h-of-abort", int(drift.enters_after_s is not None), 0)]


def passive_safety_check(log: RunLog, zones: TimedZones, contact_spans: list[Span]) -> list[Check]:
    """A contact is on a collision course by design, so its leg is left out."""
    if not log.mission.scenario.zones.passively_safe or len(log.truth) == 1:
        return []
    drifts = (
        true_drift(log, moment_s, zones.at(moment_s))
        for moment_s in moments_along_s(log.flown, even=25, in_burns=25)
        if not any(span.from_s < moment_s <= span.until_s for span in contact_spans)
    )
    return [Check("unsafe-losses-of-thrust", sum(drift.enters_after_s is not None for drift in drifts), 0)]


def valve_checks(log: RunLog) -> list[Check]:
    """Each thruster is held to its own data sheet. A check shows the one that is nearest to its limit."""
    layout, openings, sheets = log.mission.layout, log.openings(), vehicle_of(log.mission).thrusters
    feeds, stuck = log.openings(of_isolation_valves=True), faults.stuck_open_valves(log)
    longest_us = [0] * len(sheets)
    for each in openings:
        longest_us[each.valve] = max(longest_us[each.valve], faults.longest_thrust_us(each, feeds, layout))
    cycles = Counter(opening.valve for opening in openings)
    left_open = [each for each in openings + feeds if not each.did_close and each.valve not in stuck]
    names = ", ".join(layout.valve_names[each.valve] for each in left_open)
    pulses, counts = [], []
    for valve, sheet in enumerate(sheets):
        name = "" if layout.is_point_mass else layout.valve_names[valve]
        pulses.append(Check("longest-pulse", longest_us[valve] / SECOND_US, sheet.max_on_s, "s", name))
        counts.append(Check("valve-cycles", cycles[valve], sheet.rated_cycles, detail=name))
    return [
        *(
            max(checks, key=lambda check: cast(float, check.value) / check.limit)
            for checks in (pulses, counts)
        ),
        Check("valves-left-open", len(left_open), 0, detail=names),
    ]


def _is_safe_mode_excused(log: RunLog) -> bool:
    return (
        log.final_mode == "safe" and log.mission.scenario.limits.may_abort is not False and must_go_safe(log)
    )


def ending_checks(log: RunLog) -> list[Check]:
    """Check that the board was armed and then left disarmed, and that any final safe mode was commanded."""
    was_told_to = any(record.name in _COMMANDS_THAT_END_SAFE for record in log.commands)
    is_safe_unasked = log.final_mode == "safe" and not (log.is_safed_by_ground and was_told_to)
    modes = [event.details for event in log.events if event.name == "mode-changed"]
    reason = str(modes[-1].get("reason", "")) if modes and is_safe_unasked else ""
    if is_safe_unasked and log.bridge and log.bridge["faults"]:
        # The flight software sees only that the bridge has disarmed itself.
        reason = log.bridge["faults"][0]
    # A failure of own software has a check of its own.
    is_excused = is_safe_unasked and (
        _is_safe_mode_excused(log) or (reason == SAFE_REASON and has_failed(log))
    )
    checks = [Check("ended-in-safe-mode", int(is_safe_unasked), int(is_excused), detail=reason)]
    if log.final_mode == "standby" and not modes:
        checks.append(Check("board-never-armed", 1, 0))
    if log.ending and not log.ending.board_is_safe:
        checks.append(Check("disarm-unconfirmed", 1, 0))
    return checks
