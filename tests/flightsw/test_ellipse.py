import math

import numpy as np
import pytest

from flightsw import plan_ellipse
from flightsw.planning.ellipse import Ellipse
from tests.flightsw.oracle import coast

# Ruban et al. 2023, doi:10.25206/2588-0373-2023-7-4-56-64.
PUBLISHED = ["--radial-m", 100, "--radius-km", 6771, "--mu", 3.98614e14, "--json"]


@pytest.mark.parametrize(("scheme", "sign"), [("inner", 1), ("outer", -1)])
def test_the_published_figures(cli, scheme, sign):
    plan = cli("plan", "ellipse", "--scheme", scheme, *PUBLISHED).json
    burns_m_s = [burn["delta_v_m_s"][1] for burn in plan["burns"]]
    assert burns_m_s == pytest.approx(sign * 0.028329 * np.array([1, -1.5, 0.5]), abs=1e-6)
    assert [burn["time_s"] / plan["period_s"] for burn in plan["burns"]] == pytest.approx([0, 0.5, 1.5])
    assert plan["round_trip_delta_v_m_s"] == pytest.approx(0.170, abs=5e-4)
    halfway_m = plan_ellipse(100, scheme, mu_m3_s2=3.98614e14).positions_m([plan["period_s"] / 2])[0]
    assert halfway_m == pytest.approx(sign * np.array([100, -235.619, 0]), abs=1e-3)


def test_minimum_costs_the_lower_bound(cli):
    plan = cli("plan", "ellipse", "--scheme", "minimum", *PUBLISHED).json
    assert plan["total_delta_v_m_s"] == pytest.approx(math.sqrt(3.98614e14 / 6771e3**3) * 100 / 2)


@pytest.mark.parametrize("scheme", ["inner", "outer", "minimum"])
def test_round_the_moon_the_burns_reach_a_tilted_ellipse_and_come_home(scheme):
    n = math.sqrt(4.9028e12 / 1.838e6**3)
    plan = plan_ellipse(80, scheme, normal_m=50, orbits=2, radius_m=1.838e6, mu_m3_s2=4.9028e12)
    state, time_s = np.zeros(6), 0
    for burn in plan.burns + plan.return_burns:
        state = np.array(coast(state, burn.time_s - time_s, n=n) if burn.time_s else state)
        state, time_s = state + np.append([0, 0, 0], burn.delta_v_m_s), burn.time_s
        if burn is plan.burns[-1]:
            assert np.abs(state[:3]) == pytest.approx([80, 0, 0], abs=1e-3)
            assert np.abs(coast(state, plan.period_s / 4, n=n)[:3]) == pytest.approx([0, 160, 50], abs=1e-3)
    assert state == pytest.approx(np.zeros(6), abs=1e-3)


def test_the_distance_is_to_the_curve():
    points_m = np.array([[103, 0, 0], [0, -198, 0], [100, 0, 4], [100 / 2**0.5, 200 / 2**0.5, 0]])
    assert Ellipse(100).distances_m(points_m) == pytest.approx([3, 2, 4, 0], abs=1e-6)
