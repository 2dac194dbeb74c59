"""The limit on Δv. It is 1.1 times the plans, and allowances for each leg, each second and each fault."""

import pytest

from tests.verdict.logs import (
    HOME,
    abort,
    at,
    checks_of,
    claim,
    event,
    leg,
    make_log,
    mode,
    outage,
    resting,
    steered,
    valve_fault,
)

# With no error in the first estimate, and sensors so fine that no leg needs more than the least allowance.
EXACT = {"errors.enabled": False, "sensors.range_sigma_percent": 0, "sensors.bearing_sigma_mrad": 0}
LEG_M_S = 0.05
# One leg, and 100 s at 3e-5 m/s².
QUIET_M_S = 0.053
# Holding here costs 1e-6 * (3 * 200 + 400) = 0.001 m/s².
OFF_AXIS = (-200, -100, -400)


def limit_m_s(keys=None, path=None, **fields):
    return pytest.approx(
        checks_of(make_log(EXACT | (keys or {}), path, **fields))["delta-v"]["limit"], rel=1e-9
    )


@pytest.mark.parametrize(("keys", "expected_m_s"), [({}, QUIET_M_S), ({"limits.delta_v_m_s": 0}, 0)])
def test_the_whole_runs_delta_v_is_held_against_the_limit(keys, expected_m_s):
    check = checks_of(make_log(EXACT | keys, [at(0), at(1), at(2), at(100)], spent_m_s=3))["delta-v"]
    assert check["value"] == 3
    assert check["limit"] == pytest.approx(expected_m_s)


def test_the_plan_may_be_passed_by_a_tenth():
    assert limit_m_s(planned_delta_v_m_s=2) == QUIET_M_S + 2.2


@pytest.mark.parametrize(("count", "legs"), [(1, 1), (3, 3)])
def test_each_leg_has_an_allowance(count, legs):
    keys = {"legs": [leg(HOME, 10)] * count, "time.after_route_s": 0}
    assert limit_m_s(keys) == legs * LEG_M_S + 0.003


def test_a_coarse_thruster_is_allowed_sixty_of_its_smallest_pulses_for_each_leg():
    thruster = {"thrust_n": 10, "min_on_s": 0.2, "max_on_s": 100}
    assert limit_m_s({"inspector.thruster": thruster}) == 60 * 0.04 + 0.003


@pytest.mark.parametrize(("flown_s", "counted_s"), [(40, 100), (1000, 1000)])
def test_the_steady_allowance_runs_for_the_longer_of_the_plan_and_the_run(flown_s, counted_s):
    assert limit_m_s(path=[at(0), at(1), at(2), at(flown_s)]) == LEG_M_S + 3e-5 * counted_s


@pytest.mark.parametrize(("planned_m_s", "each_m_s"), [(1, 0.5), (4, 1)])
def test_each_fault_that_acted_has_an_allowance(planned_m_s, each_m_s):
    events = [outage(10, "serial-cut", 1), outage(20, "serial-cut", 1), valve_fault(30, "weak", "B+x")]
    expected_m_s = QUIET_M_S + 1.1 * planned_m_s + 2 * each_m_s
    assert limit_m_s(events=events, planned_delta_v_m_s=planned_m_s) == expected_m_s


@pytest.mark.parametrize(("claimed_m_s", "counted_m_s"), [(2, 2), (100, 2 * 0.7 + 3 + 6 * 0.001 * 70)])
def test_an_abort_adds_its_own_estimate_up_to_a_bound(claimed_m_s, counted_m_s):
    path = [at(0), at(50, (20, -30, 60), (0.1, -0.2, 0.4)), at(100)]
    assert limit_m_s(path=path, events=[abort(50, delta_v_m_s=claimed_m_s)]) == QUIET_M_S + 1.1 * counted_m_s


@pytest.mark.parametrize(
    ("name", "arguments", "counted_m_s"),
    [
        ("burn", {"delta_v_m_s": (0.1, -0.2, 0.4)}, 0.7),
        ("fire", {"valve": "A+x", "duration_s": 4}, 4 * 0.819 / 40),
        ("hold", {}, 9),
    ],
)
def test_a_burn_or_a_pulse_adds_what_was_asked_for_and_others_their_plans(name, arguments, counted_m_s):
    path = [at(0), at(50, mass_kg=40), at(100, mass_kg=30)]
    commands = [steered(50, name, arguments, delta_v_m_s=9)]
    assert limit_m_s(path=path, commands=commands) == QUIET_M_S + LEG_M_S + 1.1 * counted_m_s


@pytest.mark.parametrize(("points", "legs"), [(0, 1), (1, 1), (3, 3)])
def test_each_commanded_leg_has_an_allowance(points, legs):
    resume = steered(50, "resume", waypoints=[claim(HOME, 60)] * points)
    assert limit_m_s(commands=[resume]) == QUIET_M_S + legs * LEG_M_S


@pytest.mark.parametrize(("due_s", "held_s"), [(40, 60), (100, 0), (130, 0)])
def test_holding_after_the_route_is_paid_for_at_its_last_point(due_s, held_s):
    keys = {"legs": [leg(OFF_AXIS, due_s)], "time.after_route_s": 0}
    path = [at(0), at(40, OFF_AXIS), at(100, (1, -100, 1))]
    assert limit_m_s(keys, path) == LEG_M_S + 3e-5 * max(due_s, 100) + 1.1 * 0.001 * held_s


@pytest.mark.parametrize(("plan", "held_s"), [({"ends_at_s": 60}, 40), ({}, 0)])
def test_a_commanded_hold_is_paid_half_as_much_again(plan, held_s):
    path = [at(0), at(60, OFF_AXIS), at(100, OFF_AXIS)]
    commands = [steered(10, "hold", **plan)]
    assert limit_m_s(path=path, commands=commands) == QUIET_M_S + LEG_M_S + 1.1 * 1.5 * 0.001 * held_s


@pytest.mark.parametrize(
    ("events", "held_s"),
    [
        ([mode(0, "hold"), mode(20, "manual"), mode(30, "drift"), event(40, "pulse-failed")], 0),
        ([mode(0, "drift"), mode(30, "hold")], 100),
        ([mode(0, "hold"), mode(100, "drift")], 100),
    ],
)
def test_an_interval_that_ends_adrift_holds_nothing(events, held_s):
    assert limit_m_s(path=resting(100, OFF_AXIS), events=events) == QUIET_M_S + 1.1 * 0.001 * held_s
