"""The checks of lines and forced circles: how far truth was off them, and whether it went round."""

import math
from collections import defaultdict

import numpy as np

from flightsw.arrays import Array
from flightsw.config import Arc, Line, Waypoint
from flightsw.units import SECOND_US
from hil.results.arrivals import PlanInterval
from hil.results.checks import Check, nearest_to_its_limit
from hil.results.log import RunLog
from hil.results.miss_limits import MissLimits
from hil.results.spans import Span, spans_of

# The miss at its end tells where on the circle it stopped. This tells only how often it went round.
_LAPS_TOLERANCE = 0.25


def track_checks(log: RunLog, intervals: list[PlanInterval]) -> list[Check]:
    limits, offs_m = MissLimits(log.mission), []
    missed_laps: dict[int, float] = defaultdict(float)
    for span in spans_of(log, intervals, lambda point: point.line or point.arc):
        point, positions_m = span.point, span.sampled(log)[1][:, :3]
        if point.line:
            offs_m.append(_off_line_m(limits, span, point.line, positions_m))
        elif point.arc:
            offs_m.append(_off_circle_m(limits, span, point.arc, positions_m))
            if span.is_whole:
                missed_laps[point.leg] += _missed_rad(point, point.arc, positions_m) / math.tau
    laps = [(abs(each), _LAPS_TOLERANCE) for each in missed_laps.values()]
    return [
        *nearest_to_its_limit("off-path", offs_m, "m"),
        *nearest_to_its_limit("laps-missed", laps, "laps"),
    ]


def _off_line_m(limits: MissLimits, span: Span, line: Line, positions_m: Array) -> tuple[float, float]:
    """The distance and the limit at the place where the one is largest in relation to the other."""
    end_m = span.point.position_m
    way_m, offsets_m = np.subtract(end_m, line.from_m), positions_m - line.from_m
    # How far a contact goes on past its point is for `collision` to judge.
    shares = (offsets_m @ way_m / (way_m @ way_m)).clip(0, math.inf if span.point.contact else 1)
    offs_m = np.linalg.norm(offsets_m - np.outer(shares, way_m), axis=1)
    ends = ((end_m, line.from_m, line.start_half_width_m), (line.from_m, end_m, line.end_half_width_m))
    at_ends_m = [
        limits.off_path_m(
            limits.approach(other_m, 0, at_m, span.point.due_us / SECOND_US), width_m, span.from_s
        )
        for other_m, at_m, width_m in ends
    ]
    limits_m = np.interp(shares, (0, 1), at_ends_m)
    worst = (offs_m / limits_m).argmax()
    return float(offs_m[worst]), float(limits_m[worst])


def _off_circle_m(limits: MissLimits, span: Span, arc: Arc, positions_m: Array) -> tuple[float, float]:
    end_m, heights_m = span.point.position_m, positions_m @ arc.normal
    radius_m, radii_m = math.hypot(*end_m), np.linalg.norm(np.cross(arc.normal, positions_m), axis=1)
    speed_m_s = radius_m * max(arc.start_rate_rad_s, arc.end_rate_rad_s)
    approach = limits.approach(end_m, 0, end_m, span.point.due_us / SECOND_US, speed_m_s)
    return float(np.hypot(radii_m - radius_m, heights_m).max()), limits.off_path_m(
        approach, arc.half_width_m, span.from_s
    )


def _missed_rad(point: Waypoint, arc: Arc, positions_m: Array) -> float:
    """The angle that the arc asks for, less the one that truth turned through about its normal."""
    ahead_m = np.cross(arc.normal, point.position_m)
    angles_rad = np.unwrap(np.arctan2(positions_m @ ahead_m, positions_m @ point.position_m))
    wanted_rad = (arc.start_rate_rad_s + arc.end_rate_rad_s) / 2 * arc.duration_us / SECOND_US
    return wanted_rad - float(angles_rad[-1] - angles_rad[0])
