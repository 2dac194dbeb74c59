"""The verdict on a user's own flight software."""

from typing import Any

import numpy as np

from flightsw.arrays import Array
from flightsw.guidance.own_software import FAILED, LATE, RELIEVED, STARTED
from flightsw.guidance.own_tally import TALLY
from flightsw.messages import Event
from groundsim.textfile import without_controls
from hil.results.checks import Check
from hil.results.log import RunLog
from hil.results.miss_limits import MissLimits
from hil.scenario.setup import rig_config

OWN_SOFTWARE_CHECK = "own-software-failed"


def own_software_check(log: RunLog) -> list[Check]:
    """Check that the user's software ran and did not fail. No fault and no limit excuses a failure."""
    if log.mission.scenario.flight_software is None:
        return []
    if failure := _first(log, FAILED):
        detail = f"at {failure.time_us / 1e6:g} s: {failure.details.get('reason')}"
        if lines := str(failure.details.get("standard_error", "")).splitlines():
            detail += f". Its standard error ends: {' | '.join(lines)}"
    else:
        # A flight process of an earlier release ignores the table, and flies the route itself.
        detail = "" if _first(log, STARTED) else "the flight process never started it"
    return [Check(OWN_SOFTWARE_CHECK, int(bool(detail)), 0, detail=without_controls(detail))]


def own_hold_check(log: RunLog, excursion_m: float | None) -> list[Check]:
    """Judge the holds of own software by a default limit, unless one of them may be entered at speed."""
    mission = log.mission
    if mission.scenario.flight_software is None or excursion_m is None:
        return []
    if not all(end.stop for end in mission.route.leg_ends):
        return []
    if not (acceleration_m_s2 := rig_config(mission).flight.allocator.weakest_m_s2):
        return []
    limit_m = MissLimits(mission).own_hold_m(acceleration_m_s2)
    detail = "own software must hold its point; limits.hold_m sets how closely" * (excursion_m > limit_m)
    return [Check("hold-excursion", excursion_m, limit_m, "m", detail)]


def has_failed(log: RunLog) -> bool:
    return _first(log, FAILED) is not None


def own_software_summary(log: RunLog) -> dict[str, Any] | None:
    """The summary's `own_software`, which is None if our software flew."""
    if (table := log.mission.scenario.flight_software) is None:
        return None
    failure, relief = _first(log, FAILED), _first(log, RELIEVED)
    why_no_monitor = start.details.get("why_no_monitor") if (start := _first(log, STARTED)) else None
    errors_m = np.linalg.norm(estimate_errors(log)[:, :3], axis=1)
    errors_m = errors_m[np.isfinite(errors_m)]
    return {
        "name": without_controls(table.name),
        "monitor": table.monitor and not why_no_monitor,
        "why_no_monitor": why_no_monitor,
        "failure": failure and failure.details.get("reason"),
        "standard_error": failure and failure.details.get("standard_error"),
        "relieved_at_s": relief and relief.time_us / 1e6,
        "was_late": _first(log, LATE) is not None,
        "position_error_rms_m": float(np.sqrt(np.mean(errors_m**2))) if len(errors_m) else None,
        **_refusals_and_lateness(log),
    }


def _refusals_and_lateness(log: RunLog) -> dict[str, Any]:
    tally = next((event.details for event in reversed(log.events) if event.name == TALLY), {})
    refused, late, warnings = tally.get("refused_pulses", 0), tally.get("late_answers", 0), []
    if refused:
        warnings.append(f"{refused} of {tally['asked_pulses']} pulses were refused: {tally['refusals']}")
    if late:
        warnings.append(f"{late} of your software's answers came too late for their cycle")
    return {
        "refused_pulses": refused,
        "late_answers": late,
        "warnings": list(map(without_controls, warnings)),
    }


def estimate_errors(log: RunLog) -> Array:
    """The user's estimates minus truth: position in m, then velocity in m/s. A missing part is NaN."""
    rows, truth = log.own_estimates, log.truth
    true = [np.interp(rows[:, 0], truth.times_us, column) for column in truth.states.T]
    errors: Array = rows[:, 1:] - np.column_stack(true)
    return errors


def _first(log: RunLog, name: str) -> Event | None:
    return next((event for event in log.events if event.name == name), None)
