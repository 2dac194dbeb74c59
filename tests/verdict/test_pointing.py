"""The pointing check, and the bounds on what it excepts."""

import math

import pytest

from hil.results.verdict import summarise
from tests.verdict.bodies import body_log, couples, thruster
from tests.verdict.logs import checks_of, event, outage, sent, started, valve_fault

SLEWS_TO_BURN = {"inspector.thrusters": [thruster("main", [-0.3, 0, 0], [1, 0, 0], thrust_n=30), *couples()]}


def off_aim(from_s, until_s, error_deg=30, end_s=1000):
    return {t: error_deg if from_s <= t <= until_s else 0.1 for t in range(0, end_s + 1, 5)}


def worst_deg(log):
    return checks_of(log)["pointing"]["value"]


def point(time_s, pointing, quaternion=(1, 0, 0, 0)):
    record = started(time_s, "point", pointing=pointing)
    record.started.result.update(pointing=pointing, quaternion=quaternion)
    return record


def turn_to_burn(from_s, until_s=None):
    back = [event(until_s, "attitude-phase", phase="tracking")] if until_s else []
    return [event(from_s, "attitude-phase", phase="slewing", cause="burn"), *back]


def test_the_rms_is_weighted_by_time_and_not_by_rows():
    crowded = {0: 0.2, 90: 0.2} | {90 + step / 100: 0.8 for step in range(1, 1001)}
    expected = {"rms_deg": math.sqrt(0.9 * 0.2**2 + 0.1 * 0.8**2), "max_deg": 0.8}
    assert summarise(body_log(crowded))["pointing"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "limit_deg"),
    [
        ({"limits.pointing_deg": 0.5}, 0.5),
        ({"attitude.deadband_deg": 2}, 8),
        ({"attitude.deadband_deg": 0.1}, 1),
    ],
)
def test_the_limit_is_the_scenarios_or_comes_from_the_deadband(keys, limit_deg):
    assert checks_of(body_log(keys=keys))["pointing"]["limit"] == pytest.approx(limit_deg)


@pytest.mark.parametrize(("mode", "frame_deg"), [("inertial", 0), ("rtn", math.degrees(math.atan(0.01)))])
def test_the_aim_can_be_the_boresight_of_a_reference(mode, frame_deg):
    # The reference has body x along y. After 10 s the RTN frame has turned by 0.01 rad.
    keys = {"attitude.pointing": mode, "attitude.reference_quaternion": [0.5**0.5, 0, 0, 0.5**0.5]}
    assert worst_deg(body_log({0: 0, 10: 2}, keys)) == pytest.approx(2 - frame_deg)


def test_a_free_body_has_no_pointing():
    log = body_log(off_aim(0, 1000), {"attitude.pointing": "free"})
    assert summarise(log)["pointing"] is None
    assert "pointing" not in checks_of(log)


@pytest.mark.parametrize(
    ("from_s", "fields"),
    [
        (0, {}),
        (100, {"commands": [point(100, "target")]}),
        (100, {"commands": [started(100, "fire", valve="T1", duration_s=1)]}),
        (100, {"commands": [started(100, "safe"), started(110, "arm")]}),
        (100, {"events": [outage(100, "serial-cut", 5)]}),
        (100, {"events": [valve_fault(100, "weak", "T1")]}),
        (
            500,
            {"events": [valve_fault(1, "stuck-closed", "T1"), event(505, "valve-stuck-closed", valve="T1")]},
        ),
    ],
)
def test_a_slew_with_a_cause_is_excepted_but_not_for_ever(from_s, fields):
    assert worst_deg(body_log(off_aim(from_s, from_s + 80), **fields)) == pytest.approx(0.1)
    assert worst_deg(body_log(off_aim(from_s, from_s + 250), **fields)) == pytest.approx(30)


@pytest.mark.parametrize(
    "fields",
    [
        {"events": [event(20, "attitude-phase", phase="slewing", cause="command")]},
        {"events": turn_to_burn(20, 60)},  # this layout does not slew to burn
        {"events": [outage(55, "serial-cut", 5)]},
        {"commands": [sent(20, "point", pointing="target")]},
    ],
)
def test_a_slew_without_a_cause_fails(fields):
    assert worst_deg(body_log(off_aim(20, 50), **fields)) == pytest.approx(30)


def test_a_body_that_never_acquires_fails_even_in_a_short_run():
    check = checks_of(body_log(off_aim(0, 50, end_s=50)))["pointing"]
    assert (check["passed"], check["value"]) == (False, None)


def test_a_faster_tumble_is_given_longer():
    weak = {"inspector.thruster": {"thrust_n": 0.01, "min_on_s": 0.02, "max_on_s": 100, "min_off_s": 0.02}}
    assert worst_deg(body_log(off_aim(0, 400), weak, rate_deg_s=30)) == pytest.approx(0.1)
    assert worst_deg(body_log(off_aim(0, 400), weak)) == pytest.approx(30)


def test_a_point_command_changes_the_aim_and_a_restart_brings_it_back():
    commands = [point(100, "inertial")]  # body x on inertial x, which is 90° from the target
    assert worst_deg(body_log(off_aim(150, 1000, -90), commands=commands)) == pytest.approx(0.1)
    assert worst_deg(body_log(off_aim(0, -1), commands=commands)) == pytest.approx(90.1)
    restarted = body_log(off_aim(150, 550, -90), commands=commands, events=[outage(500, "flight-crash", 5)])
    assert worst_deg(restarted) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("until_s", "pulses", "expected_deg"),
    [
        (260, [("main", 180, 2)], 0.1),
        (260, [], 30),
        (260, [("+x1", 180, 0.5)], 30),
        (900, [("main", 180, 2)], 30),
    ],
)
def test_a_turn_to_burn_is_excepted_only_near_a_true_burn(until_s, pulses, expected_deg):
    log = body_log(off_aim(105, until_s), SLEWS_TO_BURN, pulses, events=turn_to_burn(100, until_s + 5))
    assert worst_deg(log) == pytest.approx(expected_deg)


def test_software_that_claims_to_slew_for_ever_fails():
    assert worst_deg(body_log(off_aim(105, 1000), SLEWS_TO_BURN, events=turn_to_burn(100))) == pytest.approx(
        30
    )


@pytest.mark.parametrize(
    ("until_s", "claims_s", "expected_deg"),
    [(255, [(100, 260)], 0.1), (555, [(100, 560)], 30), (415, [(100, 260), (260, 420)], 30)],
)
def test_without_couples_a_short_turn_needs_no_burn_but_must_end_on_the_aim(until_s, claims_s, expected_deg):
    keys = {"inspector.thrusters": [each for each in couples() if not each["name"].startswith("-x")]}
    events = [each for claim_s in claims_s for each in turn_to_burn(*claim_s)]
    assert worst_deg(body_log(off_aim(105, until_s), keys, events=events)) == pytest.approx(expected_deg)
