"""The target that a scenario inspects: reading and checking its mesh, and building it for coverage."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from flightsw.arrays import Array
from flightsw.motion import rotations
from flightsw.motion.target import TargetOrbit
from groundsim import inspection
from groundsim.inspection import Camera, Surface
from groundsim.meshes.attitude import TargetAttitude
from groundsim.meshes.files import read_mesh
from groundsim.meshes.mesh import Mesh
from groundsim.meshes.primitives import box_triangles, sphere_triangles
from groundsim.meshes.station import STATION, station
from groundsim.meshes.target import Target, sample_surface
from groundsim.textfile import InputError
from hil.scenario.schema import Scenario
from hil.scenario.world_tables import InspectionTable

# The ISS, which is the largest spacecraft, is 109 m across.
_LARGEST_LIKELY_M = 200.0
_SIZES_M = (0.01, 20_000.0)
PICTURE_INTERVAL_S = 10
# A tumble aliases if the pictures show at most so many attitudes, which creep by less than so much an hour.
_MOST_ALIASED_ATTITUDES, _LEAST_CREEP_DEG_H = 4, 360.0


def load_mesh(scenario: Scenario) -> tuple[Mesh | None, list[str]]:
    """The scenario's mesh, if it has one, and warnings. Raises InputError."""
    table = scenario.inspection
    if table is None or table.mesh_file is None:
        return None, []
    if table.shape != "mesh":
        return None, [f"inspection.mesh_file is not used, as inspection.shape is {table.shape!r}"]
    mesh = station() if table.mesh_file == STATION else read_mesh(Path(table.mesh_file))
    size_m, reach_m, off_centre_m = _measures_m(
        mesh, table.mesh_scale, table.mesh_centred, table.mesh_offset_m
    )
    if table.mesh_scale is None and size_m > _LARGEST_LIKELY_M:
        raise InputError(
            f"{table.mesh_file}: is {size_m:.0f} m across, so it is probably in millimetres; "
            "set inspection.mesh_scale = 0.001 (0.01 for centimetres, 0.0254 for inches, 1 for metres)"
        )
    if not _SIZES_M[0] <= size_m <= _SIZES_M[1]:
        raise InputError(
            f"{table.mesh_file}: is {size_m:.3g} m across, and must be from {_SIZES_M[0]:g} to "
            f"{_SIZES_M[1]:g} m; set inspection.mesh_scale to the metres in one of its units"
        )
    warnings = []
    if 0 < scenario.zones.keep_out_m < reach_m:
        warnings.append(
            f"the mesh reaches {reach_m:.4g} m from the origin, out of the keep-out sphere of "
            f"{scenario.zones.keep_out_m:g} m; guidance avoids only the sphere, so raise zones.keep_out_m"
        )
    if off_centre_m > size_m:
        warnings.append(
            f"the mesh's middle is {off_centre_m:.4g} m from the origin, at which the camera points; "
            "set inspection.mesh_centred = true"
        )
    return mesh, warnings


def tumble_warnings(table: InspectionTable | None) -> list[str]:
    """A warning if the tumble keeps step with the pictures, so that they show only a few attitudes."""
    if table is None or not table.tumble_deg_s:
        return []
    turn_deg = abs(table.tumble_deg_s) * PICTURE_INTERVAL_S
    for count in range(1, _MOST_ALIASED_ATTITUDES + 1):
        creep_deg_h = abs(math.remainder(count * turn_deg, 360)) * 3600 / (count * PICTURE_INTERVAL_S)
        # A slow tumble changes little between pictures too, but they show that truly.
        if count * turn_deg > 180 and count * creep_deg_h < _LEAST_CREEP_DEG_H:
            shown = "the same attitude" if count == 1 else f"the same {count} attitudes"
            return [
                f"inspection.tumble_deg_s = {table.tumble_deg_s:g} aliases with the pictures, which are "
                f"{PICTURE_INTERVAL_S} s apart: they keep showing the target in about {shown}, so the "
                "coverage may be too low; change the rate by 0.2°/s"
            ]
    return []


def _placed_m(mesh: Mesh, scale: float | None, is_centred: bool, offset_m: tuple[float, ...]) -> Array:
    triangles_m = mesh.triangles() * (scale or 1)
    placed_m: Array = triangles_m - is_centred * _middle_m(triangles_m) + offset_m
    return placed_m


def _middle_m(triangles_m: Array) -> Array:
    middle_m: Array = (triangles_m.min(axis=(0, 1)) + triangles_m.max(axis=(0, 1))) / 2
    return middle_m


@lru_cache(maxsize=8)
def _measures_m(
    mesh: Mesh, scale: float | None, is_centred: bool, offset_m: tuple[float, ...]
) -> tuple[float, float, float]:
    """The longest side of the bounding box, the farthest vertex, and the distance of the box's middle."""
    placed_m = _placed_m(mesh, scale, is_centred, offset_m)
    reach_m = float(np.linalg.norm(placed_m, axis=-1).max())
    return float(np.ptp(placed_m, axis=(0, 1)).max()), reach_m, math.hypot(*_middle_m(placed_m))


def convex_surface(table: InspectionTable) -> Surface:
    return inspection.sphere(table.radius_m) if table.shape == "sphere" else inspection.box(table.size_m)


@lru_cache(maxsize=2)
def build_target(
    table: InspectionTable, mesh: Mesh | None, orbit: TargetOrbit, sensor_view_deg: float
) -> Target:
    """The cases of a campaign share one target, with the rays that it has cast to find what is visible."""
    if table.shape == "mesh":
        assert mesh
        triangles_m = _placed_m(mesh, table.mesh_scale, table.mesh_centred, table.mesh_offset_m)
        surface = sample_surface(triangles_m)
    elif table.shape == "box":
        triangles_m, surface = (
            box_triangles(table.size_m, cell_m=max(table.size_m) / 12),
            convex_surface(table),
        )
    else:
        triangles_m, surface = sphere_triangles(table.radius_m), convex_surface(table)
    field_of_view_deg = table.field_of_view_deg or sensor_view_deg
    camera = Camera(
        table.range_m, table.view_angle_deg, table.sun_angle_deg, field_of_view_deg, table.resolution_mrad
    )
    tumble_rad_s = None
    if table.tumble_deg_s is not None:
        tumble_rad_s = rotations.scaled(rotations.unit(table.tumble_axis), math.radians(table.tumble_deg_s))
    attitude = TargetAttitude(orbit, table.quaternion, tumble_rad_s)
    return Target(triangles_m, surface, camera, attitude, is_convex=table.shape != "mesh")
