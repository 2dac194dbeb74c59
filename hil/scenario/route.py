"""Turns a scenario's legs into the waypoints that the flight software is given."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flightsw.config import AT_REST, Waypoint
from flightsw.motion.target import TargetOrbit
from flightsw.planning.ellipse import Ellipse, burns_back, burns_from_target, quarter_points, spiral_burns
from flightsw.planning.transfer import Burn
from flightsw.units import to_us, to_vector
from hil.scenario.schema import LegTable, Scenario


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
    if scenario.phasing:
        first = Waypoint(to_vector(scenario.phasing.gate_m), to_us(scenario.phasing.time_s), leg=0)
    for number, leg in enumerate(scenario.legs, 1):
        start = waypoints[-1] if waypoints else first
        if leg.ellipse:
            points, lap = _ellipse_leg(leg, number, start, orbit)
            waypoints += points
            laps.append(lap)
        else:
            assert leg.to_m is not None
            assert leg.time_s is not None
            due_us = start.due_us + to_us(leg.time_s)
            waypoints.append(Waypoint(to_vector(leg.to_m), due_us, AT_REST if leg.stop else None, leg=number))
    return Route(tuple(waypoints), tuple(laps), first)


def _ellipse_leg(
    leg: LegTable, number: int, start: Waypoint, orbit: TargetOrbit
) -> tuple[list[Waypoint], Lap]:
    assert leg.ellipse is not None
    table, n = leg.ellipse, orbit.mean_motion_rad_s
    ellipse, quarter_s = Ellipse(table.radial_m, table.normal_m), math.pi / 2 / n
    state, zero_us = np.array(start.state), start.due_us
    burns: tuple[Burn, ...] = ()
    if table.entry == "transfer":
        state, zero_us = ellipse.states(n, np.radians(table.phase_deg)), zero_us + to_us(leg.time_s or 0)
    elif table.entry == "spiral":
        burns = spiral_burns(n, ellipse, start.position_m[1])
    else:
        burns = burns_from_target(n, ellipse, table.entry)
    arrival = round(burns[-1].time_s / quarter_s) if burns else 0
    departure = arrival + 4 * table.orbits
    burns += burns_back(n, burns, table.orbits) if table.returns else ()
    last = round(burns[-1].time_s / quarter_s) if table.returns else departure
    quarters = range(0 if table.entry == "transfer" else 1, last + 1)
    waypoints = quarter_points(orbit, state, zero_us, burns, quarters, number)
    if table.returns:
        waypoints[-1] = Waypoint(AT_REST, waypoints[-1].due_us, leg=number)
    return waypoints, Lap(
        ellipse, zero_us + to_us(arrival * quarter_s), zero_us + to_us(departure * quarter_s)
    )
