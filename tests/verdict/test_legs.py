"""The verdict on arrivals with a velocity, lines, circles, coasts, contacts and departures."""

import math

import numpy as np
import pytest

from flightsw.commanding.messages import Answer
from flightsw.motion.trajectory import Trajectory
from hil.cli.output import say_legs
from hil.results.verdict import summarise
from tests.verdict.bodies import body_log, couples
from tests.verdict.limit_cases import SLOW_ORBIT, circle_run, coast_run, contact_run, line_run
from tests.verdict.logs import (
    HOME,
    abort,
    at,
    beside_home,
    checks_of,
    claim,
    goto,
    leg,
    make_log,
    opening,
    steered,
    value_of,
    valve_fault,
)

ABORTS = {"guidance.abort_at_s": 0}


def failed(log):
    return {name for name, check in checks_of(log).items() if not check["passed"]}


@pytest.mark.parametrize(("speed_m_s", "fails"), [(0.209, False), (0.211, True), (0, True)])
def test_an_arrival_is_judged_on_the_velocity_that_it_asks_for(speed_m_s, fails):
    legs = [{"to_m": HOME, "time_s": 100, "velocity_m_s": (0, 0.2, 0)}]
    log = make_log({"legs": legs}, [at(0), at(100, HOME, (0, speed_m_s, 0))])
    assert value_of(log, "waypoint-velocity") == pytest.approx(abs(speed_m_s - 0.2))
    assert failed(log) == ({"waypoint-velocity"} if fails else set())


@pytest.mark.parametrize(
    ("last", "excursion_m"),
    [({"stop": False}, 7), ({"velocity_m_s": (0, 0, 0.1)}, None), ({"to_m": None, "coast": True}, None)],
)
def test_a_route_that_ends_adrift_holds_nothing(last, excursion_m):
    log = make_log({"legs": [{"to_m": HOME, "time_s": 50} | last]}, [at(0), at(50), at(100, beside_home(7))])
    assert summarise(log)["hold_excursion_m"] == excursion_m


def test_a_coast_is_reported_against_the_plan_and_has_no_point_to_meet(capsys):
    planned = Trajectory(np.array([0, 100]), np.array([(*HOME, 0, 0, 0), (0, -90, 0, 0, 0, 0)]))
    legs = [{"coast": True, "time_s": 100}]
    summary = summarise(make_log({"legs": legs}, [at(0), at(100, (3, -90, 4))], planned=planned))
    assert summary["passed"]
    say_legs(summary)
    assert capsys.readouterr().out == "Coast of leg 1: ended at 3.00, -90.00, 4.00 m, 5.00 m from the plan\n"


@pytest.mark.parametrize(
    ("from_s", "until_s", "fails"),
    [(19, 20.004, False), (19, 20.01, True), (79.99, 81, True), (79.996, 81, False)],
)
def test_a_pulse_may_reach_into_a_coast_only_by_a_valves_delay(from_s, until_s, fails):
    assert ("thrust-in-coast" in failed(coast_run(0.01, from_s, until_s))) is fails


@pytest.mark.parametrize(("at_s", "fails"), [(39, False), (50, True)])
def test_a_coast_is_not_judged_after_an_abort_or_a_leak(at_s, fails):
    for event in (abort(at_s), valve_fault(at_s, "stuck-open", "A+x")):
        log = coast_run(0.01, events=[event], edges=opening("A-isolation", 0, 100))
        assert ("thrust-in-coast" in failed(log)) is fails


@pytest.mark.parametrize(
    ("names", "open_s", "pushed_m_s"),
    [(("+x1", "+x2"), 40.2, 0.02), (("+x1", "-x2"), 40.2, 0), (("+x1",), 40.2, 0), (("+x1", "+x2"), 80.2, 0)],
)
def test_a_rigid_body_may_turn_during_a_coast_but_not_push(names, open_s, pushed_m_s):
    keys = {"inspector.thrusters": couples(), "legs": [{"coast": True, "time_s": 80}]}
    check = checks_of(body_log(keys=keys, pulses=[(name, open_s, 0.5) for name in names]))["thrust-in-coast"]
    assert check["value"] == pytest.approx(pushed_m_s)
    assert check["passed"] is (pushed_m_s == 0)


@pytest.mark.parametrize(("x_m", "fails"), [(0.55, False), (0.8, True)])
def test_a_line_may_be_left_by_between_two_and_three_half_widths(x_m, fails):
    # The half width at 75 m is 0.24 m.
    assert failed(line_run(x_m)) == ({"off-path"} if fails else set())


