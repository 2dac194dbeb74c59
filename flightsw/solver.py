"""Solves a dense linear program with HiGHS."""

import math
import threading
from functools import cache

import highspy
import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError

_NEGLIGIBLE = 1e-9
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


class WarmProgram:
    """A program like that of `minimise`, which is solved again and again as its unknowns' bounds change.

    Each solve starts from the last one's basis. It is valid until this thread loads another program.
    """

    def __init__(self, costs: Array, most: Array, matrix: Array, lower: Array, upper: Array) -> None:
        self._highs = _loaded(0, costs, most, matrix, lower, upper)

    def bound(self, unknown: int, least: float, most: float) -> None:
        self._highs.changeColBounds(unknown, least, most)

    def solve(self) -> tuple[float, list[float]]:
        """The least cost and its unknowns. The cost is infinite if the solver found no optimum."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return math.inf, []
        return self._highs.getObjectiveValue(), self._highs.getSolution().col_value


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
