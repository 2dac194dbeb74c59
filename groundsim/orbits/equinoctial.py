"""A two-body orbit whose errors are normally distributed in equinoctial elements.

Errors that are normal in these elements bend with the orbit, as real ones do. The elements are the mean
motion, the two components of the eccentricity vector, the two of the node vector, and the mean longitude at
time zero. They refer to the orbit's own RTN axes at time zero, so that no inclination is singular.
"""

import math

import numpy as np

from flightsw.arrays import Array
from flightsw.units import EARTH_MU_M3_S2, StateVector
from groundsim.orbits.elements import size_and_shape
from groundsim.truth.frames import rtn_axes

_MOST_ECCENTRICITY = 0.999
_KEPLER_ITERATIONS = 30
# Derivatives are taken by a complex step, which has no round-off error however small it is.
_STEP = 1e-30


def is_closed(state: StateVector) -> bool:
    """Whether the orbit through a state is an ellipse that equinoctial elements can describe."""
    escape_m_s = math.sqrt(2 * EARTH_MU_M3_S2 / math.hypot(*state[:3]))
    is_bound = math.hypot(*state[3:]) < escape_m_s * (1 - 1e-9)
    return is_bound and size_and_shape(EARTH_MU_M3_S2, state)[1] < _MOST_ECCENTRICITY


class UncertainOrbit:
    """The mean and the covariance of the elements, from a closed orbit's state and its 6×6 covariance."""

    def __init__(self, state: StateVector, covariance: Array) -> None:
        self._axes = np.array(rtn_axes(state))
        radius_m = math.hypot(*state[:3])
        climb_m_s, level_m_s, _ = self._axes @ state[3:]
        e_cos = radius_m * level_m_s**2 / EARTH_MU_M3_S2 - 1
        e_sin = radius_m * level_m_s * climb_m_s / EARTH_MU_M3_S2
        eccentricity, true_rad = math.hypot(e_cos, e_sin), math.atan2(e_sin, e_cos)
        eccentric_rad = 2 * math.atan2(
            math.sqrt(1 - eccentricity) * math.sin(true_rad / 2),
            math.sqrt(1 + eccentricity) * math.cos(true_rad / 2),
        )
        longitude_rad = eccentric_rad - eccentricity * math.sin(eccentric_rad) - true_rad
        motion_rad_s = math.sqrt(EARTH_MU_M3_S2 / size_and_shape(EARTH_MU_M3_S2, state)[0] ** 3)
        self.period_s = math.tau / motion_rad_s
        self.mean = np.array([motion_rad_s, e_cos, -e_sin, 0.0, 0.0, longitude_rad])
        to_elements = np.linalg.inv(self.linearised(self.mean[np.newaxis], np.zeros(1))[1][0])
        self.covariance = to_elements @ covariance @ to_elements.T

    @staticmethod
    def can_describe(elements: Array) -> Array:
        """For each row of elements, whether it is an ellipse."""
        return np.asarray((elements[:, 0] > 0) & (np.hypot(*elements[:, 1:3].T) < _MOST_ECCENTRICITY))

    def mean_states(self, times_s: Array) -> Array:
        return self._states(self.mean, times_s)

    def linearised(self, elements: Array, times_s: Array) -> tuple[Array, Array]:
        """For each row of elements at its time: the state, and its derivatives by the elements."""
        states = self._states(elements[:, np.newaxis] + 1j * _STEP * np.eye(6), times_s[:, np.newaxis])
        return states[:, 0].real, states.imag.transpose(0, 2, 1) / _STEP

    def _states(self, elements: Array, times_s: Array) -> Array:
        n, k, h, p, q, longitude = np.moveaxis(elements, -1, 0)
        eccentric = _eccentric_longitude(longitude + n * times_s, k, h)
        cos, sin = np.cos(eccentric), np.sin(eccentric)
        a, b = (EARTH_MU_M3_S2 / n**2) ** (1 / 3), 1 / (1 + np.sqrt(1 - h * h - k * k))
        xx, xy, yy = a * (1 - h * h * b), a * h * k * b, a * (1 - k * k * b)
        rate = n / (1 - k * cos - h * sin)
        position = (xx * cos + xy * sin - a * k, yy * sin + xy * cos - a * h)
        velocity = (rate * (xy * cos - xx * sin), rate * (yy * cos - xy * sin))
        scale = (1 + p * p + q * q)[..., np.newaxis]
        f = np.stack([1 - p * p + q * q, 2 * p * q, -2 * p], axis=-1) @ self._axes / scale
        g = np.stack([2 * p * q, 1 + p * p - q * q, 2 * q], axis=-1) @ self._axes / scale
        return np.concatenate(
            [x[..., np.newaxis] * f + y[..., np.newaxis] * g for x, y in (position, velocity)], axis=-1
        )


def _eccentric_longitude(mean_rad: Array, k: Array, h: Array) -> Array:
    """Solve Kepler's equation by Newton's method, from a start that converges at any eccentricity."""

    def step(angle: Array, mean: Array, k: Array, h: Array) -> Array:
        cos, sin = np.cos(angle), np.sin(angle)
        return np.asarray((mean - angle + k * sin - h * cos) / (1 - k * cos - h * sin))

    real = mean_rad.real, k.real, h.real
    side = np.sign(k.real * np.sin(real[0]) - h.real * np.cos(real[0]))
    angle_rad = real[0] + 0.85 * np.hypot(k.real, h.real) * side
    for _ in range(_KEPLER_ITERATIONS):
        angle_rad = angle_rad + (change_rad := step(angle_rad, *real))
        if np.abs(change_rad).max() < 1e-9:
            break
    # One more step, with the imaginary parts, carries the derivatives through.
    return np.asarray(angle_rad + step(angle_rad, mean_rad, k, h))
