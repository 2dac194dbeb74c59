"""Propagates a state forwards or backwards in the Earth's J2 field."""

import math
from bisect import bisect_right

from flightsw.units import EARTH_J2, EARTH_MU_M3_S2, EARTH_RADIUS_M, StateVector
from groundsim.truth.coasting import coast_orbit
from groundsim.truth.config import Gravity

# Somewhat under the polar radius, so that a launch pad passes.
LOWEST_RADIUS_M = 6_300_000.0
EARTH = Gravity(EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_J2)
# The integration step as an angle: about 5 s in a low orbit, and longer higher up.
_STEP_RAD = 0.006
_STEPS_PER_CHECKPOINT = 16


def turn_rate_rad_s(state: StateVector) -> float:
    """How fast gravity can change direction: the greater of the circular rate and speed over radius."""
    radius_m = math.hypot(*state[:3])
    return max(math.sqrt(EARTH_MU_M3_S2 / radius_m), math.hypot(*state[3:])) / radius_m


class Coast:
    """The unpowered motion through one state. It keeps checkpoints, so that repeated queries are cheap."""

    def __init__(self, state: StateVector) -> None:
        self._checkpoints = {sign: ([0.0], [state]) for sign in (1.0, -1.0)}

    def after(self, time_s: float) -> StateVector:
        """The state `time_s` later, or earlier if that is negative.

        Raises `ValueError` if it hits the Earth.
        """
        sign = math.copysign(1.0, time_s)
        times_s, states = self._checkpoints[sign]
        while (segment_s := _STEPS_PER_CHECKPOINT * _step_s(states[-1])) + times_s[-1] <= abs(time_s):
            states.append(_coast(states[-1], sign * segment_s))
            times_s.append(times_s[-1] + segment_s)
        checkpoint = bisect_right(times_s, abs(time_s)) - 1
        return _coast(states[checkpoint], time_s - sign * times_s[checkpoint])


def _step_s(state: StateVector) -> float:
    return _STEP_RAD / turn_rate_rad_s(state)


def _coast(state: StateVector, duration_s: float) -> StateVector:
    state = coast_orbit(EARTH, state, duration_s, _step_s(state))
    if math.hypot(*state[:3]) < LOWEST_RADIUS_M:
        raise ValueError("the orbit runs into the Earth on the way to the time asked for")
    return state
