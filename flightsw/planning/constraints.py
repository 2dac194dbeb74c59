"""Linearises the zones and the speed limit about a reference path, for the burn program."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.zones import Port, Zones

# A direct leg may be bent this far to clear a zone. One that needs more counts as a detour.
BEND_M = 10.0
# A cone's constraints reach this far beyond the sphere, so that no path cuts its rim between two nodes.
CONE_MOUTH_M = 25.0
# Plans use only this share of a cone's half angle, which leaves room for errors.
_STEERING_SHARE = 0.7
_FACE_TURNS = np.array([(math.cos(k * math.tau / 8), math.sin(k * math.tau / 8)) for k in range(8)])
_SPEED_SHARE = 0.95  # of the limit; the rest is left for the thrusters' errors
_SPEED_SCALE_S = 30.0  # a speed counts as the distance that it covers in this time


class PathConstraint(NamedTuple):
    """A linear constraint on the path: at `time_us`, normal · state must be at least `bound_m`.

    A normal with three components applies to the position alone.
    """

    time_us: int
    normal: Array
    bound_m: float


def zone_constraints(
    zones: Zones,
    inner_ends_m: Array,
    times_us: Array,
    reference_m: Array,
    clearances_m: Array,
    around_sphere: bool,
) -> list[PathConstraint]:
    """The half-spaces that stand in for the zones at each point of a reference path.

    `inner_ends_m` are those ends of the path that lie inside the sphere. If there are none, the path may not
    use a cone or the half shell. `around_sphere` adds tangent planes to the sphere at the other points.
    """
    if zones.keep_out_m == 0:
        return []
    ranges_m = np.linalg.norm(reference_m, axis=1)
    shell_margins_m = zones.shell_margin_m(reference_m)
    cone_margins_m = np.array([port.cone_margin_m(reference_m) for port in zones.ports]).T
    half_angles_rad = [_steering_angle_rad(port, inner_ends_m) for port in zones.ports]
    constraints = []
    for k, (time_us, position_m) in enumerate(zip(times_us, reference_m, strict=True)):
        may_be_inside = len(inner_ends_m) and zones.ports and ranges_m[k] < zones.keep_out_m + CONE_MOUTH_M
        cone_margin_m = cone_margins_m[k].max() if may_be_inside else -math.inf
        if may_be_inside and cone_margin_m < 0 and shell_margins_m[k] > max(cone_margin_m, -BEND_M):
            planes = _shell_planes(zones, position_m, clearances_m[k])
        elif cone_margin_m > (-BEND_M if ranges_m[k] < zones.keep_out_m else 0):
            port = cone_margins_m[k].argmax()
            planes = _cone_planes(zones.ports[port], position_m, half_angles_rad[port])
        elif around_sphere and ranges_m[k] > 0:
            planes = [(position_m / ranges_m[k], zones.keep_out_m + clearances_m[k])]
        else:
            planes = []
        constraints += [PathConstraint(int(time_us), normal, float(bound_m)) for normal, bound_m in planes]
    return constraints


def speed_constraint(
    limit: tuple[float, float], time_us: int, position_m: Array, heading: Array
) -> PathConstraint:
    """The speed limit, linearised for a velocity along `heading` and a position near `position_m`."""
    at_target_m_s, per_metre = limit
    bearing = position_m / max(math.hypot(*position_m), 1e-9)
    normal = np.concatenate((_SPEED_SHARE * per_metre * bearing, -heading))
    return PathConstraint(time_us, _SPEED_SCALE_S * normal, -_SPEED_SCALE_S * _SPEED_SHARE * at_target_m_s)


def _steering_angle_rad(port: Port, inner_ends_m: Array) -> float:
    """The half angle that the plan keeps to, widened where an end of the path lies farther off the axis."""
    _, angles_rad = port.polar(inner_ends_m)
    return float(
        angles_rad[angles_rad <= port.half_angle_rad].max(initial=_STEERING_SHARE * port.half_angle_rad)
    )


def _cone_planes(port: Port, position_m: Array, half_angle_rad: float) -> list[tuple[Array, float]]:
    """The eight faces of a pyramid that is circumscribed about the cone."""
    # One face touches the cone on the reference's side, so the approximation is exact where it matters.
    axis, offset_m = np.array(port.axis), position_m - port.position_m
    across = offset_m - (offset_m @ axis) * axis
    if math.hypot(*across) < 1e-6:
        across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    across /= math.hypot(*across)
    outwards = _FACE_TURNS @ (across, np.cross(axis, across))
    normals = math.sin(half_angle_rad) * axis - math.cos(half_angle_rad) * outwards
    return list(zip(normals, (normals @ port.position_m).tolist(), strict=True))


def _shell_planes(zones: Zones, position_m: Array, clearance_m: float) -> list[tuple[Array, float]]:
    """The tangent planes of the half shell's inner and outer surfaces, and the plane of its base."""
    assert zones.chosen_port is not None
    centre_m, axis = np.array(zones.chosen_port.position_m), np.array(zones.chosen_port.axis)
    outwards = (position_m - centre_m) / np.linalg.norm(position_m - centre_m)
    inner_m, outer_m = zones.shell_m
    return [
        (outwards, outwards @ centre_m + inner_m + clearance_m),
        (-outwards, -(outwards @ centre_m + outer_m - clearance_m)),
        (axis, axis @ centre_m + clearance_m),
    ]
