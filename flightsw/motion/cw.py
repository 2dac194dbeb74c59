"""The Clohessy-Wiltshire solution in three dimensions. States are x, y, z, vx, vy, vz in RTN."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from flightsw.arrays import Array
from flightsw.motion.trajectory import Trajectory
from flightsw.units import SECOND_US
from flightsw.vehicle.pulses import Pulse

_PATH_STEP_RAD = 0.01


def mean_motion_rad_s(radius_m: float, mu_m3_s2: float) -> float:
    return math.sqrt(mu_m3_s2 / radius_m**3)


def cw_transition(mean_motion_rad_s: float, time_s: ArrayLike) -> Array:
    """The 6 × 6 matrix that carries a state `time_s` forward; a stack of them for an array of times."""
    n = mean_motion_rad_s
    angle, sin, versine = _angles(n, time_s)
    cos, zero = 1 - versine, 0 * angle
    return _stack(
        [1 + 3 * versine, zero, zero, sin / n, 2 * versine / n, zero],
        [6 * (sin - angle), zero + 1, zero, -2 * versine / n, (4 * sin - 3 * angle) / n, zero],
        [zero, zero, cos, zero, zero, sin / n],
        [3 * n * sin, zero, zero, cos, 2 * sin, zero],
        [-6 * n * versine, zero, zero, -2 * sin, 1 - 4 * versine, zero],
        [zero, zero, -n * sin, zero, zero, cos],
    )


def cw_thrust_response(mean_motion_rad_s: float, time_s: ArrayLike) -> Array:
    """The 6 × 3 matrix that gives the state gained by holding an acceleration for `time_s`."""
    n = mean_motion_rad_s
    angle, sin, versine = _angles(n, time_s)
    zero = 0 * angle
    return _stack(
        [versine / n**2, 2 * (angle - sin) / n**2, zero],
        [2 * (sin - angle) / n**2, (4 * versine - 1.5 * angle**2) / n**2, zero],
        [zero, zero, versine / n**2],
        [sin / n, 2 * versine / n, zero],
        [-2 * versine / n, (4 * sin - 3 * angle) / n, zero],
        [zero, zero, sin / n],
    )


def burn_effects(n: float, starts_s: Array, ends_s: Array, at_s: ArrayLike) -> Array:
    """For each burn, the 6 × 3 matrix from its acceleration to the state that it has added by `at_s`."""
    flown_until_s = np.clip(at_s, starts_s, ends_s)
    # A difference of two step responses would lose precision, so the burn is followed by a coast instead.
    coast = cw_transition(n, np.maximum(np.asarray(at_s) - flown_until_s, 0))
    return coast @ cw_thrust_response(n, flown_until_s - starts_s)


def states_after(
    n: float, start: Array, times_s: Array, pulses: Sequence[Pulse] = (), acceleration_m_s2: float = 0.0
) -> Array:
    states = cw_transition(n, times_s) @ start
    for pulse in pulses:
        start_s, end_s = np.array(pulse.start_us / SECOND_US), np.array(pulse.end_us / SECOND_US)
        thrust_m_s2 = acceleration_m_s2 * np.array(pulse.direction.unit)
        states += burn_effects(n, start_s, end_s, times_s) @ thrust_m_s2
    return states


def fly(
    n: float, start: Array, time_s: float, pulses: Sequence[Pulse] = (), acceleration_m_s2: float = 0.0
) -> Trajectory:
    edges_s = [edge_us / SECOND_US for pulse in pulses for edge_us in (pulse.start_us, pulse.end_us)]
    times_s = np.union1d(np.linspace(0, time_s, 20 + int(n * time_s / _PATH_STEP_RAD)), edges_s)
    return Trajectory(times_s, states_after(n, start, times_s, pulses, acceleration_m_s2))


def _angles(n: float, time_s: ArrayLike) -> tuple[Array, Array, Array]:
    angle = n * np.asarray(time_s, dtype=float)
    if not (0 < n < math.inf and np.isfinite(angle).all()):
        raise ValueError("the mean motion must be positive, and the times finite")
    # The versine is written with a sine, as 1 - cos would lose precision for a millisecond pulse.
    return angle, np.sin(angle), 2 * np.sin(angle / 2) ** 2


def _stack(*rows: list[Array]) -> Array:
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
