"""Propagates one spacecraft in the precise model, for planning on the ground and for checking plans.

States are in GCRF, and times count from the model's epoch. `drag_area_m2_kg` is the drag coefficient times
the area, over the mass; zero means no drag.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from flightsw.units import StateVector, Vector
from groundsim.truth.coasting import STEP_S, after_impulse
from groundsim.truth.config import EARTH_GRAVITY, PreciseModel
from groundsim.truth.dynamics import gravity_field, perturbed_step
from groundsim.truth.perturbations import perturbations_of


def track(
    model: PreciseModel,
    state: StateVector,
    from_s: float,
    until_s: float,
    drag_area_m2_kg: float,
    step_s: float = STEP_S,
) -> Iterator[tuple[float, StateVector]]:
    """Times and states at equal steps, both ends included. `until_s` may be the earlier time."""
    field, beyond_j2 = gravity_field(EARTH_GRAVITY), perturbations_of(model).acceleration_m_s2
    span_s, time_s = until_s - from_s, from_s
    steps = math.ceil(abs(span_s) / step_s)
    yield time_s, state
    for step in range(1, steps + 1):
        state = perturbed_step(field, beyond_j2, time_s, state, span_s / steps, drag_area_m2_kg)
        time_s = until_s if step == steps else from_s + span_s * step / steps
        yield time_s, state


def coast_orbit(
    model: PreciseModel,
    state: StateVector,
    from_s: float,
    until_s: float,
    drag_area_m2_kg: float,
    step_s: float = STEP_S,
) -> StateVector:
    """The state at `until_s` of an unpowered craft that has `state` at `from_s`."""
    return deque(track(model, state, from_s, until_s, drag_area_m2_kg, step_s), maxlen=1)[0][1]


def flown(
    model: PreciseModel,
    state: StateVector,
    burns: Iterable[tuple[float, Vector]],
    until_s: float,
    drag_area_m2_kg: float,
    step_s: float = STEP_S,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times and states from time zero of a craft that makes these burns, each a time and a Δv in its RTN.

    A burn has two rows at one time: before and after.
    """
    rows: list[tuple[float, StateVector]] = []
    from_s = 0.0
    for time_s, delta_v_m_s in (*burns, (until_s, (0.0, 0.0, 0.0))):
        rows += track(model, state, from_s, time_s, drag_area_m2_kg, step_s)
        from_s, state = time_s, after_impulse(rows[-1][1], delta_v_m_s)
    times_s, states = zip(*rows, strict=True)
    return np.array(times_s), np.array(states)
