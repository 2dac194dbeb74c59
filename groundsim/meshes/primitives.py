"""Boxes, cylinders and spheres as triangles, indexed by face, corner and axis."""

import math

import numpy as np

from flightsw.arrays import Array
from flightsw.units import Vector


def _grid_triangles(points: Array) -> Array:
    """Two triangles for each cell of a grid of points."""
    a, b, c, d = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    return np.stack((a, b, c, a, c, d), axis=2).reshape(-1, 3, 3)


def box_triangles(size_m: Vector, centre_m: Vector = (0, 0, 0), cell_m: float = math.inf) -> Array:
    """A box along the axes, whose sides are divided into cells of at most `cell_m`."""
    steps = [np.linspace(-0.5, 0.5, max(1, math.ceil(each_m / cell_m)) + 1) for each_m in size_m]
    sides = []
    for axis in range(3):
        first, second = np.meshgrid(steps[(axis + 1) % 3], steps[(axis + 2) % 3], indexing="ij")
        for sign in (1, -1):
            points = np.stack((np.full_like(first, sign / 2), first, second), axis=-1)
            sides.append(_grid_triangles(np.roll(points, axis, axis=-1)[::sign]))
    triangles: Array = np.concatenate(sides) * size_m + centre_m
    return triangles


def _revolved(heights_m: Array, radii_m: Array, axis: int, sides: int) -> Array:
    turns_rad = np.arange(sides + 1) % sides * math.tau / sides
    across = (np.outer(np.cos(turns_rad), radii_m), np.outer(np.sin(turns_rad), radii_m))
    points = np.stack((np.broadcast_to(heights_m, across[0].shape), *across), axis=-1)
    return _grid_triangles(np.roll(points, axis, axis=-1))


def cylinder_triangles(radius_m: float, length_m: float, axis: int, centre_m: Vector) -> Array:
    """A closed cylinder along the axis with this index."""
    heights_m = np.linspace(-length_m / 2, length_m / 2, math.ceil(length_m / radius_m) + 1)
    radii_m = np.pad(np.full(len(heights_m), radius_m), 1)
    triangles: Array = _revolved(np.pad(heights_m, 1, mode="edge"), radii_m, axis, 16) + centre_m
    return triangles


def sphere_triangles(radius_m: float) -> Array:
    latitudes_rad = np.linspace(-math.pi / 2, math.pi / 2, 25)
    return _revolved(radius_m * np.sin(latitudes_rad), radius_m * np.cos(latitudes_rad).round(12), 2, 48)
