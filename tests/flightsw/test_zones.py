import math

import numpy as np
import pytest

from flightsw.motion.trajectory import Trajectory
from flightsw.zones import Port, Zones

AFT = Port("aft", (0, -6.6, 0), (0, -1, 0), math.radians(10))
NADIR = Port("nadir", (-5, 0, 0), (-1, 0, 0), math.radians(10))
ZONES = Zones(200, (AFT, NADIR), AFT)


def off_aft_axis(distance_m, angle_deg):
    return (
        0,
        -6.6 - distance_m * math.cos(math.radians(angle_deg)),
        distance_m * math.sin(math.radians(angle_deg)),
    )


@pytest.mark.parametrize(
    ("position_m", "is_allowed"),
    [
        ((0, 200.1, 0), True),
        ((0, 199.9, 0), False),
        (off_aft_axis(150, 9.9), True),
        (off_aft_axis(150, 10.1), False),
        (off_aft_axis(30, 180), False),
        ((-100, 0, 5), True),
        (off_aft_axis(39.9, 45), False),
        (off_aft_axis(40.1, 45), True),
        (off_aft_axis(59.9, 89), True),
        (off_aft_axis(60.1, 45), False),
        (off_aft_axis(50, 91), False),
        ((-40, 35, 0), False),
    ],
)
def test_where_the_inspector_may_be(position_m, is_allowed):
    assert (ZONES.margin_m(np.array(position_m)) > 0) == is_allowed


def straight(start_m, velocity_m_s, times_s):
    return Trajectory(
        np.array(times_s, float),
        np.array([[*np.add(start_m, np.multiply(velocity_m_s, t)), *velocity_m_s] for t in times_s]),
    )


def test_a_violation_between_two_legal_samples_is_found():
    path = straight((199.99, -23, 0), (0, 5, 0), [0, 10])
    (violation,) = ZONES.survey(path).violations
    half_chord_s = math.sqrt(199.999**2 - 199.99**2) / 5
    assert violation == pytest.approx((4.6 - half_chord_s, 4.6 + half_chord_s, 0.01), abs=0.02)
    assert violation.depth_m == pytest.approx(0.01, abs=1e-6)


def test_each_stay_counts_once_and_arriving_on_the_sphere_is_none():
    assert len(ZONES.survey(straight((0, -100, -250), (0, 0, 1), range(0, 501, 50))).violations) == 2
    assert ZONES.survey(straight((0, 300, 0), (0, -1, 0), [0, 100])).violations == []


def test_the_margin_of_one_point_is_that_of_many():
    points_m = np.random.default_rng(1).normal((0, -60, 0), (30, 90, 30), (2000, 3))
    assert [ZONES.margin_at_m(tuple(point)) for point in points_m] == pytest.approx(ZONES.margin_m(points_m))
