"""Which points are held when, and how far truth was from them."""

import pytest

from hil.results.arrivals import intervals_of
from hil.results.holds import hold_excursion_m
from tests.verdict.logs import (
    HOME,
    abort,
    at,
    beside_home,
    claim,
    goto,
    leg,
    make_log,
    outage,
    replan,
    resting,
    steered,
)

AWAY = (0, -200, 0)
# A transfer until 20 s, a hold until 50 s, and a transfer that is never finished.
ROUTE = {"inspector.position_m": AWAY, "legs": [leg(HOME, 20), leg(HOME, 30), leg(AWAY, 1000)]}
ONE_LEG = {"inspector.position_m": AWAY, "legs": [leg(HOME, 20)]}
NO_HOLD = {"legs": [leg(AWAY, 1000)]}


def excursion_m(log):
    return hold_excursion_m(log, intervals_of(log))


def held_s(keys, **fields):
    """The first and last time of the holds at HOME, read from two paths that move at 1 m/s."""
    speed = (0, 0, 1)
    leaving = [at(time_s, beside_home(time_s), speed) for time_s in (0, 100)]
    coming = [at(time_s, beside_home(time_s - 100), speed) for time_s in (0, 100)]
    last_s, left_s = (excursion_m(make_log(keys, path, **fields)) for path in (leaving, coming))
    return None if last_s is None else pytest.approx([100 - left_s, last_s], abs=1e-9)


def test_the_excursion_is_the_farthest_during_the_hold():
    path = [at(0, AWAY), at(19, AWAY), at(20), at(30, (2, -103, 6)), at(50), at(51, AWAY)]
    assert excursion_m(make_log(ROUTE, path)) == 7


def test_a_run_with_no_legs_holds_its_start():
    assert held_s({}) == [0, 100]


def test_a_leg_to_the_point_where_it_starts_is_a_hold():
    assert held_s(ROUTE) == [20, 50]


def test_a_first_leg_can_be_a_hold():
    assert held_s({"legs": [leg(HOME, 30), leg(AWAY, 1000)]}) == [0, 30]


@pytest.mark.parametrize(("due_s", "held"), [(20, [20, 100]), (100, [100, 100]), (101, None)])
def test_the_last_point_is_held_from_when_it_is_due(due_s, held):
    assert (
        held_s({"inspector.position_m": AWAY, "legs": [leg((0, -150, 0), 1), leg(HOME, due_s - 1)]}) == held
    )


def test_open_loop_guidance_does_not_hold_its_last_point():
    assert held_s(ONE_LEG | {"guidance.method": "exact"}) is None


def test_the_end_of_a_lap_is_not_held():
    lap = {"ellipse": {"radial_m": 50, "entry": "transfer", "orbits": 1}, "time_s": 50}
    assert excursion_m(make_log({"legs": [lap]}, resting(7000))) is None


def test_a_point_too_far_away_for_guidance_is_not_held():
    assert excursion_m(make_log({"truth.model": "j2", "inspector.position_m": (0, -2e5, 0)})) is None


def test_the_time_of_phasing_is_no_part_of_a_hold_at_the_gate():
    burns = [{"at_s": at_s, "delta_v_m_s": (0, 1, 0)} for at_s in (0, 10)]
    keys = {
        "truth.model": "j2",
        "inspector.position_m": (0, -5000, 0),
        "sensors": {"gnss_sigma_m": 1, "reach_m": 500},
        "phasing": {"burns": burns, "gate_m": HOME, "time_s": 40},
        "legs": [leg(HOME, 30), leg(AWAY, 1000)],
    }
    assert held_s(keys) == [40, 70]


def test_a_replan_moves_a_hold():
    assert held_s(ROUTE, events=[replan(10, 20, 7)]) == [27, 57]
    assert held_s(ONE_LEG, events=[replan(10, 20, 7)]) == [27, 100]


@pytest.mark.parametrize("keys", [ROUTE, ONE_LEG])
def test_a_hold_lasts_through_an_outage_until_the_abort(keys):
    assert held_s(keys, events=[outage(25, "serial-cut", 10), abort(40, "no path")]) == [20, 40]


@pytest.mark.parametrize(
    ("keys", "joins_at_s", "ends_at_s", "held"),
    [
        (ROUTE, 35, 1065, [35, 65]),
        (ROUTE, 30, 1065, [35, 65]),
        (ROUTE, 45, 1065, [45, 65]),
        (ONE_LEG, 35, 35, [35, 100]),
    ],
)
def test_a_resumed_route_holds_at_its_new_times_once_it_is_joined(keys, joins_at_s, ends_at_s, held):
    resume = steered(10, "resume", is_the_scenarios=True, joins_at_s=joins_at_s, ends_at_s=ends_at_s)
    assert held_s(keys, commands=[resume]) == held


def test_a_goto_holds_its_point_until_the_next_command():
    assert held_s(NO_HOLD, commands=[goto(10, HOME, 20), steered(70, "safe")]) == [30, 70]


@pytest.mark.parametrize(("events", "held"), [([], [30, 60]), ([abort(45)], [30, 45])])
def test_a_commanded_route_can_hold_on_its_way(events, held):
    points = [claim(AWAY, 20), claim(HOME, 30), claim(HOME, 60), claim(AWAY, 1000)]
    assert held_s(NO_HOLD, events=events, commands=[steered(10, "resume", waypoints=points)]) == held


def test_a_commanded_route_holds_its_last_point():
    points = [claim(AWAY, 20), claim((0, -300, 0), 30), claim(AWAY, 40), claim(HOME, 60)]
    assert held_s(NO_HOLD, commands=[steered(10, "resume", waypoints=points)]) == [60, 100]


@pytest.mark.parametrize(("ends_at_s", "from_s"), [(0, 10), (25, 25)])
def test_a_command_with_no_waypoint_holds_the_point_that_it_names(ends_at_s, from_s):
    hold = steered(10, "hold", holds_at_m=HOME, ends_at_s=ends_at_s)
    assert held_s(NO_HOLD, commands=[hold]) == [from_s, 100]


def test_the_worst_of_several_holds_counts():
    path = [at(0), at(10, beside_home(2)), at(30, beside_home(3)), at(100)]
    assert excursion_m(make_log(path=path, commands=[goto(20, HOME, 10)])) == 3
