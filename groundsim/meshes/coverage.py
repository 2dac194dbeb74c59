"""Adds up what a series of pictures shows of the target, and at what resolution."""

import numpy as np

from groundsim.inspection import Coverage, accumulate_coverage
from groundsim.meshes.rays import spread_order
from groundsim.meshes.target import Target, Views

_VIEWS_AT_ONCE = 32
# The resolution needs every picture of a sample, so it is worked out for only this many.
_RESOLUTION_SAMPLES = 600


def cover_target(target: Target, views: Views) -> Coverage:
    """Which samples the pictures show, and when each is first seen sunlit. The views are in order of time."""
    return accumulate_coverage(
        target.surface,
        views.times_s,
        views.sunlight,
        lambda rows, samples: target.sightings(views.select(rows), samples)[:2],
        _VIEWS_AT_ONCE,
        target.is_visible,
    )


def resolution_m(target: Target, views: Views, coverage: Coverage) -> dict[str, float] | None:
    """The metres per pixel in each sample's best sunlit picture: the median, and the 90th percentile.

    Both are by area, over what was seen sunlit. It is None if nothing was.
    """
    if not len(lit := np.flatnonzero(np.isfinite(coverage.first_lit_s))):
        return None
    samples = lit[spread_order(len(lit))[:_RESOLUTION_SAMPLES]]
    best_m, rows = np.full(len(samples), np.inf), np.flatnonzero(views.sunlight.any(axis=1))
    # Out of order, few pictures improve on the best so far, and only those need rays.
    rows = rows[spread_order(len(rows))]
    for first in range(0, len(rows), _VIEWS_AT_ONCE):
        found = target.sightings(views.select(rows[first : first + _VIEWS_AT_ONCE]), samples, best_m)
        best_m = np.minimum(best_m, np.where(found.is_lit, found.slant_ranges_m, np.inf).min(axis=0))
    # Rounding may lose a sample that was seen just at one of the camera's limits.
    if not (is_found := np.isfinite(best_m)).any():
        return None
    pixels_m = best_m[is_found] * target.camera.resolution_mrad / 1e3
    shares = target.surface.shares[samples[is_found]]
    median_m, worst_m = np.quantile(pixels_m, (0.5, 0.9), weights=shares, method="inverted_cdf")
    return {"median": float(median_m), "worst_tenth": float(worst_m)}
