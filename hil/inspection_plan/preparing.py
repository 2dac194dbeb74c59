"""Prepares a scenario for the inspection planner: what it must change, where it may fly, and its way out."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from flightsw.errors import NoPlanError
from flightsw.route import prepare_flight
from flightsw.units import SECOND_US, format_vector
from groundsim.textfile import InputError
from hil.inspection_plan.candidates import Shell
from hil.inspection_plan.editing import changed
from hil.inspection_plan.surface import target_of
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config
from hil.scenario.zones import zones_of

# Ellipses keep this share of the sphere's radius away from it, beyond the guidance's clearance.
_ROOM_SHARE = 0.02
_PASSIVE_ROOM = 1.25
_ROUND_THE_BODY_M = 2.0
_WANDER_PULSES, _USUAL_OFF_ELLIPSE_M = 6, 2
# The half-axes of a passively safe entry, in radii of the sphere.
_SPIRAL_SIZES = (1.3, 1.6, 2.0, 2.5)
_DEPARTURE_SIZES, _DEPARTURE_M_S, _SHORTEST_DEPARTURE_S = 1.15, 0.15, 300


def prepared(mission: Mission) -> tuple[Mission, list[str]]:
    """The mission made fit to inspect its target, and a note on each change."""
    scenario, radius_m, notes = mission.scenario, target_of(mission).radius_m, []
    changes: dict[str, Any] = {"guidance.method": "optimal"}
    if scenario.zones.keep_out_m < radius_m:
        changes["zones.keep_out_m"] = keep_out_m = math.ceil(radius_m + _ROUND_THE_BODY_M)
        notes.append(f"zones.keep_out_m is set to {keep_out_m} m, so that guidance keeps clear of the target")
    if scenario.inspector.is_rigid and scenario.attitude.pointing != "target":
        changes |= {"attitude.pointing": "target", "attitude.reference_quaternion": None}
        notes.append('attitude.pointing is set to "target", so that the camera faces it')
    if (
        scenario.limits.off_ellipse_m is None
        and (off_m := math.ceil(wander_m(mission))) > _USUAL_OFF_ELLIPSE_M
    ):
        changes["limits.off_ellipse_m"] = off_m
        notes.append(f"limits.off_ellipse_m is set to {off_m} m, as attitude control disturbs the path")
    if scenario.faults or scenario.random_faults or scenario.guidance.abort_at_s is not None:
        notes.append("the prediction and the limits do not allow for the scenario's faults or its abort")
    if scenario.flight_software or scenario.guidance.own_class:
        notes.append("the prediction is for the built-in guidance, and your own may fly another path")
    return replace(changed(mission, changes), warnings=()), notes


def wander_m(mission: Mission) -> float:
    """How far the pulses of attitude control can push a rigid body off an ellipse in a quarter lap."""
    inspector = mission.scenario.inspector
    smallest_m_s = max(sheet.thrust_n * sheet.min_on_s for sheet in inspector.sheets) / inspector.mass_kg
    return inspector.is_rigid * _WANDER_PULSES * smallest_m_s * math.pi / 2 / mission.orbit.mean_motion_rad_s


def shell_of(mission: Mission) -> Shell:
    """Where transfers may go: outside the sphere, and within the reach of the navigation sensor."""
    scenario, sensors = mission.scenario, mission.scenario.sensors
    reach_m = sensors.reach_m if sensors.reach_m and sensors.gnss_sigma_m is None else math.inf
    return Shell(scenario.zones.keep_out_m, 0.98 * reach_m)


def view_shell_of(mission: Mission) -> Shell:
    """The ranges from which to take pictures. Raises NoPlanError if the camera reaches from none."""
    scenario, target = mission.scenario, target_of(mission)
    radius_m, camera = target.radius_m, target.camera
    (closest_m, reach_m), keep_out_m = camera.range_m, scenario.zones.keep_out_m
    nearest_m = (1 + _ROOM_SHARE) * keep_out_m + scenario.guidance.clearance_m + wander_m(mission)
    if reach_m + radius_m <= nearest_m:
        raise NoPlanError(
            f"the camera reaches {reach_m:g} m, and from outside the {keep_out_m:g} m keep-out sphere the "
            f"target is at least {nearest_m - radius_m:.0f} m away; raise inspection.range_m, or shrink "
            "zones.keep_out_m"
        )
    wanted_m = [closest_m + radius_m, _PASSIVE_ROOM * nearest_m * scenario.zones.passively_safe]
    if scenario.inspector.is_rigid and camera.field_of_view_deg < 180:
        # From here the whole target fits into the picture.
        wanted_m.append(radius_m / math.sin(math.radians(camera.field_of_view_deg / 2)))
    return Shell(max(nearest_m, min(max(wanted_m), 0.7 * reach_m)), reach_m)


def first_legs(mission: Mission, view_m: Shell, max_time_s: float) -> list[dict[str, Any]]:
    """The legs that must come before any that the search can choose."""
    return _departure(mission, view_m) or _spiral(mission, max_time_s)


def _spiral(mission: Mission, max_time_s: float) -> list[dict[str, Any]]:
    """The smallest passively safe entry from rest on the along-track axis, if one is called for."""
    scenario = mission.scenario
    (x, _, z), keep_out_m = mission.route.start.position_m, scenario.zones.keep_out_m
    if not scenario.zones.passively_safe or x or z or any(scenario.inspector.velocity_m_s):
        return []
    for size_m in (round(size * keep_out_m, 1) for size in _SPIRAL_SIZES):
        legs = [{"ellipse": {"radial_m": size_m, "normal_m": size_m, "entry": "spiral", "orbits": 1}}]
        with suppress(NoPlanError, InputError):
            entry = changed(mission, {"legs": legs})
            if (entry.route.end_us - entry.route.start.due_us) / SECOND_US <= max_time_s:
                prepare_flight(rig_config(entry).flight)
                return legs
    return []


def _departure(mission: Mission, view_m: Shell) -> list[dict[str, Any]]:
    """The leg that leaves the sphere, if the inspector starts in it: along a port's axis, or straight out."""
    zones, start_m = zones_of(mission), np.array(mission.route.start.position_m)
    range_m = float(np.linalg.norm(start_m))
    if range_m >= zones.keep_out_m:
        return []
    out_m = _DEPARTURE_SIZES * view_m.nearest_m
    way = start_m / range_m if range_m else np.array([0.0, -1.0, 0.0])
    to_m = out_m * way
    if zones.ports and zones.margin_m(start_m) >= 0:
        port = max(zones.ports, key=lambda each: float(each.cone_margin_m(start_m)))
        to_m = port.position_m + out_m * np.array(port.axis)
    target = target_of(mission)
    way = (to_m - start_m) / math.dist(start_m, to_m)
    start_in_body_m, way_in_body = np.array([start_m, way]) @ target.attitude.matrices(np.zeros(1))[0]
    if not (target.is_convex or target.rays.is_clear(start_in_body_m[None], way_in_body)[0]):
        raise NoPlanError(
            f"the target blocks the way straight out from {format_vector(start_m)} m; start farther from it"
        )
    speed_m_s = min(_DEPARTURE_M_S, (zones.speed_limit or (math.inf,))[0] / 2)
    time_s = max(_SHORTEST_DEPARTURE_S, round(math.dist(start_m, to_m) / speed_m_s))
    return [{"to_m": (to_m.round(1) + 0.0).tolist(), "time_s": time_s}]
