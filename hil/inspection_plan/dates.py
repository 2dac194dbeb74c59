"""The target's orbit and its sunlight at later times, from which the inspection's start is chosen."""

import math
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from flightsw.arrays import Array
from groundsim.inspection import sunlight_rtn
from groundsim.orbits.elements import elements_from_state
from groundsim.tables.world import ELEMENTS
from groundsim.truth.coasting import coast_orbit, track
from hil.inspection_plan.editing import changed
from hil.scenario.loading import Mission
from hil.scenario.sun import sun_directions_from
from hil.scenario.target import target_at_epoch

DAY_S = 86_400
_STEPS_PER_ORBIT = 200
_SUNS_PER_ORBIT = 72


def _step_s(mission: Mission) -> float:
    """A step of integration that is short enough at periapsis too."""
    orbit = mission.orbit
    return math.tau / orbit.mean_motion_rad_s / _STEPS_PER_ORBIT * math.pow(1 - orbit.eccentricity, 1.5)


def started_later(mission: Mission, delay_s: int) -> Mission:
    """The mission with a later epoch, by which the target has moved on along its orbit.

    An orbit file is read again at that time. Elements are propagated in truth's gravity, without drag.
    """
    if not delay_s:
        return mission
    changes: dict[str, Any] = {"time.epoch": mission.epoch + timedelta(seconds=delay_s)}
    if mission.scenario.target.orbit_file is None:
        gravity = mission.scenario.truth.gravity
        state = coast_orbit(gravity, mission.orbit.state, delay_s, _step_s(mission))
        size_m, eccentricity, *angles_rad = elements_from_state(gravity.mu_m3_s2, state)
        values = (size_m / 1e3, eccentricity, *map(math.degrees, angles_rad))
        changes |= {f"target.{key}": round(value, 9) for key, value in zip(ELEMENTS, values, strict=True)}
    scenario = changed(mission, changes).scenario
    epoch, state, notes = target_at_epoch(scenario)
    return replace(mission, scenario=scenario, epoch=epoch, target_state=state, warnings=tuple(notes))


def target_states_at(mission: Mission, times_s: Array) -> Array:
    """The target's inertial state at each time."""
    gravity, state = mission.scenario.truth.gravity, mission.orbit.state
    knots_s, states = zip(*track(gravity, state, times_s.max(), _step_s(mission)), strict=True)
    return np.column_stack([np.interp(times_s, knots_s, part) for part in np.transpose(states)])


def sunlight_at(mission: Mission, times_s: Array) -> Array:
    """The Sun's direction in the target's RTN frame at each time, and zero in eclipse."""
    suns = sun_directions_from(mission.scenario.truth.body, mission.epoch, times_s)
    return sunlight_rtn(suns, target_states_at(mission, times_s), mission.orbit.body_radius_m)


def beta_angles_deg(mission: Mission, times_s: Array) -> Array:
    """The Sun's angle above the orbit's plane at each time, as J2 turns that plane."""
    orbit, truth = mission.orbit, mission.scenario.truth
    size_m, eccentricity, tilt_rad, node_rad, *_ = elements_from_state(orbit.mu_m3_s2, orbit.state)
    oblateness = truth.gravity.j2 * (orbit.body_radius_m / size_m / (1 - eccentricity**2)) ** 2
    nodes_rad = node_rad - 1.5 * orbit.mean_motion_rad_s * oblateness * math.cos(tilt_rad) * times_s
    x, y, z = sun_directions_from(truth.body, mission.epoch, times_s).T
    sines = math.sin(tilt_rad) * (x * np.sin(nodes_rad) - y * np.cos(nodes_rad)) + z * math.cos(tilt_rad)
    angles_deg: Array = np.degrees(np.arcsin(sines.clip(-1, 1)))
    return angles_deg


def sunlight_round_an_orbit(mission: Mission, beta_deg: float) -> Array:
    """The Sun's directions in RTN at evenly spread points of an orbit, but for those in eclipse."""
    beta_rad, turns_rad = math.radians(beta_deg), np.linspace(0, math.tau, _SUNS_PER_ORBIT, endpoint=False)
    across, up = math.cos(beta_rad), np.full(_SUNS_PER_ORBIT, math.sin(beta_rad))
    light = np.column_stack((across * np.cos(turns_rad), across * np.sin(turns_rad), up))
    orbit = mission.orbit
    return light[light[:, 0] >= -math.sqrt(max(0, 1 - (orbit.body_radius_m / orbit.mean_radius_m) ** 2))]
