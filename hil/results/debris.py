"""Finds the inspector's closest approach to each piece of debris."""

from typing import Any

import numpy as np

from flightsw.motion.trajectory import Trajectory
from groundsim.truth.coasting import coast_orbit, track
from hil.results.log import RunLog


def closest_passes(log: RunLog) -> list[dict[str, Any]]:
    """The time and distance of each closest approach in the run. Debris feels gravity, but no drag."""
    gravity, end_s = log.mission.scenario.truth.gravity, log.truth.last.time_s
    if end_s == 0:
        return []
    passes = []
    inspector = Trajectory(log.truth.times_s, log.truth.inspector_inertial_states)
    for debris in log.mission.scenario.debris:
        at_start = coast_orbit(gravity, (*debris.position_m, *debris.velocity_m_s), -debris.at_s, step_s=5)
        times_s, states = map(np.array, zip(*track(gravity, at_start, end_s, step_s=5), strict=True))
        time_s, miss_m = Trajectory(times_s, states - inspector.states_at(times_s)).closest_approach()
        passes.append({"name": debris.name, "time_s": time_s, "miss_m": miss_m})
    return passes
