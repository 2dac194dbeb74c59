"""The thruster layouts that we ship. They are our own designs, and not those of real vehicles."""

from itertools import product
from typing import NamedTuple

from flightsw.units import Matrix, Vector
from flightsw.vehicle.layout import MountedThruster, ThrusterLayout

_CORNER_M = 0.25
_ALTERNATE_CORNERS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))
# The inertia of the 50 kg vehicle that they were designed for. It is scaled to a scenario's mass.
_DESIGN_MASS_KG = 50.0
_DESIGN_INERTIA_KG_M2 = ((1.9, 0.05, -0.03), (0.05, 2.3, 0.04), (-0.03, 0.04, 2.8))


class _Nozzle(NamedTuple):
    position_m: Vector
    direction: Vector


# Three thrusters on each of four alternate corners of a 0.5 m cube, each pushing inwards along an edge.
_PODS = [
    _Nozzle((_CORNER_M * x, _CORNER_M * y, _CORNER_M * z), direction)
    for x, y, z in _ALTERNATE_CORNERS
    for direction in ((-1.0 * x, 0.0, 0.0), (0.0, -1.0 * y, 0.0), (0.0, 0.0, -1.0 * z))
]
# One canted thruster on each corner of a box.
_CANTED = [
    _Nozzle((0.3 * x, 0.25 * y, 0.2 * z), (-x / 3, 2 * y / 3, -2 * z / 3))
    for x, y, z in product((1, -1), repeat=3)
]


def _on_feeds(nozzles: list[_Nozzle], feeds: str) -> ThrusterLayout:
    """A copy of the nozzles on each feed, numbered through from T1."""
    thrusters = (
        MountedThruster(f"T{number}", nozzle.direction, feed, nozzle.position_m)
        for number, (feed, nozzle) in enumerate(product(feeds, nozzles), 1)
    )
    return ThrusterLayout(tuple(thrusters), is_point_mass=False)


SHIPPED_LAYOUTS = {
    "pods12": _on_feeds(_PODS, "A"),
    "pods24": _on_feeds(_PODS, "AB"),
    "canted8": _on_feeds(_CANTED, "A"),
}


def shipped_inertia_kg_m2(mass_kg: float) -> Matrix:
    share = mass_kg / _DESIGN_MASS_KG
    x, y, z = ((a * share, b * share, c * share) for a, b, c in _DESIGN_INERTIA_KG_M2)
    return (x, y, z)
