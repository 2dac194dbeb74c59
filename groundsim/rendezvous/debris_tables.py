"""Turns each `[[debris]]` table of a planning file into a hazard."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from flightsw.units import MAX_DURATION_S, StateVector
from groundsim.orbits.elements import size_and_shape
from groundsim.orbits.files import Conjunction, Orbit
from groundsim.rendezvous.debris import Crossing, DebrisObject, Hazard
from groundsim.rendezvous.forces import Forces, ReentryError
from groundsim.rendezvous.orbit_paths import planned_burns, sampled
from groundsim.rendezvous.path_errors import drag_offsets
from groundsim.rendezvous.schema import DEBRIS_DRAG_AREA_M2_KG, DebrisTable
from groundsim.rendezvous.tracks import Track
from groundsim.textfile import InputError
from groundsim.truth.coasting import coast_orbit
from groundsim.truth.config import Gravity
from groundsim.truth.frames import rtn_axes

_SAME_PLANE_COS = math.cos(math.radians(2))


class PlanningContext(NamedTuple):
    """What reading a `[[debris]]` table needs from the rest of the planning file."""

    forces: Forces
    epoch: datetime
    arrival_s: float
    chaser_state: StateVector
    miss_m: float
    density_share: float

    def seconds(self, when: datetime) -> float:
        return (when - self.epoch).total_seconds()

    def check_within(self, what: str, time_s: float) -> None:
        if not 0 <= time_s <= self.arrival_s:
            raise InputError(
                f"{what}, {time_s:.0f} s after the epoch {self.epoch:%Y-%m-%dT%H:%M:%SZ}, "
                f"is not within the flight's {self.arrival_s:g} s"
            )


class _Motion(NamedTuple):
    """An object's track, the forces on it, and the time at which its state is known best."""

    track: Track
    forces: Forces
    known_at_s: float


def read_hazard(
    debris: DebrisTable, found: Orbit | Conjunction | None, unnamed: str, context: PlanningContext
) -> tuple[Hazard, tuple[str, ...]]:
    """The hazard that a table describes, and any warnings about it.

    `found` is what its file holds, and `unnamed` is its default name.
    """
    wanted_m = float(debris.radial_m or debris.miss_m or context.miss_m)
    time_s = context.seconds(debris.time_utc) if debris.time_utc else debris.time_s
    if debris.argument_of_latitude_deg is not None:
        context.check_within("its time", time_s or 0.0)
        latitude_rad = math.radians(debris.argument_of_latitude_deg)
        return Crossing(debris.name or unnamed, wanted_m, latitude_rad, time_s), ()
    predicted, notes = None, tuple[str, ...]()
    try:
        if isinstance(found, Conjunction):
            unnamed, motion, predicted = _from_conjunction(found, debris, context)
        elif found:
            unnamed, (motion, notes) = found.name, _from_orbit(found, debris, context)
        else:
            motion = _from_state(debris, time_s or 0.0, context)
    except ReentryError as error:
        raise InputError(f"the object is not in orbit during the flight: {error}") from None
    start_s, end_s = motion.track.times_s[[0, -1]]
    if end_s - start_s < context.arrival_s - 1:
        why = "its file has states" if isinstance(found, Orbit) else "it is in orbit"
        notes += (f"screened only from {start_s:.0f} s to {end_s:.0f} s, where {why}",)
    errors = drag_offsets(motion.forces, motion.track, motion.known_at_s).scaled(context.density_share)
    area_m2_kg = motion.forces.drag_area_m2_kg
    return DebrisObject(debris.name or unnamed, wanted_m, motion.track, errors, area_m2_kg, predicted), notes


