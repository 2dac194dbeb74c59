"""A mission's zones: those of its `[zones]` table, and the corridors of a departure and of a contact."""

import math
from dataclasses import replace

import numpy as np

from flightsw.config import Waypoint
from flightsw.motion import rotations
from flightsw.units import Vector, to_vector
from flightsw.zones import BOUNDARY_TOLERANCE_M, Port, Zones
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

DEPARTURE, CONTACT = "(departure)", "(contact)"
# Each corridor's radius at its inner end, by which it also reaches past that end, and its half angle.
_DEPARTURE_RADIUS_M, _DEPARTURE_RAD = 0.5, math.radians(30)
_CONTACT_RADIUS_M, _CONTACT_RAD = 0.3, math.radians(10)
# A departure heads for its first point outside the sphere, if the cosine to straight out is at least this.
_OUTWARDS_COSINE = 0.5
# In a port's own cone, a contact's corridor only widens the cone's tip, over this length.
_TIP_M = 3.0
_FAR_M = 1e9


def zones_of(mission: Mission) -> Zones:
    zones, route = _as_given(mission.scenario), mission.route
    if not zones.keep_out_m:
        return zones
    corridors = (_departure(zones, route.start.position_m, route.waypoints), _contact(zones, route.waypoints))
    return replace(zones, ports=zones.ports + tuple(filter(None, corridors)))


def _as_given(scenario: Scenario) -> Zones:
    table = scenario.zones
    ports = tuple(
        Port(
            port.name,
            to_vector(port.position_m),
            to_vector(part / math.hypot(*port.axis) for part in port.axis),
            math.radians(port.half_angle_deg),
        )
        for port in table.ports
    )
    chosen = (
        port
        for port in ports
        if table.chosen_port is None or port.name.casefold() == table.chosen_port.casefold()
    )
    speed_limit = (table.speed_limit_m_s, table.speed_limit_per_m) if table.speed_limit_m_s else None
    return Zones(
        float(table.keep_out_m),
        ports,
        next(chosen, None),
        table.shell_m,
        table.hover_m,
        speed_limit,
        table.passively_safe,
    )


def _departure(zones: Zones, start_m: Vector, waypoints: tuple[Waypoint, ...]) -> Port | None:
    """The way out for an inspector that starts in a forbidden place, if its route leaves the sphere."""
    outside_m = next((w.position_m for w in waypoints if math.hypot(*w.position_m) >= zones.keep_out_m), None)
    if outside_m is None or zones.margin_at_m(start_m) >= -BOUNDARY_TOLERANCE_M:
        return None
    axis = rotations.unit(rotations.added(outside_m, start_m, -1.0))
    if any(start_m) and rotations.dot(axis, rotations.unit(start_m)) < _OUTWARDS_COSINE:
        axis = rotations.unit(start_m)
    corridor = _corridor(DEPARTURE, start_m, axis, _DEPARTURE_RADIUS_M, _DEPARTURE_RAD, _FAR_M)
    return replace(corridor, leads_out=True)


def _contact(zones: Zones, waypoints: tuple[Waypoint, ...]) -> Port | None:
    if not (waypoints and waypoints[-1].contact and (line := waypoints[-1].line)):
        return None
    point_m = waypoints[-1].position_m
    axis = rotations.unit(rotations.added(line.from_m, point_m, -1.0))
    # A target that has ports is to be approached through one of them.
    length_m = _TIP_M if zones.ports else _FAR_M
    return _corridor(CONTACT, point_m, axis, _CONTACT_RADIUS_M, _CONTACT_RAD, length_m)


def _corridor(
    name: str, inner_m: Vector, axis: Vector, radius_m: float, half_angle_rad: float, length_m: float
) -> Port:
    behind_m = radius_m / math.tan(half_angle_rad)
    apex_m = to_vector(np.subtract(inner_m, np.multiply(axis, behind_m)))
    return Port(name, apex_m, to_vector(axis), half_angle_rad, (behind_m - radius_m, behind_m + length_m))
