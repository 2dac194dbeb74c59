"""Inertial orbit propagation with J2, and the RTN frame.

It uses plain floats, because small arrays are ten times slower.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

from flightsw.arrays import Array
from flightsw.motion.target import TargetOrbit
from flightsw.units import Vector

_Numbers = TypeVar("_Numbers", float, Array)
Axes = tuple[Vector, Vector, Vector]


def gravity_m_s2(
    orbit: TargetOrbit, x: _Numbers, y: _Numbers, z: _Numbers
) -> tuple[_Numbers, _Numbers, _Numbers]:
    r_squared = x * x + y * y + z * z
    central = -orbit.mu_m3_s2 / r_squared**1.5
    oblateness = 1.5 * orbit.j2 * orbit.body_radius_m**2 / r_squared
    equatorial = central * (1 + oblateness * (1 - 5 * z * z / r_squared))
    return equatorial * x, equatorial * y, (equatorial + 2 * central * oblateness) * z


def coast_step(orbit: TargetOrbit, state: Sequence[float], h: float) -> list[float]:
    """One Runge-Kutta-Nyström step of `h` seconds."""
    x, y, z, u, v, w = state
    a, b, c = gravity_m_s2(orbit, x, y, z)
    t = h / 2
    d, e, f = gravity_m_s2(orbit, x + t * (u + t * a / 2), y + t * (v + t * b / 2), z + t * (w + t * c / 2))
    p, q, r = gravity_m_s2(orbit, x + h * (u + h * d / 2), y + h * (v + h * e / 2), z + h * (w + h * f / 2))
    return [
        x + h * u + h * h * (a + 2 * d) / 6,
        y + h * v + h * h * (b + 2 * e) / 6,
        z + h * w + h * h * (c + 2 * f) / 6,
        u + h * (a + 4 * d + p) / 6,
        v + h * (b + 4 * e + q) / 6,
        w + h * (c + 4 * f + r) / 6,
    ]


def axes_of(state: Sequence[float]) -> Axes:
    """The radial, along-track and normal unit vectors of an inertial state."""
    x, y, z, u, v, w = state
    radius_m = math.hypot(x, y, z)
    x, y, z = x / radius_m, y / radius_m, z / radius_m
    climb_m_s = x * u + y * v + z * w
    u, v, w = u - climb_m_s * x, v - climb_m_s * y, w - climb_m_s * z
    level_m_s = math.hypot(u, v, w)
    u, v, w = u / level_m_s, v / level_m_s, w / level_m_s
    return (x, y, z), (u, v, w), (y * w - z * v, z * u - x * w, x * v - y * u)


def in_frame(axes: Axes, x: float, y: float, z: float) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = axes
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def from_frame(axes: Axes, x: float, y: float, z: float) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = axes
    return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z


def after_impulse(state: Sequence[float], x: float, y: float, z: float) -> list[float]:
    """The inertial state after an impulse that is given in the spacecraft's own RTN frame."""
    u, v, w = from_frame(axes_of(state), x, y, z)
    return [state[0], state[1], state[2], state[3] + u, state[4] + v, state[5] + w]


class RtnFrame:
    """A spacecraft's rotating RTN frame at an instant."""

    def __init__(self, orbit: TargetOrbit, state: Sequence[float]) -> None:
        self._origin = x, y, z, u, v, w = state
        self.axes = axes_of(state)
        self.radius_m = math.hypot(x, y, z)
        self.climb_m_s, level_m_s, _ = in_frame(self.axes, u, v, w)
        self.pitch_rad_s = level_m_s / self.radius_m
        # An out-of-plane acceleration, such as J2's, turns the frame about its radial axis.
        self._roll_rad_s = in_frame(self.axes, *gravity_m_s2(orbit, x, y, z))[2] / level_m_s

    def relative(self, state: Sequence[float]) -> list[float]:
        a, b, c, d, e, f = (part - origin for part, origin in zip(state, self._origin, strict=True))
        (x, y, z), (u, v, w) = in_frame(self.axes, a, b, c), in_frame(self.axes, d, e, f)
        pitch, roll = self.pitch_rad_s, self._roll_rad_s
        return [x, y, z, u + pitch * y, v - pitch * x + roll * z, w - roll * y]

    def inertial(self, relative: Sequence[float]) -> list[float]:
        (x, y, z, u, v, w), pitch, roll = relative, self.pitch_rad_s, self._roll_rad_s
        offset = (
            *from_frame(self.axes, x, y, z),
            *from_frame(self.axes, u - pitch * y, v + pitch * x - roll * z, w + roll * y),
        )
        return [origin + part for origin, part in zip(self._origin, offset, strict=True)]
