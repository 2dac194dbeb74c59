"""The times and the radii that an element set can reach within a span, for the perigee and apogee filter."""

import math
from typing import NamedTuple

from sgp4.api import Satrec

from groundsim.orbits.decay import first_failure_min

# SGP4's periodic terms of J2 and J3 take a low orbit up to 20 km beyond its mean perigee and apogee.
_PERIODIC_M = 30_000.0
# The Sun and the Moon add periodic terms to the eccentricity, which grow with the period.
_ECCENTRICITY_PER_DAY = 0.02
_DAY_MIN = 1440.0
# A life ends this long before SGP4 fails, so that its last state is a valid one.
_SPARE_S = 1.0


class Extent(NamedTuple):
    """The part of the span in which an object lives, and bounds on its radius in that time."""

    first_s: float
    last_s: float
    lowest_m: float
    highest_m: float


def extent_of(satellite: Satrec, epoch_s: float, span_s: float) -> Extent | None:
    """The extent of a set whose epoch is `epoch_s` after the span's start, or None if it has decayed.

    SGP4 gives states again some time after it has failed. The life ends at the first failure all the same.
    """
    first_s, last_s = 0.0, span_s
    if epoch_s < span_s and (failure := first_failure_min(satellite, (span_s - epoch_s) / 60)) is not None:
        last_s = epoch_s + 60 * failure - _SPARE_S
    if epoch_s > 0 and (failure := first_failure_min(satellite, -epoch_s / 60)) is not None:
        first_s = epoch_s + 60 * failure + _SPARE_S
    if first_s >= last_s:
        return None
    # The mean elements are taken within the span, not at the epoch, since an old set has sunk by then.
    axes, eccentricities = [], []
    for time_s in (first_s, (first_s + last_s) / 2, last_s):
        if satellite.sgp4_tsince((time_s - epoch_s) / 60)[0]:
            return Extent(first_s, last_s, 0.0, math.inf)
        axes.append(1e3 * satellite.radiusearthkm * satellite.am)
        eccentricities.append(satellite.em)
    eccentricity = max(eccentricities)
    if satellite.method == "d":
        eccentricity += _ECCENTRICITY_PER_DAY * math.tau / satellite.no_kozai / _DAY_MIN
    # Drag has periodic terms too, which are smaller than its steady effect.
    margin_m = _PERIODIC_M + max(axes) - min(axes)
    return Extent(
        first_s, last_s, min(axes) * (1 - eccentricity) - margin_m, max(axes) * (1 + eccentricity) + margin_m
    )
