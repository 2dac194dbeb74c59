"""What is due when, after replans, aborts and commands."""

import math

import numpy as np
import pytest

from flightsw.motion.trajectory import Trajectory
from flightsw.units import to_us
from hil.results.arrivals import (
    commanded_arrivals,
    commanded_waypoints,
    intervals_of,
    off_ellipses_m,
    scenario_arrivals,
)
from tests.verdict.logs import (
    HOME,
    TICK_S,
    abort,
    at,
    beside_home,
    claim,
    event,
    goto,
    leg,
    make_log,
    outage,
    replan,
    sent,
    started,
    steered,
)

ROUTE = {"legs": [leg(HOME, 20), leg(HOME, 30), leg(HOME, 30)]}
LAP = {"legs": [{"ellipse": {"radial_m": 50, "entry": "transfer", "orbits": 1}, "time_s": 50}]}
LAP_ENDS_S = 50 + 2000 * math.pi


def arrivals(log):
    return scenario_arrivals(log, intervals_of(log))


def commanded(log):
    return commanded_arrivals(log, intervals_of(log))


def dues_s(found):
    return [arrival["due_s"] for arrival in found]


def resumed(time_s, ends_at_s, **plan):
    return steered(time_s, "resume", is_the_scenarios=True, ends_at_s=ends_at_s, **plan)


def test_a_miss_is_truth_less_aim_when_due():
    path = [at(0, (0, -100, 0), (0.5, 0.25, 1)), at(100, (50, -75, 100), (0.5, 0.25, 1))]
    assert arrivals(make_log({"legs": [leg((1, -90, 3), 20)]}, path)) == [
        {"due_s": 20, "to_m": [1, -90, 3], "stop": True, "miss_m": [9, -5, 17], "miss_m_s": [0.5, 0.25, 1]}
    ]


@pytest.mark.parametrize(("stop", "miss_m_s"), [(True, [0, 0, 0]), (False, [-1, -2, -3])])
def test_a_point_that_is_flown_through_aims_at_the_plans_velocity(stop, miss_m_s):
    states = np.array([[0] * 6, [*HOME, 1, 2, 3], [0] * 6])
    log = make_log({"legs": [leg(HOME, 20, stop)]}, planned=Trajectory(np.array([0, 20, 40]), states))
    assert arrivals(log)[0]["miss_m_s"] == miss_m_s


@pytest.mark.parametrize(("end_s", "dues"), [(80, [20, 50, 80]), (80 - TICK_S, [20, 50])])
def test_a_point_is_judged_if_the_run_lasts_until_it_is_due(end_s, dues):
    assert dues_s(arrivals(make_log(ROUTE, [at(0), at(1), at(2), at(end_s)]))) == dues


@pytest.mark.parametrize(
    ("events", "dues"),
    [
        ([event(5, "pulse-failed")], [20, 50, 80]),
        ([replan(30, 50, 7)], [20, 57, 87]),
        ([replan(30, 50, 7), replan(40, 57, 2)], [20, 59, 89]),
        ([replan(30, 50, 7), replan(60, 87, 2)], [20, 57, 89]),
        ([abort(0)], []),
        ([abort(50)], [20, 50]),
        ([abort(50 - TICK_S), abort(90)], [20]),
        ([replan(30, 50, 7), abort(60)], [20, 57]),
        ([outage(45, "serial-cut", 10), abort(60, "no path")], [20]),
        ([outage(15, "serial-cut", 80), abort(100, "no path")], []),
    ],
)
def test_replans_put_points_off_and_an_abort_cancels_them(events, dues):
    assert dues_s(arrivals(make_log(ROUTE, events=events))) == dues


def test_a_command_cancels_later_points_only_if_it_steers():
    log = make_log(ROUTE, commands=[sent(5, "hold"), started(10, "branch"), steered(60, "hold")])
    assert dues_s(arrivals(log)) == [20, 50]


def test_a_resumed_route_is_judged_at_its_new_times():
    commands = [steered(30, "hold"), resumed(40, 95, waypoints=[claim(HOME, 65)])]
    log = make_log(ROUTE, commands=commands)
    assert dues_s(arrivals(log)) == [20, 65, 95]
    assert commanded(log) == {"hold@30": []}


def test_the_scenarios_own_points_are_never_commanded_ones():
    log = make_log(ROUTE, commands=[resumed(40, 95, waypoints=[claim(HOME, 65)])])
    assert [commanded_waypoints(log, interval) for interval in intervals_of(log)] == [[], []]


def test_an_abort_or_a_replan_belongs_to_the_plan_that_was_being_flown():
    events = [replan(5, 20, 3), abort(8), replan(55, 70, 4)]
    log = make_log(events=events, commands=[goto(10, HOME, 20), goto(50, HOME, 20)])
    assert {id_: dues_s(found) for id_, found in commanded(log).items()} == {"goto@10": [30], "goto@50": [74]}


