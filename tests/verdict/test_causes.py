"""Which injected faults can have caused an abort or a replan.

At the default rates, the five measurements of settling take 5 s. A fault is recent for 60 s more.
"""

import pytest

from flightsw.safety.abort_reasons import AbortReason as Reason
from flightsw.units import to_us
from hil.results.causes import (
    cancelled_from_us,
    causes_of_abort,
    causes_of_replan,
    faults_that_acted,
    follows_a_change_of_branch,
)
from tests.verdict.logs import (
    TICK_S,
    abort,
    at,
    event,
    make_log,
    mode,
    opening,
    outage,
    sent,
    started,
    valve_fault,
)

DROPOUT, OUTLIERS = outage(10, "sensor-dropout", 10), outage(10, "sensor-outliers", 10)
CUT, CRASH = outage(10, "serial-cut", 10), outage(10, "flight-crash", 10)
WEAK, OPEN, CLOSED = (valve_fault(10, kind, "A+x") for kind in ("weak", "stuck-open", "stuck-closed"))
RECOVERY = mode(12, "recover")


def causes(events, time_s, reason, keys=None, **fields):
    return causes_of_abort(make_log(keys, events=events, **fields), abort(time_s, str(reason)))


def test_no_fault_causes_a_commanded_abort():
    assert causes([DROPOUT, CUT, RECOVERY], 15, Reason.COMMANDED) == []


@pytest.mark.parametrize(("time_s", "found"), [(10 - TICK_S, []), (10, [CRASH]), (5000, [CRASH])])
def test_a_restart_is_caused_by_any_earlier_crash(time_s, found):
    assert causes([CUT, CRASH], time_s, Reason.RESTARTED) == found


@pytest.mark.parametrize(
    ("other", "is_a_cause"),
    [
        (valve_fault(20, "stuck-closed", "B+x"), True),
        (valve_fault(20, "stuck-open", "B-y"), True),
        (valve_fault(20, "stuck-open", "A-y"), False),
        (valve_fault(20, "weak", "B+x"), False),
    ],
)
def test_a_lost_direction_takes_a_stuck_valve_on_each_branch(other, is_a_cause):
    assert causes([CUT, CLOSED, other], 30, Reason.DIRECTION_LOST) == ([CLOSED, other] if is_a_cause else [])


@pytest.mark.parametrize(
    "reason", [Reason.BLIND_NEAR_A_ZONE, Reason.BLIND_TOO_LONG, Reason.VIOLATION_PREDICTED]
)
@pytest.mark.parametrize(
    ("time_s", "found"), [(15, [DROPOUT, OUTLIERS]), (25, [DROPOUT, OUTLIERS]), (25 + TICK_S, [])]
)
def test_a_sensor_fault_is_a_cause_until_the_filter_has_settled(reason, time_s, found):
    assert causes([DROPOUT, CUT, OUTLIERS], time_s, reason) == found


@pytest.mark.parametrize(
    ("keys", "until_s"),
    [({"sensors.rate_hz": 0.25}, 40), ({"sensors.rate_hz": 10, "guidance.rate_hz": 0.5}, 30)],
)
def test_settling_goes_by_the_slower_of_the_sensor_and_guidance(keys, until_s):
    assert causes([DROPOUT], until_s, Reason.BLIND_TOO_LONG, keys) == [DROPOUT]
    assert causes([DROPOUT], until_s + TICK_S, Reason.BLIND_TOO_LONG, keys) == []


def test_a_failure_of_guidance_has_a_cause_only_if_the_guidance_is_built_in():
    reason, own = f"{Reason.GUIDANCE_FAILED}: no plan: too late", {"guidance.own_class": "mine.py:Mine"}
    assert causes([CUT, RECOVERY], 5000, reason) == [CUT]
    assert causes([CUT, RECOVERY], 15, reason, own) == []


@pytest.mark.parametrize(
    ("fault", "sign", "is_a_cause"),
    [
        (CUT, mode(10, "recover"), True),
        (CUT, mode(10 - TICK_S, "recover"), False),
        (CUT, event(80, "pulse-failed"), True),
        (CUT, event(80 + TICK_S, "pulse-failed"), False),
        (CUT, mode(12, "coast"), False),
        (CRASH, event(21, "flight-restarted"), True),
        (DROPOUT, mode(12, "coast"), True),
        (OUTLIERS, event(12, "navigation-reset"), True),
        (DROPOUT, RECOVERY, False),
    ],
)
def test_an_outage_can_have_cost_propellant_only_if_it_left_a_sign(fault, sign, is_a_cause):
    assert causes([fault, sign], 5000, Reason.LOW_PROPELLANT) == [fault] * is_a_cause


def test_a_sign_after_the_abort_does_not_count():
    assert causes([CUT, RECOVERY], 11, Reason.LOW_PROPELLANT) == []


@pytest.mark.parametrize(("time_s", "found"), [(85, [CUT]), (85 + TICK_S, [])])
def test_a_predicted_violation_is_caused_only_by_a_recent_disturbance(time_s, found):
    assert causes([CUT, RECOVERY], time_s, Reason.VIOLATION_PREDICTED) == found


@pytest.mark.parametrize(("time_s", "found"), [(10, [CUT]), (85, [CUT]), (85 + TICK_S, [])])
def test_any_recent_fault_can_cause_a_replan_or_its_failure(time_s, found):
    assert causes_of_replan(make_log(events=[CUT]), to_us(time_s)) == found
    assert causes([CUT], time_s, "no path was found") == found


