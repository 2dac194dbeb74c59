"""The checks of whether a run flew what it was asked to, on time."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hil.results.route_checks import coverage_check
from hil.results.verdict import summarise
from tests.verdict.limit_cases import hover_run
from tests.verdict.logs import (
    HOME,
    abort,
    at,
    beside_home,
    checks_of,
    event,
    goto,
    leg,
    make_log,
    outage,
    replan,
    started,
    value_of,
)

LAP = {"ellipse": {"radial_m": 50, "entry": "transfer", "orbits": 1}, "time_s": 50}
CUT = outage(10, "serial-cut", 5)


def test_the_worst_miss_counts_and_velocity_only_at_stops():
    legs = [leg(HOME, 10), leg(HOME, 10, stop=False), leg(beside_home(1), 10), leg(HOME, 1000)]
    path = [
        at(0),
        at(10, beside_home(1), (0.03, 0.04, 0)),
        at(20, (3, -100, 4), (1, 0, 0)),
        at(30, beside_home(2), (0.01, 0, 0)),
    ]
    checks = checks_of(make_log({"legs": legs}, path))
    assert checks["waypoint-position"]["value"] == pytest.approx(5)
    assert checks["waypoint-velocity"]["value"] == pytest.approx(0.05)


def test_a_route_with_no_stop_has_no_check_of_velocity():
    assert "waypoint-velocity" not in checks_of(make_log({"legs": [leg(HOME, 50, stop=False)]}))


def test_the_end_of_a_lap_is_judged_by_the_ellipse_and_not_as_a_waypoint():
    checks = checks_of(make_log({"legs": [LAP]}, [at(0), at(7000, (-50, 0, 0)), at(7001, (-50, 0, 0))]))
    assert "waypoint-position" not in checks


def test_the_distance_from_an_ellipse_is_checked_only_once_a_lap_is_flown():
    assert "off-ellipse" not in checks_of(make_log({"legs": [LAP]}, [at(0), at(49)]))
    check = checks_of(make_log({"legs": [LAP]}, [at(0), at(50, (53, 0, 0))]))["off-ellipse"]
    assert check["value"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("keys", "miss_m", "limit_m"), [({}, 0.5, 0.6), ({"limits.commanded_miss_m": 3}, 2, 3)]
)
def test_the_commanded_point_that_is_nearest_to_its_own_limit_counts(keys, miss_m, limit_m):
    # At 100 m the usual limit is 0.6 m, and at 4500 m it is 5 m.
    path = [at(0), at(40, beside_home(0.5)), at(90, (0, -4500, 2)), at(100)]
    commands = [goto(10, HOME, 30), goto(50, (0, -4500, 0), 40)]
    check = checks_of(make_log(keys, path, commands=commands))["commanded-position"]
    assert check["value"] == pytest.approx(miss_m)
    assert check["limit"] == pytest.approx(limit_m)


def test_a_hold_is_judged_only_against_a_limit_that_is_set():
    path = [at(0), at(100, beside_home(7))]
    assert "hold-excursion" not in checks_of(make_log({}, path))
    assert value_of(make_log({"limits.hold_m": 1}, path), "hold-excursion") == 7


def test_a_limit_on_holds_passes_with_a_remark_if_no_point_was_held():
    check = checks_of(make_log({"limits.hold_m": 1, "legs": [leg(beside_home(5), 200)]}))["hold-excursion"]
    assert check["value"] == 0
    assert check["detail"] == "no point was held"


@pytest.mark.parametrize(("distance_m", "outside_m"), [(28, 2), (30, 0), (35, 0), (40, 0), (43, 3)])
def test_a_hover_must_end_within_its_range(distance_m, outside_m):
    check = checks_of(hover_run(distance_m))["outside-hover-range"]
    assert check["value"] == pytest.approx(outside_m)
    assert check["limit"] == 0


def test_a_route_that_ends_in_the_half_shell_is_no_hover():
    assert "outside-hover-range" not in checks_of(hover_run(45, to_m=(0, -45, 0)))


def test_a_hover_that_was_cancelled_is_not_judged():
    assert "outside-hover-range" not in checks_of(replace(hover_run(45), events=[abort(60)]))


def test_delays_add_up():
    check = checks_of(make_log(events=[CUT, replan(20, 50, 7), replan(30, 57, 4)]))["delay"]
    assert check["value"] == 11
    assert check["limit"] == 600


def test_a_replan_that_keeps_its_time_is_no_delay():
    summary = summarise(make_log(events=[event(5, "pulse-failed"), replan(20, 50, 0)]))
    assert "delay" not in [check["name"] for check in summary["checks"]]
    assert summary["delay_s"] == 0


def test_no_delay_is_allowed_that_no_fault_can_have_caused():
    check = checks_of(make_log(events=[CUT, replan(20, 50, 7), replan(90.5, 157, 4)]))["delay"]
    assert check["value"] == 11
    assert check["limit"] == 0
    assert check["detail"] == "no injected fault can have caused the replan at 90.5 s"


def test_a_delay_may_follow_a_commanded_change_of_branch():
    log = make_log(events=[replan(20, 50, 7)], commands=[started(18, "branch", branch="B")])
    assert checks_of(log)["delay"]["limit"] == 600


def test_a_delay_in_real_time_needs_no_injected_fault():
    assert checks_of(make_log(events=[replan(20, 50, 7)], latencies_us=np.ones(1)))["delay"]["limit"] == 600


@pytest.mark.parametrize(("sunlit_percent", "unseen_percent"), [(70, 30), (100, 0), (100.0000001, 0)])
def test_the_surface_not_seen_is_the_rest_of_what_was_seen_sunlit(sunlit_percent, unseen_percent):
    log = make_log({"inspection.radius_m": 5, "limits.coverage_percent": 80})
    (check,) = coverage_check(log, SimpleNamespace(sunlit_percent=sunlit_percent))
    assert check.value == unseen_percent
    assert check.limit == 20


def test_coverage_is_judged_only_if_it_has_a_limit_and_was_measured():
    keys = {"inspection.radius_m": 5}
    assert coverage_check(make_log(keys), SimpleNamespace(sunlit_percent=0)) == []
    assert coverage_check(make_log(keys | {"limits.coverage_percent": 80}), None) == []
