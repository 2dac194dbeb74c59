"""Quaternions, against SciPy's Rotation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from flightsw.motion import rotations

_RANDOM = np.random.default_rng(1)
# No turn, a tiny one, a half turn about each axis, and some of any size.
TURNS_RAD = [(0, 0, 0), (1e-9, 0, -2e-9), *(math.pi * np.eye(3)), *_RANDOM.normal(0, 1.5, (4, 3))]
OTHER = Rotation.from_rotvec((0.3, -1.1, 0.7))
VECTOR = (0.4, -2.0, 1.3)


def quaternion(rotation):
    return tuple(rotation.as_quat(scalar_first=True))


def assert_same_rotation(found, expected):
    assert math.hypot(*found) == pytest.approx(1, abs=1e-14)
    assert (Rotation.from_quat(found, scalar_first=True) * expected.inv()).magnitude() < 1e-12


@pytest.mark.parametrize("turn_rad", TURNS_RAD)
def test_each_conversion_and_product(turn_rad):
    rotation = Rotation.from_rotvec(turn_rad)
    q = quaternion(rotation)
    assert_same_rotation(rotations.from_rotation_vector(turn_rad), rotation)
    assert_same_rotation(rotations.from_axes(rotation.as_matrix().T), rotation)
    assert_same_rotation(rotations.inverse(q), rotation.inv())
    assert_same_rotation(rotations.multiply(q, quaternion(OTHER)), rotation * OTHER)
    assert_same_rotation(rotations.turned(quaternion(OTHER), turn_rad), OTHER * rotation)
    assert_allclose(rotations.to_matrix(q), rotation.as_matrix(), atol=1e-14)
    assert_allclose(rotations.rotate(q, VECTOR), rotation.apply(VECTOR), atol=1e-14)
    between_rad = rotations.turn_between(q, quaternion(OTHER))
    assert_allclose(between_rad, (rotation.inv() * OTHER).as_rotvec(), atol=1e-13)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rotation_vector_takes_the_short_way_for_either_sign(sign):
    q = sign * Rotation.from_rotvec((0, 0, math.radians(270))).as_quat(scalar_first=True)
    assert_allclose(rotations.rotation_vector(q), (0, 0, -math.pi / 2), atol=1e-14)


@pytest.mark.parametrize(
    ("start", "end", "angle_deg"),
    [
        ((1, 0, 0), (1, 0, 0), 0),
        ((1, 0, 0), (0.5, 0, -math.sqrt(0.75)), 60),
        ((1, 0, 0), (-1, 0, 0), 180),
        ((0, 0, 1), (0, 0, -1), 180),
    ],
)
def test_a_swing_is_the_shortest_turn_even_between_opposites(start, end, angle_deg):
    turn = Rotation.from_rotvec(rotations.swing(start, end))
    assert_allclose(turn.apply(start), end, atol=1e-14)
    assert turn.magnitude() == pytest.approx(math.radians(angle_deg))


def test_aligning_meets_the_first_aim_and_comes_nearest_to_the_second():
    for vectors in np.random.default_rng(2).normal(size=(5, 4, 3)):
        units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        expected, _ = Rotation.align_vectors(units[2:], units[:2], weights=(np.inf, 1))
        assert_same_rotation(rotations.aligning(*map(tuple, units)), expected)


def test_aligning_meets_the_first_aim_when_the_second_lies_along_it():
    q = rotations.aligning((1, 0, 0), (0, 0, 1), (0, 0, -1), (0, 0, 1))
    assert_allclose(Rotation.from_quat(q, scalar_first=True).apply((1, 0, 0)), (0, 0, -1), atol=1e-14)