def test_a_line_from_the_start_is_allowed_the_drift_before_a_slow_sensors_second_measurement():
    keys = {"sensors.rate_hz": 1 / 120, "errors.initial_velocity_sigma_m_s": 0.1}
    limit_m = checks_of(line_run(1, keys))["off-path"]["limit"]
    assert limit_m == pytest.approx(3 * math.sqrt(3) * 0.1 * 240, rel=0.01)


def test_only_the_last_leg_tells_whether_a_route_hovers():
    port = {"name": "aft", "position_m": (0, 0, 0), "axis": (0, -1, 0)}
    legs = [leg(HOME, 50), {"to_m": (0, -25, 0), "time_s": 50, "velocity_m_s": (0, -0.1, 0)}]
    log = make_log({"zones.keep_out_m": 200, "zones.ports": [port], "legs": legs})
    assert value_of(log, "outside-hover-range") is None


def test_a_line_is_not_judged_after_an_abort():
    assert value_of(line_run(9, ABORTS, events=[abort(0)]), "off-path") is None


def test_overshooting_a_line_is_leaving_it():
    legs = [leg((0, -50, 0), 100) | {"line": True}]
    log = make_log({"legs": legs}, [at(0), at(50, (0, -47, 0)), at(100, (0, -50, 0))])
    assert value_of(log, "off-path") == pytest.approx(3)


def test_the_distance_from_a_circle_counts_both_radius_and_height():
    assert value_of(circle_run(1, radius_m=97, z_m=4), "off-path") == pytest.approx(5)


@pytest.mark.parametrize(("laps", "missed"), [(0, 1), (-1, 2), (1, 0)])
def test_a_circle_must_be_flown_round_and_the_right_way(laps, missed):
    assert value_of(circle_run(laps), "laps-missed") == pytest.approx(missed, abs=1e-6)


@pytest.mark.parametrize(("drifted_m", "fails"), [(100, False), (0, True)])
def test_a_drifting_ellipse_is_judged_where_it_has_drifted_to(drifted_m, fails):
    ellipse = {"radial_m": 20, "centre_m": -300, "drift_m_per_orbit": 100, "orbits": 2}
    # To drift ahead by 100 m an orbit, its centre lies 100/3π m below the target.
    top_m = (20 - 100 / (3 * math.pi), -300 + drifted_m, 0)
    log = make_log({"legs": [{"ellipse": ellipse, "time_s": 50}]}, [at(0), at(50 + 2000 * math.pi, top_m)])
    assert (value_of(log, "off-ellipse") > 0.01) is fails


def test_a_contact_is_judged_where_it_crosses_the_plane(capsys):
    summary = summarise(contact_run(0.05, lateral_m=0.12, past_m=0.2, across_m_s=0.01))
    expected = {"time_s": 96, "closing_m_s": 0.05, "lateral_m": 0.08, "short_m": 0}
    assert summary["contact"] == pytest.approx(expected)
    assert summary["passed"]
    say_legs(summary)
    assert capsys.readouterr().out == "Contact at 96.0 s: closing at 0.050 m/s, 0.080 m off the line\n"


def test_the_last_centimetres_of_a_contact_are_extrapolated():
    summary = summarise(contact_run(0.05, lateral_m=0.02, past_m=-0.09, across_m_s=0.01))
    expected = {"time_s": 101.8, "closing_m_s": 0.05, "lateral_m": 0.038, "short_m": 0.09}
    assert summary["contact"] == pytest.approx(expected)
    assert summary["passed"]


@pytest.mark.parametrize(("closing_m_s", "past_m"), [(0.05, -0.11), (0, -0.01), (-0.001, -0.05)])
def test_a_contact_that_falls_short_or_does_not_close_fails(closing_m_s, past_m):
    log = contact_run(closing_m_s, past_m=past_m)
    assert failed(log) == {"contact-speed"}
    assert "no contact" in checks_of(log)["contact-speed"]["detail"]


def test_an_aborted_contact_is_not_judged():
    assert summarise(contact_run(past_m=-3, keys=ABORTS, events=[abort(95)]))["contact"] is None


