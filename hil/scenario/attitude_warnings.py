"""Warns of settings for a rigid body that are valid, but will probably not do what their author means."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from flightsw.motion import rotations
from flightsw.units import SECOND_US, Vector, format_vector, to_vector
from groundsim.inspection import sunlight_rtn
from hil.scenario.route import Route
from hil.scenario.schema import Scenario
from hil.scenario.start_attitude import StartAttitude
from hil.scenario.vehicle_sizes import size_warnings

_RIGID_BODY_KEYS = {
    "sensors": ("field_of_view_deg", "gyro", "star_tracker"),
    "errors": ("initial_attitude_sigma_deg", "centre_of_mass_3sigma_mm", "inertia_3sigma_percent"),
    "truth": ("gravity_gradient",),
}
_SAMPLE_S = 30
_MOST_SAMPLES_A_LEG = 200


def attitude_warnings(start: StartAttitude, route: Route) -> list[str]:
    scenario, inspector = start.scenario, start.scenario.inspector
    if not (body := inspector.body):
        return list(_unused_keys(scenario))
    return [
        *size_warnings(inspector.thruster_layout, body, inspector.mass_kg),
        *_scalar_last(scenario),
        *_out_of_view(start, route),
        *_blind_tracker(start),
    ]


def _unused_keys(scenario: Scenario) -> Iterator[str]:
    for table, keys in _RIGID_BODY_KEYS.items():
        for key in keys:
            if key in getattr(scenario, table).model_fields_set:
                yield (
                    f"{table}.{key} is not used, as the inspector is a point mass; "
                    "inspector.layout or [[inspector.thrusters]] makes it a rigid body"
                )


def _scalar_last(scenario: Scenario) -> Iterator[str]:
    """Only the identity gives the order away. Any other unit quaternion is as likely in either order."""
    for key in ("quaternion", "reference_quaternion"):
        if (quaternion := getattr(scenario.attitude, key)) and not any(quaternion[:3]):
            yield (
                f"attitude.{key} is a half turn about z, as the scalar comes first; "
                "for no rotation, write [1, 0, 0, 0]"
            )


def _out_of_view(start: StartAttitude, route: Route) -> Iterator[str]:
    scenario, mode = start.scenario, start.scenario.attitude.pointing
    field_deg = scenario.sensors.field_of_view_deg
    if mode != "free" and scenario.attitude.deadband_deg > field_deg / 2:
        yield "attitude.deadband_deg is over half of sensors.field_of_view_deg, so the target can slip out"
    if mode == "target" or field_deg >= 360 or (mode == "free" and not route.waypoints):
        return
    advice = 'navigation is then blind. Use pointing = "target", or widen sensors.field_of_view_deg'
    if mode == "free":
        yield f'with attitude.pointing = "free", nothing keeps the target in view on the route, and {advice}'
        return
    boresight = rotations.rotate(
        rotations.multiply(rotations.inverse(start.rtn), start.reference), start.boresight
    )
    turning_rad_s = -start.orbit.mean_motion_rad_s if mode == "inertial" else 0.0
    for time_s, position_m in _points_along(route, scenario.time.after_route_s):
        looking = rotations.rotate(rotations.from_rotation_vector((0, 0, turning_rad_s * time_s)), boresight)
        if any(position_m) and _angle_deg(looking, rotations.scaled(position_m, -1.0)) > field_deg / 2:
            yield (
                f'with attitude.pointing = "{mode}", the target is outside the {field_deg:g}° field of view '
                f"at about {time_s:.0f} s, near {format_vector(np.round(position_m, 1))} m, and {advice}"
            )
            return


def _points_along(route: Route, after_route_s: float) -> Iterator[tuple[float, Vector]]:
    """Times and positions on straight lines between the waypoints, as no path is planned yet."""
    corners = [(each.due_us / SECOND_US, each.position_m) for each in (route.start, *route.waypoints)]
    yield corners[0]
    if route.waypoints and route.waypoints[-1].velocity_m_s == (0, 0, 0):
        corners.append((corners[-1][0] + after_route_s, corners[-1][1]))
    for (from_s, from_m), (to_s, to_m) in pairwise(corners):
        count = min(math.ceil((to_s - from_s) / _SAMPLE_S), _MOST_SAMPLES_A_LEG)
        for time_s, *position_m in np.linspace((from_s, *from_m), (to_s, *to_m), count + 1)[1:].tolist():
            yield time_s, to_vector(position_m)


def _blind_tracker(start: StartAttitude) -> Iterator[str]:
    orbit, limit_deg = start.orbit, start.scenario.sensors.star_tracker.sun_angle_deg
    angle_deg = _angle_deg(rotations.rotate(start.quaternion, start.tracker_axis), start.suns[0])
    sunlight = sunlight_rtn(np.array(start.suns[:1]), np.array([orbit.state]), orbit.body_radius_m)
    if angle_deg < limit_deg and sunlight.any():
        yield (
            f"the star tracker starts {angle_deg:.0f}° from the Sun, and is blind within {limit_deg:g}°, so "
            "attitude rests on the gyro until it turns away; change sensors.star_tracker.axis, "
            "the attitude or time.epoch"
        )


def _angle_deg(a: Vector, b: Vector) -> float:
    return math.degrees(math.atan2(math.hypot(*rotations.cross(a, b)), rotations.dot(a, b)))
