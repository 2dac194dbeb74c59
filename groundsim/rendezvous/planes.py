"""The angle between the two orbits' planes, and the omitted keys that may have caused it."""

import math
from collections.abc import Mapping

import numpy as np

from flightsw.units import StateVector
from groundsim.rendezvous.schema import CraftTable
from groundsim.truth.frames import rtn_axes

_SAME_DEG = 0.005


def plane_difference_deg(first: StateVector, second: StateVector) -> float:
    return math.degrees(math.acos(np.clip(np.dot(rtn_axes(first)[2], rtn_axes(second)[2]), -1, 1)))


def default_angle_notes(
    crafts: Mapping[str, CraftTable], states: Mapping[str, StateVector]
) -> tuple[str, ...]:
    """A note on each angle of a plane that was left at its default, and that the other craft lacks."""
    notes = []
    for key, other in (("chaser", "target"), ("target", "chaser")):
        craft, (x, y, z) = crafts[key], rtn_axes(states[other])[2]
        if craft.orbit_file is not None:
            continue
        # The node counts by the sine of the inclination, as an equatorial orbit has none.
        for angle, other_deg, weight in (
            ("inclination_deg", math.degrees(math.atan2(math.hypot(x, y), z)), 1.0),
            ("raan_deg", math.degrees(math.atan2(x, -y)) % 360, math.hypot(x, y)),
        ):
            own_deg = getattr(craft, angle)
            apart_deg = weight * abs(math.remainder(own_deg - other_deg, 360))
            if angle not in craft.model_fields_set and apart_deg > _SAME_DEG:
                notes.append(
                    f"{key}.{angle} was left at its default of {own_deg:g}, "
                    f"and the {other}'s is {other_deg:.2f}"
                )
    return tuple(notes)
