import math

import pytest

from flightsw import plan_survey
from tests.flightsw.oracle import N, coast
from tests.published import APPROACH_POINTS_M, APPROACHES


def test_with_no_arguments_it_gives_the_published_cases(cli):
    cases = cli("plan", "survey", "--json").json["cases"]
    for case, (time_s, start, aim, *burns_m_s, safe) in zip(cases, APPROACHES, strict=True):
        points_m = [list(APPROACH_POINTS_M[point]) for point in (start, aim)]
        assert case["time_s"] == time_s
        assert [case["from_m"], case["to_m"]] == points_m
        assert case["safe"] == safe
        assert [case["first_burn_m_s"], case["second_burn_m_s"]] == pytest.approx(burns_m_s, abs=1e-4)


def test_a_window_ends_where_the_arrival_turns_inwards():
    # On the sphere's top, arrival is safe while it comes from above. That ends at one whole period.
    found = plan_survey([(0, 10_000, 0)], [(100, 0, 0)], [4000, 6500])
    ((first_s, last_s),) = found.routes[0].safe_times_s
    assert first_s == 4000
    assert last_s == pytest.approx(math.tau / N, abs=4)
    assert 4000 < found.cheapest.time_s < last_s
    assert found.cheapest.total_delta_v_m_s < found.cases[0].total_delta_v_m_s


def test_the_drift_after_the_stop():
    above, ahead, beside = plan_survey([(0, 500, 0)], [(100, 0, 0), (0, 100, 0), (0, 0, 150)], [900]).drifts
    assert math.hypot(*coast([100, 0, 0, 0, 0, 0], above.leaves_view_after_s)[:3]) == pytest.approx(
        200, abs=0.01
    )
    assert above.enters_after_s is None
    assert ahead.enters_after_s is None
    assert ahead.leaves_view_after_s is None
    assert beside.enters_after_s == pytest.approx(math.acos(100 / 150) / N, abs=0.1)


def test_with_no_safe_route_the_status_says_so(cli):
    outcome = cli(
        "plan", "survey", "--from-m", "0,10000,0", "--to-m", "-100,0,0", "--time-s", "3000:4000:500"
    )
    assert outcome.status == 1
    assert outcome.out.count("UNSAFE") == 3
