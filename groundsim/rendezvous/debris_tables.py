"""Turns each `[[debris]]` table of a planning file into a hazard."""

import math
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flightsw.units import MAX_DURATION_S, StateVector
from groundsim.orbits.elements import size_and_shape
from groundsim.orbits.files import Conjunction, Orbit, read_orbit_file
from groundsim.rendezvous.debris import Crossing, DebrisObject, Hazard
from groundsim.rendezvous.schema import DebrisTable
from groundsim.rendezvous.tracks import Track, coasting_through
from groundsim.textfile import InputError
from groundsim.truth.coasting import coast_orbit
from groundsim.truth.config import Gravity
from groundsim.truth.frames import rtn_axes

# Between such samples of a low orbit, a cubic errs by under half a metre.
_SAMPLE_S = 60.0
_SAME_PLANE_COS = math.cos(math.radians(2))


class PlanningContext(NamedTuple):
    """What reading a `[[debris]]` table needs from the rest of the planning file."""

    folder: Path
    gravity: Gravity
    epoch: datetime
    arrival_s: float
    chaser_state: StateVector
    miss_m: float

    def seconds(self, when: datetime) -> float:
        return (when - self.epoch).total_seconds()

    def check_within(self, what: str, time_s: float) -> None:
        if not 0 <= time_s <= self.arrival_s:
            raise InputError(
                f"{what}, {time_s:.0f} s after the epoch {self.epoch:%Y-%m-%dT%H:%M:%SZ}, "
                f"is not within the flight's {self.arrival_s:g} s"
            )


def read_hazard(
    debris: DebrisTable, unnamed: str, context: PlanningContext
) -> tuple[Hazard, tuple[str, ...]]:
    """The hazard that a table describes, and any warnings about it. `unnamed` is its default name."""
    wanted_m = float(debris.radial_m or debris.miss_m or context.miss_m)
    if debris.file is not None:
        found = read_orbit_file(context.folder / debris.file, debris.object)
        if isinstance(found, Conjunction):
            return _from_conjunction(found, debris.name, wanted_m, context), ()
        return _from_orbit(found, debris.name, wanted_m, context)
    name, time_s = (
        debris.name or unnamed,
        context.seconds(debris.time_utc) if debris.time_utc else debris.time_s,
    )
    if debris.argument_of_latitude_deg is not None:
        context.check_within("its time", time_s or 0.0)
        return Crossing(name, wanted_m, math.radians(debris.argument_of_latitude_deg), time_s), ()
    if not -MAX_DURATION_S <= (time_s := time_s or 0.0) <= context.arrival_s + MAX_DURATION_S:
        raise InputError(f"its time is more than {MAX_DURATION_S // 86_400} days from the flight")
    x, y, z, vx, vy, vz = map(float, (*(debris.position_m or ()), *(debris.velocity_m_s or ())))
    return DebrisObject(name, wanted_m, _coasting(time_s, (x, y, z, vx, vy, vz), context)), ()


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


def _coasting(time_s: float, state: StateVector, context: PlanningContext) -> Track:
    check_orbit(context.gravity, state)
    return coasting_through(context.gravity, time_s, state, context.arrival_s)


def _from_conjunction(
    message: Conjunction, name: str | None, wanted_m: float, context: PlanningContext
) -> DebrisObject:
    context.check_within("the closest approach", time_s := context.seconds(message.tca))
    normal = rtn_axes(coast_orbit(context.gravity, context.chaser_state, time_s))[2]
    ours, other = message.primary, message.secondary
    # A message written for the other object's operator has the chaser second.
    if np.dot(rtn_axes(other.state)[2], normal) > _SAME_PLANE_COS > np.dot(rtn_axes(ours.state)[2], normal):
        ours, other = other, ours
    return DebrisObject(
        name or other.name, wanted_m, _coasting(time_s, other.state, context), (time_s, ours.state)
    )


def _from_orbit(
    orbit: Orbit, name: str | None, wanted_m: float, context: PlanningContext
) -> tuple[DebrisObject, tuple[str, ...]]:
    first, last = orbit.span
    # The span is narrowed by 1 ms, because times are rounded to microseconds.
    start_s, end_s = (
        max(0.0, context.seconds(first) + 1e-3),
        min(context.arrival_s, context.seconds(last) - 1e-3),
    )
    if start_s >= end_s:
        raise InputError(
            f"the file serves from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, "
            f"but the flight starts at {context.epoch:%Y-%m-%d %H:%M} and lasts {context.arrival_s:g} s"
        )
    times_s = np.linspace(start_s, end_s, math.ceil((end_s - start_s) / _SAMPLE_S) + 1)
    instants = [context.epoch + timedelta(seconds=time_s) for time_s in times_s.tolist()]
    track = Track(times_s, np.array([orbit.state_at(when) for when in instants]))
    notes = orbit.notes_at(instants[-1])
    if end_s - start_s < context.arrival_s - 1:
        notes += (f"screened only from {start_s:.0f} s to {end_s:.0f} s, where its file has states",)
    return DebrisObject(name or orbit.name, wanted_m, track), notes
