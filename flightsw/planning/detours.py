"""First guesses of a path round the sphere and along the corridors, which the path search refines."""

import math

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.constraints import CONE_MOUTH_M
from flightsw.zones import Zones

_ARC_POINTS = 13


def ways_between(zones: Zones, start_m: Array, end_m: Array) -> list[Array]:
    """Candidate paths from `start_m` to `end_m`, each as an array of points. The likeliest comes first."""
    leaving_m, entering_m = way_out(zones, start_m), way_out(zones, end_m)[::-1]
    if len(leaving_m) > 1 and len(entering_m) > 1 and np.array_equal(leaving_m[-1], entering_m[0]):
        return [np.vstack((leaving_m[:-1], entering_m[1:]))]
    first, last = _unit(leaving_m[-1]), _unit(entering_m[0])
    middle = _between(first, last)
    side = np.cross(_unit(last - first) if math.dist(first, last) > 1e-6 else _between(first, -first), middle)
    radius_m = max(zones.keep_out_m + 2 * CONE_MOUTH_M, min(math.hypot(*start_m), math.hypot(*end_m)))
    return [
        np.vstack(
            (leaving_m, arc(leaving_m[-1], via * radius_m), arc(via * radius_m, entering_m[0]), entering_m)
        )
        for via in (middle, -middle, side, -side)
    ]


def way_out(zones: Zones, position_m: Array) -> Array:
    """The path from a point to outside the sphere: along the half shell if needed, and then up a cone."""
    if math.hypot(*position_m) >= zones.keep_out_m or not zones.ports:
        return position_m[None]
    port = max(zones.ports, key=lambda port: float(port.cone_margin_m(position_m)))
    points_m = position_m[None]
    if zones.chosen_port and port.cone_margin_m(position_m) < min(0, float(zones.shell_margin_m(position_m))):
        port = zones.chosen_port
        on_axis_m = np.array(port.axis) * sum(zones.shell_m) / 2
        points_m = port.position_m + arc(position_m - port.position_m, on_axis_m)
    out_m = zones.keep_out_m + 2 * CONE_MOUTH_M - np.dot(port.position_m, port.axis)
    return np.vstack((points_m, port.position_m + out_m * np.array(port.axis)))


def arc(from_m: Array, to_m: Array) -> Array:
    """Points along the shorter arc round the origin, with the radius changing evenly."""
    first, last = _unit(from_m), _unit(to_m)
    shares = np.linspace(0, 1, _ARC_POINTS)[:, None]
    directions = (
        (1 - shares) ** 2 * first + 2 * shares * (1 - shares) * _between(first, last) + shares**2 * last
    )
    radii_m = (1 - shares) * math.hypot(*from_m) + shares * math.hypot(*to_m)
    points_m: Array = directions / np.linalg.norm(directions, axis=1, keepdims=True) * radii_m
    return points_m


def lengths_along_m(points_m: Array) -> Array:
    return np.append(0, np.linalg.norm(np.diff(points_m, axis=0), axis=1).cumsum())


def points_along(points_m: Array, shares: Array) -> Array:
    """The points that lie at these fractions of a polyline's length."""
    lengths_m = lengths_along_m(points_m)
    return np.column_stack([np.interp(shares * lengths_m[-1], lengths_m, axis) for axis in points_m.T])


def _between(first: Array, last: Array) -> Array:
    """The unit vector halfway between two others, or a perpendicular one if they are opposite."""
    if math.hypot(*(first + last)) > 1e-6:
        return _unit(first + last)
    return _unit(np.cross(first, (0, 0, 1) if abs(first[2]) < 0.9 else (1, 0, 0)))


def _unit(vector: Array) -> Array:
    return vector / max(math.hypot(*vector), 1e-12)
