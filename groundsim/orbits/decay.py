"""Finds when SGP4 first fails for an element set.

SGP4's drag is a polynomial in time, whose square scales the orbit. An orbit that has shrunk into the Earth
grows again, and SGP4 returns states with no error. A time is therefore valid only if all before it are.
"""

import math

import numpy as np
from sgp4.api import Satrec

# The polynomial has the fourth degree, so SGP4 keeps failing until nearly three times the age at which it
# began to. Probes whose ages grow by this factor cannot step over that.
_PROBE_GROWTH = 1.5
# Above this mean perigee, in Earth radii, the periodic terms cannot take the object below ground.
_SAFE_PERIGEE = 1.015
# The Sun's and Moon's periodic terms add up to this, times the semi-major axis to the power 2.5.
_LUNISOLAR_SWING = 4e-4
# SGP4 also fails when drag makes the eccentricity negative, at first in only a part of each orbit.
_SAFE_ECCENTRICITY = 1e-3
_STEP_MIN = 1 / 6
_STEPS_AT_ONCE = 2048
_TOLERANCE_MIN = 1e-5


def first_failure_min(satellite: Satrec, minutes: float) -> float | None:
    """The time from the epoch at which SGP4 first fails on the way to `minutes`, or None if it does not.

    `minutes` may be negative. A healthy orbit costs a few dozen calls of SGP4.
    """
    if _fails(satellite, 0.0):
        return 0.0
    probes_min = [minutes]
    while abs(probes_min[-1]) > 1:
        probes_min.append(probes_min[-1] / _PROBE_GROWTH)
    sound_min = [0.0]
    for probe_min in reversed(probes_min):
        if _fails(satellite, probe_min) or _is_low(satellite):
            break
        sound_min.append(probe_min)
    else:
        if satellite.em > _SAFE_ECCENTRICITY or not _fails_in_orbit_before(satellite, minutes):
            return None
    while len(sound_min) > 1 and _fails_in_orbit_before(satellite, sound_min[-1]):
        sound_min.pop()
    return _scan(satellite, sound_min[-1], minutes, _STEP_MIN)


def _fails(satellite: Satrec, minutes: float) -> bool:
    error, position_km, _ = satellite.sgp4_tsince(minutes)
    return bool(error) or not math.isfinite(position_km[0])


def _is_low(satellite: Satrec) -> bool:
    """Whether the mean perigee at the time of the last call is near the ground."""
    return bool(satellite.am * (1 - satellite.em) < _SAFE_PERIGEE + _LUNISOLAR_SWING * satellite.am**2.5)


def _fails_in_orbit_before(satellite: Satrec, minutes: float) -> bool:
    period_min = min(math.tau / satellite.no_kozai, abs(minutes))
    return _scan(satellite, minutes - math.copysign(period_min, minutes), minutes, 6 * _STEP_MIN) is not None


def _scan(satellite: Satrec, start_min: float, end_min: float, step_min: float) -> float | None:
    """The last sound time before the first failure that steps from `start_min` to `end_min` meet."""
    count = math.ceil(abs(end_min - start_min) / step_min)
    for first in range(0, count, _STEPS_AT_ONCE):
        steps = np.arange(first, min(first + _STEPS_AT_ONCE, count) + 1)
        times_min = start_min + (end_min - start_min) / count * steps
        errors, positions_km, _ = satellite.sgp4_array(
            np.full(len(steps), satellite.jdsatepoch), satellite.jdsatepochF + times_min / 1440
        )
        if (failed := np.flatnonzero((errors != 0) | ~np.isfinite(positions_km[:, 0]))).size:
            return _bisect(satellite, float(times_min[max(failed[0] - 1, 0)]), float(times_min[failed[0]]))
    return None


def _bisect(satellite: Satrec, sound_min: float, failed_min: float) -> float:
    while abs(failed_min - sound_min) > _TOLERANCE_MIN:
        middle_min = (sound_min + failed_min) / 2
        if _fails(satellite, middle_min):
            failed_min = middle_min
        else:
            sound_min = middle_min
    return sound_min
