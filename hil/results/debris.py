"""Finds the inspector's closest approach to each piece of debris."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flightsw.motion.trajectory import Trajectory
from flightsw.units import StateVector
from groundsim.truth.coasting import coast_orbit, track
from hil.results.log import RunLog
from hil.scenario.far_range_tables import DebrisTable
from hil.scenario.loading import Mission

_STEP_S = 5.0


def closest_passes(log: RunLog) -> list[dict[str, Any]]:
    """The time and distance of each closest approach in the run."""
    if (end_s := log.truth.last.time_s) == 0:
        return []
    passes = []
    inspector = Trajectory(log.truth.times_s, log.truth.inspector_inertial_states)
    for debris in log.mission.scenario.debris:
        times_s, states = map(np.array, zip(*_track(log.mission, debris, end_s), strict=True))
        time_s, miss_m = Trajectory(times_s, states - inspector.states_at(times_s)).closest_approach()
        passes.append({"name": debris.name, "time_s": time_s, "miss_m": miss_m})
    return passes


def _track(mission: Mission, debris: DebrisTable, end_s: float) -> Iterator[tuple[float, StateVector]]:
    """The path from time zero, under the forces of truth."""
    truth, state = mission.scenario.truth, (*debris.position_m, *debris.velocity_m_s)
    area_m2_kg = truth.has_air * debris.drag_area_m2_kg
    if model := truth.precise_from(mission.epoch):
        from groundsim.truth import precise

        at_start = precise.coast_orbit(model, state, debris.at_s, 0.0, area_m2_kg, _STEP_S)
        return precise.track(model, at_start, 0.0, end_s, area_m2_kg, _STEP_S)
    at_start = coast_orbit(truth.gravity, state, -debris.at_s, _STEP_S, area_m2_kg)
    return track(truth.gravity, at_start, end_s, _STEP_S, area_m2_kg)
