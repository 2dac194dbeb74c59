"""Each fault is injected, found by the flight software, and survived."""

import json
import math
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import hil
from flightsw.vehicle.pulses import ValvePulse
from hil.results.log import read_log
from tests.hil.test_close_range import value
from tests.hil.test_linked import PATIENCE_S, start
from tests.missions import SHORT_HOP, Loop, legs
from tests.tools import posix_only

# The first burn lasts until about 45 s, on +x and +y. Braking, on -x and -y, starts at about 530 s.
FIRST_LEG = {"legs": legs(((0, 250, 0), 600))}
CORRIDOR = {"inspector.position_m": [0, -250, 0], "legs": legs(((0, -41.6, 0), 300))}
FAULTS = [
    {"kind": "valve-stuck-open", "at_s": 300.4, "valve": "A+y"},
    {"kind": "valve-stuck-closed", "at_s": 100, "valve": "A-x"},
    {"kind": "valve-stuck-closed", "at_s": 100, "valve": "A-isolation"},
    {"kind": "valve-weak", "at_s": 100, "valve": "A-x"},
    {"kind": "serial-noise", "at_s": 545, "duration_s": 10, "byte_error_percent": 5},
    {"kind": "serial-cut", "at_s": 545.5, "duration_s": 10},
    {"kind": "board-reset", "at_s": 545.5},
    {"kind": "sensor-outliers", "at_s": 545, "duration_s": 10},
    {"kind": "sensor-dropout", "at_s": 400, "duration_s": 150},
]
NAMES = [f"{fault['kind']} {fault.get('valve', '')}" for fault in FAULTS]


def fly(*faults, route=FIRST_LEG, **overrides):
    overrides = {**route, "limits.miss_m": 0.25, "limits.miss_m_s": 0.01, "faults": list(faults), **overrides}
    return hil.run(overrides=overrides, in_process=True, report=False)


def events(result, name):
    return [event for event in result.summary["events"] if event["name"] == name]


@pytest.mark.parametrize("fault", FAULTS, ids=NAMES)
def test_a_fault_is_named_and_the_route_is_finished(fault):
    result = fly(fault)
    assert result.passed
    assert not result.summary["aborted"]
    assert len(result.summary["waypoints"]) == 1
    found = events(result, fault["kind"])[0]
    assert found["time_s"] >= fault["at_s"]
    assert found.get("valve") == fault.get("valve")


@pytest.mark.parametrize("fault", [*FAULTS, {"kind": "flight-crash", "at_s": 545}], ids=[*NAMES, "crash"])
def test_without_handling_the_same_fault_fails_the_checks(fault):
    assert not fly(fault, **{"fault_handling.enabled": False}).passed


@pytest.mark.parametrize("rate_hz", [1, 10])
@pytest.mark.parametrize("at_s", [30, 30.001, 30.55, 30.96])
def test_a_valve_that_opens_by_itself_is_isolated_within_two_cycles(at_s, rate_hz):
    fault = {"kind": "valve-stuck-open", "at_s": at_s, "valve": "A+z"}
    loop = Loop({**SHORT_HOP, "faults": [fault], "guidance.rate_hz": rate_hz})
    loop.run_until(35)
    (shut_us,) = [edge.time_us for edge in loop.edges if edge.valve == 12 and not edge.is_open]
    # The isolation valve itself takes 3 ms to close.
    assert 0 < shut_us / 1e6 - at_s < 2 / rate_hz + 0.004
    assert {4, 13} <= loop.open_valves


def test_one_that_sticks_during_a_pulse_is_isolated_within_two_cycles_of_its_end():
    healthy, stuck = (
        Loop(FIRST_LEG),
        Loop({**FIRST_LEG, "faults": [{"kind": "valve-stuck-open", "at_s": 11, "valve": "A+y"}]}),
    )
    for loop in (healthy, stuck):
        loop.run_until(20)
    due_us = next(e.time_us for e in healthy.edges if e.valve == 2 and not e.is_open and e.time_us > 11e6)
    shut_us = next(e.time_us for e in stuck.edges if e.valve == 12 and not e.is_open)
    assert 0 < shut_us - due_us < 2e6


