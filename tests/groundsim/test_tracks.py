"""Interpolation along a track, and closest approaches, on straight lines whose answers are known."""

import numpy as np
import pytest

from groundsim.rendezvous.tracks import Track, closest_approaches

# Along x at 1 m/s, and back at 2 m/s after a burn at 10 s.
THERE_AND_BACK = Track(
    np.array([0.0, 10, 10, 20]),
    np.array([[x_m, 0, 0, v_m_s, 0, 0] for x_m, v_m_s in ((0.0, 1), (10, 1), (10, -2), (-10, -2))]),
)


def at_rest(x_m, y_m, end_s):
    return Track(np.array([0.0, end_s]), np.array([[x_m, y_m, 0.0, 0, 0, 0]] * 2))


@pytest.mark.parametrize(("time_s", "x_m", "v_m_s"), [(9.5, 9.5, 1), (10, 10, -2), (20, -10, -2)])
def test_the_velocity_jumps_at_a_burn(time_s, x_m, v_m_s):
    assert THERE_AND_BACK.state_at(time_s) == pytest.approx((x_m, 0, 0, v_m_s, 0, 0))


def test_a_closest_approach_between_two_states_is_found():
    times_s, misses_m = closest_approaches(THERE_AND_BACK, at_rest(4, 3, 8))
    assert times_s == pytest.approx([0, 4, 8])
    assert misses_m == pytest.approx([5, 3, 5])


def test_a_closest_approach_at_a_burn_is_found():
    times_s, misses_m = closest_approaches(THERE_AND_BACK, at_rest(14, 3, 20))
    assert times_s == pytest.approx([0, 10, 20])
    assert misses_m[1] == pytest.approx(5)


def test_paths_that_only_part_give_their_ends():
    times_s, _ = closest_approaches(THERE_AND_BACK, at_rest(-4, 3, 8))
    assert times_s == pytest.approx([0, 8])
