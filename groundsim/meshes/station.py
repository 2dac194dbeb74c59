"""The shipped model: a space station of our own design, 62 m across, in RTN axes."""

from functools import cache

import numpy as np

from groundsim.meshes.mesh import Mesh
from groundsim.meshes.primitives import box_triangles, cylinder_triangles

STATION = "station"
_CELL_M = 2.0


@cache
def station() -> Mesh:
    """Modules along the track, and above them a truss with four solar arrays and two radiators."""
    parts = [
        cylinder_triangles(2.1, 30, 1, (0, 0, 0)),
        cylinder_triangles(0.8, 2, 1, (0, -16, 0)),  # the aft docking port
        cylinder_triangles(1.8, 6, 0, (-4.9, -8, 0)),
        box_triangles((1.2, 1.2, 1.2), (2.5, 0, 0)),
        box_triangles((2, 2, 58), (4, 0, 0), _CELL_M),
    ]
    for side in (1, -1):
        parts.append(cylinder_triangles(2, 8, 2, (0, 11, 5.9 * side)))
        parts.append(box_triangles((0.4, 2, 0.4), (4, -2, 11 * side)))
        parts.append(box_triangles((5, 11, 0.15), (4, -8.5, 11 * side), _CELL_M))  # a radiator
        for wing in (1, -1):
            parts.append(box_triangles((0.4, 2, 0.4), (4, 2 * wing, 27 * side)))
            parts.append(box_triangles((0.1, 20, 8), (4, 13 * wing, 27 * side), _CELL_M))  # a solar array
    return Mesh.of(np.concatenate(parts))