def test_a_line_that_stays_noisy_condemns_no_valve():
    noise = {"kind": "serial-noise", "at_s": 0, "duration_s": 3000, "byte_error_percent": 0.3}
    for seed in range(3):
        summary = fly(noise, seed=seed).summary
        assert summary["zone_violations"] == 0
        assert not [event for event in summary["events"] if event["name"].startswith("valve")]


def test_a_cancel_that_arrives_late_does_not_make_a_valve_look_stuck():
    loop = Loop({**FIRST_LEG, "errors.enabled": False})
    loop.run_until(100)
    board, now_us = loop.peers.computer._board, loop.executive.next_us
    board.cancel_pulses(now_us)
    board._link.transmit(now_us)  # lost on the line
    board.fire(ValvePulse(now_us + 1_500_000, 100_000, 4), now_us)
    loop.run_until(110)
    assert not [edge for edge in loop.edges if edge.valve == 4 and edge.time_us > now_us]
    assert "valve-stuck-closed" not in [event.name for event in loop.events]


def test_a_spare_that_leaks_is_never_fed_so_a_weak_valve_is_compensated():
    result = fly(
        {"kind": "valve-stuck-open", "at_s": 0, "valve": "B+z"},
        {"kind": "valve-weak", "at_s": 0, "valve": "A+y", "thrust_percent": 60},
    )
    assert result.passed
    assert events(result, "valve-weak")[0]["thrust_percent"] == pytest.approx(60, abs=15)
    assert {opening.valve for opening in read_log(result.folder).openings(of_isolation_valves=True)} == {12}


def test_with_both_branches_leaking_everything_is_shut():
    result = fly(
        *({"kind": "valve-stuck-open", "at_s": 20, "valve": name} for name in ("A+z", "B+z")), route=SHORT_HOP
    )
    assert not result.passed
    assert result.summary["final_mode"] == "safe"
    assert value(result.summary, "valves-left-open") == 0


def test_losing_a_direction_on_both_branches_aborts():
    result = fly(*({"kind": "valve-stuck-closed", "at_s": 0, "valve": name} for name in ("A+y", "B+y")))
    assert result.passed
    assert events(result, "abort")[0]["reason"] == "no valve is left for one direction"


@pytest.mark.parametrize("kind", ["serial-cut", "board-reset"])
def test_navigation_learns_what_really_fired_while_the_line_was_down(kind):
    """Blind, so that only the board's account can tell it."""
    faults = [
        {"kind": kind, "at_s": 6.5, "duration_s": 4},
        {"kind": "sensor-dropout", "at_s": 1, "duration_s": 99},
    ]
    loop = Loop({**FIRST_LEG, "errors.enabled": False, "faults": faults})
    loop.run_until(15)
    assert loop.telemetry.velocity_m_s == pytest.approx(loop.truth[3:], abs=1e-5)


def test_blind_in_the_corridor_it_coasts_and_then_aborts():
    result = fly({"kind": "sensor-dropout", "at_s": 100, "duration_s": 5000}, route=CORRIDOR)
    modes = [event["mode"] for event in events(result, "mode-changed")]
    assert result.passed
    assert modes == ["transfer", "coast", "abort", "drift"]


def test_blind_far_from_any_zone_it_gives_up_in_the_end():
    route = {"inspector.position_m": [0, 900, 0], "legs": legs(((0, 800, 0), 600))}
    result = fly({"kind": "sensor-dropout", "at_s": 100, "duration_s": 5000}, route=route)
    assert result.passed
    assert events(result, "abort")[0]["time_s"] == pytest.approx(400, abs=2)


