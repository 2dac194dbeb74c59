"""Refuses a flight that a rigid body's layout cannot fly at all, and names the axis that it lacks."""

import math

import numpy as np

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.units import SECOND_US

# Finer steps come from opposed pulses, which err by a few percent of one. So the smallest pulse may turn the
# vehicle by at most this many deadbands in a control frame.
_MOST_DEADBANDS = 25


def check_layout(config: FlightConfig) -> None:
    if not (attitude := config.attitude):
        return
    authority, missing = config.authority, in_words(config.authority.missing)
    has_a_force = authority.any_way_m_s2 > 1e-5 * config.vehicle.acceleration_m_s2
    if attitude.pointing.mode == "free" and (config.own_guidance or not config.waypoints):
        # Nothing has to be pointed or planned, and the valves can be fired by name.
        return
    if authority.missing_torques:
        raise NoPlanError(
            f"the layout gives no torque {in_words(authority.missing_torques, 'about')}, so it cannot "
            "keep its attitude; add thrusters that turn it that way. A thruster does not count if its "
            "lever arm is so short that it pushes far more than it turns"
        )
    if (
        step_rad_s := _smallest_rate_step_rad_s(config)
    ) * config.frame_us / SECOND_US > _MOST_DEADBANDS * attitude.deadband_rad:
        raise NoPlanError(
            f"the smallest pulse changes the rate by {math.degrees(step_rad_s):.3g}°/s, which is too coarse "
            "to keep the attitude; use weaker thrusters or shorter pulses, or widen attitude.deadband_deg"
        )
    if config.waypoints and all(point.coast_us for point in config.waypoints):
        return
    if not has_a_force:
        raise NoPlanError(
            f"the layout gives no force {missing} without turning, so it cannot manoeuvre; "
            "it can fly only legs with coast = true"
        )
    if authority.missing and attitude.slews_to_burn is False:
        raise NoPlanError(
            f"the layout gives no force {missing} without turning, and attitude.slews_to_burn is false"
        )
    if authority.burn_axis and config.is_open_loop:
        lack = f"gives no force {missing}, so it " if authority.missing else ""
        raise NoPlanError(
            f"the layout {lack}slews to burn, which guidance.method {config.method!r} cannot plan"
        )


def _smallest_rate_step_rad_s(config: FlightConfig) -> float:
    """The median over the thrusters in use, so that one main thruster does not count."""
    vehicle = config.vehicle
    assert vehicle.body
    impulses_n_s = vehicle.effectiveness.thrusts_n * [sheet.min_on_s for sheet in vehicle.thrusters]
    steps_rad_s = np.linalg.solve(vehicle.body.inertia_kg_m2, vehicle.effectiveness.matrix[3:] * impulses_n_s)
    return float(np.median(np.linalg.norm(steps_rad_s, axis=0)[impulses_n_s > 0]))


def in_words(axes: tuple[str, ...], preposition: str = "along") -> str:
    """Axes such as "+Fz" and "-Tx" as a phrase, with their own names in brackets."""
    return f"{preposition} {' or '.join(axis[0] + axis[2] for axis in axes)} ({', '.join(axes)})"