def test_intervals_are_in_the_order_in_which_their_commands_started():
    unreported, later, sooner = steered(70, "safe"), steered(50, "hold"), steered(20, "hold")
    events = [event(20, "command-started", id="hold@20"), event(50, "command-started", id="hold@50")]
    intervals = intervals_of(make_log(events=events, commands=[unreported, later, sooner]))
    assert [interval.start_us for interval in intervals] == [0, to_us(20), to_us(50), to_us(70)]
    assert [interval.end_us for interval in intervals] == [to_us(20), to_us(50), to_us(70), to_us(100)]


def test_a_goto_is_judged_at_the_point_that_the_ground_asked_for():
    command = steered(10, "goto", {"to_m": beside_home(4), "time_s": 20}, waypoints=[claim(HOME, 30, False)])
    assert commanded(make_log(commands=[command]))["goto@10"] == [
        {"due_s": 30, "to_m": [0, -100, 4], "stop": True, "miss_m": [0, 0, -4], "miss_m_s": [0, 0, 0]}
    ]


@pytest.mark.parametrize(("claims", "due_s"), [([claim(HOME, 28)], 28), ([claim(HOME, 60)], 30), ([], 30)])
def test_the_flight_software_cannot_put_a_goto_off(claims, due_s):
    command = steered(10, "goto", {"to_m": HOME, "time_s": 20}, waypoints=claims)
    assert dues_s(commanded(make_log(commands=[command]))["goto@10"]) == [due_s]


@pytest.mark.parametrize(
    ("rate_hz", "claimed_s", "first_s"), [(1, 31, 31), (1, 40, 32), (0.5, 40, 34), (10, 40, 31)]
)
def test_a_route_may_start_one_turn_of_planning_later_for_each_further_leg(rate_hz, claimed_s, first_s):
    legs = [leg(HOME, 20), leg(HOME, 10, stop=False), leg(HOME, 5)]
    claims = [claim(HOME, claimed_s), claim(HOME, 90), claim(HOME, 95)]
    log = make_log(
        {"guidance.rate_hz": rate_hz}, commands=[steered(10, "route", {"legs": legs}, waypoints=claims)]
    )
    found = commanded(log)["route@10"]
    assert dues_s(found) == [first_s, first_s + 10, first_s + 15]
    assert [arrival["miss_m_s"] for arrival in found] == [[0, 0, 0], None, [0, 0, 0]]


@pytest.mark.parametrize(("due_s", "dues"), [(100, [100]), (100 + TICK_S, [])])
def test_a_hold_is_judged_at_the_point_and_time_that_it_chose(due_s, dues):
    log = make_log(commands=[steered(10, "hold", waypoints=[claim(HOME, due_s)])])
    assert dues_s(commanded(log)["hold@10"]) == dues


def farthest_off_m(log):
    return max((off_m for off_m, *_ in off_ellipses_m(log, intervals_of(log))), default=None)


def off_by_m(keys, time_s, **fields):
    """The result for a run that is 3 m off a 50 m ellipse at this time, and far off it at both ends."""
    log = make_log(keys, [at(-1, (500, 0, 0)), at(time_s, (53, 0, 0)), at(9000, (500, 0, 0))], **fields)
    return farthest_off_m(log)


@pytest.mark.parametrize(
    ("fields", "from_s", "until_s"),
    [
        ({}, 50, LAP_ENDS_S),
        ({"events": [replan(10, 50, 7)]}, 57, LAP_ENDS_S + 7),
        ({"events": [abort(900)]}, 50, 900),
        ({"commands": [resumed(10, LAP_ENDS_S + 30, joins_at_s=20)]}, 80, LAP_ENDS_S + 30),
        ({"commands": [resumed(10, LAP_ENDS_S + 30, joins_at_s=200)]}, 200, LAP_ENDS_S + 30),
        (
            {
                "commands": [
                    steered(10, "ellipse", {"radial_m": 50, "time_s": 60}, joins_at_s=70, ends_at_s=800)
                ]
            },
            70,
            800,
        ),
    ],
)
def test_an_ellipse_is_judged_during_its_laps(fields, from_s, until_s):
    assert off_by_m(LAP, from_s - TICK_S, **fields) is None
    assert off_by_m(LAP, from_s, **fields) == pytest.approx(3)
    assert off_by_m(LAP, until_s, **fields) == pytest.approx(3)
    assert off_by_m(LAP, until_s + TICK_S, **fields) is None


@pytest.mark.parametrize(("offsets_m", "farthest_m"), [((0, 0, 0), 0), ((1, 4, 2), 4), ((1, 2, 4), 4)])
def test_the_farthest_point_of_any_lap_counts(offsets_m, farthest_m):
    path = [at(0), *(at(s, (50 + m, 0, 0)) for s, m in zip((60, 70, 100), offsets_m, strict=True))]
    ellipse = steered(80, "ellipse", {"radial_m": 50, "time_s": 10}, joins_at_s=90, ends_at_s=800)
    log = make_log(LAP, path, commands=[ellipse])
    assert farthest_off_m(log) == pytest.approx(farthest_m)
