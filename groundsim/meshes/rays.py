"""Casts rays at a mesh, with Embree."""

from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from groundsim.inspection import sphere
from groundsim.textfile import InputError

Mask = NDArray[np.bool_]
_DIRECTIONS_OUT = 128


def require_mesh_extra() -> None:
    if not (find_spec("trimesh") and find_spec("embreex")):
        raise InputError("a mesh target needs our [mesh] extra: pip install trimesh embreex")


class RayCaster:
    """Tells which rays a mesh blocks. A face blocks from both sides."""

    def __init__(self, triangles_m: Array) -> None:
        require_mesh_extra()
        # trimesh's own wrapper cannot end a ray at the camera, and importing it loads SciPy.
        from embreex.mesh_construction import TriangleMesh
        from embreex.rtcore_scene import EmbreeScene

        low_m, high_m = triangles_m.min(axis=(0, 1)), triangles_m.max(axis=(0, 1))
        self._centre_m = (low_m + high_m) / 2
        # A ray starts this far off its face, which is well above the rounding of Embree's float32.
        self.lift_m = 1e-5 * float(np.linalg.norm(high_m - low_m))
        self._scene = EmbreeScene()
        TriangleMesh(self._scene, (triangles_m - self._centre_m).astype(np.float32))

    def is_clear(self, origins_m: Array, directions: Array, lengths_m: Array | None = None) -> Mask:
        """Whether each ray meets nothing, within its length if it has one. Directions are unit vectors."""
        if not len(origins_m):
            return np.zeros(0, bool)
        origins = (origins_m - self._centre_m).astype(np.float32)
        units = np.ascontiguousarray(np.broadcast_to(directions, origins.shape), np.float32)
        hits_m = self._scene.run(origins, units, query="DISTANCE")
        is_clear: Mask = hits_m >= (1e30 if lengths_m is None else lengths_m)
        return is_clear

    def is_enclosed(self, points_m: Array) -> Mask:
        """Whether no ray escapes from each point. It needs no normals, and allows for parts that overlap."""
        left = np.arange(len(points_m))
        for direction in spread_directions(_DIRECTIONS_OUT):
            left = left[~self.is_clear(points_m[left], direction)]
        return np.isin(np.arange(len(points_m)), left)


def spread_directions(count: int) -> Array:
    """Unit vectors that cover the sphere evenly, in an order in which the first few are far apart too."""
    return sphere(1, count).normals[spread_order(count)]


def spread_order(count: int) -> NDArray[np.intp]:
    """The numbers below `count`, in a fixed order of which every beginning is spread evenly."""
    return np.argsort(np.arange(count) * 2**0.5 % 1)
