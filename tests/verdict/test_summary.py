"""The summary's figures, which checks a run is given, and logs that are odd."""

import json

import numpy as np
import pytest

from hil.results.checks import Check, describe_check
from hil.results.verdict import summarise
from tests.verdict.limit_cases import debris_run
from tests.verdict.logs import (
    HOME,
    abort,
    at,
    beside_home,
    blank_estimates,
    checks_of,
    ending,
    event,
    goto,
    leg,
    make_log,
    opening,
    outage,
    replan,
    resting,
    sent,
    steered,
    value_of,
)

COVERED = {"inspection.range_m": (10, 20), "limits.coverage_percent": 50}


def test_a_quiet_run_has_this_summary():
    summary = summarise(make_log())
    assert [check["name"] for check in summary.pop("checks")] == [
        "run-cut-short",
        "zone-violations",
        "unplanned-aborts",
        "false-alarms",
        "delta-v",
        "longest-pulse",
        "valve-cycles",
        "valves-left-open",
        "ended-in-safe-mode",
    ]
    assert summary == {
        "format": 1,
        "scenario": "made-up",
        "seed": 1,
        "passed": True,
        "waypoints": [],
        "contact": None,
        "own_software": None,
        "delta_v_m_s": 0,
        "planned_delta_v_m_s": 0,
        "propellant_kg": 0,
        "pulses": 0,
        "min_range_m": 100,
        "hold_excursion_m": 0,
        "pointing": None,
        "propellant_split_kg": None,
        "zone_violations": 0,
        "lost_redundancy": [],
        "bridge": None,
        "final_mode": "hold",
        "aborted": False,
        "delay_s": 0,
        "conjunctions": [],
        "faults": [],
        "coverage": None,
        "events": [],
        "commands": [],
        "script": None,
        "refused_messages": {},
        "digest": "made-up",
        "timing": {"cycles": 0, "loop_wall_s": 0, "overruns": 0},
    }


def test_the_totals_are_those_of_the_whole_run():
    edges = opening("A-isolation", 0, 9) + opening("A+x", 1, 2) + opening("A-z", 3, 4)
    events = [replan(5, 50, 2), replan(6, 52, 3), abort(9)]
    summary = summarise(make_log(path=[at(0), at(1), at(2), at(9)], events=events, spent_m_s=3, edges=edges))
    assert summary["delta_v_m_s"] == 3
    assert summary["pulses"] == 2
    assert summary["delay_s"] == 5
    assert summary["aborted"] is True


@pytest.mark.parametrize(("model", "propellant_kg"), [("j2", 3), ("cw", 50 * 7 / (70 * 9.80665))])
def test_the_propellant_is_the_loss_of_mass_or_else_follows_from_the_delta_v(model, propellant_kg):
    path = [at(time_s, mass_kg=50 - time_s) for time_s in range(4)]
    summary = summarise(make_log({"truth.model": model}, path, spent_m_s=7))
    assert summary["propellant_kg"] == pytest.approx(propellant_kg)


def test_a_zone_violation_takes_its_place_among_the_events():
    path = [at(0), at(40, (0, -18, 0)), at(45, (0, -17, 0)), at(100)]
    log = make_log({"zones.keep_out_m": 20}, path, [event(10, "before"), event(90, "after")])
    assert summarise(log)["events"] == [
        {"time_s": 10, "name": "before"},
        {"time_s": 40, "name": "zone-violation", "duration_s": 5, "depth_m": 3},
        {"time_s": 90, "name": "after"},
    ]


@pytest.mark.parametrize(
    ("end", "reason", "board_is_safe"),
    [
        (ending("interrupted"), "interrupted", True),
        (ending("the port vanished", board_is_safe=False), "the port vanished", False),
        (None, "the recording has no ending", False),
    ],
)
def test_a_run_cut_short_says_why_and_whether_the_board_is_safe(end, reason, board_is_safe):
    log = make_log(path=[at(0), at(1), at(2), at(30)], ending=end)
    assert checks_of(log)["run-cut-short"]["detail"] == reason
    assert summarise(log)["events"] == [
        {"time_s": 30, "name": "run-cut-short", "reason": reason, "board_is_safe": board_is_safe}
    ]


@pytest.mark.parametrize("failure", [None, "line 3: KeyError"])
def test_a_scripts_failure_is_the_detail_of_its_check(failure):
    script = {"name": "mine.py", "failure": failure}
    log = make_log(ending=ending(script=script, refused={"too long": 2}))
    assert checks_of(log)["script-failed"].get("detail") == failure
    assert summarise(log)["script"] == script
    assert summarise(log)["refused_messages"] == {"too long": 2}


def test_each_command_lists_its_own_waypoints():
    commands = summarise(make_log(commands=[sent(5, "queue"), goto(20, HOME, 50)]))["commands"]
    assert [command["id"] for command in commands] == ["queue@5", "goto@20"]
    assert [len(command["waypoints"]) for command in commands] == [0, 1]


@pytest.mark.parametrize(
    ("keys", "commands"),
    [({"legs": [leg((0, 0, 0), 100)]}, []), ({}, [goto(20, (0, 0, 0), 80)])],
    ids=["scenario", "commanded"],
)
def test_a_return_to_the_target_may_be_the_scenarios_or_commanded(keys, commands):
    path = [at(0, (0, 0, 0)), at(50), at(100, (0, 0, 0))]
    assert value_of(make_log({"target.radius_m": 5, **keys}, path, commands=commands), "collision") == 0


