"""Works out how much of the target's surface the inspector's camera saw during a run."""

import numpy as np

from flightsw.units import SECOND_US
from groundsim import inspection
from groundsim.inspection import Camera, Coverage, Surface
from hil.results.log import RunLog
from hil.scenario.schema import InspectionTable
from hil.scenario.sun import sun_directions_from

_PICTURE_INTERVAL_US = 10 * SECOND_US


def surface_and_camera(table: InspectionTable) -> tuple[Surface, Camera]:
    surface = inspection.sphere(table.radius_m) if table.shape == "sphere" else inspection.box(table.size_m)
    return surface, Camera(table.range_m, table.view_angle_deg, table.sun_angle_deg)


def coverage_of(log: RunLog) -> Coverage | None:
    mission, times_us = log.mission, log.truth.times_us
    if mission.scenario.inspection is None or len(times_us) < 2:
        return None
    pictured = log.truth.select(np.searchsorted(times_us, np.arange(0, times_us[-1], _PICTURE_INTERVAL_US)))
    times_s = pictured.times_s
    suns = sun_directions_from(mission.scenario.truth.body, mission.epoch, times_s)
    sunlight = inspection.sunlight_rtn(suns, pictured.target_inertial_states, mission.orbit.body_radius_m)
    surface, camera = surface_and_camera(mission.scenario.inspection)
    return inspection.cover(surface, camera, times_s, pictured.positions_m, sunlight)
