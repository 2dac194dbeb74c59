"""The default limits follow the scenario's range, errors, orbit and drag."""

import math
from dataclasses import replace

import numpy as np
import pytest

from flightsw.motion.trajectory import Trajectory
from groundsim.textfile import InputError
from hil.results.history import TruthHistory
from hil.results.miss_limits import widest_miss_limit_m, widest_miss_limit_m_s
from hil.results.natural_forces import holding_m_s
from hil.results.oem import check_export
from hil.scenario.loading import load_mission
from tests.verdict.bodies import couples, thruster
from tests.verdict.logs import HOME, abort, at, beside_home, checks_of, goto, leg, make_log

FAR = (0, -5000, 0)
HOP = {"legs": [leg((0, -50, 0), 100)]}
NO_ERRORS = {"errors.enabled": False}


def limit_m(keys):
    return widest_miss_limit_m(make_log(keys).mission)


def delta_v_limit_m_s(keys=None, path=None, **fields):
    return checks_of(make_log(keys, path, **fields))["delta-v"]["limit"]


def test_a_route_at_250_m_keeps_the_least_limits():
    mission = make_log({"inspector.position_m": (-250, 0, 0), "legs": [leg((0, -250, 0), 600)]}).mission
    assert (widest_miss_limit_m(mission), widest_miss_limit_m_s(mission)) == (0.25, 0.01)


def test_far_out_the_limit_is_three_times_what_a_fitted_line_misses_by():
    # Fit a line to each of 2,000 minutes of measurements, with 2.5 m of noise on each axis.
    noise_m = np.random.default_rng(1).normal(0, 2.5, (60, 6000))
    ends_m = np.polyfit(np.arange(60.0) - 59.5, noise_m, 1)[1]
    # Thrust this poor tells nothing of the velocity.
    keys = {"legs": [leg(FAR, 5000)], "errors.thrust_3sigma_percent": 15}
    assert limit_m(keys) == pytest.approx(3 * math.sqrt(3) * ends_m.std(), rel=0.05)


@pytest.mark.parametrize(
    ("key", "size"), [("range_bias_sigma_m", 1), ("bearing_bias_sigma_mrad", 20 / 2**0.5)]
)
def test_a_bias_of_a_metre_is_allowed_three_times(key, size):
    assert limit_m(HOP | {f"sensors.{key}": size}) == pytest.approx(3, rel=0.01)


def test_a_slow_sensor_cannot_correct_the_last_burn():
    # A 2.1 % error of 0.5 m/s goes unseen for 120 s.
    assert 3 * 0.021 * 0.5 * 120 < limit_m(HOP | {"sensors.rate_hz": 1 / 120}) < 4.5


def test_without_a_range_the_first_estimates_error_stays():
    assert 3 * 0.3 < limit_m(HOP | {"sensors.has_range": False}) < 1.5


def test_a_vehicle_that_slews_to_burn_has_wider_limits():
    thrusters = [thruster("main", [-0.3, 0, 0], [1, 0, 0], thrust_n=30), *couples()]
    keys = {"inspector.thrusters": thrusters, "inspector.inertia_kg_m2": np.diag([2, 2, 2]).tolist()}
    mission = make_log(keys).mission
    # Flights of it miss by up to 0.9 m and 16 mm/s.
    assert 0.9 < widest_miss_limit_m(mission) < 3
    assert 0.016 < widest_miss_limit_m_s(mission) < 0.04


@pytest.mark.parametrize(("near_m", "far_m", "value_m", "passes"), [(0.3, 1, 0.3, False), (0.05, 1, 1, True)])
def test_each_point_is_judged_against_its_own_limit(near_m, far_m, value_m, passes):
    path = [at(0), at(50, beside_home(near_m)), at(5000, (0, -5000, far_m))]
    check = checks_of(make_log({"legs": [leg(HOME, 50), leg(FAR, 4950)]}, path))["waypoint-position"]
    assert (check["value"], check["passed"]) == (value_m, passes)


