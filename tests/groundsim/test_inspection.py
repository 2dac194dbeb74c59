import math
from datetime import UTC, datetime

import numpy as np
import pytest

from flightsw import plan_ellipse
from groundsim import Camera, box, plan_lighting, sphere
from groundsim.inspection import cover, pairwise_distances_m, sun_directions, sunlight_rtn
from groundsim.orbits.elements import state_from_elements


def seen(surface, position_m, sun, range_m=(0, 1e9), view_angle_deg=60):
    return cover(
        surface, Camera(range_m, view_angle_deg), np.zeros(1), np.array([position_m]), np.array([sun])
    )


@pytest.mark.parametrize(
    ("sun", "percent"), [((1, 0, 0), 25), ((0, 1, 0), 12.5), ((-1, 0, 0), 0), ((0, 0, 0), 0)]
)
def test_one_view_of_a_sphere_sees_the_lit_part_of_a_cap(sun, percent):
    coverage = seen(sphere(5), (1e5, 0, 0), sun)
    assert (coverage.sunlit_percent, coverage.any_light_percent) == pytest.approx((percent, 25), abs=0.2)


def test_a_box_counts_by_area_and_only_in_range():
    assert seen(box((1, 2, 3)), (0, 0, 100), (0, 0, 1)).sunlit_percent == pytest.approx(100 * 2 / 22)
    assert seen(box((1, 2, 3)), (0, 0, 100), (0, 0, 1), range_m=(0, 90)).any_light_percent == 0


def test_the_sun_at_the_june_solstice_and_the_length_of_an_eclipse():
    (sun,) = sun_directions(datetime(2026, 6, 21, 8, 24, tzinfo=UTC), np.zeros(1))
    assert sun == pytest.approx([0, math.cos(math.radians(23.44)), math.sin(math.radians(23.44))], abs=0.008)
    targets = np.array(
        [state_from_elements(3.986e14, 6.778e6, 0, 0, 0, 0, k / 1000 * math.tau) for k in range(1000)]
    )
    dark = ~sunlight_rtn(np.tile([1.0, 0, 0], (1000, 1)), targets, 6.378e6).any(axis=1)
    assert dark.mean() == pytest.approx(math.asin(6.378 / 6.778) / math.pi, abs=0.002)


def test_the_best_start_puts_the_inspector_on_the_sunny_side():
    # `minimum` arrives below the target after one orbit, so it should start near orbital midnight.
    plan = plan_ellipse(100, "minimum")
    lighting = plan_lighting(plan, datetime(2026, 3, 20, 12, tzinfo=UTC))
    assert 0.3 < lighting.best_start_s / plan.period_s < 0.7
    assert max(lighting.sunlit_percent) > 75 > 25 > lighting.sunlit_percent[0]


def test_the_fast_distances_are_the_norms_of_the_differences():
    centres_m = box((4, 10, 4)).centres_m
    cameras_m = np.vstack([np.random.default_rng(1).normal(0, 100, (20, 3)), centres_m[:5]])
    plain_m = np.linalg.norm(cameras_m[:, None] - centres_m, axis=2)
    np.testing.assert_allclose(pairwise_distances_m(cameras_m, centres_m), plain_m, rtol=0, atol=1e-6)


def test_the_interpolated_sun_is_where_the_ephemeris_puts_it_at_each_time():
    epoch, times_s = datetime(2026, 6, 21, tzinfo=UTC), np.linspace(0, 3 * 86_400, 38)
    one_by_one = np.vstack([sun_directions(epoch, np.array([time_s])) for time_s in times_s])
    np.testing.assert_allclose(sun_directions(epoch, times_s), one_by_one, rtol=0, atol=1e-6)
