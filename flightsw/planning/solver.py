"""Linear programs on HiGHS."""

import highspy
import numpy as np

from flightsw.errors import NoPlanError
from flightsw.units import Array

_NEGLIGIBLE = 1e-9
# The first is the quickest. It stalls on one program in some thousands, which the others then solve.
_ATTEMPTS: tuple[dict[str, str | int], ...] = (
    {"presolve": "off"},
    {"presolve": "on", "simplex_strategy": 4},
    {"presolve": "on", "solver": "ipm"},
)


def minimise(costs: Array, most: Array, matrix: Array, lower: Array, upper: Array) -> Array:
    """The x with 0 ≤ x ≤ most and lower ≤ matrix·x ≤ upper that costs least."""
    columns, rows = np.nonzero(np.abs(matrix.T) > _NEGLIGIBLE)
    starts = np.searchsorted(columns, np.arange(len(costs) + 1))
    for options in _ATTEMPTS:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(
            len(costs),
            len(lower),
            len(rows),
            highspy.MatrixFormat.kColwise.value,
            highspy.ObjSense.kMinimize.value,
            0.0,
            costs,
            np.zeros(len(costs)),
            most,
            lower,
            upper,
            starts.astype(np.int32),
            rows.astype(np.int32),
            matrix[rows, columns],
            np.zeros(len(costs), np.int32),
        )
        highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value).clip(0, most)
    raise NoPlanError(f"the solver failed: {highs.modelStatusToString(status)}")
