"""Minimises the sum of four burns' sizes by damped Newton descent, for many starting points at once.

A point is four angles and four Δv vectors, scaled so that the sum is near one. A problem is a function from
points to rows. Row 0 is added to the cost, rows 1 to 6 must be zero, and the rest must not be positive. Many
starts are needed, because the sum is not convex in the angles and a forbidden strip has two sides.

SciPy has no constrained minimiser that advances a batch of starts in one array operation.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from flightsw.arrays import Array

RowFunction = Callable[[Array], Array]
SIZE = 16
EQUAL = slice(1, 7)

# The weight of a term that prefers burns of equal size. It adds at most 0.075 % to the Δv.
_EVENNESS = 1e-3
_PENALTY_WEIGHT = 1e4
_DIFFERENCE_STEP = 1e-4
_SETTLED = 1e-11
_BURN_OF = np.array([0, 1, 2, 3, *np.repeat(range(4), 3)])
_ALL_PAIRS = np.array(list(combinations(range(SIZE), 2)))
# A burn's angle with its own vector: the only large mixed derivatives.
_OWN_PAIRS = np.array([(_BURN_OF[part], part) for part in range(4, SIZE)])


def vectors(points: Array) -> Array:
    """The four Δv vectors of each point."""
    return points[..., 4:].reshape(*points.shape[:-1], 4, 3)


def violations(rows: Array) -> Array:
    """By how much each row breaks its constraint, or zero where it is met."""
    violation = np.maximum(rows, 0.0)
    violation[..., 0], violation[..., EQUAL] = 0.0, rows[..., EQUAL]
    return violation


def descend(
    rows_of: RowFunction, points: Array, smoothing: float, steps: int, is_exact: bool
) -> tuple[Array, Array]:
    """Improve each point, and return the points and their merits: the cost plus penalties.

    `smoothing` rounds off the kink that a burn's size has at zero. `is_exact` asks for every second
    derivative.
    """
    rows = rows_of(points)
    merits, damping = _merit(points, rows, smoothing), np.full(len(points), 1e-2)
    multipliers = np.zeros_like(rows)
    for _ in range(steps):
        multipliers[:, 0] = 1.0
        jacobian, curvature = _derivatives(rows_of, points, rows, multipliers, is_exact)
        gradient, hessian = _cost_derivatives(points, smoothing)
        gradient, hessian = gradient + jacobian[:, 0], hessian + curvature
        active = _active_set(np.where(multipliers > 0, 1.0, rows))
        lowest = np.linalg.eigvalsh(hessian + _PENALTY_WEIGHT * _gram(jacobian, active))[:, 0]
        hessian += (damping + 1.5 * np.maximum(-lowest, 0))[:, None, None] * np.eye(SIZE)
        step, active, inverse = _step(gradient, hessian, rows, jacobian, active, _PENALTY_WEIGHT)
        predicted = rows + _times(jacobian, step)
        trial = points + step
        # A second-order correction: the constraints are curved, so a long straight step would violate them.
        for _ in range(2):
            error = np.nan_to_num(rows_of(trial) - predicted) * active
            trial = trial - _PENALTY_WEIGHT * _times(inverse, _times(jacobian.mT, error))
        trial_rows = rows_of(trial)
        gain = merits - _merit(trial, trial_rows, smoothing)
        is_better = gain > 0
        points = np.where(is_better[:, None], trial, points)
        rows = np.where(is_better[:, None], trial_rows, rows)
        multipliers = np.where(is_better[:, None], _PENALTY_WEIGHT * predicted * active, multipliers)
        merits = _merit(points, rows, smoothing)
        damping = np.clip(np.where(is_better, damping / 4, damping * 8), 1e-7, 1e7)
        if np.all(np.abs(gain) < _SETTLED):
            break
    return points, merits


def correction(rows_of: RowFunction, point: Array, rows: Array) -> Array:
    """The least change to one point that satisfies these rows, weighted so that small burns stay small."""
    points = point[None]
    jacobian, _ = _derivatives(rows_of, points, rows_of(points), np.zeros_like(rows[None]), False)
    sizes = np.linalg.norm(vectors(point), axis=-1)[_BURN_OF] + 1e-3
    metric = np.diag(np.concatenate([sizes[:4] + 0.1, 1 / sizes[4:]]))[None]
    step, _, _ = _step(np.zeros_like(points), metric, rows[None], jacobian, _active_set(rows[None]), 1e9)
    return np.asarray(step[0])


def _merit(points: Array, rows: Array, smoothing: float) -> Array:
    squares = np.sum(vectors(points) ** 2, axis=-1)
    cost = np.sum(np.sqrt(squares + smoothing**2) + _EVENNESS * squares, axis=-1)
    merit = cost + rows[:, 0] + _PENALTY_WEIGHT / 2 * np.sum(violations(rows) ** 2, axis=-1)
    return np.where(np.isfinite(merit), merit, np.inf)


def _cost_derivatives(points: Array, smoothing: float) -> tuple[Array, Array]:
    burns = vectors(points)
    sizes = np.sqrt(np.sum(burns**2, axis=-1, keepdims=True) + smoothing**2)
    gradient, hessian = np.zeros_like(points), np.zeros((len(points), SIZE, SIZE))
    gradient[:, 4:] = (burns / sizes + 2 * _EVENNESS * burns).reshape(-1, 12)
    for burn in range(4):
        own, along = slice(4 + 3 * burn, 7 + 3 * burn), burns[:, burn] / sizes[:, burn]
        across = np.eye(3) - along[:, :, None] * along[:, None, :]
        hessian[:, own, own] = across / sizes[:, burn, :, None] + 2 * _EVENNESS * np.eye(3)
    return gradient, hessian


def _derivatives(
    rows_of: RowFunction, points: Array, rows: Array, multipliers: Array, is_exact: bool
) -> tuple[Array, Array]:
    """The rows' Jacobian, and the Hessian of their sum weighted by the multipliers, by finite differences."""
    (first, second), curved = (_ALL_PAIRS if is_exact else _OWN_PAIRS).T, SIZE if is_exact else 4
    unit = _DIFFERENCE_STEP * np.eye(SIZE)
    probes = np.concatenate([unit, -unit[:curved], unit[first] + unit[second]])
    changes = np.nan_to_num(rows_of(points + probes[:, None]) - rows, posinf=0, neginf=0)
    slopes = changes[:SIZE] / _DIFFERENCE_STEP
    slopes[:curved] = (changes[:curved] - changes[SIZE : SIZE + curved]) / (2 * _DIFFERENCE_STEP)
    ahead, behind, both = np.split(
        np.sum(changes * multipliers, axis=-1) / _DIFFERENCE_STEP**2, [SIZE, SIZE + curved]
    )
    hessian = np.zeros((len(points), SIZE, SIZE))
    hessian[:, first, second] = hessian[:, second, first] = (both - ahead[first] - ahead[second]).T
    hessian[:, range(curved), range(curved)] = (ahead[:curved] + behind).T
    return np.ascontiguousarray(slopes.transpose(1, 2, 0)), hessian


def _step(
    gradient: Array, hessian: Array, rows: Array, jacobian: Array, active: Array, penalty_weight: float
) -> tuple[Array, Array, Array]:
    """The minimum of the quadratic model, the rows that bind there, and the inverse of its matrix."""
    rows = np.nan_to_num(rows)
    for attempts_left in range(4, -1, -1):
        inverse = _inverse(hessian + penalty_weight * _gram(jacobian, active))
        step = -_times(inverse, gradient + penalty_weight * _times(jacobian.mT, rows * active))
        binding = _active_set(rows + _times(jacobian, step))
        if not attempts_left or np.array_equal(binding, active):
            break
        active = binding
    return step, active, inverse


def _inverse(matrices: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(matrices), dtype=float)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(matrices), dtype=float)


def _active_set(rows: Array) -> Array:
    active = (rows > 0).astype(float)
    active[:, 0], active[:, EQUAL] = 0.0, 1.0
    return active


def _gram(jacobian: Array, active: Array) -> Array:
    return np.asarray(jacobian.mT @ (jacobian * active[:, :, None]))


def _times(matrices: Array, columns: Array) -> Array:
    return np.asarray((matrices @ columns[:, :, None])[:, :, 0])
