"""Turns an orbit file into the path of its object over a flight, with the manoeuvres that it holds."""

import math
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from flightsw.planning.transfer import Burn
from flightsw.units import to_vector
from groundsim.orbits.files import Orbit
from groundsim.rendezvous.tracks import Track
from groundsim.textfile import InputError
from groundsim.truth.coasting import coast_orbit
from groundsim.truth.config import EARTH_GRAVITY

# Between such samples of a low orbit, a cubic errs by under half a metre.
_SAMPLE_S = 60.0
# The slices of a finite burn are joined over this long, which moves them by centimetres.
_JOINED_S = 10.0
# Gravity beyond J2 stays under this in the lowest orbits, and the ISS's weakest reboosts are over it.
_THRUST_M_S2 = 6e-4


def sampled(orbit: Orbit, epoch: datetime, until_s: float) -> Track:
    """The file's own states over as much of the time as it covers. Raises `InputError` if that is none."""
    first, last = orbit.span
    start_s, end_s = max(0.0, (first - epoch).total_seconds()), min(until_s, (last - epoch).total_seconds())
    if start_s + 2e-3 >= end_s:
        raise InputError(
            f"the file serves from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, "
            f"but the flight starts at {epoch:%Y-%m-%d %H:%M} and lasts {until_s:g} s"
        )
    # The file's own ends are kept clear of by 1 ms, because times are rounded to microseconds.
    start_s, end_s = start_s + 1e-3 * (start_s > 0), end_s - 1e-3 * (end_s < until_s)
    times_s = np.linspace(start_s, end_s, math.ceil((end_s - start_s) / _SAMPLE_S) + 1)
    instants = (epoch + timedelta(seconds=time_s) for time_s in times_s.tolist())
    return Track(times_s, np.array([orbit.state_at(when) for when in instants]))


def planned_burns(orbit: Orbit, epoch: datetime, from_s: float, until_s: float) -> tuple[Burn, ...]:
    """The manoeuvres that an OPM lists between two times, as impulses in the craft's own RTN frame."""
    impulses = [((when - epoch).total_seconds(), *delta_v_m_s) for when, delta_v_m_s in orbit.impulses()]
    burns = []
    for _, group in groupby(
        (each for each in impulses if from_s <= each[0] < until_s), lambda each: each[0] // _JOINED_S
    ):
        rows = np.array(list(group))
        if (sizes_m_s := np.linalg.norm(rows[:, 1:], axis=1)).any():
            time_s = float(np.average(rows[:, 0], weights=sizes_m_s))
            burns.append(Burn(time_s, to_vector(rows[:, 1:].sum(axis=0))))
    return tuple(burns)


def thrusting_times_s(track: Track) -> tuple[float, ...]:
    """The times after which a sampled ephemeris shows an acceleration that only thrust explains."""
    found = []
    for time_s, step_s, state, later in zip(
        track.times_s.tolist(), np.diff(track.times_s).tolist(), track.states, track.states[1:], strict=False
    ):
        unexplained = later - coast_orbit(EARTH_GRAVITY, tuple(state.tolist()), step_s, 20.0)
        off_m, off_m_s = math.hypot(*unexplained[:3]), math.hypot(*unexplained[3:])
        # A sparse table jumps where the nearest state changes, by more than any thrust would move it.
        if off_m_s > _THRUST_M_S2 * step_s and off_m < 2 * off_m_s * step_s:
            found.append(time_s)
    return tuple(found)
