"""A triangle mesh, in the compact form in which recordings store it and workers receive it."""

import hashlib
import struct
import zlib
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from flightsw.arrays import Array

MESH_FORMAT = 1
MAX_FACES = 500_000
_HEAD = struct.Struct("<HII")


@dataclass(frozen=True)
class Mesh:
    """A mesh in its file's own units and axes. docs/results.md describes the bytes of `packed`."""

    packed: bytes = field(repr=False)

    @classmethod
    def of(cls, triangles: Array) -> Self:
        """The mesh of these triangles, without those that have no area or that repeat another."""
        # Adding zero turns -0.0 into 0.0, which has other bytes.
        corners = np.ascontiguousarray(triangles.reshape(-1, 3), "<f4") + np.float32(0)
        _, firsts, faces = np.unique(corners.view("V12").ravel(), return_index=True, return_inverse=True)
        vertices, faces = corners[firsts], faces.reshape(-1, 3).astype("<u4")
        _, distinct = np.unique(np.sort(faces, axis=1).view("V12").ravel(), return_index=True)
        faces = faces[np.sort(distinct)]
        faces = faces[area_vectors(vertices[faces].astype(float)).any(axis=1)]
        body = zlib.compress(vertices.astype("<f4").tobytes() + faces.tobytes())
        return cls(_HEAD.pack(MESH_FORMAT, len(vertices), len(faces)) + body)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.packed).hexdigest()[:16]

    def triangles(self) -> Array:
        """The corners, indexed by face, corner and axis. Raises ValueError if `packed` cannot be read."""
        try:
            version, vertex_count, face_count = _HEAD.unpack_from(self.packed)
            if version != MESH_FORMAT:
                raise ValueError(
                    f"its mesh has format {version}; upgrade flyaround, which reads {MESH_FORMAT}"
                )
            body = zlib.decompress(self.packed[_HEAD.size :])
            vertices = np.frombuffer(body, "<f4", 3 * vertex_count).reshape(-1, 3)
            faces = np.frombuffer(body, "<u4", 3 * face_count, vertices.nbytes).reshape(-1, 3)
            triangles: Array = vertices[faces].astype(float)
        except (struct.error, zlib.error, IndexError):
            raise ValueError("its mesh is damaged") from None
        return triangles


def area_vectors(triangles: Array) -> Array:
    """Each triangle's normal, with its area as the length."""
    vectors: Array = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
    return vectors
