"""What the flight software is told of a scenario's debris: each object's state where the phasing passes."""

import numpy as np

from flightsw.arrays import Array
from flightsw.config import DebrisPass
from flightsw.motion.trajectory import Trajectory
from flightsw.units import StateVector, to_us, to_vector
from groundsim.truth.coasting import after_impulse, coast_orbit, track
from groundsim.truth.dynamics import gravity_field
from groundsim.truth.frames import from_relative
from hil.scenario.loading import Mission

_STEP_S = 30.0
# Retargeting moves the path by far less than this, so farther passes need no check.
_NEAR_M = 100_000.0
# Each pass costs the flight software one more step of integration.
_MOST_PASSES = 100


def told_debris(mission: Mission) -> tuple[DebrisPass, ...]:
    """The passes that come near the phasing's impulses as they are planned, in order of time."""
    scenario, wanted_m = mission.scenario, float(mission.scenario.limits.debris_miss_m)
    if not (scenario.phasing and scenario.debris and wanted_m):
        return ()
    gravity, inspector, found = scenario.truth.gravity, _planned_path(mission), []
    for debris in scenario.debris:
        (x, y, z), (vx, vy, vz) = debris.position_m, debris.velocity_m_s
        area_m2_kg = scenario.truth.has_air * debris.drag_area_m2_kg
        # It is flown outwards from its own time, which is usually that of its nearest pass.
        before, after = (
            list(track(gravity, (x, y, z, vx, vy, vz), span_s, _STEP_S, area_m2_kg))
            for span_s in (-debris.at_s, max(0.0, scenario.phasing.time_s - debris.at_s))
        )
        spans_s, states = zip(*before[:0:-1], *after, strict=True)
        times_s = debris.at_s + np.array(spans_s)
        apart = np.array(states) - inspector.states_at(times_s.clip(0, scenario.phasing.time_s))
        for row, wait_s, miss_m in _minima(apart):
            time_s = times_s[row] + wait_s
            if miss_m < wanted_m + _NEAR_M and 0 < time_s <= scenario.phasing.time_s:
                state = coast_orbit(gravity, states[row], wait_s)
                found.append((miss_m, DebrisPass(debris.name, to_us(time_s), _floats(state), wanted_m)))
    found.sort(key=lambda each: each[0])
    return tuple(sorted((each for _, each in found[:_MOST_PASSES]), key=lambda each: each.time_us))


def _minima(apart: Array) -> list[tuple[int, float, float]]:
    """For each least range: the nearest row, the time from that row to it, and the range."""
    ranges_m = np.pad(np.linalg.norm(apart[:, :3], axis=1), 1, constant_values=np.inf)
    rows = np.flatnonzero((ranges_m[1:-1] <= ranges_m[:-2]) & (ranges_m[1:-1] < ranges_m[2:]))
    offsets_m, rates_m_s = apart[rows, :3], apart[rows, 3:]
    waits_s = -np.sum(offsets_m * rates_m_s, axis=1) / (np.sum(rates_m_s**2, axis=1) + 1e-9)
    waits_s = waits_s.clip(-_STEP_S, _STEP_S)
    misses_m = np.linalg.norm(offsets_m + waits_s[:, None] * rates_m_s, axis=1)
    return list(zip(rows.tolist(), waits_s.tolist(), misses_m.tolist(), strict=True))


def _planned_path(mission: Mission) -> Trajectory:
    scenario, target = mission.scenario, mission.target_state
    assert scenario.phasing
    gravity, inspector = scenario.truth.gravity, scenario.inspector
    relative = (*inspector.position_m, *inspector.velocity_m_s)
    state = from_relative(target, gravity_field(gravity)(*target[:3]), relative)
    impulses = [(burn.at_s, to_vector(burn.delta_v_m_s)) for burn in scenario.phasing.burns]
    rows, from_s = [], 0.0
    for time_s, delta_v_m_s in (*impulses, (scenario.phasing.time_s, (0.0, 0.0, 0.0))):
        rows += [(from_s + span_s, each) for span_s, each in track(gravity, state, time_s - from_s, _STEP_S)]
        from_s, state = time_s, after_impulse(rows[-1][1], delta_v_m_s)
    times_s, states = zip(*rows, strict=True)
    return Trajectory(np.array(times_s), np.array(states))


def _floats(state: StateVector) -> StateVector:
    return (*to_vector(state[:3]), *to_vector(state[3:]))
