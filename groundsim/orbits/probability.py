"""The chance that a point, normally distributed in a plane, falls in a disc."""

import math

import numpy as np

from flightsw.arrays import Array

_POINTS = 4000
# Farther out the density is too small for a float.
_REACH_SIGMAS = 39.0
# The least standard deviation, as a share of the radius. It mends a covariance that is not positive definite.
_LEAST_SIGMA = 1e-4


def disc_probability(miss_m: Array, covariance_m2: Array, radius_m: float) -> float:
    """Exact along the covariance's long axis, and by the midpoint rule along its short one."""
    variances_m2, axes = np.linalg.eigh(covariance_m2)
    narrow_m, wide_m = np.sqrt(np.maximum(variances_m2, (_LEAST_SIGMA * radius_m) ** 2))
    across_m, along_m = np.abs(miss_m @ axes)
    ends_m = across_m + _REACH_SIGMAS * narrow_m * np.array([-1.0, 1.0])
    # In the angle round the disc the integrand is smooth, where in the distance it has a square root.
    first_rad, last_rad = np.arcsin(np.clip(ends_m / radius_m, -1.0, 1.0))
    step_rad = (last_rad - first_rad) / _POINTS
    angles_rad = first_rad + step_rad * (np.arange(_POINTS) + 0.5)
    half_chords_m = radius_m * np.cos(angles_rad)
    density = np.exp(-0.5 * ((radius_m * np.sin(angles_rad) - across_m) / narrow_m) ** 2)
    scale_m = math.sqrt(2) * wide_m
    on_chord = [
        (math.erfc((along_m - half_m) / scale_m) - math.erfc((along_m + half_m) / scale_m)) / 2
        for half_m in half_chords_m.tolist()
    ]
    total = np.sum(density * on_chord * half_chords_m) * step_rad / (math.sqrt(math.tau) * narrow_m)
    return min(float(total), 1.0)
