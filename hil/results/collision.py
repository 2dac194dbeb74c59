"""Finds where the inspector, taken as a point, touched the target."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.motion.trajectory import Trajectory
from flightsw.zones import BOUNDARY_TOLERANCE_M
from groundsim.meshes.distance import MeshDistance
from hil.results.arrivals import Arrival
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

# A pass is one stay this near the surface. It covers the wander of a release and the miss of a return.
_NEAR_M = 1.0

SurfaceDistance = Callable[[Array], Array]


class Contact(NamedTuple):
    """A contact with the target: when the inspector reached its surface, and how far it went in."""

    time_s: float
    depth_m: float


def target_distance(mission: Mission, to_rtn: Array | None = None) -> SurfaceDistance | None:
    """`surface_distance` for any shape, in its body axes, or in RTN if the target's attitude is given."""
    target = mission.target
    distance_m = MeshDistance(target) if target and mission.mesh else surface_distance(mission.scenario)
    if distance_m is None or to_rtn is None:
        return distance_m
    return lambda positions_m: distance_m(positions_m @ to_rtn)


def surface_distance(scenario: Scenario) -> SurfaceDistance | None:
    """A function from positions to their distance from the target's surface, which is negative inside.

    It is for a sphere or a box, in its body axes. It is None if the target has no size, or is a mesh.
    """
    shape = scenario.inspection
    if shape and shape.shape == "mesh":
        return None
    if shape and shape.shape == "box":
        half_sizes_m = np.array(shape.size_m) / 2
        return lambda positions_m: _box_distance_m(np.abs(positions_m) - half_sizes_m)
    radius_m = shape.radius_m if shape else scenario.target.radius_m
    return (lambda positions_m: np.linalg.norm(positions_m, axis=-1) - radius_m) if radius_m else None


def _box_distance_m(beyond_faces_m: Array) -> Array:
    outside_m = np.linalg.norm(np.maximum(beyond_faces_m, 0), axis=-1)
    distance_m: Array = outside_m + np.minimum(beyond_faces_m.max(axis=-1), 0)
    return distance_m


def find_contacts(
    flown: Trajectory,
    distance_m: SurfaceDistance,
    arrivals: Iterable[Arrival],
    is_meant: Callable[[Array], Array] | None = None,
) -> list[Contact]:
    """One contact for each pass that touches the target, even between two samples of the path.

    An inspector that starts on or in the target is released from it, and may later stop there again. Those
    passes count only if they go deeper than the point of release or of return. `is_meant` tells
    the times at which the target is to be touched.
    """
    times_s, distances_m = flown.scan(distance_m, watch_below=0.0, least_below=_NEAR_M)
    berths = _berths(float(distances_m[0]), distance_m, arrivals)
    is_near = np.concatenate(([False], distances_m < _NEAR_M, [False]))
    contacts = []
    for first, after in np.flatnonzero(np.diff(is_near)).reshape(-1, 2):
        pass_s, pass_m = times_s[first:after], distances_m[first:after]
        berths_m = (berth_m for time_s, berth_m in berths if pass_s[0] <= time_s <= pass_s[-1])
        is_too_deep = pass_m < min(berths_m, default=_NEAR_M) - _NEAR_M
        if is_meant:
            is_too_deep &= np.logical_not(is_meant(pass_s))
        if is_too_deep.any():
            contacts.append(Contact(float(pass_s[is_too_deep][0]), float(-pass_m.min())))
    return contacts


def _berths(
    start_m: float, distance_m: SurfaceDistance, arrivals: Iterable[Arrival]
) -> list[tuple[float, float]]:
    """The time, and the distance from the surface, of the release and of each planned return."""
    if start_m > BOUNDARY_TOLERANCE_M:
        return []
    stops = ((each["due_s"], float(distance_m(np.array(each["to_m"])))) for each in arrivals if each["stop"])
    return [(0.0, start_m), *(stop for stop in stops if stop[1] <= BOUNDARY_TOLERANCE_M)]
