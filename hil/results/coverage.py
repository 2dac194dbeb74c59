"""Works out how much of the target's surface the inspector's camera saw during a run."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.motion import rotations
from flightsw.units import SECOND_US
from groundsim import inspection
from groundsim.inspection import Camera, Coverage, Surface
from groundsim.meshes.attitude import rtn_axes
from groundsim.meshes.coverage import cover_target, resolution_m
from groundsim.meshes.mesh import area_vectors
from groundsim.meshes.rays import Mask
from groundsim.meshes.target import Views
from hil.results.log import RunLog
from hil.scenario.inspected import PICTURE_INTERVAL_S, convex_surface
from hil.scenario.sun import sun_directions_from
from hil.scenario.world_tables import InspectionTable

_PICTURE_INTERVAL_US = PICTURE_INTERVAL_S * SECOND_US
_FIGURES = ("sunlit_percent", "any_light_percent", "eclipse_percent")


class FaceCoverage(NamedTuple):
    """For each triangle's centre: when it was first seen sunlit or infinity, and if it was or can be seen."""

    first_lit_s: Array
    is_seen: Mask
    is_visible: Mask


def surface_and_camera(table: InspectionTable) -> tuple[Surface, Camera]:
    return convex_surface(table), Camera(table.range_m, table.view_angle_deg, table.sun_angle_deg)


def views_of(log: RunLog) -> Views:
    """The pictures of a run, with where a rigid body's camera truly pointed."""
    mission, times_us = log.mission, log.truth.times_us
    due_us = np.arange(0, max(times_us[-1], 1), _PICTURE_INTERVAL_US)
    pictured = log.truth.select(np.searchsorted(times_us, due_us).clip(max=len(times_us) - 1))
    times_s, states, boresights = pictured.times_s, pictured.target_inertial_states, None
    suns = sun_directions_from(mission.scenario.truth.body, mission.epoch, times_s)
    if pictured.has_attitude:
        axis = rotations.unit(mission.scenario.attitude.boresight)
        inertial = [rotations.rotate(quaternion, axis) for quaternion in pictured.quaternions.tolist()]
        boresights = np.einsum("nij,nj->ni", rtn_axes(states), inertial)
    sunlight = inspection.sunlight_rtn(suns, states, mission.orbit.body_radius_m)
    return Views(times_s, pictured.positions_m, sunlight, boresights, states)


def coverage_of(log: RunLog) -> Coverage | None:
    target = log.mission.target
    return cover_target(target, views_of(log)) if target and len(log.truth) >= 2 else None


def coverage_summary(log: RunLog, coverage: Coverage) -> dict[str, Any]:
    target = log.mission.target
    assert target
    return {name: getattr(coverage, name) for name in _FIGURES} | {
        "visible_percent": round(100 * float(target.surface.shares @ target.is_visible), 9),
        "resolution_m": resolution_m(target, views_of(log), coverage),
    }


def face_coverage(log: RunLog, triangles_m: Array | None = None) -> FaceCoverage | None:
    """The coverage of these triangles on the target's surface, in body axes, or of all its own."""
    if (target := log.mission.target) is None or len(log.truth) < 2:
        return None
    triangles_m = target.triangles_m if triangles_m is None else triangles_m
    vectors_m2 = area_vectors(triangles_m)
    areas_m2 = np.linalg.norm(vectors_m2, axis=1).clip(1e-300)
    faces = Surface(triangles_m.mean(axis=1), vectors_m2 / areas_m2[:, None], areas_m2 / areas_m2.sum())
    target = replace(target, surface=faces)
    coverage = cover_target(target, views_of(log))
    return FaceCoverage(coverage.first_lit_s, coverage.is_seen > 0, target.is_visible)


def target_attitudes(log: RunLog, times_s: Array) -> Array:
    """The rotation from the target's body axes to RTN at each time."""
    target, truth = log.mission.target, log.truth
    if target is None:
        return np.broadcast_to(np.eye(3), (len(times_s), 3, 3))
    if target.attitude.tumble_rad_s is None or len(truth) < 2:
        return target.attitude.matrices(times_s)
    states = [np.interp(times_s, truth.times_s, part) for part in truth.target_inertial_states.T]
    return target.attitude.matrices(times_s, np.column_stack(states))
