"""Damped Newton descent on the sum of four burns' sizes, for many starts at once.

A point is four angles and four vectors, scaled so that the sum is near one. The problem is a function from
points to rows: a preference to add to the cost, six that must be zero, and any number that must not be
positive. The sum is not convex in the angles, and a forbidden strip has two sides: hence the many starts.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from flightsw.arrays import Array

Rows = Callable[[Array], Array]
SIZE = 16
EQUAL = slice(1, 7)

# Of two plans with the same sum, the one with like burns wins. It may cost 0.075 % at the very most.
_EVENNESS = 1e-3
_STIFFNESS = 1e4
_PROBE = 1e-4
_SETTLED = 1e-11
_BURN_OF = np.array([0, 1, 2, 3, *np.repeat(range(4), 3)])
_ALL_PAIRS = np.array(list(combinations(range(SIZE), 2)))
# A burn's angle with its own vector: the only large mixed derivatives.
_OWN_PAIRS = np.array([(_BURN_OF[part], part) for part in range(4, SIZE)])


def vectors(points: Array) -> Array:
    return points[..., 4:].reshape(*points.shape[:-1], 4, 3)


def violations(rows: Array) -> Array:
    broken = np.maximum(rows, 0.0)
    broken[..., 0], broken[..., EQUAL] = 0.0, rows[..., EQUAL]
    return broken


def descend(rows_of: Rows, points: Array, softness: float, steps: int, is_exact: bool) -> tuple[Array, Array]:
    """Better points, and their merits. `softness` rounds off the kink that a size has at zero."""
    rows = rows_of(points)
    merits, damping = _merit(points, rows, softness), np.full(len(points), 1e-2)
    multipliers = np.zeros_like(rows)
    for _ in range(steps):
        multipliers[:, 0] = 1.0
        jacobian, curvature = _derivatives(rows_of, points, rows, multipliers, is_exact)
        gradient, hessian = _cost_derivatives(points, softness)
        gradient, hessian = gradient + jacobian[:, 0], hessian + curvature
        held = _held(np.where(multipliers > 0, 1.0, rows))
        lowest = np.linalg.eigvalsh(hessian + _STIFFNESS * _gram(jacobian, held))[:, 0]
        hessian += (damping + 1.5 * np.maximum(-lowest, 0))[:, None, None] * np.eye(SIZE)
        step, held, inverse = _step(gradient, hessian, rows, jacobian, held, _STIFFNESS)
        foreseen = rows + _times(jacobian, step)
        trial = points + step
        # The constraints curve away from a straight step; without coming back, every long step would fail.
        for _ in range(2):
            error = np.nan_to_num(rows_of(trial) - foreseen) * held
            trial = trial - _STIFFNESS * _times(inverse, _times(jacobian.mT, error))
        trial_rows = rows_of(trial)
        gain = merits - _merit(trial, trial_rows, softness)
        is_better = gain > 0
        points = np.where(is_better[:, None], trial, points)
        rows = np.where(is_better[:, None], trial_rows, rows)
        multipliers = np.where(is_better[:, None], _STIFFNESS * foreseen * held, multipliers)
        merits = _merit(points, rows, softness)
        damping = np.clip(np.where(is_better, damping / 4, damping * 8), 1e-7, 1e7)
        if np.all(np.abs(gain) < _SETTLED):
            break
    return points, merits


def correction(rows_of: Rows, point: Array, rows: Array) -> Array:
    """The least change of one point that mends these rows. Small burns stay small."""
    points = point[None]
    jacobian, _ = _derivatives(rows_of, points, rows_of(points), np.zeros_like(rows[None]), False)
    sizes = np.linalg.norm(vectors(point), axis=-1)[_BURN_OF] + 1e-3
    metric = np.diag(np.concatenate([sizes[:4] + 0.1, 1 / sizes[4:]]))[None]
    step, _, _ = _step(np.zeros_like(points), metric, rows[None], jacobian, _held(rows[None]), 1e9)
    return np.asarray(step[0])


def _merit(points: Array, rows: Array, softness: float) -> Array:
    squares = np.sum(vectors(points) ** 2, axis=-1)
    cost = np.sum(np.sqrt(squares + softness**2) + _EVENNESS * squares, axis=-1)
    merit = cost + rows[:, 0] + _STIFFNESS / 2 * np.sum(violations(rows) ** 2, axis=-1)
    return np.where(np.isfinite(merit), merit, np.inf)


def _cost_derivatives(points: Array, softness: float) -> tuple[Array, Array]:
    burns = vectors(points)
    sizes = np.sqrt(np.sum(burns**2, axis=-1, keepdims=True) + softness**2)
    gradient, hessian = np.zeros_like(points), np.zeros((len(points), SIZE, SIZE))
    gradient[:, 4:] = (burns / sizes + 2 * _EVENNESS * burns).reshape(-1, 12)
    for burn in range(4):
        own, along = slice(4 + 3 * burn, 7 + 3 * burn), burns[:, burn] / sizes[:, burn]
        across = np.eye(3) - along[:, :, None] * along[:, None, :]
        hessian[:, own, own] = across / sizes[:, burn, :, None] + 2 * _EVENNESS * np.eye(3)
    return gradient, hessian


def _derivatives(
    rows_of: Rows, points: Array, rows: Array, multipliers: Array, is_exact: bool
) -> tuple[Array, Array]:
    """By differences: the rows' Jacobian, and the Hessian of their sum weighted by the multipliers."""
    (first, second), curved = (_ALL_PAIRS if is_exact else _OWN_PAIRS).T, SIZE if is_exact else 4
    unit = _PROBE * np.eye(SIZE)
    probes = np.concatenate([unit, -unit[:curved], unit[first] + unit[second]])
    changes = np.nan_to_num(rows_of(points + probes[:, None]) - rows, posinf=0, neginf=0)
    slopes = changes[:SIZE] / _PROBE
    slopes[:curved] = (changes[:curved] - changes[SIZE : SIZE + curved]) / (2 * _PROBE)
    ahead, behind, both = np.split(np.sum(changes * multipliers, axis=-1) / _PROBE**2, [SIZE, SIZE + curved])
    hessian = np.zeros((len(points), SIZE, SIZE))
    hessian[:, first, second] = hessian[:, second, first] = (both - ahead[first] - ahead[second]).T
    hessian[:, range(curved), range(curved)] = (ahead[:curved] + behind).T
    return np.ascontiguousarray(slopes.transpose(1, 2, 0)), hessian


def _step(
    gradient: Array, hessian: Array, rows: Array, jacobian: Array, held: Array, stiffness: float
) -> tuple[Array, Array, Array]:
    """The minimum of the quadratic model, the rows that bind there, and the inverse of its matrix."""
    rows = np.nan_to_num(rows)
    for attempts_left in range(4, -1, -1):
        inverse = _inverse(hessian + stiffness * _gram(jacobian, held))
        step = -_times(inverse, gradient + stiffness * _times(jacobian.mT, rows * held))
        binding = _held(rows + _times(jacobian, step))
        if not attempts_left or np.array_equal(binding, held):
            break
        held = binding
    return step, held, inverse


def _inverse(matrices: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(matrices), dtype=float)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(matrices), dtype=float)


def _held(rows: Array) -> Array:
    held = (rows > 0).astype(float)
    held[:, 0], held[:, EQUAL] = 0.0, 1.0
    return held


def _gram(jacobian: Array, held: Array) -> Array:
    return np.asarray(jacobian.mT @ (jacobian * held[:, :, None]))


def _times(matrices: Array, columns: Array) -> Array:
    return np.asarray((matrices @ columns[:, :, None])[:, :, 0])
