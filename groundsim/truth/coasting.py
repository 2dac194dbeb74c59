"""Propagates one spacecraft under J2 and, if asked, simple drag, for ground planning and for checks."""

import math
from collections import deque
from collections.abc import Iterator

from flightsw.units import StateVector, Vector
from groundsim.truth import frames
from groundsim.truth.config import Gravity
from groundsim.truth.dynamics import gravity_field, orbit_step

# In a low orbit this step errs by centimetres an orbit. The error grows as its fourth power.
STEP_S = 10.0


def track(
    gravity: Gravity,
    state: StateVector,
    duration_s: float,
    step_s: float = STEP_S,
    drag_area_m2_kg: float = 0.0,
) -> Iterator[tuple[float, StateVector]]:
    """Times and inertial states at equal steps, both ends included. A negative duration goes backwards."""
    field, steps = gravity_field(gravity), math.ceil(abs(duration_s) / step_s)
    yield 0.0, state
    for step in range(1, steps + 1):
        state = orbit_step(field, gravity.body_radius_m, state, duration_s / steps, drag_area_m2_kg)
        yield duration_s * step / steps, state


def coast_orbit(
    gravity: Gravity,
    state: StateVector,
    duration_s: float,
    step_s: float = STEP_S,
    drag_area_m2_kg: float = 0.0,
) -> StateVector:
    """The inertial state after an unpowered flight of `duration_s`, which may be negative."""
    return deque(track(gravity, state, duration_s, step_s, drag_area_m2_kg), maxlen=1)[0][1]


def after_impulse(state: StateVector, delta_v_m_s: Vector) -> StateVector:
    """The inertial state after an impulse that is given in the spacecraft's own RTN frame."""
    x, y, z = frames.out_of(frames.rtn_axes(state), *delta_v_m_s)
    return (*state[:3], state[3] + x, state[4] + y, state[5] + z)
