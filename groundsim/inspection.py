"""How much of the target's surface a camera pointed at it sees: in range, at a usable angle, and sunlit.

The target is convex, and holds its attitude in its own RTN frame. `groundsim.meshes` handles other targets.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.planning.transfer import check_positive
from flightsw.units import Vector

_SPHERE_PATCHES = 3000
_PATCHES_PER_EDGE = 12
_VIEWS_AT_ONCE = 200
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_J2000_JULIAN_DATE = 2_451_545.0


class Surface(NamedTuple):
    """The target's surface as flat patches, one in each row. `shares` of the area add up to one."""

    centres_m: Array
    normals: Array
    shares: Array


@dataclass(frozen=True)
class Camera:
    """The limits within which the inspection camera gets a usable picture.

    The angles are measured from the surface's normal, to the camera and to the Sun. The field of view is
    the full angle of a cone, and counts only where the boresight is known. The resolution is a pixel's angle.
    """

    range_m: tuple[float, float] = (10.0, 300.0)
    view_angle_deg: float = 70.0
    sun_angle_deg: float = 90.0
    field_of_view_deg: float = 360.0
    resolution_mrad: float = 0.2

    def __post_init__(self) -> None:
        check_positive(view_angle_deg=self.view_angle_deg, sun_angle_deg=self.sun_angle_deg)
        check_positive(field_of_view_deg=self.field_of_view_deg, resolution_mrad=self.resolution_mrad)
        if not 0 <= self.range_m[0] < self.range_m[1] < math.inf:
            raise ValueError(f"range_m must be the nearest and the farthest distance, not {self.range_m}")


class Coverage(NamedTuple):
    """Which patches of a surface the camera saw along a path.

    `first_lit_s` is when each patch was first seen sunlit, or infinity. `is_seen` counts any lighting.
    """

    surface: Surface
    first_lit_s: Array
    is_seen: Array
    eclipse_percent: float

    @property
    def sunlit_percent(self) -> float:
        return round(100 * float(self.surface.shares @ np.isfinite(self.first_lit_s)), 9)

    @property
    def any_light_percent(self) -> float:
        return round(100 * float(self.surface.shares @ self.is_seen), 9)


def sphere(radius_m: float, patches: int = _SPHERE_PATCHES) -> Surface:
    """The surface of a spherical target."""
    check_positive(radius_m=radius_m, patches=patches)
    # A Fibonacci lattice gives each patch the same area.
    heights = (np.arange(patches) + 0.5) / patches * 2 - 1
    turns_rad, rings = np.arange(patches) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - heights**2)
    normals = np.column_stack((rings * np.cos(turns_rad), rings * np.sin(turns_rad), heights))
    return Surface(radius_m * normals, normals, np.full(patches, 1 / patches))


def box(size_m: Vector) -> Surface:
    """The surface of a box-shaped target, whose edges lie along the RTN axes."""
    check_positive(**{f"size_m[{axis}]": size_m[axis] for axis in range(3)})
    steps = (np.arange(_PATCHES_PER_EDGE) + 0.5) / _PATCHES_PER_EDGE - 0.5
    first, second = (grid.ravel() for grid in np.meshgrid(steps, steps))
    faces = [(axis, sign) for axis in range(3) for sign in (1, -1)]
    centres = [
        np.roll(np.column_stack((0 * first + sign / 2, first, second)), axis, 1) for axis, sign in faces
    ]
    normals = np.repeat([sign * np.eye(3)[axis] for axis, sign in faces], len(first), axis=0)
    areas_m2 = np.repeat([math.prod(size_m) / size_m[axis] for axis, _ in faces], len(first))
    return Surface(np.vstack(centres) * size_m, normals, areas_m2 / areas_m2.sum())


