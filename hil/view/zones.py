"""The zones as the 3-D view draws them: each is a profile that is turned about an axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flightsw.units import Vector
from flightsw.zones import Port
from groundsim.textfile import printable
from hil.scenario.loading import Mission
from hil.scenario.zones import zones_of

_STEP_DEG = 10


def zone_shapes(mission: Mission) -> list[dict[str, Any]]:
    """Each shape's `profile_m` has points as the distance along its axis and the distance from it."""
    zones = zones_of(mission)
    if not zones.keep_out_m:
        return []
    shapes = [_shape("sphere", "", (0, 0, 0), (1, 0, 0), _arc(zones.keep_out_m, 180))]
    shapes += [_cone(port, zones.keep_out_m) for port in zones.ports]
    if port := zones.chosen_port:
        inner, outer = (_arc(radius_m, 90) for radius_m in zones.shell_m)
        shapes.append(_shape("shell", "", port.position_m, port.axis, [*inner, *reversed(outer)]))
    return shapes


def _shape(kind: str, name: str, at_m: Vector, axis: Vector, profile_m: Sequence[Any]) -> dict[str, Any]:
    return {"kind": kind, "name": printable(name), "at_m": at_m, "axis": axis, "profile_m": profile_m}


def _arc(radius_m: float, to_deg: int) -> list[tuple[float, float]]:
    angles_rad = map(math.radians, range(0, to_deg + 1, _STEP_DEG))
    return [(radius_m * math.cos(angle), radius_m * math.sin(angle)) for angle in angles_rad]


def _cone(port: Port, keep_out_m: float) -> dict[str, Any]:
    """A port's cone or a corridor, out to about the sphere, beyond which every place is allowed."""
    cosine, sine = math.cos(port.half_angle_rad), math.sin(port.half_angle_rad)
    ahead_m = float(np.dot(port.position_m, port.axis)) * cosine
    side_m = math.sqrt(max(ahead_m**2 + keep_out_m**2 - math.hypot(*port.position_m) ** 2, 0)) - ahead_m
    first_m, last_m = (each / cosine for each in port.span_m) if port.span_m else (0.0, math.inf)
    profile_m = [(each * cosine, each * sine) for each in (first_m, max(first_m, min(last_m, side_m)))]
    return _shape("corridor" if port.span_m else "cone", port.name, port.position_m, port.axis, profile_m)
