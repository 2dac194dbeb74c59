"""Turns a scenario's legs into the waypoints that the flight software is given."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import AT_REST, OPEN_LOOP_METHODS, Line, Waypoint
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.target import TargetOrbit
from flightsw.planning.ellipse import (
    MOST_PARTS,
    Ellipse,
    burns_back,
    burns_from_target,
    parts_in_a_quarter,
    quarter_points,
    spiral_burns,
)
from flightsw.planning.transfer import Burn
from flightsw.units import SECOND_US, StateVector, Vector, to_us, to_vector
from groundsim.textfile import InputError
from hil.scenario.circles import circle_waypoints, track_half_width_m
from hil.scenario.leg_tables import LegTable
from hil.scenario.schema import Scenario

_SHORTEST_LINE_M = 0.01
# Unless the leg gives a velocity, a contact closes at this share of the limit, or at the leg's mean speed.
_CONTACT_SHARE = 0.5
# A hold that is entered with a velocity first stops and returns. That gets this many times the time to brake,
# and at least some final approaches or measurements. A rigid body may have to slew for each burn.
_RETURN_BRAKINGS, _RETURN_APPROACHES, _RETURN_MEASUREMENTS, _RIGID_RETURN_S = 12, 2, 4, 400


class Lap(NamedTuple):
    """An ellipse of the route, and the time during which the inspector is to be on it."""

    ellipse: Ellipse
    start_us: int
    end_us: int


@dataclass(frozen=True)
class Route:
    """A scenario's route: its start, its waypoints, and its time on ellipses."""

    waypoints: tuple[Waypoint, ...]
    laps: tuple[Lap, ...]
    start: Waypoint

    @property
    def end_us(self) -> int:
        return self.waypoints[-1].due_us if self.waypoints else 0

    @property
    def leg_ends(self) -> list[Waypoint]:
        return list({waypoint.leg: waypoint for waypoint in self.waypoints}.values())


def route_of(scenario: Scenario, orbit: TargetOrbit) -> Route:
    waypoints: list[Waypoint] = []
    laps, first = [], Waypoint(to_vector(scenario.inspector.position_m), 0, leg=0)
    # The nominal state at the end of the last leg, if the legs alone tell it.
    state: StateVector | None = (*first.position_m, *to_vector(scenario.inspector.velocity_m_s))
    if scenario.phasing:
        first = Waypoint(to_vector(scenario.phasing.gate_m), to_us(scenario.phasing.time_s), leg=0)
        state = first.state
    for number, leg in enumerate(scenario.legs, 1):
        start = waypoints[-1] if waypoints else first
        due_us = start.due_us + to_us(leg.time_s or 0)
        if leg.coast:
            state = state and _after_coast(orbit, state, start.due_us, due_us)
            end_m = state[:3] if state else start.position_m
            waypoints.append(Waypoint(end_m, due_us, None, leg=number, coast_us=due_us - start.due_us))
            continue
        if leg.ellipse:
            points, lap = _ellipse_leg(leg, number, start, orbit)
            waypoints += points
            laps.append(lap)
        elif leg.circle:
            points = circle_waypoints(
                leg.circle, leg.stops, number, start, due_us, _acceleration_m_s2(scenario)
            )
            waypoints += points
        else:
            end = _point_leg(scenario, leg, number, start, due_us)
            before = start if waypoints or not state else replace(start, velocity_m_s=state[3:])
            if end.stop and end.position_m == before.position_m and not before.stop:
                _come_to_rest(scenario, waypoints, before, end)
            waypoints.append(end)
        state = None if waypoints[-1].velocity_m_s is None else waypoints[-1].state
    return Route(tuple(waypoints), tuple(laps), first)


def _acceleration_m_s2(scenario: Scenario) -> float:
    """What one of the weakest thrusters gives on average, with its rests."""
    sheet = min(scenario.inspector.sheets, key=lambda each: each.thrust_n)
    return sheet.thrust_n / scenario.inspector.mass_kg * sheet.max_on_s / (sheet.max_on_s + sheet.min_off_s)


def _come_to_rest(scenario: Scenario, waypoints: list[Waypoint], start: Waypoint, hold: Waypoint) -> None:
    """Change the waypoints so that a hold begins at rest. As a transfer, it could stray far."""
    if start.velocity_m_s is None and not start.coast_us:
        waypoints[-1] = replace(start, velocity_m_s=AT_REST)
        return
    return_s = max(
        _RETURN_BRAKINGS * math.hypot(*start.state[3:]) / _acceleration_m_s2(scenario),
        _RETURN_APPROACHES * scenario.guidance.final_approach_s,
        _RETURN_MEASUREMENTS * scenario.sensor_period_s,
        _RIGID_RETURN_S * scenario.inspector.is_rigid,
    )
    is_closed_loop = scenario.guidance.method not in OPEN_LOOP_METHODS
    if is_closed_loop and start.velocity_m_s and 2 * to_us(return_s) < hold.due_us - start.due_us:
        waypoints.append(replace(hold, due_us=start.due_us + to_us(math.ceil(return_s))))


