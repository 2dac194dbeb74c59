"""Turns a rigid body's tables into the attitude settings of truth and of the flight software."""

import math
from dataclasses import asdict

import numpy as np

from flightsw.motion import rotations
from flightsw.units import MAX_DURATION_S, Quaternion, Vector, to_us, to_vector
from flightsw.vehicle.body import AttitudeConfig, AttitudeUncertainty
from groundsim.truth.config import BodyConfig, BodyErrorSizes, StarTrackerLimits
from groundsim.truth.dispersions import initial_attitude_estimate
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

_HOUR_S = 3600.0
# The gyro's rate output is its mean over this long, which sets its noise.
_GYRO_FILTER_S = 0.1
# Unless the scenario says otherwise, the centre of mass errs by this share of the vehicle's radius (3σ).
_CENTRE_OF_MASS_SHARE = 0.02


def body_config(mission: Mission) -> BodyConfig | None:
    """Truth's settings for a rigid body, or None for a point mass."""
    scenario, body = mission.scenario, mission.scenario.inspector.body
    if body is None:
        return None
    tracker, cycle_hz = scenario.sensors.star_tracker, scenario.guidance.rate_hz
    start = mission.start_attitude
    (sun, later_sun), quaternion = start.suns, start.quaternion
    return BodyConfig(
        body.inertia_kg_m2,
        body.centre_of_mass_m,
        quaternion,
        _starting_rate_rad_s(mission, quaternion),
        scenario.truth.gravity_gradient,
        start.boresight,
        math.radians(scenario.sensors.field_of_view_deg) / 2,
        StarTrackerLimits(
            start.tracker_axis,
            max(1, round(cycle_hz / tracker.rate_hz)) * to_us(1 / cycle_hz),
            math.radians(tracker.rate_limit_deg_s),
            math.radians(tracker.sun_angle_deg),
        ),
        sun,
        to_vector(np.subtract(later_sun, sun) / MAX_DURATION_S),
        _error_sizes(scenario) if scenario.errors.enabled else BodyErrorSizes(),
    )


def attitude_config(mission: Mission, body: BodyConfig) -> AttitudeConfig:
    """The flight software's settings. Of the random draws, they hold only the first estimate."""
    scenario, table = mission.scenario, mission.scenario.attitude
    return AttitudeConfig(
        mission.start_attitude.pointing,
        body.boresight,
        body.half_field_rad,
        body.tracker.axis,
        body.tracker.rate_rad_s,
        body.tracker.period_us,
        mission.start_attitude.dark_side,
        math.radians(table.deadband_deg),
        math.radians(table.slew_rate_deg_s),
        table.slews_to_burn,
        AttitudeUncertainty(**asdict(_error_sizes(scenario))),
        initial_attitude_estimate(body, scenario.seed),
    )


def _error_sizes(scenario: Scenario) -> BodyErrorSizes:
    errors, gyro, tracker = scenario.errors, scenario.sensors.gyro, scenario.sensors.star_tracker
    offset_mm = errors.centre_of_mass_3sigma_mm
    walk_rad_sqrt_s = math.radians(gyro.random_walk_deg_sqrt_h) / math.sqrt(_HOUR_S)
    return BodyErrorSizes(
        initial_rad=math.radians(errors.initial_attitude_sigma_deg),
        centre_of_mass_m=(
            _CENTRE_OF_MASS_SHARE * scenario.inspector.radius_m if offset_mm is None else offset_mm / 1000
        )
        / 3,
        inertia_fraction=errors.inertia_3sigma_percent / 300,
        gyro_walk_rad_sqrt_s=walk_rad_sqrt_s,
        gyro_rate_rad_s=walk_rad_sqrt_s / math.sqrt(_GYRO_FILTER_S),
        gyro_bias_rad_s=math.radians(gyro.bias_sigma_deg_h) / _HOUR_S,
        gyro_bias_walk_rad_s_sqrt_s=math.radians(gyro.bias_walk_deg_h_sqrt_h) / _HOUR_S**1.5,
        tracker_across_rad=math.radians(tracker.across_sigma_arcsec / 3600),
        tracker_about_rad=math.radians(tracker.about_sigma_arcsec / 3600),
    )


def _starting_rate_rad_s(mission: Mission, quaternion: Quaternion) -> Vector:
    """The rate that is given, or else that of the reference."""
    table, inspector, state = mission.scenario.attitude, mission.scenario.inspector, mission.orbit.state
    if table.rate_deg_s:
        return to_vector(map(math.radians, table.rate_deg_s))
    if table.pointing in ("inertial", "free"):
        return (0.0, 0.0, 0.0)
    in_rtn = (0.0, 0.0, math.hypot(*rotations.cross(state[:3], state[3:])) / rotations.dot(state, state))
    if table.pointing == "target" and (range_m := math.hypot(*inspector.position_m)) > 1:
        in_rtn = rotations.added(
            in_rtn, rotations.cross(inspector.position_m, inspector.velocity_m_s), range_m**-2
        )
    to_body = rotations.multiply(rotations.inverse(quaternion), mission.start_attitude.rtn)
    return to_vector(rotations.rotate(to_body, in_rtn))