def test_a_commanded_point_has_the_likely_miss_too():
    log = make_log({"sensors.range_bias_sigma_m": 1}, commands=[goto(20, HOME, 80)])
    assert checks_of(log)["commanded-position"]["limit"] == pytest.approx(3, rel=0.01)


def test_a_commanded_hop_is_allowed_what_the_same_leg_is():
    slow = {"sensors.rate_hz": 1 / 120}
    log = make_log(slow, [at(0), at(20), at(120)], commands=[goto(20, (0, -50, 0), 100)])
    assert checks_of(log)["commanded-position"]["limit"] == pytest.approx(limit_m(HOP | slow))


def test_limits_that_are_set_apply_everywhere():
    mission = make_log({"legs": [leg(FAR, 100)], "limits.miss_m": 0.1, "limits.miss_m_s": 0.002}).mission
    assert (widest_miss_limit_m(mission), widest_miss_limit_m_s(mission)) == (0.1, 0.002)


def test_a_wide_ellipse_may_be_left_by_more():
    legs = [{"ellipse": {"radial_m": 1500, "normal_m": 4000, "centre_m": -5000, "orbits": 1}, "time_s": 50}]
    keys = {"legs": legs, "sensors.range_sigma_percent": 0, "sensors.bearing_sigma_mrad": 0}
    check = checks_of(make_log(keys, [at(0), at(100, (1500, -5000, 0))]))["off-ellipse"]
    assert check["limit"] == pytest.approx(0.002 * 10_000, rel=0.05)


@pytest.mark.parametrize(
    "own", [{"guidance.own_class": "mine.py:Mine"}, {"flight_software.command": ["mine"]}]
)
def test_own_software_has_a_check_of_delta_v_only_if_it_sets_a_limit(own):
    assert "delta-v" not in checks_of(make_log(own, spent_m_s=9))
    assert not checks_of(make_log(own | {"limits.delta_v_m_s": 8}, spent_m_s=9))["delta-v"]["passed"]


def test_three_hours_of_holding_on_the_axis_may_not_cost_half_a_metre_a_second():
    keys = {"legs": [leg(HOME, 11_000)], "guidance.hold_deadband_m": 5}
    assert delta_v_limit_m_s(keys, [at(0), at(11_000)]) < 0.5


def test_a_short_first_leg_is_allowed_more_for_the_first_estimate():
    short, long = (delta_v_limit_m_s({"legs": [leg(HOME, time_s)]}) for time_s in (10, 60))
    # Flights of the short one spend up to 0.15 m/s.
    assert long < 0.1 < 0.15 < short < 0.4


def test_a_start_at_speed_is_allowed_the_quickest_stop_and_return():
    moving = delta_v_limit_m_s(NO_ERRORS | {"inspector.velocity_m_s": (0, 0.1, 0)}, planned_delta_v_m_s=0.125)
    assert moving - delta_v_limit_m_s(NO_ERRORS) == pytest.approx(1.1 * 0.1 * (1 + 2**0.5), abs=0.005)


@pytest.mark.parametrize(
    ("last", "is_stopped"),
    [
        ({"stop": False}, True),
        ({}, False),
        ({"velocity_m_s": (0, 0.1, 0)}, False),
        ({"stop": False, "time_s": 100}, False),
    ],
)
def test_so_is_a_last_point_that_is_flown_through_and_then_held(last, is_stopped):
    planned = Trajectory(np.array([0, 100]), np.array([(*HOME, 0, 0, 0), (*HOME, 0, 1, 0)]))
    keys = NO_ERRORS | {"legs": [{"to_m": HOME, "time_s": 60} | last]}
    extra_m_s = delta_v_limit_m_s(keys, planned=planned) - delta_v_limit_m_s(keys)
    assert extra_m_s == pytest.approx(1.1 * (1 + 2**0.5) * is_stopped)


