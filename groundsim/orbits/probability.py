"""The integral behind the 2-D collision probability: a normal distribution in a plane, over a disc."""

import math

import numpy as np

from flightsw.arrays import Array

# The quadrature starts from this many pieces, so that it cannot step over a narrow peak.
_SUBINTERVALS = 16
# Beyond this many standard deviations the density underflows to zero.
_REACH_SIGMAS = 39.0
# The least standard deviation, as a share of the radius. It repairs a covariance that is not positive
# definite.
LEAST_SIGMA = 1e-4


def disc_probability(miss_m: Array, covariance_m2: Array, radius_m: float) -> float:
    """The probability that a point with mean `miss_m` lies within `radius_m` of the origin.

    The integral is in closed form along the covariance's major axis, and numerical along its minor axis.
    """
    from scipy.integrate import quad
    from scipy.special import ndtr

    variances_m2, axes = np.linalg.eigh(covariance_m2)
    narrow_m, wide_m = np.sqrt(np.maximum(variances_m2, (LEAST_SIGMA * radius_m) ** 2))
    across_m, along_m = np.abs(miss_m @ axes)

    # The variable is the angle round the disc, as the chord's length has a singular slope in the distance.
    def integrand(angle_rad: float) -> float:
        half_chord_m = radius_m * math.cos(angle_rad)
        density = math.exp(-0.5 * ((radius_m * math.sin(angle_rad) - across_m) / narrow_m) ** 2)
        on_chord = ndtr((half_chord_m - along_m) / wide_m) - ndtr((-half_chord_m - along_m) / wide_m)
        return float(density * on_chord * half_chord_m / (math.sqrt(math.tau) * narrow_m))

    ends_m = across_m + _REACH_SIGMAS * narrow_m * np.array([-1.0, 1.0])
    first_rad, last_rad = np.arcsin(np.clip(ends_m / radius_m, -1.0, 1.0))
    breaks_rad = np.linspace(first_rad, last_rad, _SUBINTERVALS + 1)[1:-1]
    # `full_output` silences the round-off warning that a disc millions of times smaller than σ would cause.
    total, *_ = quad(
        integrand, first_rad, last_rad, points=breaks_rad, epsabs=0, epsrel=1e-9, limit=200, full_output=True
    )
    return min(float(total), 1.0)