@pytest.mark.parametrize(
    ("past_m", "keys", "collisions"), [(0.29, {}, 0), (0.31, {}, 1), (0, {"target.radius_m": 2.4}, 1)]
)
def test_only_the_point_of_contact_may_be_touched(past_m, keys, collisions):
    assert value_of(contact_run(past_m=past_m, keys=keys), "collision") == collisions


def test_a_contact_fails_neither_the_hover_range_nor_passive_safety():
    port = {"name": "aft", "position_m": (0, -2, 0), "axis": (0, -1, 0)}
    keys = SLOW_ORBIT | {"zones.ports": [port], "zones.passively_safe": True}
    log = contact_run(keys=keys)
    assert value_of(log, "unsafe-losses-of-thrust") == 0
    assert failed(log) == set()


def test_before_its_leg_a_contacts_corridor_is_closed_and_its_point_may_not_be_touched():
    start = (0, -25, 0)
    legs = [leg((0, -30, 0), 50), {"to_m": (0, -2, 0), "time_s": 50, "contact": True}]
    keys = {"inspector.position_m": start, "legs": legs, "time.after_route_s": 0}
    path = [at(0, start), at(25, (0, -1.9, 0)), at(50, (0, -30, 0)), at(100, (0, -2, 0), (0, 0.05, 0))]
    log = make_log(keys | {"zones.keep_out_m": 20, "target.radius_m": 2}, path)
    assert failed(log) == {"zone-violations", "collision"}
    assert summarise(log)["zone_violations"] == 1


@pytest.mark.parametrize(("last_m", "violations"), [(20, 0), (19, 1)])
def test_an_aborted_contact_may_back_out_but_not_come_in_again(last_m, violations):
    ranges_m = {0: 25, 50: 10, 60: 10, 80: 30, 100: last_m}
    legs = [{"to_m": (0, -2, 0), "time_s": 100, "contact": True}]
    keys = {
        "inspector.position_m": (0, -25, 0),
        "legs": legs,
        "time.after_route_s": 0,
        "zones.keep_out_m": 20,
    }
    log = make_log(SLOW_ORBIT | keys, [at(s, (0, -m, 0)) for s, m in ranges_m.items()], events=[abort(50)])
    assert value_of(log, "zone-violations") == violations


@pytest.mark.parametrize(
    ("second_m", "last_m", "violations"),
    [((0, -10, 0), (0, -20, 0), 0), ((0, -10, 0), (0, -19, 0), 1), ((10, -5, 0), (0, -20, 0), 1)],
)
def test_a_departure_may_use_its_corridor_only_on_the_way_out(second_m, last_m, violations):
    keys = {"inspector.position_m": (0, -2, 0), "legs": [leg((0, -50, 0), 50)], "zones.keep_out_m": 20}
    path = [at(0, (0, -2, 0)), at(20, second_m), at(50, (0, -50, 0)), at(100, last_m)]
    log = make_log(keys | {"target.radius_m": 2}, path)
    assert (value_of(log, "zone-violations"), value_of(log, "collision")) == (violations, 0)


@pytest.mark.parametrize(
    ("state", "result", "miss_m"),
    [("completed", {}, 3), ("cancelled", {}, None), ("completed", {"resumed_by": "r"}, None)],
)
def test_a_goto_that_counts_as_completed_is_judged_when_the_next_command_begins(state, result, miss_m):
    first = goto(10, HOME, 40)
    first.last = Answer(first.request.id, 49_500_000, state, "", result)
    path = [at(0), at(49.5, beside_home(3)), at(50, beside_home(9)), at(100)]
    log = make_log(path=path, commands=[first, goto(49.5, HOME, 500)])
    assert value_of(log, "commanded-position") == miss_m


def test_a_goto_without_a_time_is_judged_at_the_grounds_point_and_at_the_time_that_it_chose():
    command = steered(10, "goto", {"to_m": HOME}, waypoints=[claim(beside_home(2), 50)], ends_at_s=50)
    command.started.result["time_s"] = 40
    log = make_log(path=[at(0), at(50, beside_home(2)), at(100)], commands=[command])
    assert value_of(log, "commanded-position") == 2


@pytest.mark.parametrize(("table", "collisions"), [({"shape": "sphere"}, 1), ({"radius_m": 5}, 0)])
def test_the_targets_radius_wins_over_the_default_of_an_inspection(table, collisions):
    log = make_log({"target.radius_m": 8, "inspection": table}, [at(0), at(100, (0, -7, 0))])
    assert value_of(log, "collision") == collisions