@pytest.mark.parametrize(("left_s", "speed_m_s"), [(50, 0), (70, 1)])
def test_that_stop_is_allowed_only_if_the_route_was_flown_to_its_end(left_s, speed_m_s):
    rows = np.array([(*HOME, 0, speed, 0) for speed in (0, 0, 1)])
    keys = NO_ERRORS | {"legs": [leg(HOME, 30), leg(HOME, 30, stop=False)]}
    commands, planned = [goto(left_s, HOME, 20)], Trajectory(np.array([0, 30, 60]), rows)
    moving = delta_v_limit_m_s(keys, commands=commands, planned=planned)
    assert moving - delta_v_limit_m_s(keys, commands=commands) == pytest.approx(
        1.1 * (1 + 2**0.5) * speed_m_s
    )


def test_poor_thrusters_raise_the_share_by_which_the_plan_may_be_passed():
    keys = {
        "errors.thrust_3sigma_percent": 40,
        "errors.pulse_sigma_percent": 0,
        "errors.direction_3sigma_deg": 0,
    }
    extra_m_s = delta_v_limit_m_s(keys, planned_delta_v_m_s=1) - delta_v_limit_m_s(keys)
    assert extra_m_s == pytest.approx(1.6)


def in_drag(keys, drag_m_s2, **fields):
    """The limit for 100 s at HOME on a circular orbit, in air of this drag."""
    path = [list(at(time_s)) for time_s in (0, 100)]
    path[1][9:15] = path[0][9:15]
    log = make_log({"truth.model": "j2"} | keys, path, **fields)
    vars(log.mission)["orbit"] = replace(log.mission.orbit, periapsis_drag_m_s2=drag_m_s2)
    return checks_of(log)["delta-v"]["limit"]


@pytest.mark.parametrize(("percent", "hidden_share"), [(0, 0), (100 * math.log(2), 0.5)])
def test_a_hold_is_allowed_its_drag_and_what_it_may_not_have_been_told(percent, hidden_share):
    keys = {"errors.drag_3sigma_percent": percent}
    extra_m_s = in_drag(keys, -1e-3) - in_drag(keys, 0)
    assert extra_m_s == pytest.approx(0.1 * (1.1 + 0.25 + hidden_share), rel=1e-4)


@pytest.mark.parametrize(("percent", "denser"), [(0, 1), (75 * math.log(2), 2)])
def test_an_abort_may_outrun_a_day_of_drag(percent, denser):
    keys, events = {"errors.drag_3sigma_percent": percent}, [abort(0, delta_v_m_s=1000)]
    extra_m_s = in_drag(keys, -1e-4, events=events) - in_drag(keys, 0, events=events)
    assert extra_m_s == pytest.approx(1.1 * 1.5 * denser * 8.64, rel=1e-3)


def test_holding_on_an_eccentric_orbit_costs_what_the_equations_of_tschauner_and_hempel_say():
    # A quarter turn past periapsis, r = p and the rate is √(μ/p³), which falls by 2e times its square.
    orbit, p_m, e = make_log({"truth.model": "j2"}).mission.orbit, 7e6, 0.5
    rows = np.array([at(0), at(100)], float)
    rows[:, 9:15] = (p_m, 0, 0, e * 7e3, 7e3, 0)
    found_m_s = holding_m_s(orbit, TruthHistory(rows), (0, -100, 40), 0, 100e6)
    assert found_m_s == pytest.approx((2 * e * 1e-6 * 100 * 100, 0, 1e-6 * 40 * 100), abs=1e-6)


def test_an_oem_of_a_run_at_mars_is_refused(tmp_path):
    mission = load_mission("iss-inspection", {"truth.body": "mars"})
    with pytest.raises(InputError, match=r"truth\.body is 'mars'; use --csv"):
        check_export(make_log(mission=mission), tmp_path / "mars.oem", overwrite=False)
