"""The geometry of the lines and the arcs that a path can be bound to, and their constraints."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flightsw.arrays import Array
from flightsw.config import AT_REST, FlightConfig, Waypoint
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.constraints import PathConstraint
from flightsw.units import SECOND_US, to_us, to_vector

_MOST_SLOTS = 200
# A plan rides along the edge of its room, so it gets only this share. The rest is for its errors.
_PLANNED_SHARE = 0.7


def half_width_m(waypoint: Waypoint, share: float = 0.5) -> float | None:
    """The room beside its track, at this share of the way. None if the way to it is free."""
    if line := waypoint.line:
        return line.start_half_width_m + share * (line.end_half_width_m - line.start_half_width_m)
    return waypoint.arc.half_width_m if waypoint.arc else None


def track_points_m(waypoint: Waypoint, shares: Array) -> Array:
    """Points of its line or its arc, at these shares of the line's length or of the arc's time."""
    end_m = np.array(waypoint.position_m)
    if waypoint.line:
        along_m: Array = end_m + np.outer(1 - shares, waypoint.line.from_m - end_m)
        return along_m
    arc = waypoint.arc
    assert arc
    rates_rad_s = arc.start_rate_rad_s + shares * (arc.end_rate_rad_s - arc.start_rate_rad_s)
    left_rad = (1 - shares) * arc.duration_us / SECOND_US * (rates_rad_s + arc.end_rate_rad_s) / 2
    round_m: Array = np.outer(np.cos(left_rad), end_m) - np.outer(
        np.sin(left_rad), np.cross(arc.normal, end_m)
    )
    return round_m


def slowed(waypoint: Waypoint, from_us: int, factor: float) -> Waypoint:
    """A waypoint of a circle that begins at `from_us`, if that takes so many times as long."""
    if arc := waypoint.arc:
        arc = replace(
            arc,
            duration_us=round(arc.duration_us * factor),
            start_rate_rad_s=arc.start_rate_rad_s / factor,
            end_rate_rad_s=arc.end_rate_rad_s / factor,
        )
    return replace(
        waypoint,
        due_us=from_us + round((waypoint.due_us - from_us) * factor),
        velocity_m_s=waypoint.velocity_m_s and to_vector(part / factor for part in waypoint.velocity_m_s),
        arc=arc,
    )


def longest_slot_us(config: FlightConfig, waypoint: Waypoint, leg_us: int) -> int | None:
    """Between two pulses the path bows out, and may do so by half the track's half width."""
    if (width_m := half_width_m(waypoint)) is None:
        return None
    n, points_m = (
        config.target.periapsis[1] / config.target.periapsis[0],
        track_points_m(waypoint, np.array([0.0, 1.0])),
    )
    if arc := waypoint.arc:
        rate_rad_s = max(arc.start_rate_rad_s, arc.end_rate_rad_s)
        across_m_s2 = (rate_rad_s**2 + 2 * n * rate_rad_s + 3 * n * n) * math.hypot(*waypoint.position_m)
    else:
        speed_m_s = 1.5 * math.dist(*points_m) / leg_us * SECOND_US
        across_m_s2 = 2 * n * speed_m_s + 3 * n * n * float(np.abs(points_m[:, ::2]).max())
    across_m_s2 += abs(config.target.periapsis_drag_m_s2) + 1e-12
    return max(to_us(math.sqrt(4 * width_m / across_m_s2)), leg_us // _MOST_SLOTS)


def track_constraints(
    config: FlightConfig, model: OrbitModel, waypoint: Waypoint, times_us: Sequence[int], reference_m: Array
) -> list[PathConstraint]:
    """A box round the track at each time. `reference_m` tells how far along a line the path then is.

    Guidance corrects a constraint that is broken by half the clearance. These are scaled so that half the
    track's half width counts as that much.
    """
    if half_width_m(waypoint) is None:
        return []
    end_m, constraints = np.array(waypoint.position_m), []
    if arc := waypoint.arc:
        shares = 1 - (waypoint.due_us - np.array(times_us)) / arc.duration_us
    else:
        way_m = end_m - track_points_m(waypoint, np.zeros(1))[0]
        shares = (1 + (reference_m - end_m) @ way_m / (way_m @ way_m)).clip(0, 1)
    for time_us, share, point_m in zip(
        times_us, shares.tolist(), track_points_m(waypoint, shares).tolist(), strict=True
    ):
        if share < 0 or not (width_m := half_width_m(waypoint, share)):
            continue
        scale = config.clearance_m / width_m
        if arc:
            first, second = arc.normal, rotations.unit(point_m)
            # This far ahead or behind, the circle has curved away by half the half width.
            sides = [(rotations.cross(first, second), math.sqrt(math.hypot(*point_m) * width_m))]
        else:
            first = rotations.across(heading := rotations.unit(way_m.tolist()))
            second, sides = rotations.cross(heading, first), []
            # The cheapest path may otherwise run past the line's end, and let the orbit bring it back.
            last_m = model.to_curvilinear(waypoint.state, time_us)[:3]
            bound_m = -rotations.dot(heading, last_m) - _PLANNED_SHARE * width_m
            constraints.append(PathConstraint(time_us, -scale * np.array(heading), scale * bound_m))
        centre_m = model.to_curvilinear((*point_m, *AT_REST), time_us)[:3]
        for normal, room_m in ((first, width_m), (second, width_m), *sides):
            offset_m = rotations.dot(normal, centre_m)
            constraints += [
                PathConstraint(
                    time_us,
                    sign * scale * np.array(normal),
                    scale * (sign * offset_m - _PLANNED_SHARE * room_m),
                )
                for sign in (1, -1)
            ]
    return constraints
