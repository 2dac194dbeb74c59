"""The inspected target: its surface samples, its attitude, and what a camera sees of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from groundsim.inspection import Camera, Surface, pairwise_distances_m
from groundsim.meshes.attitude import TargetAttitude
from groundsim.meshes.mesh import area_vectors
from groundsim.meshes.rays import Mask, RayCaster, spread_directions

_SAMPLES = 10_000
_DIRECTIONS = 400
# The plastic number, whose powers give the R2 sequence of evenly spread points in a square.
_PLASTIC = 1.324717957244746


class Views(NamedTuple):
    """Pictures, one in each row, with vectors in RTN. `sunlight` is a unit vector, or zero in eclipse.

    Without `boresights`, the whole target is in the field of view. `target_states` are inertial.
    """

    times_s: Array
    positions_m: Array
    sunlight: Array
    boresights: Array | None = None
    target_states: Array | None = None

    def select(self, rows: slice | NDArray[np.intp]) -> "Views":
        boresights, states = (None if each is None else each[rows] for each in self[3:])
        return Views(self.times_s[rows], self.positions_m[rows], self.sunlight[rows], boresights, states)


class Sightings(NamedTuple):
    """What each picture (row) shows of each sample (column).

    `slant_ranges_m` is the distance over the cosine of the view angle, and holds only where `is_seen`.
    """

    is_seen: Mask
    is_lit: Mask
    slant_ranges_m: Array


@dataclass(frozen=True, eq=False)
class Target:
    """A target in its body axes, and the camera that inspects it.

    A convex one has outward normals and hides nothing of itself, so it needs no rays.
    """

    triangles_m: Array
    surface: Surface
    camera: Camera
    attitude: TargetAttitude
    is_convex: bool

    @cached_property
    def radius_m(self) -> float:
        """How far the target reaches from the origin."""
        return float(np.linalg.norm(self.triangles_m, axis=-1).max())

    @cached_property
    def rays(self) -> RayCaster:
        return RayCaster(self.triangles_m)

    @cached_property
    def open_sides(self) -> Mask:
        """Whether the front (row 0) and the back (row 1) of each sample can be seen from far outside."""
        centres_m, normals, _ = self.surface
        is_open = np.zeros((2, len(normals)), bool)
        is_open[0] = self.is_convex
        if self.is_convex:
            return is_open
        for is_side_open, facing in zip(is_open, (normals, -normals), strict=True):
            origins_m = centres_m + self.rays.lift_m * facing
            is_side_open[:] = self.rays.is_clear(origins_m, facing)
            for direction in spread_directions(_DIRECTIONS):
                tried = np.flatnonzero(~is_side_open & (facing @ direction > self._least_view_cosine))
                is_side_open[tried] = self.rays.is_clear(origins_m[tried], direction)
        return is_open

    @property
    def is_visible(self) -> Mask:
        """Whether each sample can be seen from outside at all, within the camera's view angle."""
        is_visible: Mask = self.open_sides[0] | self.open_sides[1]
        return is_visible

    @property
    def _least_view_cosine(self) -> float:
        return math.cos(math.radians(self.camera.view_angle_deg))

    def sightings(
        self, views: Views, samples: NDArray[np.intp] | None = None, lit_below_m: Array | None = None
    ) -> Sightings:
        """What the pictures show of these samples, or of all.

        With `lit_below_m`, only sunlit sightings at a shorter slant range are sought, which takes fewer rays.
        """
        chosen = slice(None) if samples is None else samples
        centres_m, normals, camera = self.surface.centres_m[chosen], self.surface.normals[chosen], self.camera
        to_rtn = self.attitude.matrices(views.times_s, views.target_states)
        cameras_m, suns = (np.einsum("nij,ni->nj", to_rtn, each) for each in views[1:3])
        distances_m = pairwise_distances_m(cameras_m, centres_m)
        above_m, sun_cosines = cameras_m @ normals.T - (centres_m * normals).sum(axis=1), suns @ normals.T
        is_seen = (camera.range_m[0] <= distances_m) & (distances_m <= camera.range_m[1])
        if not self.is_convex:
            is_front, (front_is_open, back_is_open) = above_m > 0, self.open_sides[:, chosen]
            is_seen &= (is_front & front_is_open) | (~is_front & back_is_open)
            above_m, sun_cosines = np.abs(above_m), sun_cosines * np.sign(above_m)
        is_seen &= above_m > distances_m * self._least_view_cosine
        if views.boresights is not None and camera.field_of_view_deg < 360:
            aims = np.einsum("nij,ni->nj", to_rtn, views.boresights)
            ahead_m = aims @ centres_m.T - (aims * cameras_m).sum(axis=1)[:, None]
            is_seen &= ahead_m >= distances_m * math.cos(math.radians(camera.field_of_view_deg / 2))
        is_lit = is_seen & (sun_cosines > math.cos(math.radians(camera.sun_angle_deg)))
        slant_ranges_m = distances_m**2 / np.maximum(above_m, 1e-12)
        if lit_below_m is not None:
            is_lit &= slant_ranges_m < lit_below_m
            is_seen = is_lit.copy()
        if not self.is_convex:
            rows, columns = np.nonzero(is_seen)
            lifts_m = np.where(is_front[rows, columns], self.rays.lift_m, -self.rays.lift_m)
            origins_m = centres_m[columns] + lifts_m[:, None] * normals[columns]
            lengths_m = distances_m[rows, columns]
            sights = (cameras_m[rows] - origins_m) / lengths_m[:, None]
            is_seen[rows, columns] = is_clear = self.rays.is_clear(origins_m, sights, lengths_m)
            is_lit &= is_seen
            facing = np.flatnonzero(is_clear & is_lit[rows, columns])
            is_lit[rows[facing], columns[facing]] = self.rays.is_clear(origins_m[facing], suns[rows[facing]])
        return Sightings(is_seen, is_lit, slant_ranges_m)


def sample_surface(triangles_m: Array) -> Surface:
    """Points on a mesh that each stand for the same area. They are the same on every call."""
    vectors_m2, numbers = area_vectors(triangles_m), np.arange(_SAMPLES)
    areas_m2 = np.linalg.norm(vectors_m2, axis=1)
    running_m2 = areas_m2.cumsum()
    # Each sample lies at another place within its share, so that a pattern in the faces cannot bias them.
    faces = np.searchsorted(running_m2, (numbers + (0.5 + numbers * 2**0.5) % 1) / _SAMPLES * running_m2[-1])
    weights = (0.5 + numbers[:, None] / [_PLASTIC, _PLASTIC**2]) % 1
    weights = np.where(weights.sum(axis=1, keepdims=True) > 1, 1 - weights, weights)
    corners_m = triangles_m[faces]
    points_m = corners_m[:, 0] + np.einsum("nk,nkj->nj", weights, corners_m[:, 1:] - corners_m[:, :1])
    return Surface(points_m, vectors_m2[faces] / areas_m2[faces, None], np.full(_SAMPLES, 1 / _SAMPLES))
