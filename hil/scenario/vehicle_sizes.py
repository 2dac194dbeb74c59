"""Finds a rigid body's lengths that are in the wrong unit, by comparing them with its radius of gyration."""

import math
from collections.abc import Iterator

import numpy as np

from flightsw.vehicle.body import RigidBody
from flightsw.vehicle.layout import ThrusterLayout

_LARGEST_VEHICLE_M = 100
# The farthest thruster's distance from the centre of mass, in radii of gyration. It is 1 to 2 on most
# vehicles. Millimetres make it 1,000 times larger, kg mm² 1,000 times smaller, and g m² 32 times smaller.
_POSSIBLE = (1 / 200, 50)
_LIKELY = (1 / 10, 8)


def check_sizes(layout: ThrusterLayout, body: RigidBody, mass_kg: float) -> None:
    if problem := _size_problem(layout, body, mass_kg, _POSSIBLE):
        raise ValueError(problem)


def size_warnings(layout: ThrusterLayout, body: RigidBody, mass_kg: float) -> Iterator[str]:
    if problem := _size_problem(layout, body, mass_kg, _LIKELY):
        yield f"inspector: {problem}"


def _size_problem(
    layout: ThrusterLayout, body: RigidBody, mass_kg: float, bounds: tuple[float, float]
) -> str | None:
    gyration_m = math.sqrt(np.trace(body.inertia_kg_m2) / 2 / mass_kg)
    least_m, most_m = bounds[0] * gyration_m, min(bounds[1] * gyration_m, _LARGEST_VEHICLE_M)
    positions_m = np.array([each.position_m for each in layout.thrusters])
    distances_m = np.linalg.norm(positions_m - body.centre_of_mass_m, axis=1)
    farthest_m = float(distances_m.max())
    mass = f"inertia_kg_m2 and mass_kg give a radius of gyration of {gyration_m:.3g} m"
    if 0 < farthest_m < least_m:
        return (
            f"{mass}, but every thruster is within {farthest_m:.3g} m of the centre of mass; "
            "give inertia_kg_m2 in kg m², not in kg mm² or g m²"
        )
    if farthest_m <= most_m:
        return None
    if distances_m.min() > most_m > np.linalg.norm(np.ptp(positions_m, axis=0)) / 2 > 0:
        return (
            f"centre_of_mass_m is {distances_m.min():.3g} m from the nearest thruster, but {mass}; "
            "give it and the thrusters' position_m from the same origin, and in metres, not millimetres"
        )
    name = layout.thrusters[distances_m.argmax()].name
    return (
        f"thruster {name} is {farthest_m:.3g} m from the centre of mass, "
        f"but {mass}; give position_m in metres, not millimetres, or else inertia_kg_m2 is too small"
    )
