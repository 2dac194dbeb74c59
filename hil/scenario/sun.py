"""The Sun's direction from the Earth, the Moon or Mars, in the inertial axes of a scenario."""

import math
import warnings
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np

from flightsw.arrays import Array
from groundsim.inspection import sun_directions

# The right ascension and declination of each north pole at J2000, from the IAU's 2009 report on rotation.
_POLES_DEG = {"moon": (269.9949, 66.5392), "mars": (317.68143, 52.88650)}
_J2000, _J2000_JULIAN_DATE = datetime(2000, 1, 1, 12, tzinfo=UTC), 2_451_545.0
_MARS = 4


def sun_directions_from(body: str, epoch: datetime, times_s: Array) -> Array:
    """Unit vectors. The z axis is the body's pole, and x is its equator's ascending node on the Earth's."""
    suns = _from_mars(epoch, times_s) if body == "mars" else sun_directions(epoch, times_s)
    if body not in _POLES_DEG:
        return suns
    ascension_rad, declination_rad = map(math.radians, _POLES_DEG[body])
    pole = erfa.s2c(ascension_rad, declination_rad)
    node = np.array([-math.sin(ascension_rad), math.cos(ascension_rad), 0.0])
    in_its_axes: Array = suns @ np.column_stack((node, np.cross(pole, node), pole))
    return in_its_axes


def _from_mars(epoch: datetime, times_s: Array) -> Array:
    with warnings.catch_warnings():
        # ERFA warns outside the years 1000-3000, where its accuracy is still ample for lighting.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        days = (epoch - _J2000) / timedelta(days=1) + times_s / 86_400
        mars_au = erfa.plan94(_J2000_JULIAN_DATE, days, _MARS)["p"]
    directions: Array = -mars_au / np.linalg.norm(mars_au, axis=1, keepdims=True)
    return directions
