"""Judges a final approach at the moment when it reaches the plane through its point, across its line."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from hil.results.checks import Check
from hil.results.log import RunLog
from hil.results.miss_limits import MissLimits
from hil.results.spans import Span

# The run ends when the contact is due. What is then left of the way is extrapolated, within these bounds.
_LEAST_REACH_M, _MOST_REACH_M = 0.1, 0.5
# The target may be touched this near to the point of contact, or within the limits if they are wider.
_LEAST_PATCH_M = 0.3
_LEAST_EARLY_S = 5.0


class Touch(NamedTuple):
    """A contact. `short_m` is the way that was extrapolated. With no `time_s`, the plane was not reached."""

    time_s: float | None
    closing_m_s: float
    lateral_m: float
    short_m: float


def touch_of(log: RunLog, spans: list[Span]) -> Touch | None:
    """Find the contact. It is None if the route has none, or it was given up before it was made or due."""
    for span in spans:
        assert span.point.line
        axis = np.subtract(span.point.position_m, span.point.line.from_m, dtype=float)
        axis /= np.linalg.norm(axis)
        times_s, states = span.sampled(log)
        past_m = (states[:, :3] - span.point.position_m) @ axis
        if (past_m >= 0).any():
            rows = slice(max(0, (after := int((past_m >= 0).argmax())) - 1), after + 1)
            time_s = float(np.interp(0, past_m[rows], times_s[rows]))
            state = log.flown.states_at(np.array([time_s]))[0]
            return Touch(
                time_s, float(state[3:] @ axis), _across_m(state[:3] - span.point.position_m, axis), 0.0
            )
        if span.came_due:
            offset_m, velocity_m_s = states[-1, :3] - span.point.position_m, states[-1, 3:]
            closing_m_s, short_m = float(velocity_m_s @ axis), float(-past_m[-1])
            if closing_m_s <= 0 or short_m > _reach_m(log):
                return Touch(None, closing_m_s, _across_m(offset_m, axis), short_m)
            left_s = short_m / closing_m_s
            lateral_m = _across_m(offset_m + velocity_m_s * left_s, axis)
            return Touch(span.until_s + left_s, closing_m_s, lateral_m, short_m)
    return None


def contact_checks(log: RunLog, touch: Touch | None) -> list[Check]:
    if touch is None:
        return []
    limits, speed_m_s, detail = log.mission.scenario.limits, None, ""
    if touch.time_s is None or touch.closing_m_s <= 0:
        detail = f"no contact: it was {touch.short_m:.3g} m short, and closing at {touch.closing_m_s:.3g} m/s"
    else:
        speed_m_s = touch.closing_m_s
    return [
        Check("contact-speed", speed_m_s, limits.contact_m_s, "m/s", detail),
        Check("contact-lateral", touch.lateral_m, limits.contact_lateral_m, "m"),
    ]


def after_contact_check(log: RunLog, touch: Touch | None, spans: list[Span]) -> list[Check]:
    """Check that the leg ends about when the inspector touches, as nothing stops it at the target.

    It is listed only if the leg went on for longer than a touch may be early.
    """
    if touch is None or touch.time_s is None:
        return []
    early_s = _reach_m(log) / math.hypot(*spans[-1].point.state[3:]) + _LEAST_EARLY_S
    if (after_s := spans[-1].until_s - touch.time_s) <= early_s:
        return []
    detail = f"it touched at {touch.time_s:.1f} s, and its leg went on until {spans[-1].until_s:g} s"
    return [Check("flown-after-contact", after_s, early_s, "s", detail)]


def is_the_contact(log: RunLog, spans: list[Span], times_s: Array) -> Array:
    """Whether, at each time, the inspector was flying its contact and was at its point."""
    is_there = np.zeros(len(times_s), bool)
    for span in spans:
        patch_m = max(
            _LEAST_PATCH_M, math.hypot(log.mission.scenario.limits.contact_lateral_m, _reach_m(log))
        )
        distances_m = np.linalg.norm(log.flown.positions_at(times_s) - span.point.position_m, axis=1)
        is_there |= (span.from_s <= times_s) & (times_s <= span.until_s) & (distances_m <= patch_m)
    return is_there


def _reach_m(log: RunLog) -> float:
    limits = MissLimits(log.mission)
    return min(max(_LEAST_REACH_M, limits.likely_m(limits.leg_ends()[-1][1])), _MOST_REACH_M)


def _across_m(offset_m: Array, axis: Array) -> float:
    return float(np.linalg.norm(np.cross(offset_m, axis)))
