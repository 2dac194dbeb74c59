"""Reading meshes, and what a scenario says of a bad one."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest

from groundsim.meshes import files, rays
from groundsim.meshes.files import read_mesh
from groundsim.meshes.mesh import Mesh
from groundsim.textfile import InputError
from hil.results.log import read_log
from hil.scenario.loading import load_mission

TRIANGLE = [[0, 0, 0], [2, 0, 0], [0, 3, 1]]
OBJ = b"v 0 0 0\nv 2 0 0\nv 0 3 1\nf 1 2 3\n"
TEXT_STL = (
    "solid vertex 1 2 3\nfacet normal 0 0 0\nouter loop\nvertex 0 0 0\nvertex 2e0 0 0\nvertex 0 3 1\n"
    "endloop\nendfacet\nendsolid\n"
)
BINARY_STL = b"solid".ljust(80) + struct.pack("<I12fH", 1, 0, 0, 0, *np.ravel(TRIANGLE), 0)
# The triangle's own bytes are read as indices too. The upper half of the number 2.0 is 16384.
BAD_INDICES = {
    "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
    "accessors": [
        {"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"},
        {"bufferView": 0, "componentType": 5123, "count": 9, "type": "SCALAR"},
    ],
}


def glb(**changes):
    tree = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"byteLength": 36}],
    }
    text = json.dumps(tree | changes).encode()
    text += b" " * (-len(text) % 4)
    body = (
        struct.pack("<I4s", len(text), b"JSON")
        + text
        + struct.pack("<I4s9f", 36, b"BIN", *np.ravel(TRIANGLE))
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def saved(name, content):
    Path(name).write_bytes(content)
    return Path(name)


def mission_with(content=OBJ, name="a.obj", **keys):
    keys |= {"mesh_file": str(saved(name, content))}
    return load_mission("iss-inspection", {f"inspection.{key}": value for key, value in keys.items()})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.stl", TEXT_STL.encode()),
        ("a.STL", TEXT_STL.upper().replace("\n", "\r\n").encode("utf-16")),
        ("a.stl", BINARY_STL),
        ("a.obj", OBJ),
        ("a.obj", b"mtllib b.mtl\nv 0 0 0 1 1 1\nv 2 0 0\n v\t0 3 1 # c\nf -3/1 -2/1 \\\n-1/1\nv 9 9 9\n"),
        ("a.obj", OBJ + b"f 3 2 1\nf 1 1 2\n"),
        ("a.glb", glb(images=[{"uri": "b.png"}], textures=[{"source": 0}])),
    ],
    ids=range(7),
)
def test_each_format_gives_the_triangle(name, content):
    assert read_mesh(saved(name, content)).triangles().tolist() == [TRIANGLE]


def test_a_glb_scene_places_each_use_of_a_part_and_keeps_its_axes():
    nodes = [{"children": [1, 2], "translation": [0, 5, 0]}, {"mesh": 0}, {"mesh": 0, "scale": [2, 2, 2]}]
    found = sorted(read_mesh(saved("a.glb", glb(nodes=nodes))).triangles().tolist())
    assert found == [[[0, 5, 0], [2, 5, 0], [0, 8, 1]], [[0, 5, 0], [4, 5, 0], [0, 11, 2]]]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", b"", "is empty"),
        ("a.stl", b"solid\nendsolid\n", "is empty"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n", "is empty"),
        ("a.obj", OBJ.replace(b"3 1", b"nan 1"), "not a finite number"),
        (
            "a.obj",
            OBJ + b"f 1 2 7\n",
            "not a valid OBJ .*a face names vertex 7, which the file does not have",
        ),
        ("a.obj", OBJ + b"f 0 1 2\n", "names vertex 0, which"),
        ("a.obj", OBJ + b"f -4 1 2\n", "names vertex -4, which"),
        ("a.obj", b"f 1 2 3\n", "names vertex 3, which"),
        ("a.glb", glb(**BAD_INDICES), "names vertex 16384, which"),
        ("a.obj", OBJ.replace(b"v 2", b"v 2000"), r"millimetres; set inspection.mesh_scale = 0\.001"),
        ("a.stl", b"<html>", "not a valid STL"),
        ("a.stl", BINARY_STL[:-9], "length does not fit"),
        ("a.stl", TEXT_STL.encode()[:-10], "cut off"),
        ("a.step", OBJ, "export the model as one of these"),
        ("a.glb", glb()[:-9], "cut off"),
        ("a.glb", glb(extensionsRequired=["KHR_draco_mesh_compression"]), "without compression"),
        ("a.glb", glb(buffers=[{"byteLength": 36, "uri": "b.bin"}]), "in another file"),
    ],
    ids=range(17),
)
def test_a_bad_mesh_is_refused_with_its_cause(name, content, cause):
    with pytest.raises(InputError, match=cause):
        mission_with(content, name)


@pytest.mark.parametrize("limit", ["MAX_FACES", "MAX_MESH_BYTES"])
def test_a_mesh_that_is_too_large_is_refused(limit, monkeypatch):
    monkeypatch.setattr(files, limit, 0)
    with pytest.raises(InputError, match=r"limit .*simplify it"):
        mission_with(BINARY_STL, "a.stl")


def test_a_mesh_is_scaled_then_centred_then_offset_and_may_leave_the_keep_out_sphere():
    mission = mission_with(mesh_scale=200, mesh_centred=True, mesh_offset_m=[1, 0, 0])
    assert mission.target.triangles_m[0].tolist() == [[-199, -300, -100], [201, -300, -100], [-199, 300, 100]]
    assert "reaches 374.7 m from the origin, out of the keep-out sphere of 200 m" in mission.warnings[0]
    assert mission_with().warnings == ()


@pytest.mark.parametrize(
    ("rate_deg_s", "shown"),
    [(36, "attitude,"), (-72, "attitude,"), (36.05, "attitude,"), (18, "2 attitudes"), (24, "3 attitudes")]
    + [(rate_deg_s, None) for rate_deg_s in (0, 0.01, 2, 36.2)],
)
def test_a_tumble_that_keeps_step_with_the_pictures_gets_a_warning(rate_deg_s, shown):
    warnings = load_mission("full-inspection", {"inspection.tumble_deg_s": rate_deg_s}).warnings
    assert [f"the same {shown}" in each for each in warnings if "aliases" in each] == [True] * bool(shown)


def test_the_file_lies_beside_the_scenario_that_names_it():
    Path("models").mkdir()
    saved("models/a.obj", OBJ)
    saved("models/base.toml", b'extends = "ellipse"\ninspection = {shape = "mesh", mesh_file = "a.obj"}')
    mission = load_mission(saved("mine.toml", b'extends = "models/base.toml"'))
    assert mission.mesh.triangles().tolist() == [TRIANGLE]


@pytest.mark.parametrize("command", ["run", "campaign"])
def test_without_the_extra_nothing_is_flown(command, cli, monkeypatch):
    monkeypatch.setattr(rays, "find_spec", lambda name: None)
    outcome = cli(command, "station-inspection", "--out", "out")
    assert (outcome.status, Path("out").exists()) == (2, False)
    assert "pip install trimesh embreex" in outcome.err
    assert load_mission("station-inspection").mesh


@pytest.mark.parametrize(("packed", "cause"), [(b"\2" + bytes(9), "format 2; upgrade"), (b"\1", "damaged")])
def test_a_stored_mesh_that_cannot_be_read_says_why(packed, cause):
    with pytest.raises(ValueError, match=cause):
        Mesh(packed).triangles()


def test_a_run_records_its_mesh_once_and_can_be_read_without_the_file(cli):
    saved(
        "s.toml", b'time.after_route_s = 1\ninspector.position_m = [20, 0, 0]\ninspection.mesh_file = "a.obj"'
    )
    saved("a.obj", OBJ)
    assert cli("run", "s.toml", "--in-process", "--no-report", "--out", "run").status == 0
    Path("a.obj").unlink()
    mesh = read_log(Path("run")).mission.mesh
    assert mesh.triangles().tolist() == [TRIANGLE]
    assert Path("run/recording.flyrec").read_bytes().count(mesh.packed) == 1
