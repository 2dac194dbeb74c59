import numpy as np
import pytest

from flightsw import NoPlanError
from flightsw.solver import minimise


def program():
    """The least x + 2y with x + y at least 3, and x at most 1."""
    return {
        "costs": np.array([1.0, 2.0]),
        "most": np.array([1.0, np.inf]),
        "matrix": np.array([[1.0, 1.0]]),
        "lower": np.array([3.0]),
        "upper": np.array([np.inf]),
    }


def test_a_bound_may_be_infinite():
    assert minimise(**program()) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("part", "number"), [*((part, np.nan) for part in program()), ("costs", np.inf), ("matrix", -np.inf)]
)
def test_what_is_no_number_never_reaches_the_solver(part, number):
    spoiled = program()
    spoiled[part].flat[0] = number
    with pytest.raises(NoPlanError, match=r"is not a .*number"):
        minimise(**spoiled)
