"""Checks a command against the zones and the vehicle.

These checks do not depend on the state of the flight, so they are made before a command is queued or planned.
"""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from flightsw.commanding.dictionary import LEG_TIME_S, POINT, SEQUENCE, step_arguments
from flightsw.commanding.fields import RefusalError
from flightsw.config import AT_REST, FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.planning.ellipse import Ellipse, quarter_points
from flightsw.route import check_waypoints
from flightsw.units import SECOND_US, Vector, to_us
from flightsw.vehicle.properties import Vehicle

ROUTES = ("goto", "route", "ellipse")
# The orbit model is computed out to a route's end within one cycle, which limits the route's length.
_LONGEST_ROUTE_US = 100_000 * SECOND_US
# Control does not turn the vehicle for a burn that is much smaller than this.
_LEAST_SLEWED_M_S = 2e-3


def waypoints_of(config: FlightConfig, name: str, arguments: Mapping[str, Any]) -> list[Waypoint]:
    """The waypoints of one of the `ROUTES`, timed from zero. A goto without a time gets the least."""
    if name == "ellipse":
        ellipse, orbit = Ellipse(arguments["radial_m"], arguments["normal_m"]), config.target
        start = ellipse.states(orbit.mean_motion_rad_s, np.radians(arguments["phase_deg"]))
        return quarter_points(
            orbit, start, to_us(arguments["time_s"]), (), range(4 * arguments["orbits"] + 1), 1
        )
    legs = arguments.get("legs") or [{"time_s": LEG_TIME_S.least, **arguments, "stop": True}]
    dues_us = accumulate(to_us(leg["time_s"]) for leg in legs)
    return [
        Waypoint(leg["to_m"], due_us, AT_REST if leg["stop"] else None, leg=number)
        for number, (leg, due_us) in enumerate(zip(legs, dues_us, strict=True), 1)
    ]


def validate(config: FlightConfig, name: str, arguments: Mapping[str, Any]) -> None:
    """Raise RefusalError if the command cannot be flown. Its arguments must have passed `check_command`."""
    if name in ROUTES:
        _validate_route(config, waypoints_of(config, name, arguments))
    elif name == "fire":
        _validate_pulse(config.vehicle, arguments["valve"], arguments["duration_s"])
    elif name == "burn":
        _validate_burn(config, arguments["delta_v_m_s"])
    elif name == POINT and not config.attitude:
        raise RefusalError(
            "this inspector is a point mass, and has no attitude; inspector.layout gives it one"
        )
    elif name == "set" and arguments["parameter"].endswith("_s"):
        between_s = max(config.uncertainty.sensor_period_us, config.period_us) / SECOND_US
        if arguments["value"] < between_s:
            raise RefusalError(
                f"{arguments['parameter']} must cover the {between_s:g} s between measurements"
            )
    elif name == SEQUENCE:
        for number, step in enumerate(arguments["steps"]):
            try:
                validate(config, step["command"], step_arguments(step))
            except RefusalError as refusal:
                raise RefusalError(f"steps[{number}]: {refusal}") from None


def _validate_route(config: FlightConfig, waypoints: list[Waypoint]) -> None:
    if waypoints[-1].velocity_m_s is None:
        raise RefusalError("the last leg must stop")
    if waypoints[-1].due_us > _LONGEST_ROUTE_US:
        raise RefusalError(f"it lasts longer than {_LONGEST_ROUTE_US // SECOND_US} s; send it in parts")
    try:
        check_waypoints(config, waypoints)
    except NoPlanError as error:
        raise RefusalError(str(error)) from None


def _validate_pulse(vehicle: Vehicle, valve_name: str, duration_s: float) -> None:
    valve = vehicle.layout.valve_named(valve_name)
    least_us, most_us = vehicle.valve_limits[valve].min_on_us, vehicle.valve_planning_limits[valve].max_on_us
    if not least_us <= to_us(duration_s) <= most_us:
        raise RefusalError(
            f"duration_s must be from {least_us / SECOND_US:g} to {most_us / SECOND_US:g} s "
            f"for {valve_name if vehicle.body else vehicle.thruster.name}, not {duration_s:g}"
        )


def _validate_burn(config: FlightConfig, delta_v_m_s: Vector) -> None:
    vehicle = config.vehicle
    if config.attitude:
        # One thruster alone would turn the body, so a push takes at least two.
        sheets = zip(vehicle.thrusters, vehicle.valve_planning_limits, strict=True)
        impulse_n_s = 2 * min(sheet.thrust_n * limits.min_on_us for sheet, limits in sheets) / SECOND_US
        least_m_s = max(impulse_n_s / vehicle.mass_kg, _LEAST_SLEWED_M_S if config.authority.burn_axis else 0)
    else:
        least_m_s = vehicle.acceleration_m_s2 * vehicle.planning_limits.min_on_us / SECOND_US
    if max(map(abs, delta_v_m_s)) < least_m_s:
        raise RefusalError(f"delta_v_m_s is less than the smallest pulse, {least_m_s:.3g} m/s")
