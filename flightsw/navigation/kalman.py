"""The Kalman filter's arithmetic. It is arranged for speed, and tested against the textbook's form."""

import math

import numpy as np

from flightsw.arrays import Array
from flightsw.units import Vector

# A lower triangular 3 × 3 matrix, row by row.
Whitening = tuple[Vector, Vector, Vector]


def propagate(mean: Array, covariance: Array, top_rows: Array) -> None:
    """x ← Φ x and P ← Φ P Φᵀ, in place.

    Only position and velocity move, so Φ is the identity below its `top_rows`. Those six rows may leave out
    columns of zeros at their right.
    """
    width = top_rows.shape[1]
    mean[:6] = top_rows.dot(mean[:width])
    covariance[:6] = top_rows.dot(covariance[:width])
    covariance[:, :6] = covariance[:, :width].dot(top_rows.T)


def whitening(prior_m2: Array, sight: Vector, along_m2: float, across_m2: float) -> Whitening:
    """W = L⁻¹, where L Lᵀ = S = H P Hᵀ + R is the covariance of a position's residual.

    `prior_m2` is H P Hᵀ. R has the variance `along_m2` along the line of sight, and `across_m2` across it.
    The factor is written out, since numpy's routines make a cycle about 6 % longer.
    """
    (xx, _, _), (yx, yy, _), (zx, zy, zz) = prior_m2.tolist()
    (x, y, z), extra_m2 = sight, along_m2 - across_m2
    # The Cholesky factor L is ((a, 0, 0), (b, c, 0), (d, e, f)).
    a = math.sqrt(xx + across_m2 + extra_m2 * x * x)
    b, d = (yx + extra_m2 * y * x) / a, (zx + extra_m2 * z * x) / a
    c = math.sqrt(yy + across_m2 + extra_m2 * y * y - b * b)
    e = (zy + extra_m2 * z * y - d * b) / c
    f = math.sqrt(zz + across_m2 + extra_m2 * z * z - d * d - e * e)
    return (
        (1 / a, 0.0, 0.0),
        (-b / (a * c), 1 / c, 0.0),
        ((b * e - c * d) / (a * c * f), -e / (c * f), 1 / f),
    )


def whiten(matrix: Whitening, residual_m: Vector) -> Vector:
    """W r, which is the residual in standard deviations."""
    (first, second, third), (x, y, z) = matrix, residual_m
    return first[0] * x, second[0] * x + second[1] * y, third[0] * x + third[1] * y + third[2] * z


def update(
    mean: Array,
    covariance: Array,
    whitening_matrix: Array,
    whitened_residual: Array,
    measured_rows: Array | None = None,
) -> None:
    """x ← x + K r and P ← P - K H P for a measured position, in place, with K = P Hᵀ S⁻¹.

    With G = W H P, these are x + Gᵀ W r and P - Gᵀ G, which keeps P symmetric. `measured_rows` is
    H P, if H is more than the position.
    """
    gain = whitening_matrix.dot(covariance[:3] if measured_rows is None else measured_rows)
    mean += whitened_residual.dot(gain)
    covariance -= gain.T.dot(gain)


def follow_the_estimate(covariance: Array, before: Array, after: Array) -> None:
    """P ← T P Tᵀ after an update that moved the estimate, in place.

    Bearings cannot tell a path from the same path at another scale. That direction of the state space is the
    estimate itself, so it must turn with the estimate. Otherwise the filter would read a range from the noise
    of its bearings. T = I + (x⁺ - x) pᵀ / |p|², where p is the position before, does that and nothing else.
    """
    moved, scale_per_m = after - before, before[:3] / before[:3].dot(before[:3])
    covariance[:6] += np.outer(moved, scale_per_m.dot(covariance[:3]))
    covariance[:, :6] += np.outer(covariance[:, :3].dot(scale_per_m), moved)
