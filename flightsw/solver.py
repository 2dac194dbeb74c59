"""Solves a dense linear program with HiGHS."""

import math
import threading
from functools import cache

import highspy
import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError

_NEGLIGIBLE = 1e-9
# A branch-and-bound search ends after this many solves. It drops a branch that could save less than the sum
# of an amount and of a share of the cost, which counts up to a large cost.
_MOST_SOLVES = 40
_LEAST_SAVING, _LEAST_SAVING_SHARE, _LARGE_COST = 0.5, 0.02, 50.0
_ZERO_SHARE = 1e-6
# Solver options, tried in order. The first set is the quickest, but stalls on one program in some thousands.
_ATTEMPTS: tuple[dict[str, str | int], ...] = (
    {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1},
    {"presolve": "off"},
    {"presolve": "on", "simplex_strategy": 4},
    {"presolve": "on", "solver": "ipm"},
)


@cache
def _solver(attempt: int, thread: int) -> highspy.Highs:
    """A solver for each set of options and each thread.

    It is cached because making one takes a third as long as a solve. It keeps no state between programs.
    """
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in _ATTEMPTS[attempt].items():
        highs.setOptionValue(name, value)
    return highs


def minimise(costs: Array, most: Array, matrix: Array, lower: Array, upper: Array) -> Array:
    """The x with 0 ≤ x ≤ most and lower ≤ matrix·x ≤ upper that costs least."""
    for attempt in range(len(_ATTEMPTS)):
        highs = _loaded(attempt, costs, most, matrix, lower, upper)
        highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            return np.minimum(np.maximum(highs.getSolution().col_value, 0), most).astype(np.float64)
    raise NoPlanError(f"the solver failed: {highs.modelStatusToString(status)}")


def minimise_with_least(
    costs: Array,
    most: Array,
    matrix: Array,
    lower: Array,
    upper: Array,
    least: Array,
    idle_cost: float = math.inf,
) -> Array:
    """Like `minimise`, where each of the first unknowns is either zero or at least its entry of `least`.

    It gives only those unknowns, and their cost should be near 1 at their least. The search is short, so its
    answer may not be the very best. `idle_cost` is the cost with all of them zero, if that is known.
    """
    search = _BranchAndBound(
        _loaded(0, costs, most, matrix, lower, upper), least.tolist(), most.tolist(), idle_cost
    )
    search.visit()
    return np.array(search.best)


class _BranchAndBound:
    """A depth-first search over which unknowns are zero. Each solve starts from the basis of the last."""

    def __init__(self, highs: highspy.Highs, least: list[float], most: list[float], idle_cost: float) -> None:
        self.best = [0.0] * len(least)
        self._highs, self._least, self._most = highs, least, most
        self._best_cost = idle_cost
        self._solves_left = _MOST_SOLVES

    def visit(self) -> None:
        if self._solves_left <= 0:
            return
        self._solves_left -= 1
        highs = self._highs
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return
        cost = highs.getObjectiveValue()
        if cost > self._best_cost - _LEAST_SAVING - _LEAST_SAVING_SHARE * min(cost, _LARGE_COST):
            return
        found = highs.getSolution().col_value
        shares = [value / least for value, least in zip(found, self._least, strict=False)]
        if not (
            too_small := [
                (share, k) for k, share in enumerate(shares) if _ZERO_SHARE < share < 1 - _ZERO_SHARE
            ]
        ):
            self._best_cost = cost
            self.best = [
                value if share > _ZERO_SHARE else 0.0 for value, share in zip(found, shares, strict=False)
            ]
            return
        # Raising one comes first: others can then cancel the excess, so that branch soon gives a solution.
        _, unknown = max(too_small)
        for bounds in ((self._least[unknown], self._most[unknown]), (0.0, 0.0)):
            highs.changeColBounds(unknown, *bounds)
            self.visit()
        highs.changeColBounds(unknown, 0.0, self._most[unknown])


def _loaded(
    attempt: int, costs: Array, most: Array, matrix: Array, lower: Array, upper: Array
) -> highspy.Highs:
    _check_numbers(costs, most, matrix, lower, upper)
    entries = np.flatnonzero(np.abs(matrix) > _NEGLIGIBLE)
    starts = entries.searchsorted(np.arange(0, matrix.size + 1, len(costs)))
    highs = _solver(attempt, threading.get_ident())
    highs.passModel(
        len(costs),
        len(lower),
        len(entries),
        highspy.MatrixFormat.kRowwise.value,
        highspy.ObjSense.kMinimize.value,
        0.0,
        costs,
        np.zeros(len(costs)),
        most,
        lower,
        upper,
        starts.astype(np.int32),
        (entries % len(costs)).astype(np.int32),
        matrix.take(entries),
        np.zeros(len(costs), np.int32),
    )
    return highs


def _check_numbers(costs: Array, most: Array, matrix: Array, lower: Array, upper: Array) -> None:
    """Refuse NaNs, which HiGHS would drop silently, and infinities anywhere but in a bound."""
    if not (np.isfinite(costs).all() and np.isfinite(matrix).all()):
        raise NoPlanError("a cost or a coefficient of the burn program is not a finite number")
    if np.isnan(np.concatenate((most, lower, upper))).any():
        raise NoPlanError("a bound of the burn program is not a number")
