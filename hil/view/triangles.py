"""Prepares a target's triangles for a browser: large ones are split, and too many are thinned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array


class IndexedMesh(NamedTuple):
    """A mesh in which each face is the row numbers of its three points."""

    points_m: Array
    faces: NDArray[np.intp]


def split(triangles_m: Array, longest_m: float, most_faces: int) -> Array:
    """Halve the largest triangles that have a longer edge than `longest_m`, for as long as there is room."""
    while (room := most_faces - len(triangles_m)) > 0:
        edges_m = np.linalg.norm(np.roll(triangles_m, -1, axis=1) - triangles_m, axis=2)
        # A sliver shows too little colour to be worth splitting.
        too_large = np.flatnonzero((edges_m.max(axis=1) > longest_m) & (edges_m.min(axis=1) > longest_m / 8))
        if not len(chosen := too_large[np.argsort(-edges_m[too_large].prod(axis=1))[:room]]):
            break
        a, b, c = (triangles_m[chosen, (edges_m[chosen].argmax(axis=1) + k) % 3] for k in range(3))
        halves_m = (np.stack(corners, axis=1) for corners in ((a, (a + b) / 2, c), ((a + b) / 2, b, c)))
        triangles_m = np.concatenate((np.delete(triangles_m, chosen, axis=0), *halves_m))
    return triangles_m


def thinned(triangles_m: Array, most_faces: int) -> tuple[IndexedMesh, NDArray[np.intp]]:
    """At most so many faces, by vertex clustering, and for each the number of the triangle it came from."""
    corners_m = triangles_m.reshape(-1, 3)
    size_m = float(np.ptp(corners_m, axis=0).max())
    cell_m = size_m / (100_000 if len(triangles_m) <= most_faces else 600)
    while True:
        mesh, sources = _clustered(corners_m, cell_m)
        if len(sources) <= most_faces:
            return mesh, sources
        cell_m *= max(1.1, (len(sources) / most_faces) ** 0.5)


def _clustered(corners_m: Array, cell_m: float) -> tuple[IndexedMesh, NDArray[np.intp]]:
    """Join the corners in each cell of a grid, and drop the faces that collapse or repeat."""
    cells = ((corners_m - corners_m.min(axis=0)) / cell_m).astype(np.intp)
    clusters = np.unique(np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1), return_inverse=True)[1]
    means_m = np.column_stack([np.bincount(clusters, part) / np.bincount(clusters) for part in corners_m.T])
    faces = np.sort(clusters.reshape(-1, 3), axis=1)
    whole = np.flatnonzero((np.diff(faces, axis=1) > 0).all(axis=1))
    faces, first = np.unique(faces[whole], axis=0, return_index=True)
    used, faces = np.unique(faces, return_inverse=True)
    return IndexedMesh(means_m[used], faces.reshape(-1, 3)), whole[first]