@pytest.mark.parametrize(
    ("edges", "is_a_cause"),
    [
        ([], False),
        (opening("A-x", 20, 21), False),
        (opening("A+x", 5, 10 - TICK_S), False),
        (opening("A+x", 5, 10), True),
        (opening("A+x", 20, 21), True),
        (opening("A+x", 500, 501), True),
        (opening("A+x", 500 + TICK_S, 501), False),
    ],
)
@pytest.mark.parametrize("reason", [Reason.VIOLATION_PREDICTED, Reason.LOW_PROPELLANT])
def test_a_weak_valve_is_a_cause_from_its_first_use_on(reason, edges, is_a_cause):
    assert causes([WEAK], 500, reason, edges=edges) == [WEAK] * is_a_cause


@pytest.mark.parametrize(("time_s", "found"), [(105, [OPEN]), (105 + TICK_S, [])])
def test_a_valve_stuck_open_acts_until_its_branch_is_last_shut(time_s, found):
    edges = opening("A-isolation", 0, 20) + opening("A-isolation", 30, 40) + opening("B-isolation", 40, 200)
    assert causes([OPEN], time_s, Reason.VIOLATION_PREDICTED, edges=edges + opening("A+x", 10, 200)) == found


@pytest.mark.parametrize(
    ("time_s", "found"), [(20 - TICK_S, []), (20, [CLOSED]), (105, [CLOSED]), (105 + TICK_S, [])]
)
def test_a_valve_stuck_closed_acts_when_it_is_found(time_s, found):
    findings = [event(found_s, "valve-stuck-closed", valve="A+x") for found_s in (20, 40)]
    others = [event(60, "valve-stuck-closed", valve="A-x"), event(60, "valve-weak", valve="A+x")]
    assert causes([CLOSED, *findings, *others], time_s, Reason.VIOLATION_PREDICTED) == found


@pytest.mark.parametrize(
    ("valve", "is_a_cause"), [("B+x", True), ("A-isolation", False), ("B-isolation", False)]
)
def test_on_a_fed_branch_only_a_thrusters_valve_pushes_by_sticking_open(valve, is_a_cause):
    fault, edges = valve_fault(10, "stuck-open", valve), opening("A-isolation", 0) + opening("B-isolation", 0)
    assert causes([fault], 30, Reason.VIOLATION_PREDICTED, edges=edges) == [fault] * is_a_cause


@pytest.mark.parametrize(
    ("command", "time_s", "follows"),
    [
        (started(10, "branch"), 10 - TICK_S, False),
        (started(10, "branch"), 10, True),
        (started(10, "branch"), 75, True),
        (started(10, "branch"), 75 + TICK_S, False),
        (sent(10, "branch"), 20, False),
        (started(10, "sequence"), 20, False),
    ],
)
def test_a_change_of_branch_that_ran_is_recent_for_as_long_as_a_fault(command, time_s, follows):
    assert follows_a_change_of_branch(make_log(commands=[command]), to_us(time_s)) == follows


def test_every_fault_acted_but_those_of_valves_that_were_not_needed():
    spare = [valve_fault(10, "stuck-open", "B+x"), valve_fault(10, "weak", "A-z"), CLOSED]
    edges = opening("A-isolation", 0, 100) + opening("A+x", 99, 100)
    log = make_log(path=[at(0), at(1), at(2), at(100)], events=[CUT, WEAK, OPEN, *spare], edges=edges)
    assert faults_that_acted(log) == [CUT, WEAK, OPEN]


@pytest.mark.parametrize(
    ("events", "ended", "from_s"),
    [
        ([], abort(30, "no path"), 30),
        ([CUT], abort(30), 30),
        ([CUT, outage(15, "board-reset", 1)], abort(30, "no path"), 10),
        ([CLOSED, event(20, "valve-stuck-closed", valve="A+x")], abort(30, "no path"), 30),
        ([CRASH], abort(85, Reason.RESTARTED.value), 10),
        ([CRASH], abort(86, Reason.RESTARTED.value), 86),
    ],
)
def test_a_route_is_cancelled_from_the_start_of_a_recent_outage_behind_its_abort(events, ended, from_s):
    assert cancelled_from_us(make_log(events=events), ended) == to_us(from_s)


@pytest.mark.parametrize(
    ("keys", "thrust_percent", "is_a_cause"),
    [({}, 95, False), ({}, 94.99, True), ({"errors.thrust_3sigma_percent": 20}, 85, False)],
)
def test_a_valve_no_weaker_than_a_healthy_one_may_be_is_no_cause(keys, thrust_percent, is_a_cause):
    weak = WEAK._replace(details=WEAK.details | {"thrust_percent": thrust_percent})
    found = causes([weak], 30, Reason.VIOLATION_PREDICTED, keys, edges=opening("A+x", 20, 21))
    assert found == [weak] * is_a_cause


def test_a_weak_valve_whose_thrust_was_not_recorded_is_a_cause():
    keys, edges = {"errors.thrust_3sigma_percent": 50}, opening("A+x", 20, 21)
    assert causes([WEAK], 30, Reason.VIOLATION_PREDICTED, keys, edges=edges) == [WEAK]


def test_with_few_valves_one_stuck_valve_can_lose_a_direction_or_leak_for_good():
    keys = {"board.valves": {"A+x": 0, "A-x": 1, "A+y": 2, "A-y": 3, "A+z": 4, "A-z": 5, "B+x": 6}}
    assert causes([CLOSED], 30, Reason.DIRECTION_LOST, keys) == [CLOSED]
    assert causes([valve_fault(10, "stuck-closed", "B+x")], 30, Reason.DIRECTION_LOST, keys) == []
    assert causes([OPEN], 500, Reason.VIOLATION_PREDICTED, keys) == [OPEN]
