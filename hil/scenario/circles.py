"""Cuts a forced circle into the arcs and waypoints that the flight software is given."""

import math
from itertools import pairwise

import numpy as np

from flightsw.config import AT_REST, Arc, Waypoint
from flightsw.motion import rotations
from flightsw.units import SECOND_US, to_vector
from hil.scenario.leg_tables import CircleTable

# A track's half width is this share of the range, within these bounds, plus a smaller share.
_WIDTH_SHARE, _NARROWEST_M, _WIDEST_M = 0.02, 0.03, 0.2
_WIDTH_PER_METRE = 0.0005
# Speeding up, and slowing down to a stop, each take at least this share of the time of a lap. They take
# longer to need only a share of the thrust, up to a share of the whole time. So does a lead-in.
_RAMP_SHARE, _RAMP_THRUST_SHARE, _LONGEST_RAMP_SHARE = 0.08, 0.4, 0.4
_LEAST_LEAD_IN_SHARE = 0.1
_ARCS_IN_A_LAP = 4


def track_half_width_m(range_m: float) -> float:
    """How far the plan may stray from a line or a circle. The sensor's noise grows with range."""
    return min(max(_WIDTH_SHARE * range_m, _NARROWEST_M), _WIDEST_M) + _WIDTH_PER_METRE * range_m


def circle_waypoints(
    circle: CircleTable, stops: bool, leg: int, start: Waypoint, due_us: int, acceleration_m_s2: float
) -> list[Waypoint]:
    """The circle begins at its point nearest to the start. A lead-in to there takes some of the time."""
    radius_m, normal = circle.radius_m, to_vector(rotations.unit(circle.normal))
    first_m = rotations.scaled(rotations.across(normal, rotations.unit(start.position_m)), radius_m)
    ahead_m, width_m = rotations.cross(normal, first_m), track_half_width_m(radius_m)
    turn_rad, off_m, from_us = math.tau * circle.laps, math.dist(start.position_m, first_m), start.due_us
    has_lead_in = off_m > width_m / 2
    if has_lead_in:
        share = max(
            _LEAST_LEAD_IN_SHARE / max(1.0, circle.laps), 1.5 * off_m / (1.5 * off_m + turn_rad * radius_m)
        )
        # The lead-in has its way to go, and must then take a run-up to the circle's speed.
        time_s = (due_us - from_us) / SECOND_US
        needed_s = (
            3 * math.sqrt(off_m / acceleration_m_s2) + 3 * turn_rad * radius_m / time_s / acceleration_m_s2
        )
        share = max(share, min(_LONGEST_RAMP_SHARE, needed_s / time_s))
        from_us += round(share * (due_us - from_us))
    # With ramps that take a share s of the time T, a length L needs an acceleration of L / (s·(1 - s)·T²).
    load = (
        turn_rad * radius_m / (_RAMP_THRUST_SHARE * acceleration_m_s2 * ((due_us - from_us) / SECOND_US) ** 2)
    )
    needed_share = min(_LONGEST_RAMP_SHARE, (1 - math.sqrt(max(0.0, 1 - 4 * load))) / 2)
    ramp_us = round(max(_RAMP_SHARE / max(1.0, circle.laps), needed_share) * (due_us - from_us))
    steady_from_us = from_us + ramp_us * (start.stop and not has_lead_in)
    steady_to_us = due_us - ramp_us * stops
    rate_rad_s = turn_rad * SECOND_US / ((due_us + steady_to_us - steady_from_us - from_us) / 2)
    count = math.ceil(_ARCS_IN_A_LAP * circle.laps)
    steady_us = [steady_from_us + (steady_to_us - steady_from_us) * k // count for k in range(count + 1)]
    knots = [(time_us, rate_rad_s) for time_us in steady_us]
    knots = [(from_us, 0.0)] * (steady_from_us > from_us) + knots + [(due_us, 0.0)] * stops

    def waypoint(time_us: int, angle_rad: float, has_velocity: bool, arc: Arc | None) -> Waypoint:
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        position_m = np.round(rotations.added(rotations.scaled(first_m, cos), ahead_m, sin), 6)
        velocity_m_s = to_vector(rotations.scaled(rotations.cross(normal, position_m.tolist()), rate_rad_s))
        velocity_m_s = AT_REST if stops and time_us == due_us else velocity_m_s
        return Waypoint(
            to_vector(position_m), time_us, velocity_m_s if has_velocity else None, leg=leg, arc=arc
        )

    waypoints, angle_rad = [waypoint(from_us, 0.0, True, None)] * has_lead_in, 0.0
    for number, ((begin_us, before_rad_s), (end_us, after_rad_s)) in enumerate(pairwise(knots), 1):
        angle_rad += (before_rad_s + after_rad_s) / 2 * (end_us - begin_us) / SECOND_US
        # A waypoint with a velocity ends a segment. One in each lap keeps the programs small.
        has_velocity = end_us == due_us or (number % _ARCS_IN_A_LAP == 0 and number < len(knots) - 3)
        arc = Arc(normal, end_us - begin_us, before_rad_s, after_rad_s, width_m)
        waypoints.append(waypoint(end_us, angle_rad, has_velocity, arc))
    return waypoints
