"""Quaternions and three-vectors, in plain floats because small arrays are ten times slower.

A quaternion is Hamilton's, with the scalar first. An attitude q takes a vector from body axes to the outer
frame as q v q*. A rotation vector is a rotation's axis times its angle in radians.
"""

import math
from collections.abc import Sequence

from flightsw.units import Matrix, Quaternion, Vector

IDENTITY: Quaternion = (1.0, 0.0, 0.0, 0.0)


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def scaled(a: Sequence[float], factor: float) -> Vector:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


def added(a: Sequence[float], b: Sequence[float], factor: float = 1.0) -> Vector:
    """a + factor · b."""
    return (a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor)


def unit(a: Sequence[float]) -> Vector:
    """The direction of a vector. That of a zero vector is +x."""
    length = math.hypot(*a)
    return scaled(a, 1 / length) if length else (1.0, 0.0, 0.0)


def across(axis: Vector, preferred: Vector = (0.0, 0.0, 1.0)) -> Vector:
    """The unit vector at right angles to a unit `axis` that is nearest to `preferred`."""
    rest = added(preferred, axis, -dot(preferred, axis))
    if math.hypot(*rest) < 1e-6:
        return across(axis, (0.0, 1.0, 0.0) if abs(axis[1]) < 0.7 else (1.0, 0.0, 0.0))
    return unit(rest)


def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    (a, b, c, d), (w, x, y, z) = p, q
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def inverse(q: Quaternion) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


def normalised(q: Sequence[float]) -> Quaternion:
    length = math.hypot(*q)
    return (q[0] / length, q[1] / length, q[2] / length, q[3] / length)


def from_rotation_vector(turn_rad: Sequence[float]) -> Quaternion:
    angle_rad = math.hypot(*turn_rad)
    factor = math.sin(angle_rad / 2) / angle_rad if angle_rad else 0.5
    return (math.cos(angle_rad / 2), turn_rad[0] * factor, turn_rad[1] * factor, turn_rad[2] * factor)


def rotation_vector(q: Quaternion) -> Vector:
    """The shorter of the two ways to make this rotation."""
    sine = math.hypot(q[1], q[2], q[3])
    return scaled(q[1:], math.copysign(2 * math.atan2(sine, abs(q[0])) / sine, q[0]) if sine else 0.0)


def turned(q: Quaternion, turn_rad: Sequence[float]) -> Quaternion:
    """The attitude after a turn that is given in body axes."""
    return multiply(q, from_rotation_vector(turn_rad))


def turn_between(start: Quaternion, end: Quaternion) -> Vector:
    """The rotation vector, in body axes, that takes one attitude to another."""
    return rotation_vector(multiply(inverse(start), end))


def swing(start: Vector, end: Vector) -> Vector:
    """The rotation vector of the shortest turn from one unit vector to another."""
    axis, cosine = cross(start, end), dot(start, end)
    sine = math.hypot(*axis)
    return scaled(unit(axis) if sine > 1e-9 else across(start), math.atan2(sine, cosine))


def rotate(q: Quaternion, vector: Sequence[float]) -> Vector:
    """q v q*."""
    (w, a, b, c), (x, y, z) = q, vector
    u, v, t = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return (x + w * u + b * t - c * v, y + w * v + c * u - a * t, z + w * t + a * v - b * u)


def to_matrix(q: Quaternion) -> Matrix:
    """The matrix that does what `rotate` does."""
    w, x, y, z = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


def from_axes(axes: Matrix) -> Quaternion:
    """The attitude of a frame whose three unit vectors are given in the outer frame."""
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = axes
    # Each row is the quaternion times four times one of its parts. The largest part loses no precision.
    rows = (
        (1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
    )
    sizes = (rows[0][0], rows[1][1], rows[2][2], rows[3][3])
    return normalised(rows[sizes.index(max(sizes))])


def aligning(first: Vector, second: Vector, first_aim: Vector, second_aim: Vector) -> Quaternion:
    """The attitude that puts one body axis on its aim, and a second as near to its own aim as it can be."""
    second, second_aim = across(first, second), across(first_aim, second_aim)
    aims = from_axes((first_aim, second_aim, cross(first_aim, second_aim)))
    return multiply(aims, inverse(from_axes((first, second, cross(first, second)))))