def sun_directions(epoch: datetime, times_s: Array) -> Array:
    """The unit vector from the Earth to the Sun in GCRF, at each time after `epoch`."""
    # Interpolating between a few times is 250 times faster than evaluating the ephemeris for 5,000 views.
    knots_s = np.linspace(times_s.min(), times_s.max(), 11)
    with warnings.catch_warnings():
        # ERFA warns outside 1900-2100, where its accuracy is still ample for lighting.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        earth, _ = erfa.epv00(_J2000_JULIAN_DATE, (epoch - _J2000) / timedelta(days=1) + knots_s / 86_400)
    suns = np.column_stack([np.interp(times_s, knots_s, -axis) for axis in earth["p"].T])
    directions: Array = suns / np.linalg.norm(suns, axis=1, keepdims=True)
    return directions


def sunlight_rtn(suns: Array, targets: Array, body_radius_m: float) -> Array:
    """The Sun's direction in the RTN frame of each inertial state; zero in the body's cylindrical shadow."""
    radii_m, momenta = np.linalg.norm(targets[:, :3], axis=1), np.cross(targets[:, :3], targets[:, 3:])
    radial, normal = (
        targets[:, :3] / radii_m[:, None],
        momenta / np.linalg.norm(momenta, axis=1, keepdims=True),
    )
    light = np.column_stack(
        [(suns * axis).sum(axis=1) for axis in (radial, np.cross(normal, radial), normal)]
    )
    light[light[:, 0] < -np.sqrt((1 - (body_radius_m / radii_m) ** 2).clip(0))] = 0
    return light


def cover(surface: Surface, camera: Camera, times_s: Array, positions_m: Array, sunlight: Array) -> Coverage:
    """The coverage from a camera at `positions_m`, with `sunlight` as `sunlight_rtn` gives it."""
    centres_m, normals, _ = surface
    (nearest_m, farthest_m), heights_m = camera.range_m, (centres_m * normals).sum(axis=1)

    def sight(views: slice, patches: NDArray[np.intp]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        cameras_m, facing = positions_m[views], normals[patches].T
        distances_m = pairwise_distances_m(cameras_m, centres_m[patches])
        above_m = cameras_m @ facing - heights_m[patches]
        sees = (nearest_m <= distances_m) & (distances_m <= farthest_m)
        sees &= above_m > distances_m * math.cos(math.radians(camera.view_angle_deg))
        return sees, sees & (sunlight[views] @ facing > math.cos(math.radians(camera.sun_angle_deg)))

    return accumulate_coverage(surface, times_s, sunlight, sight, _VIEWS_AT_ONCE)


def accumulate_coverage(
    surface: Surface,
    times_s: Array,
    sunlight: Array,
    sight: Callable[[slice, NDArray[np.intp]], tuple[NDArray[np.bool_], NDArray[np.bool_]]],
    views_at_once: int,
    is_visible: NDArray[np.bool_] | bool = True,
) -> Coverage:
    """Add up the coverage of views that are in order of time. Only patches that can be visible are tried.

    `sight` tells whether each of some views (rows) sees each of some patches (columns), and sees it sunlit.
    """
    first_lit_s, is_seen = np.full(len(surface.shares), np.inf), np.zeros(len(surface.shares))
    for first in range(0, len(times_s), views_at_once):
        views = slice(first, first + views_at_once)
        # A patch that has been seen sunlit needs no further look.
        if not len(left := np.flatnonzero(np.isinf(first_lit_s) & is_visible)):
            break
        sees, is_lit = sight(views, left)
        is_seen[left] = np.maximum(is_seen[left], sees.any(axis=0))
        first_lit_s[left] = np.where(is_lit.any(axis=0), times_s[views][is_lit.argmax(axis=0)], np.inf)
    return Coverage(surface, first_lit_s, is_seen, 100 * float((~sunlight.any(axis=1)).mean()))


def pairwise_distances_m(first_m: Array, second_m: Array) -> Array:
    """The distance from each row of `first_m` to each row of `second_m`.

    As |a|² - 2a·b + |b|² it is one matrix product, ten times faster than the norm of every difference.
    SciPy's `cdist` would make each run pay for importing SciPy.
    """
    squares_m2 = (first_m**2).sum(axis=1)[:, None] - 2 * first_m @ second_m.T
    distances_m: Array = np.sqrt((squares_m2 + (second_m**2).sum(axis=1)).clip(0))
    return distances_m