@pytest.mark.parametrize("tank_kg", [0.17, 0.2, 0.26])
def test_a_low_tank_aborts_while_it_still_can(tank_kg):
    result = fly(route=CORRIDOR, **{"inspector.propellant_kg": tank_kg, "limits.may_abort": True})
    assert result.passed
    assert len(events(result, "low-propellant")) == 1
    assert result.summary["aborted"]
    assert result.summary["propellant_kg"] < 0.95 * tank_kg


def test_a_replan_moves_the_later_waypoints_and_the_delay_is_judged():
    route = {"inspector.position_m": [0, -250, 0], "legs": legs(((0, -240, 0), 100), ((0, -230, 0), 100))}
    summary = fly(
        {"kind": "serial-cut", "at_s": 90, "duration_s": 20}, route=route, **{"limits.delay_s": 10}
    ).summary
    assert [point["due_s"] for point in summary["waypoints"]] == [
        100 + summary["delay_s"],
        200 + summary["delay_s"],
    ]
    assert [check["name"] for check in summary["checks"] if not check["passed"]] == ["delay"]


def test_an_alarm_with_no_fault_fails_the_run():
    with hil.Flight(overrides=SHORT_HOP) as flight:
        flight._executive.simulator.inject_sensor_fault(range(10_000_000, 12_000_000), None)
        assert value(flight.finish().summary, "false-alarms") == 1


@posix_only
@pytest.mark.parametrize("transport", ["pty", "socket"])
def test_a_crash_is_a_real_kill_after_which_nothing_stale_fires(cli, transport):
    faults = 'faults=[{kind="flight-crash", at_s=12, duration_s=10}, {kind="serial-noise", at_s=60}]'
    arguments = ("--set", "legs=[{to_m=[0,250,0], time_s=600}]", "--set", faults)
    run, flight_pids = start(*arguments, "--out", "out", "--transport", transport), set()
    while run.poll() is None:
        with suppress(psutil.Error):
            flight_pids |= {child.pid for child in run.children() if child.cmdline()[-1:] == ["flight"]}
        time.sleep(0.05)
    linked = json.loads(run.communicate(timeout=PATIENCE_S)[0])
    local = cli("run", *arguments, "--in-process", "--no-report", "--json").json
    assert len(flight_pids) == 2
    assert linked["passed"]
    assert linked["digest"] == local["digest"]
    modes = [
        (event["time_s"], event["mode"]) for event in linked["events"] if event["name"] == "mode-changed"
    ]
    assert modes[1] == (22, "safe")
    abort_s = next(time_s for time_s, mode in modes if mode == "abort")
    # The last heartbeat was at 11 s, and the watchdog waits 3.5 s.
    log = read_log(Path("out"))
    assert not [o for o in log.openings() if o.close_us > 14.51e6 and o.open_us < abort_s * 1e6]
    assert math.dist(*log.flown.positions_at(np.array([15.0, 22.0]))) > 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ('{at_s=1, kind="valve-stuk-open", valve="A+y"}', "'valve-stuck-open'"),
        ('{at_s=1, kind="valve-weak"}', "needs a valve"),
        ('{at_s=1, kind="valve-weak", valve="C+y"}', "must be one of A+x"),
        ('{at_s=1, kind="serial-cut", valve="A+y"}', "takes no valve"),
        ('{at_s=1, kind="valve-weak", valve="a+Y", duration_s=3}', "takes no duration_s"),
        ('{at_s=1, kind="serial-cut", outlier_m=3}', "is for sensor-outliers"),
        ('{at_s=-1, kind="serial-cut"}', "faults[0].at_s"),
    ],
)
def test_a_bad_fault_is_refused(cli, fault, words):
    outcome = cli("run", "--set", f"faults=[{fault}]")
    assert outcome.status == 2
    assert words in outcome.err


def test_a_real_board_cannot_be_given_a_stuck_valve(cli):
    outcome = cli("run", "--board", "no-such-port", "--set", 'faults=[{at_s=1, kind="board-reset"}]')
    assert outcome.status == 2
    assert "only into the emulator" in outcome.err
