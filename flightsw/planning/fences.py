"""The zones as flat fences beside a reference path, which a linear program can keep to."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.units import Array
from flightsw.zones import Port, Zones

CLEARANCE_M = 1.0
# How far a direct leg may be bent to clear a boundary. More is a detour, which the user must choose.
BEND_M = 10.0
_STEERING_SHARE = 0.7  # of a cone's half angle
_CONE_FACES = 8
_CONE_MOUTH_M = 25.0  # a cone's fences reach this far out, so that no step cuts its rim


class Fence(NamedTuple):
    """At its node, normal · position must be at least `bound_m`."""

    node: int
    normal: Array
    bound_m: float


def leg_fences(
    zones: Zones, ends_m: Array, nodes: range, reference_m: Array, around_sphere: bool
) -> list[Fence]:
    """Fences for one leg. No fence asks for more room than the leg's own two ends have."""
    if zones.keep_out_m == 0:
        return []
    clearance_m = float(np.clip(0.9 * zones.margin_m(ends_m).min(), 0, CLEARANCE_M))
    inner_ends_m = ends_m[np.linalg.norm(ends_m, axis=1) < zones.keep_out_m]
    ranges_m = np.linalg.norm(reference_m, axis=1)
    shell_margins_m = zones.shell_margin_m(reference_m)
    cone_margins_m = np.array([port.cone_margin_m(reference_m) for port in zones.ports]).T
    fences = []
    for k, (node, position_m) in enumerate(zip(nodes, reference_m, strict=True)):
        may_be_inside = len(inner_ends_m) and zones.ports and ranges_m[k] < zones.keep_out_m + _CONE_MOUTH_M
        cone_margin_m = cone_margins_m[k].max() if may_be_inside else -math.inf
        if may_be_inside and cone_margin_m < 0 and shell_margins_m[k] > max(cone_margin_m, -BEND_M):
            planes = _shell_planes(zones, position_m, clearance_m)
        elif cone_margin_m > -BEND_M:
            planes = _cone_planes(zones.ports[cone_margins_m[k].argmax()], position_m, inner_ends_m)
        elif around_sphere and ranges_m[k] > 0:
            planes = [(position_m / ranges_m[k], zones.keep_out_m + clearance_m)]
        else:
            planes = []
        fences += [Fence(node, normal, float(bound_m)) for normal, bound_m in planes]
    return fences


def _cone_planes(port: Port, position_m: Array, inner_ends_m: Array) -> list[tuple[Array, float]]:
    _, end_angles_rad = port.polar(inner_ends_m)
    half_angle_rad = end_angles_rad[end_angles_rad <= port.half_angle_rad].max(
        initial=_STEERING_SHARE * port.half_angle_rad
    )
    # One face looks straight at the reference, where the pyramid touches its cone.
    axis, offset_m = np.array(port.axis), position_m - port.position_m
    across = offset_m - (offset_m @ axis) * axis
    if np.linalg.norm(across) < 1e-6:
        across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    across /= np.linalg.norm(across)
    turns_rad = np.arange(_CONE_FACES)[:, None] * math.tau / _CONE_FACES
    outwards = np.cos(turns_rad) * across + np.sin(turns_rad) * np.cross(axis, across)
    normals = math.sin(half_angle_rad) * axis - math.cos(half_angle_rad) * outwards
    return [(normal, normal @ port.position_m) for normal in normals]


def _shell_planes(zones: Zones, position_m: Array, clearance_m: float) -> list[tuple[Array, float]]:
    assert zones.chosen_port is not None
    centre_m, axis = np.array(zones.chosen_port.position_m), np.array(zones.chosen_port.axis)
    outwards = (position_m - centre_m) / np.linalg.norm(position_m - centre_m)
    inner_m, outer_m = zones.shell_m
    return [
        (outwards, outwards @ centre_m + inner_m + clearance_m),
        (-outwards, -(outwards @ centre_m + outer_m - clearance_m)),
        (axis, axis @ centre_m + clearance_m),
    ]
