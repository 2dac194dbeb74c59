"""The quaternion arithmetic of truth: Hamilton's convention, scalar first, from body axes to inertial."""

import math
from collections.abc import Sequence

from flightsw.units import Quaternion, Vector
from groundsim.truth.frames import cross


def product(p: Sequence[float], q: Sequence[float]) -> Quaternion:
    x, y, z = cross(p[1:], q[1:])
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + q[0] * p[1] + x,
        p[0] * q[2] + q[0] * p[2] + y,
        p[0] * q[3] + q[0] * p[3] + z,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


def to_inertial(q: Sequence[float], vector: Sequence[float]) -> Vector:
    (w, a, b, c), (x, y, z) = q, vector
    scale, along = w * w - a * a - b * b - c * c, 2 * (a * x + b * y + c * z)
    return (
        scale * x + along * a + 2 * w * (b * z - c * y),
        scale * y + along * b + 2 * w * (c * x - a * z),
        scale * z + along * c + 2 * w * (a * y - b * x),
    )


def to_body(q: Sequence[float], vector: Sequence[float]) -> Vector:
    return to_inertial((-q[0], q[1], q[2], q[3]), vector)


def after_turn(q: Quaternion, turn_rad: Sequence[float]) -> Quaternion:
    """The attitude after a turn by this rotation vector, which is in body axes."""
    if not (angle_rad := math.hypot(*turn_rad)):
        return q
    sine = math.sin(angle_rad / 2) / angle_rad
    return product(q, (math.cos(angle_rad / 2), sine * turn_rad[0], sine * turn_rad[1], sine * turn_rad[2]))


def turn_from(start: Quaternion, end: Quaternion) -> Vector:
    """The rotation vector, in body axes, of the shortest turn from one attitude to another."""
    w, x, y, z = product(conjugate(start), end)
    if not (sine := math.hypot(x, y, z)):
        return (0.0, 0.0, 0.0)
    factor = math.remainder(2 * math.atan2(sine, w), math.tau) / sine
    return (factor * x, factor * y, factor * z)
