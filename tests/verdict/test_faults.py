"""The faults of a run: when they were found, false alarms, and how long an open valve pushed."""

import pytest

from flightsw.vehicle.layout import DEFAULT_LAYOUT
from hil.results.faults import describe_faults, false_alarms, longest_thrust_us, stuck_open_valves
from hil.results.log import Opening
from tests.verdict.logs import TICK_S, event, make_log, opening, outage, value_of, valve_fault

CUT, WEAK = outage(10, "serial-cut", 5), valve_fault(10, "weak", "A+x")


def test_a_fault_is_described_with_its_first_sign():
    log = make_log(events=[CUT, event(12.5, "serial-cut"), event(14, "serial-cut")])
    assert describe_faults(log) == [
        {"at_s": 10, "kind": "serial-cut", "duration_s": 5, "detected_after_s": 2.5}
    ]


@pytest.mark.parametrize(
    ("fault", "sign", "after_s"),
    [
        (CUT, event(10, "serial-cut"), 0),
        (CUT, event(10 - TICK_S, "serial-cut"), None),
        (CUT, event(12, "board-reset"), None),
        (WEAK, event(12, "valve-weak", valve="A+x"), 2),
        (WEAK, event(12, "valve-weak", valve="A-x"), None),
        (WEAK, event(12, "navigation-reset"), 2),
        (outage(10, "serial-noise", 5), event(12, "serial-cut"), 2),
        (outage(10, "flight-crash", 5), event(16, "flight-restarted"), 6),
    ],
)
def test_a_fault_is_detected_only_by_a_later_sign_of_its_own(fault, sign, after_s):
    assert describe_faults(make_log(events=[fault, sign]))[0]["detected_after_s"] == after_s


@pytest.mark.parametrize(
    ("events", "count"),
    [
        ([event(5, "board-reset"), event(6, "valve-weak")], 2),
        ([event(5, "low-propellant"), event(6, "pulse-failed")], 0),
        ([event(10 - TICK_S, "board-reset"), CUT], 1),
        ([CUT, event(10, "board-reset"), event(11, "board-reset"), outage(50, "serial-cut", 5)], 0),
    ],
)
def test_an_alarm_is_false_before_the_first_fault(events, count):
    assert false_alarms(make_log(events=events)) == count


def test_only_valves_that_are_stuck_open_are_listed_as_such():
    assert stuck_open_valves(make_log(events=[CUT, WEAK, valve_fault(20, "stuck-open", "A-x")])) == {1}


@pytest.mark.parametrize(
    ("feeds", "pushed_s"),
    [
        ([], 0),
        (opening("B-isolation", 0, 100), 0),
        (opening("A-isolation", 0, 100), 20),
        (opening("A-isolation", 0, 5), 0),
        (opening("A-isolation", 0, 13), 3),
        (opening("A-isolation", 0, 13) + opening("A-isolation", 25, 100), 5),
    ],
)
def test_an_open_valve_pushes_only_while_its_branch_is_fed(feeds, pushed_s):
    assert value_of(make_log(edges=feeds + opening("A+x", 10, 30)), "longest-pulse") == pushed_s


def test_without_an_isolation_valve_a_whole_opening_gives_thrust():
    layout = DEFAULT_LAYOUT.wired_to({"A+x": 0})
    assert longest_thrust_us(Opening(0, 300, 1000, True), [], layout) == 700
