"""A spacecraft's radial, transverse and normal (RTN) frame, and relative states in it.

It is written in plain floats, because it runs in every cycle and small NumPy arrays are over ten times
slower.
"""

import math
import operator
from collections.abc import Sequence

from flightsw.units import StateVector, Vector

RtnAxes = tuple[Vector, Vector, Vector]


def cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def unit(a: Sequence[float]) -> Vector:
    length = math.hypot(*a)
    return (a[0] / length, a[1] / length, a[2] / length)


def rtn_axes(state: Sequence[float]) -> RtnAxes:
    x, y, z, vx, vy, vz = state
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    r, h = math.hypot(x, y, z), math.hypot(hx, hy, hz)
    x, y, z, hx, hy, hz = x / r, y / r, z / r, hx / h, hy / h, hz / h
    return (x, y, z), (hy * z - hz * y, hz * x - hx * z, hx * y - hy * x), (hx, hy, hz)


def out_of(axes: RtnAxes, x: float, y: float, z: float) -> Vector:
    """The inertial components of a vector that is given along `axes`."""
    r, t, n = axes
    return (r[0] * x + t[0] * y + n[0] * z, r[1] * x + t[1] * y + n[1] * z, r[2] * x + t[2] * y + n[2] * z)


def to_relative(target: Sequence[float], acceleration: Vector, inspector: Sequence[float]) -> StateVector:
    """The inspector's state in the target's rotating frame. `acceleration` is the target's."""
    axes = (rx, ry, rz), (tx, ty, tz), (nx, ny, nz) = rtn_axes(target)
    dx, dy, dz, du, dv, dw = map(operator.sub, inspector, target)
    x, y, z = rx * dx + ry * dy + rz * dz, tx * dx + ty * dy + tz * dz, nx * dx + ny * dy + nz * dz
    roll, _, pitch = _frame_rate_rad_s(axes, target, acceleration)
    vx = rx * du + ry * dv + rz * dw + pitch * y
    vy = tx * du + ty * dv + tz * dw - pitch * x + roll * z
    return (x, y, z, vx, vy, nx * du + ny * dv + nz * dw - roll * y)


def from_relative(target: Sequence[float], acceleration: Vector, relative: Sequence[float]) -> StateVector:
    """The inspector's inertial state: the inverse of `to_relative`."""
    axes = rtn_axes(target)
    swept = cross(_frame_rate_rad_s(axes, target, acceleration), relative[:3])
    velocity = [own + frame for own, frame in zip(relative[3:], swept, strict=True)]
    offset = (*out_of(axes, *relative[:3]), *out_of(axes, *velocity))
    x, y, z, vx, vy, vz = [base + part for base, part in zip(target, offset, strict=True)]
    return (x, y, z, vx, vy, vz)


def _frame_rate_rad_s(axes: RtnAxes, state: Sequence[float], acceleration: Vector) -> Vector:
    _, (tx, ty, tz), (nx, ny, nz) = axes
    (x, y, z, vx, vy, vz), (ax, ay, az) = state, acceleration
    transverse_m_s = tx * vx + ty * vy + tz * vz
    # An acceleration out of the plane, such as J2's, turns the frame about its radial axis.
    return ((nx * ax + ny * ay + nz * az) / transverse_m_s, 0.0, transverse_m_s / math.hypot(x, y, z))