def _after_coast(orbit: TargetOrbit, state: StateVector, from_us: int, to_us: int) -> StateVector:
    model = OrbitModel(orbit)
    after = model.coast(np.array(model.to_curvilinear(state, from_us)), from_us, to_us)
    x, y, z, vx, vy, vz = model.to_rectilinear(after.tolist(), to_us)
    return (*to_vector(np.round((x, y, z), 4)), vx, vy, vz)


def _point_leg(scenario: Scenario, leg: LegTable, number: int, start: Waypoint, due_us: int) -> Waypoint:
    assert leg.to_m is not None
    to_m, line = to_vector(leg.to_m), None
    velocity_m_s = to_vector(leg.velocity_m_s) if leg.velocity_m_s else AT_REST if leg.stops else None
    length_m = math.dist(start.position_m, to_m)
    if leg.contact and length_m < _SHORTEST_LINE_M:
        raise InputError(
            f"legs[{number - 1}]: a contact needs a way to come in by, and this leg ends where it starts"
        )
    if leg.contact:
        _check_contact(scenario, number, np.subtract(to_m, start.position_m), to_m, leg.velocity_m_s)
    if (leg.line or leg.contact) and length_m >= _SHORTEST_LINE_M:
        line = Line(
            start.position_m, *(track_half_width_m(math.hypot(*end_m)) for end_m in (start.position_m, to_m))
        )
    if leg.contact and velocity_m_s is None:
        speed_m_s = min(
            _CONTACT_SHARE * scenario.limits.contact_m_s, length_m / (due_us - start.due_us) * SECOND_US
        )
        velocity_m_s = to_vector(np.subtract(to_m, start.position_m) * speed_m_s / length_m)
    return Waypoint(to_m, due_us, velocity_m_s, leg=number, line=line, contact=leg.contact)


def _check_contact(
    scenario: Scenario, number: int, way_m: Array, to_m: Vector, velocity_m_s: Vector | None
) -> None:
    if velocity_m_s and way_m.dot(velocity_m_s) <= 0:
        raise InputError(f"legs[{number - 1}]: a contact's velocity_m_s must point along its way in")
    # A port's cone tells from which side it is reached.
    past_m = float(way_m.dot(to_m) / np.linalg.norm(way_m))
    if past_m > _SHORTEST_LINE_M and not scenario.zones.ports:
        raise InputError(
            f"legs[{number - 1}]: the contact lies {past_m:.3g} m beyond the target's centre, so the way in "
            "leads through the target; add a leg that goes round to that side first"
        )


def _ellipse_leg(
    leg: LegTable, number: int, start: Waypoint, orbit: TargetOrbit
) -> tuple[list[Waypoint], Lap]:
    assert leg.ellipse is not None
    table, n = leg.ellipse, orbit.mean_motion_rad_s
    ellipse, quarter_s = (
        Ellipse(table.radial_m, table.normal_m, table.centre_m, table.drift_m_per_orbit),
        math.pi / 2 / n,
    )
    state, zero_us = np.array(start.state), start.due_us
    burns: tuple[Burn, ...] = ()
    if table.entry == "transfer":
        state, zero_us = (
            ellipse.states(n, np.radians(table.phase_deg)) + ellipse.centre_state(n, 0),
            zero_us + to_us(leg.time_s or 0),
        )
    elif table.entry == "spiral":
        burns = spiral_burns(n, ellipse, start.position_m[1] - table.centre_m)
    else:
        burns = burns_from_target(n, ellipse, table.entry)
    arrival = round(burns[-1].time_s / quarter_s) if burns else 0
    departure = arrival + 4 * table.orbits
    burns += burns_back(n, burns, table.orbits) if table.returns else ()
    last = round(burns[-1].time_s / quarter_s) if table.returns else departure
    quarters = range(0 if table.entry == "transfer" else 1, last + 1)
    if parts_in_a_quarter(orbit, state, burns, last) > MOST_PARTS:
        raise InputError(
            f"legs[{number - 1}]: the eccentricity or the drag bends this ellipse too much for the "
            "thrusters to keep its shape; make it smaller, or fly round with a circle or with legs"
        )
    waypoints = quarter_points(orbit, state, zero_us, burns, quarters, number)
    if table.returns:
        waypoints[-1] = Waypoint(to_vector((0, table.centre_m, 0)), waypoints[-1].due_us, leg=number)
    return waypoints, Lap(
        ellipse, zero_us + to_us(arrival * quarter_s), zero_us + to_us(departure * quarter_s)
    )
