"""Propagates the true state for 24 hours without thrust, to judge passive safety."""

import numpy as np

from flightsw.motion.trajectory import Trajectory
from flightsw.safety.abort import SAFE_FOR_S
from flightsw.safety.free_drift import Drift, first_entry
from flightsw.units import SECOND_US
from flightsw.zones import Zones
from groundsim.truth.dynamics import Motion
from groundsim.truth.simulator import coast
from hil.results.log import RunLog
from hil.scenario.setup import truth_config
from hil.scenario.zones import zones_of

_STEPS_PER_ORBIT = 240


def true_drift(log: RunLog, from_s: float, zones: Zones | None = None) -> Drift:
    """Unless `zones` are given, no corridor of a departure or a contact is open."""
    start = log.truth_at(from_s * SECOND_US)
    steps = int(np.ceil(SAFE_FOR_S * SECOND_US / log.mission.orbit.period_us * _STEPS_PER_ORBIT))
    motion = Motion(start.state, start.target_inertial_state, start.inspector_inertial_state)
    states = coast(truth_config(log.mission), motion, start.mass_kg, steps, SAFE_FOR_S / steps, start.time_s)
    path = Trajectory(np.linspace(0, SAFE_FOR_S, steps + 1), np.array(states))
    return Drift(start.time_s, *first_entry(zones or zones_of(log.mission).without_corridors, path))