@pytest.mark.parametrize(
    ("leg_s", "fields", "is_judged"),
    [
        (100, {}, True),
        (100, {"events": [event(5, "pulse-failed")]}, True),
        (100, {"events": [abort(50)]}, False),
        (100, {"commands": [steered(50, "safe")]}, False),
        (100, {"ending": ending(stopped_by="tester")}, True),
        (101, {"ending": ending(stopped_by="tester")}, False),
        (101, {"ending": ending("interrupted")}, True),
    ],
)
def test_coverage_is_judged_unless_an_abort_or_the_ground_changed_the_route(leg_s, fields, is_judged):
    log = make_log({**COVERED, "legs": [leg(HOME, leg_s)]}, **fields)
    assert ("surface-not-seen" in checks_of(log)) == is_judged


def test_the_coverage_figures_are_given():
    # In January the sun is at a right ascension of 281°, so the target, at 0°, is on the day side.
    coverage = summarise(make_log(COVERED, resting(1)))["coverage"]
    assert coverage == {
        "sunlit_percent": 0,
        "any_light_percent": 0,
        "eclipse_percent": 0,
        "visible_percent": 100,
        "resolution_m": None,
    }


def test_each_piece_of_debris_has_a_conjunction():
    conjunctions = summarise(debris_run(4000))["conjunctions"]
    assert conjunctions == [{"name": "bolt", "time_s": 0, "miss_m": pytest.approx(4000)}]


def test_an_alarm_in_real_time_is_not_taken_to_be_false():
    log = make_log(events=[event(5, "serial-noise")], latencies_us=np.ones(1))
    assert "false-alarms" not in checks_of(log)


def test_a_real_time_run_with_no_ending_has_no_count_of_late_edges():
    assert "edges-too-late" not in checks_of(make_log(latencies_us=np.ones(1), ending=None))


def test_the_timing_of_a_real_time_run_comes_from_its_latencies():
    # From 0 to 100 ms, at a period of 50 ms.
    log = make_log(
        {"guidance.rate_hz": 20},
        latencies_us=np.arange(101) * 1e3,
        estimates=blank_estimates(101),
        ending=ending(timing={"loop_wall_s": 5.5, "overruns": 7}),
    )
    timing = summarise(log)["timing"]
    assert timing.pop("cycle_ms") == pytest.approx({"median": 50, "p90": 90, "p99": 99, "max": 100})
    assert timing == {"cycles": 101, "loop_wall_s": 5.5, "overruns": 50}


def test_the_endings_timing_replaces_the_defaults():
    timing = summarise(make_log(ending=ending(timing={"overruns": 7})))["timing"]
    assert timing == {"cycles": 0, "loop_wall_s": 0, "overruns": 7}


def test_a_recording_with_no_cycles_fails_whatever_its_scenario_asks_for():
    keys = COVERED | {
        "zones": {"keep_out_m": 20, "speed_limit_m_s": 1, "passively_safe": True},
        "limits.hold_m": 1,
        "legs": [leg(HOME, 50), leg(beside_home(5), 50)],
    }
    row = (*at(0)[:9], *[np.nan] * 12)
    summary = summarise(make_log(keys, [row], ending=None, final_mode="standby"))
    failed = [check["name"] for check in summary["checks"] if not check["passed"]]
    assert failed == ["run-cut-short", "board-never-armed"]
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def test_a_run_that_ends_before_its_last_command_and_fault_is_still_judged():
    log = make_log(events=[outage(100.5, "serial-cut", 5)], commands=[goto(101, HOME, 50)], ending=None)
    assert summarise(log)["passed"] is False


@pytest.mark.parametrize("value", [None, float("nan")])
def test_a_check_that_could_not_be_measured_fails(value):
    assert Check("latency", value, 1).passed is False


def test_a_check_has_a_detail_in_json_only_if_there_is_one():
    row = {"name": "delay", "passed": True, "value": 1, "limit": 2, "unit": "s"}
    assert Check("delay", 1, 2, "s").as_json() == row
    assert Check("delay", 1, 2, "s", "why").as_json() == row | {"detail": "why"}


@pytest.mark.parametrize(
    ("check", "text"),
    [
        (Check("delay", 1.23456789, 0.5, "s"), "1.23457 s, limit 0.5"),
        (Check("collision", 1, 0, detail="it touched"), "1, limit 0; it touched"),
        (Check("latency", None, 2, "ms"), "not measured, limit 2"),
    ],
)
def test_a_check_is_described_in_one_line(check, text):
    assert describe_check(check.as_json()) == text


def test_a_bridges_record_is_given_as_json_without_the_taps_own_clock():
    log = make_log(
        bridge={"edges": 4, "faults": ("no answer",)}, ending=ending(timing={"cycles": 3, "tap_zero_us": 77})
    )
    summary = summarise(log)
    assert summary["bridge"] == {"edges": 4, "faults": ["no answer"]}
    assert summary["timing"] == {"cycles": 3, "loop_wall_s": 0, "overruns": 0}
