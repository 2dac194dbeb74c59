"""The end of a run, a leg that is too short for its errors, and the warnings before a flight."""

import pytest

from hil.results.forewarnings import verdict_warnings
from hil.results.miss_limits import widest_miss_limit_m
from hil.scenario.loading import load_mission
from tests.verdict.limit_cases import closing_run
from tests.verdict.logs import HOME, at, checks_of, claim, goto, leg, make_log, steered

CHECK = "ends-on-a-collision-course"
BIASED = {"sensors.range_bias_sigma_m": 2}


def test_the_keep_out_zone_counts_too():
    assert (
        "from the keep-out zone at 0.3 m/s" in checks_of(closing_run(1, "zones.keep_out_m"))[CHECK]["detail"]
    )


def test_a_route_may_ask_for_such_an_end():
    legs = [{"to_m": HOME, "time_s": 100, "velocity_m_s": (0, 0.3, 0)}]
    assert CHECK not in checks_of(closing_run(1, keys={"legs": legs, "time.after_route_s": 0}))


def test_a_fast_pass_beside_the_target_is_no_collision_course():
    assert CHECK not in checks_of(make_log({"target.radius_m": 99}, [at(0), at(100, HOME, (3, 0.3, 0))]))


@pytest.mark.parametrize(("length_m", "limit_m"), [(0, 6), (0.6, 0.25), (4.5, 1.5), (30, 6)])
def test_a_default_limit_is_at_most_a_third_of_its_leg(length_m, limit_m):
    mission = make_log(BIASED | {"legs": [leg((0, -100, length_m), 100)]}).mission
    assert widest_miss_limit_m(mission) == pytest.approx(limit_m, rel=0.01)
    assert bool(verdict_warnings(mission)) == (limit_m < 6)


@pytest.mark.parametrize(
    ("start_m", "to_m", "limit_m"), [(0, 4.5, 1.5), (4.5, 0, 6), (9, 0, 3)], ids=["hop", "hold", "return"]
)
def test_so_is_that_of_a_goto_unless_it_only_holds_its_point(start_m, to_m, limit_m):
    path = [at(0), at(20, (0, -100, start_m)), at(100)]
    log = make_log(BIASED, path, commands=[goto(20, (0, -100, to_m), 80)])
    assert checks_of(log)["commanded-position"]["limit"] == pytest.approx(limit_m, rel=0.01)


def test_a_second_goto_to_one_point_only_holds_it():
    to_m = (0, -100, 30)
    path = [at(0), at(20), at(50, to_m), at(60, (0, -100, 28)), at(100, (0, -100, 28))]
    log = make_log(BIASED, path, commands=[goto(20, to_m, 30), goto(60, to_m, 40)])
    assert checks_of(log)["commanded-position"]["limit"] == pytest.approx(6, rel=0.01)


def test_a_hold_command_has_no_cap():
    hold = steered(20, "hold", {}, waypoints=[claim((0, -100, 3), 100)], ends_at_s=100)
    check = checks_of(make_log(BIASED, commands=[hold]))["commanded-position"]
    assert check["limit"] == pytest.approx(6, rel=0.01)


@pytest.mark.parametrize(("y_m", "words"), [(-6, "4 m outside"), (-1, "1 m inside"), (-2, None)])
def test_a_contact_off_the_surface_is_warned_of(y_m, words):
    legs = [{"to_m": (0, y_m, 0), "time_s": 900, "contact": True}]
    warnings = verdict_warnings(
        make_log({"legs": legs, "target.radius_m": 2, "time.after_route_s": 0}).mission
    )
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(("bias_mrad", "count"), [(5, 0), (5.1, 1)])
def test_a_large_bearing_bias_is_warned_of(bias_mrad, count):
    mission = load_mission("iss-inspection", {"sensors.bearing_bias_sigma_mrad": bias_mrad})
    assert sum("bearing_bias_sigma_mrad above 5" in warning for warning in mission.warnings) == count
