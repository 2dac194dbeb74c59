"""Checks a state's covariance, and mends or completes one that cannot be used as it is."""

import numpy as np

from flightsw.arrays import Array
from flightsw.units import EARTH_MU_M3_S2, StateVector
from groundsim.truth.frames import rtn_axes

# Mending is for round-off. A velocity variance that it would raise by more than this factor is wrong.
_MOST_MENDING = 1.1
# Terms printed to four digits leave each correlation wrong by up to this much.
_PRINTING_ERROR = 1e-3
# Arithmetic leaves a variance wrong by up to this share of the largest in the same unit.
_ARITHMETIC_ERROR = 1e-12


def is_positive_definite(covariance: Array) -> bool:
    """Whether a covariance is positive definite, ignoring rows of zeros, which mean "not given".

    The test is on the correlations, because the terms span many powers of ten.
    """
    given = covariance.any(axis=0)
    covariance = covariance[given][:, given]
    if (covariance.diagonal() <= 1e-60).any():
        return False
    sigmas = np.sqrt(covariance.diagonal())
    return bool((np.linalg.eigvalsh(covariance / np.outer(sigmas, sigmas)) > 0).all())


def is_possible(state: StateVector, covariance: Array) -> bool:
    """Whether an object's 3×3 or 6×6 covariance is positive semi-definite, but for rounding.

    It is judged on the RTN axes, in which messages print it. On others, the along-track term hides the rest.
    """
    axes = np.kron(np.eye(len(covariance) // 3), rtn_axes(state))
    in_rtn = axes @ covariance @ axes.T
    variances = np.abs(in_rtn.diagonal()).reshape(-1, 3)
    largest = variances.max(axis=1, keepdims=True)
    rounding = len(covariance) * _PRINTING_ERROR * variances + _ARITHMETIC_ERROR * largest
    return is_positive_definite(in_rtn + np.diag(rounding.ravel()))


def mended(covariance: Array) -> Array | None:
    """A 6×6 covariance without negative variance in any direction, or None if its velocity part is unusable.

    A sound position part is kept exactly. Only the velocity errors that it leaves unexplained are changed.
    """
    if not covariance[3:, 3:].any():
        return None
    position = _without_negative_variance(covariance[:3, :3])
    gain = covariance[3:, :3] @ np.linalg.pinv(position, 1e-14, hermitian=True)
    unexplained = _without_negative_variance(covariance[3:, 3:] - gain @ position @ gain.T)
    whole = _joined(position, gain, unexplained)
    return whole if np.trace(whole[3:, 3:]) <= _MOST_MENDING * np.trace(covariance[3:, 3:]) else None


def completed(state: StateVector, position_m2: Array) -> Array:
    """A 6×6 covariance from a position covariance, with the velocity errors that usually go with it.

    An error along the path is taken as one of timing, and an error in height as leaving the period unchanged.
    The errors across the path swing once an orbit, so their rates are as uncertain as they are themselves.
    """
    position_m, velocity_m_s = np.array(state[:3]), np.array(state[3:])
    gravity_m_s2 = -EARTH_MU_M3_S2 * position_m / np.linalg.norm(position_m) ** 3
    ahead_s_m = velocity_m_s / (velocity_m_s @ velocity_m_s)
    across_m_s2 = gravity_m_s2 - velocity_m_s * (gravity_m_s2 @ ahead_s_m)
    gain = np.outer(gravity_m_s2, ahead_s_m) + np.outer(ahead_s_m, across_m_s2)
    position_m2 = _without_negative_variance(position_m2)
    along = position_m2 @ ahead_s_m
    across_m2 = position_m2 - np.outer(along, along) / max(along @ ahead_s_m, 1e-300)
    rate_squared = np.linalg.norm(gravity_m_s2) / np.linalg.norm(position_m)
    return _joined(position_m2, gain, rate_squared * across_m2)


def _without_negative_variance(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.maximum(variances, 0) @ axes.T)


def _joined(position: Array, gain: Array, unexplained: Array) -> Array:
    cross = gain @ position
    return np.block([[position, cross.T], [cross, cross @ gain.T + unexplained]])
