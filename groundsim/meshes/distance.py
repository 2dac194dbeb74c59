"""The distance from points to a mesh, found through a tree of bounding boxes."""

import math

import numpy as np

from flightsw.arrays import Array
from groundsim.meshes.target import Target

# Each face counts as this much thicker on both sides, so that a pass through a sheet goes below zero.
SKIN_M = 0.003
_EXACT_WITHIN_M = 2.0
_POINTS_AT_ONCE = 256


class MeshDistance:
    """A function from positions in body axes to their distance from the mesh, which is negative inside.

    For many positions at once, those over 2 m from its bounding box or sphere get only that lower bound.
    """

    def __init__(self, target: Target) -> None:
        self._target = target
        levels = math.ceil(math.log2(len(target.triangles_m)))
        # Some faces are repeated, to fill a binary tree.
        triangles_m = np.resize(target.triangles_m, (2**levels, 3, 3))
        centres_m, order = triangles_m.mean(axis=1), np.arange(2**levels)
        for level in range(levels):
            groups_m = centres_m[order].reshape(2**level, -1, 3)
            along_m = groups_m[np.arange(2**level), :, np.ptp(groups_m, axis=1).argmax(axis=1)]
            order = np.take_along_axis(order.reshape(2**level, -1), along_m.argsort(axis=1), 1).ravel()
        self._triangles_m = triangles_m[order]
        self._boxes_m = [(self._triangles_m.min(axis=1), self._triangles_m.max(axis=1))]
        for _ in range(levels):
            low_m, high_m = self._boxes_m[0]
            self._boxes_m.insert(
                0, (np.minimum(low_m[::2], low_m[1::2]), np.maximum(high_m[::2], high_m[1::2]))
            )

    def __call__(self, positions_m: Array) -> Array:
        points_m = np.reshape(positions_m, (-1, 3)).astype(float)
        distances_m = np.maximum(
            _from_boxes_m(points_m, *self._boxes_m[0]),
            np.linalg.norm(points_m, axis=1) - self._target.radius_m,
        )
        near = np.flatnonzero((distances_m < _EXACT_WITHIN_M) | (len(points_m) == 1))
        for first in range(0, len(near), _POINTS_AT_ONCE):
            rows = near[first : first + _POINTS_AT_ONCE]
            distances_m[rows] = self._unsigned_m(points_m[rows])
        distances_m[near[self._target.rays.is_enclosed(points_m[near])]] *= -1
        signed_m: Array = distances_m.reshape(np.shape(positions_m)[:-1]) - SKIN_M
        return signed_m

    def _unsigned_m(self, points_m: Array) -> Array:
        """Descend the tree, dropping each box that is farther than some face's corner."""
        rows, nodes = np.arange(len(points_m)), np.zeros(len(points_m), int)
        least_m = np.full(len(points_m), np.inf)
        for low_m, high_m in self._boxes_m[1:]:
            rows, nodes = rows.repeat(2), (2 * nodes[:, None] + (0, 1)).ravel()
            corners_m = self._triangles_m[nodes * (len(self._triangles_m) // len(low_m)), 0]
            np.minimum.at(least_m, rows, np.linalg.norm(points_m[rows] - corners_m, axis=1))
            is_kept = _from_boxes_m(points_m[rows], low_m[nodes], high_m[nodes]) <= least_m[rows]
            rows, nodes = rows[is_kept], nodes[is_kept]
        np.minimum.at(least_m, rows, _from_triangles_m(points_m[rows], self._triangles_m[nodes]))
        return least_m


def _from_boxes_m(points_m: Array, low_m: Array, high_m: Array) -> Array:
    distances_m: Array = np.linalg.norm(points_m - points_m.clip(low_m, high_m), axis=1)
    return distances_m


def _from_triangles_m(points_m: Array, triangles_m: Array) -> Array:
    """The distance from each point to its triangle: to the plane if it is over the face, else to an edge."""
    edges_m, offsets_m = np.roll(triangles_m, -1, axis=1) - triangles_m, points_m[:, None] - triangles_m
    shares = ((offsets_m * edges_m).sum(axis=2) / (edges_m**2).sum(axis=2).clip(1e-300)).clip(0, 1)
    from_edges_m = np.linalg.norm(offsets_m - shares[..., None] * edges_m, axis=2).min(axis=1)
    normals = np.cross(edges_m[:, 0], edges_m[:, 1])
    is_over = (np.einsum("nkj,nj->nk", np.cross(edges_m, offsets_m), normals) > 0).all(axis=1)
    heights_m = np.abs((offsets_m[:, 0] * normals).sum(axis=1)) / np.linalg.norm(normals, axis=1).clip(1e-300)
    distances_m: Array = np.where(is_over, heights_m, from_edges_m)
    return distances_m
