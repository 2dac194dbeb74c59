"""Warns if a scenario's phasing burns, flown as impulses, end far from the gate point.

This catches a wrong unit, which the range check of a single value cannot.
"""

import math

from flightsw.units import StateVector
from groundsim.truth.coasting import after_impulse, coast_orbit
from groundsim.truth.dynamics import gravity_field
from groundsim.truth.frames import from_relative
from hil.scenario.schema import Scenario

_STEP_S = 30.0
# This check leaves out drag and the length of the burns. The flight software corrects a miss of this size.
_USUAL_MISS_M = 10_000


def phasing_warnings(scenario: Scenario, target: StateVector) -> list[str]:
    if not (phasing := scenario.phasing):
        return []
    gravity, inspector = scenario.truth.gravity, scenario.inspector
    pull_m_s2 = gravity_field(gravity)(*target[:3])
    state = from_relative(target, pull_m_s2, (*inspector.position_m, *inspector.velocity_m_s))
    time_s = 0.0
    for burn in phasing.burns:
        state = after_impulse(coast_orbit(gravity, state, burn.at_s - time_s, _STEP_S), burn.delta_v_m_s)
        time_s = burn.at_s
    state = coast_orbit(gravity, state, phasing.time_s - time_s, _STEP_S)
    target = coast_orbit(gravity, target, phasing.time_s, _STEP_S)
    gate = from_relative(target, (0.0, 0.0, 0.0), (*phasing.gate_m, 0.0, 0.0, 0.0))
    if (miss_m := math.dist(state[:3], gate[:3])) < _USUAL_MISS_M:
        return []
    return [
        f"phasing: as given, the burns end {miss_m / 1e3:.0f} km from gate_m; check that they and the "
        "inspector's state are in m and m/s, not km and km/s, and were planned for this orbit"
    ]