def check_orbit(gravity: Gravity, state: StateVector) -> tuple[float, float]:
    """The semi-major axis and the eccentricity.

    Raises `InputError` unless the orbit is closed and above ground.
    """
    radius_m, speed_m_s = math.hypot(*state[:3]), math.hypot(*state[3:])
    if radius_m < gravity.body_radius_m:
        raise InputError(
            f"the position, {radius_m:.6g} m from the centre, is below ground; is it in kilometres?"
        )
    if speed_m_s**2 >= 1.999 * gravity.mu_m3_s2 / radius_m or radius_m > 1e10:
        raise InputError(f"{speed_m_s:.6g} m/s at {radius_m:.6g} m from the centre is no closed orbit")
    semi_major_axis_m, eccentricity = size_and_shape(gravity.mu_m3_s2, state)
    if (altitude_m := semi_major_axis_m * (1 - eccentricity) - gravity.body_radius_m) < 0:
        hint = "; is the velocity in km/s?" if eccentricity > 0.99 else ""
        raise InputError(f"the orbit's lowest point is {-altitude_m / 1e3:.0f} km below ground{hint}")
    return semi_major_axis_m, eccentricity


def _coasting(
    time_s: float, state: StateVector, context: PlanningContext, *areas_m2_kg: float | None
) -> _Motion:
    check_orbit(context.forces.gravity, state)
    forces = context.forces.with_drag(*areas_m2_kg, DEBRIS_DRAG_AREA_M2_KG)
    return _Motion(forces.coasting_through(time_s, state, context.arrival_s), forces, time_s)


def _from_state(debris: DebrisTable, time_s: float, context: PlanningContext) -> _Motion:
    if not -MAX_DURATION_S <= time_s <= context.arrival_s + MAX_DURATION_S:
        raise InputError(f"its time is more than {MAX_DURATION_S // 86_400} days from the flight")
    x, y, z, vx, vy, vz = map(float, (*(debris.position_m or ()), *(debris.velocity_m_s or ())))
    return _coasting(time_s, (x, y, z, vx, vy, vz), context, debris.drag_area_m2_kg)


def _from_conjunction(
    message: Conjunction, debris: DebrisTable, context: PlanningContext
) -> tuple[str, _Motion, tuple[float, StateVector]]:
    """The other object's name and motion, and the time and the chaser's state that the message predicts."""
    context.check_within("the closest approach", time_s := context.seconds(message.tca))
    normal = rtn_axes(coast_orbit(context.forces.gravity, context.chaser_state, time_s))[2]
    ours, other = message.primary, message.secondary
    # A message written for the other object's operator has the chaser second.
    if np.dot(rtn_axes(other.state)[2], normal) > _SAME_PLANE_COS > np.dot(rtn_axes(ours.state)[2], normal):
        ours, other = other, ours
    motion = _coasting(time_s, other.state, context, debris.drag_area_m2_kg, other.drag_area_m2_kg)
    return other.name, motion, (time_s, ours.state)


def _from_orbit(
    orbit: Orbit, debris: DebrisTable, context: PlanningContext
) -> tuple[_Motion, tuple[str, ...]]:
    """An ephemeris and an element set have their own drag. The precise model flies an OPM itself."""
    forces = context.forces.with_drag(debris.drag_area_m2_kg, orbit.drag_area_m2_kg, DEBRIS_DRAG_AREA_M2_KG)
    track, own_s = sampled(orbit, context.epoch, context.arrival_s), context.seconds(orbit.epoch)
    if not (forces.precise and orbit.kind == "OPM"):
        notes = orbit.notes_at(context.epoch + timedelta(seconds=float(track.times_s[-1])))
        return _Motion(track, forces, own_s), notes
    state, end_s = orbit.state_at(orbit.epoch), context.arrival_s
    burns = planned_burns(orbit, context.epoch, own_s, end_s)
    if own_s > 0:
        state = forces.coast(own_s, state, 0.0)
    elif own_s < 0:
        state = tuple(forces.flown(state, [b for b in burns if b.time_s < 0], 0.0, own_s).states[-1].tolist())
    track = forces.flown(state, [burn for burn in burns if burn.time_s >= 0], end_s, may_reenter=True)
    return _Motion(track, forces, own_s), orbit.notes
