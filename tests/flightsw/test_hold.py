"""Holds, judged by truth against the cost of the accelerations that they must cancel."""

import numpy as np
import pytest

from flightsw import NoPlanError
from tests.flightsw.flights import IDEAL, Flown, N
from tests.missions import SLOW

SMALLEST_PULSE_M_S = 0.819 / 50 * 0.05


def held(point_m, time_s, deadband_m, keys):
    flight = Flown(
        point_m, [], {"time.after_route_s": time_s, "guidance.hold_deadband_m": deadband_m, **SLOW, **keys}
    )
    assert np.abs(flight.positions_m - point_m).max() < deadband_m + 0.1
    return flight.delta_v_m_s


def test_a_wide_box_on_v_bar_costs_almost_nothing_and_less_than_a_narrow_one():
    keys = {"truth.model": "j2", "errors.initial_position_sigma_m": 0.02}
    narrow_m_s, wide_m_s = (held((0, -100, 0), 2000, deadband_m, keys) for deadband_m in (0.15, 5))
    # Bouncing between the walls of the wide box would take tens of millimetres a second at each.
    assert wide_m_s < 6 * SMALLEST_PULSE_M_S
    assert wide_m_s <= narrow_m_s


@pytest.mark.parametrize(("point_m", "pull_m_s2"), [((-100, 0, 0), 300 * N**2), ((0, 0, 200), 200 * N**2)])
def test_a_steady_acceleration_costs_its_integral(point_m, pull_m_s2):
    assert held(point_m, 1200, 0.15, IDEAL) == pytest.approx(pull_m_s2 * 1200, rel=0.05)


def test_a_hold_that_the_valves_rests_make_impossible_is_refused():
    # 2 km below the target, the pull is 7.7 mm/s². The thruster gives 16.4, but here only half of the time.
    hold = [{"to_m": [-2000, 0, 0], "time_s": 60}]
    rests = {"inspector.thruster": {"name": "MD08", "max_on_s": 1, "min_off_s": 1}}
    assert Flown((-2000, 0, 0), hold, IDEAL).delta_v_m_s == pytest.approx(6000 * N**2 * 60, rel=0.05)
    with pytest.raises(NoPlanError, match=r"too weak to hold there against 0\.0076"):
        Flown((-2000, 0, 0), hold, IDEAL | rests)


def test_a_hold_can_begin_with_a_perfectly_known_state():
    known = {"errors.initial_position_sigma_m": 0, "errors.initial_velocity_sigma_m_s": 0}
    assert held((0, -100, 0), 20, 0.15, known) == 0
