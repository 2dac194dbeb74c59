"""Reads STL, OBJ and GLB files. Only their geometry is read, and no file that they refer to is opened."""

import io
import json
import re
import struct
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.arrays import Array
from groundsim.meshes.mesh import MAX_FACES, Mesh
from groundsim.meshes.rays import require_mesh_extra
from groundsim.textfile import InputError, printable, read_text

MAX_MESH_BYTES = 100_000_000
_SIMPLIFY = "simplify it, for example with Blender's Decimate modifier"
_STL_HEAD_BYTES, _STL_FACE_BYTES = 84, 50
_GLB_HEAD = struct.Struct("<4sIII4s")
# These glTF extensions change only how a model looks.
_LOOKS = re.compile("material|texture|light")


def read_mesh(path: Path) -> Mesh:
    """Raises InputError. A file that has not changed is read once, however many cases a campaign loads."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", "it is not a file's name")
        raise InputError(f"{printable(str(path), 300)}: cannot be read: {reason}") from None
    if not path.is_file() or path.suffix.lower() not in (".stl", ".obj", ".glb"):
        raise InputError(f"{path}: is not an .stl, .obj or .glb file; export the model as one of these")
    if status.st_size > MAX_MESH_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_MESH_BYTES // 10**6} MB; {_SIMPLIFY}")
    require_mesh_extra()
    return _read(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=8)
def _read(path: Path, _changed_ns: int, size: int) -> Mesh:
    kind = path.suffix.lower()[1:]
    try:
        with warnings.catch_warnings(action="ignore"):
            triangles = {"stl": _stl, "obj": _obj, "glb": _glb}[kind](path) if size else np.empty((0, 3, 3))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except Exception as error:  # trimesh raises errors of every kind for a damaged file
        reason = printable(str(error))
        raise InputError(f"{path}: is not a valid {kind.upper()} file ({reason}); export it again") from None
    if not (np.abs(triangles) < 1e15).all():
        raise InputError(f"{path}: has a vertex that is not a finite number; repair it, or export it again")
    if not len(triangles) or not len((mesh := Mesh.of(triangles)).triangles()):
        raise InputError(f"{path}: is empty: it has no face with an area; export the model's surfaces")
    return mesh


def _check_count(path: Path, faces: int) -> None:
    if faces > MAX_FACES:
        raise InputError(f"{path}: has {faces:,} faces, and the limit is {MAX_FACES:,}; {_SIMPLIFY}")


def _no_such_vertex(number: int) -> ValueError:
    return ValueError(f"a face names vertex {number}, which the file does not have")


def _triangles(path: Path, content: bytes, kind: str) -> Array:
    """The triangles of every part, where the scene puts it. From memory, trimesh can find no other file."""
    import trimesh

    scene: Any = trimesh.load(io.BytesIO(content), kind, force="scene", process=False, skip_materials=True)
    nodes = (scene.graph[node] for node in scene.graph.nodes_geometry)
    parts = [(scene.geometry[name], matrix) for matrix, name in nodes]
    parts = [
        (part, matrix) for part, matrix in parts if isinstance(part, trimesh.Trimesh) and len(part.faces)
    ]
    _check_count(path, sum(len(part.faces) for part, _ in parts))
    for part, _ in parts:
        if (highest := int(part.faces.max())) >= len(part.vertices):
            raise _no_such_vertex(highest)
    placed = (np.asarray(part.triangles) @ matrix[:3, :3].T + matrix[:3, 3] for part, matrix in parts)
    return np.concatenate([np.empty((0, 3, 3)), *placed])


def _stl(path: Path) -> Array:
    content = path.read_bytes()
    faces = int.from_bytes(content[_STL_HEAD_BYTES - 4 : _STL_HEAD_BYTES], "little")
    spare_bytes = len(content) - (length := _STL_HEAD_BYTES + _STL_FACE_BYTES * faces)
    # A binary file may begin with "solid" too, so its length tells the two forms apart.
    if 0 <= spare_bytes < _STL_FACE_BYTES:
        _check_count(path, faces)
        return _triangles(path, content[:length], "stl")
    try:
        text = read_text(path, MAX_MESH_BYTES).lower()
    except InputError:
        raise ValueError("it is not text, and its length does not fit its number of faces") from None
    if "solid" not in text:
        raise ValueError("it has no line 'solid'")
    if "endsolid" not in text[text.rfind("endfacet") + 1 :]:
        raise ValueError("it is cut off before 'endsolid'")
    # trimesh drops a solid that it cannot parse, and takes a keyword in a name for data.
    corners = re.findall(r"^\s*vertex[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", text, re.MULTILINE)
    if len(corners) != 3 * len(re.findall(r"^[ \t]*endfacet", text, re.MULTILINE)):
        raise ValueError("a facet does not have three vertices of three numbers")
    _check_count(path, len(corners) // 3)
    return np.array(corners, dtype=float).reshape(-1, 3, 3)


def _obj(path: Path) -> Array:
    """Only the vertices and faces reach trimesh, so it never sees a material library's name."""
    vertices: list[str] = []
    faces, highest = [], 0
    for line in read_text(path, MAX_MESH_BYTES).replace("\\\n", " ").split("\n"):
        keyword, *words = line.partition("#")[0].lower().split() or [""]
        if keyword == "v":
            x, y, z = map(float, words[:3])
            vertices.append(f"v {x!r} {y!r} {z!r}")
        elif keyword == "f":
            # A negative index counts back from the vertices so far.
            named = [int(word.partition("/")[0]) for word in words]
            corners = [each + len(vertices) + 1 if each < 0 else each for each in named]
            if len(corners) < 3:
                raise ValueError(f"'{line}' is not a face")
            if min(corners) < 1:
                raise _no_such_vertex(min(named))
            highest = max(highest, *corners)
            faces.append("f " + " ".join(map(str, corners)))
    if highest > len(vertices):
        raise _no_such_vertex(highest)
    _check_count(path, len(faces))
    return _triangles(path, "\n".join([*vertices, *faces, ""]).encode(), "obj") if faces else np.empty(0)


def _glb(path: Path) -> Array:
    content = path.read_bytes()
    magic, version, length, json_bytes, _ = _GLB_HEAD.unpack(content[: _GLB_HEAD.size].ljust(_GLB_HEAD.size))
    if (magic, version) != (b"glTF", 2) or length > len(content):
        raise ValueError("it is cut off, or does not begin as binary glTF 2 does")
    tree = json.loads(content[_GLB_HEAD.size : _GLB_HEAD.size + json_bytes])
    needed = [name for name in tree.get("extensionsRequired", ()) if not _LOOKS.search(name)]
    needed += [name for name in tree.get("extensionsUsed", ()) if re.search("draco|instancing", name)]
    if needed:
        raise InputError(
            f"{path}: uses {printable(needed[0])}, which flyaround does not read; "
            "export it without compression or GPU instancing, or as STL"
        )
    if any(not each.get("uri", "data:").startswith("data:") for each in tree.get("buffers", ())):
        raise InputError(f"{path}: keeps its geometry in another file; export it as one self-contained GLB")
    if any(each.get("count", 0) > MAX_MESH_BYTES // 12 for each in tree.get("accessors", ())):
        raise InputError(f"{path}: has too many vertices; {_SIMPLIFY}")
    return _triangles(path, content, "glb")
