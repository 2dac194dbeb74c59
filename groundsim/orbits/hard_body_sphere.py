"""Integrals of a normally distributed relative state over the hard-body sphere.

The nodes cover only the part of the sphere that the distribution reaches, so they resolve a covariance that
is much thinner than the sphere.
"""

import math

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from groundsim.orbits.encounter import RelativeState

# What lies this many standard deviations beyond the nearest part, in quadrature, is left out.
REACH_SIGMAS = 6.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_BISECTIONS = 45
# This many times are integrated at once, which bounds the memory.
_BATCH = 128


def sigmas_away(state: RelativeState, radius_m: float) -> Array:
    """The Mahalanobis distance from the mean to the nearest point of the sphere; zero inside it."""
    # The nearest point is position / (1 + multiplier × variance), for a multiplier that is to be found.
    variances_m2 = state.sigmas_m**2
    excess = np.maximum(np.linalg.norm(state.position_m, axis=1, keepdims=True) / radius_m - 1, 1e-100)
    low, high = excess / variances_m2[:, 2:], excess / variances_m2[:, :1]
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        nearest_m = state.position_m / (1 + middle * variances_m2)
        is_outside = (nearest_m**2).sum(axis=1, keepdims=True) > radius_m**2
        low, high = np.where(is_outside, middle, low), np.where(is_outside, high, middle)
    away = np.linalg.norm((state.position_m - nearest_m) / state.sigmas_m, axis=1)
    return np.where(state.is_found, away, np.inf)


def entry_rates_per_s(state: RelativeState, radius_m: float) -> Array:
    """The probability that flows into the sphere in a second, for each time (Coppola, 2012)."""
    rates, found = np.zeros(len(state.is_found)), np.flatnonzero(state.is_found)
    for start in range(0, len(found), _BATCH):
        batch = found[start : start + _BATCH]
        rates[batch] = _entry_rates_per_s(state.rows(batch), radius_m)
    return rates


def probability_inside(state: RelativeState, radius_m: float) -> Array:
    """The probability of being within the sphere, for each time; in closed form on the widest axis."""
    from scipy.special import ndtr

    # Each node stands for the chord from it to the middle plane, which may be reached though the node is not.
    rows, normals, areas = _surface_nodes(state, radius_m, is_widest_limited=False)
    mean_m, sigmas_m = state.position_m[rows, np.newaxis], state.sigmas_m[rows, np.newaxis]
    errors = (radius_m * normals - mean_m) / sigmas_m
    density = np.exp(-0.5 * (errors[..., :2] ** 2).sum(axis=-1)) / (
        math.tau * sigmas_m[..., :2].prod(axis=-1)
    )
    on_chord = np.abs(ndtr(errors[..., 2]) - ndtr(-mean_m[..., 2] / sigmas_m[..., 2]))
    inside = (density * on_chord * np.abs(normals[..., 2]) * areas).sum(axis=1)
    return np.where(state.is_found, np.bincount(rows, inside, len(state.is_found)), 0.0)


def _entry_rates_per_s(state: RelativeState, radius_m: float) -> Array:
    from scipy.special import ndtr

    rows, normals, areas = _surface_nodes(state, radius_m, is_widest_limited=True)
    each = state.rows(rows)
    errors_m, sigmas_m = radius_m * normals - each.position_m[:, np.newaxis], each.sigmas_m[:, np.newaxis]
    density = np.exp(-0.5 * _dot(errors_m / sigmas_m, errors_m / sigmas_m))
    density /= math.tau**1.5 * sigmas_m.prod(axis=-1)
    inward_m_s = -_dot(
        normals, each.velocity_m_s[:, np.newaxis] + errors_m @ each.gain_per_s.transpose(0, 2, 1)
    )
    spread_m_s = np.sqrt(np.maximum(_dot(normals @ each.velocity_m2_s2, normals), 1e-30))
    ratio = inward_m_s / spread_m_s
    # The mean of the inward speed, with every outward one counted as zero.
    entering_m_s = inward_m_s * ndtr(ratio) + spread_m_s * np.exp(-0.5 * ratio**2) / math.sqrt(math.tau)
    return np.asarray(
        np.bincount(rows, (density * entering_m_s * areas).sum(axis=1), len(state.is_found)), float
    )


def _surface_nodes(
    state: RelativeState, radius_m: float, is_widest_limited: bool
) -> tuple[NDArray[np.intp], Array, Array]:
    """For each octant within reach at each time: the time's row, and its nodes' normals and areas in m².

    The poles are on the narrowest axis.
    """
    signs = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
    away = np.where(state.is_found, sigmas_away(state, radius_m), 0.0)
    reach_m = (np.hypot(away, REACH_SIGMAS)[:, np.newaxis] * state.sigmas_m)[:, np.newaxis]
    mean_m = state.position_m[:, np.newaxis] * signs
    low, high = (np.clip((mean_m + side * reach_m) / radius_m, 0, 1).reshape(-1, 3) for side in (-1, 1))
    if not is_widest_limited:
        high[:, 2] = 1
    octants = np.flatnonzero((low < high).all(axis=1))
    low, high = low[octants].T, high[octants].T
    latitude, by_latitude = _arc(low[0], high[0], np.hypot(*low[1:]), np.hypot(*high[1:]))
    ring = np.cos(latitude)
    longitude, by_longitude = _arc(
        *(end[axis, :, np.newaxis] / ring for axis in (1, 2) for end in (low, high))
    )
    ring = ring[..., np.newaxis]
    parts = np.sin(latitude)[..., np.newaxis], ring * np.sin(longitude), ring * np.cos(longitude)
    normals = np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, len(_NODES) ** 2, 3)
    areas_m2 = radius_m**2 * ring * by_latitude[..., np.newaxis] * by_longitude
    return octants // 8, normals * signs[octants % 8, np.newaxis], areas_m2.reshape(normals.shape[:2])


def _arc(least_sin: Array, most_sin: Array, least_cos: Array, most_cos: Array) -> tuple[Array, Array]:
    """Gauss-Legendre angles and weights, over the part of a quadrant whose sine and cosine are in range."""
    first = np.maximum(np.arcsin(np.minimum(least_sin, 1)), np.arccos(np.minimum(most_cos, 1)))
    last = np.minimum(np.arcsin(np.minimum(most_sin, 1)), np.arccos(np.minimum(least_cos, 1)))
    half = np.maximum(last - first, 0)[..., np.newaxis] / 2
    return first[..., np.newaxis] + half * (_NODES + 1), half * _WEIGHTS


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", a, b))
