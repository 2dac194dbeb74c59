"""What users build their own CI on: the stepped flight, the plugin, their own guidance, and replay."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

import hil
from hil.results.log import read_log
from tests.missions import SHORT_HOP
from tests.tools import needs_qemu

USERS_TESTS = """
def test_flies(fly):
    flight = fly("bench-hop")
    flight.run_until(1)
    flight.inject("sensor-dropout", duration_s=2)
    flight.wait_for("sensor-dropout", timeout_s=2)

def test_needs_the_emulator(fly):
    fly("bench-hop").inject("valve-stuck-open", valve="A+y")

def test_talks(board):
    print("talking to", board.identity.name)
    assert not board.status().armed

def test_fails(fly):
    fly("bench-hop").wait_for("abort", timeout_s=1)
"""


def run_pytest(*arguments):
    Path("test_mine.py").write_text(USERS_TESTS)
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-rA",
        "-p",
        "no:xdist",
        "-p",
        "no:hypothesispytest",
        *arguments,
    ]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def test_the_plugin_is_active_and_only_a_failing_test_keeps_its_results():
    out = run_pytest()
    assert "1 failed, 3 passed" in out
    (folder,) = Path("runs/failed").iterdir()
    assert str(folder.resolve() / "report.html") in out
    assert "no 'abort' event came by 0.9 s" in out
    assert (read_log(folder).ending.board_is_safe, (folder / "report.html").exists()) == (True, True)


@needs_qemu
def test_the_same_tests_run_on_another_board():
    out = run_pytest("--board", "qemu", "-k", "not fails")
    assert "2 passed, 1 skipped" in out
    assert "talking to" in out
    assert "talking to flyaround emulator" not in out


def test_a_stepped_flight_is_the_run_with_the_same_fault():
    fault = {"kind": "valve-stuck-open", "valve": "A+z"}
    with hil.Flight(overrides=SHORT_HOP, seed=4) as flight:
        flight.run_until(19)
        assert math.dist(flight.truth.position_m, flight.telemetry.position_m) < 0.3
        flight.inject(**fault)
        assert flight.wait_for("valve-stuck-open", timeout_s=3)["valve"] == "A+z"
        flight.wait_for(lambda: "B-isolation" in flight.truth.open_valves, timeout_s=3)
        with pytest.raises(hil.InputError, match="has passed"):
            flight.inject("serial-cut", at_s=5)
        stepped = flight.finish()
    whole = hil.run(
        overrides={**SHORT_HOP, "faults": [{**fault, "at_s": 20}]}, seed=4, in_process=True, report=False
    )
    assert stepped.summary["digest"] == whole.summary["digest"]


def fly_own(cli, step, *arguments):
    Path("mine.py").write_text(
        "from flightsw import Pulse\n"
        f"class Mine:\n    def __init__(self, briefing): pass\n    def step(self, now): return {step}\n"
    )
    hold = ("--set", "legs=[{to_m=[0,-250,0], time_s=200}]", "--set", "guidance.own_class=mine:Mine")
    return cli("run", "own-guidance", *hold, "--no-report", "--json", *arguments).json


def test_the_worked_example_flies(cli):
    assert cli("run", "own-guidance", "--no-report", "--in-process").status == 0


@pytest.mark.parametrize(
    "pulse",
    [
        "Pulse(now.earliest_us, 101_000_000, 0)",
        "Pulse(now.earliest_us, 1_000, 0)",
        "Pulse(now.time_us - 1, 100_000, 0)",
        "Pulse(now.earliest_us, 100_000, 12)",
        "Pulse(now.earliest_us, 100_000, -1)",
    ],
)
def test_the_gate_stops_a_bad_pulse(cli, pulse):
    summary = fly_own(cli, f"[{pulse}]", "--in-process")
    assert summary["pulses"] == 0
    assert "pulse-blocked" in [event["name"] for event in summary["events"]]


def test_guidance_that_flies_at_the_station_is_overruled_in_a_linked_run(cli):
    summary = fly_own(cli, "[Pulse(now.earliest_us, 900_000, 2), Pulse(now.earliest_us, 200_000, 0)]")
    assert (summary["aborted"], summary["zone_violations"], summary["passed"]) == (True, 0, False)


@pytest.mark.parametrize(
    "step", ["1 / 0", "[(float('nan'), 1, 0)]", "5", "iter(lambda: (0, 0, 0), 1)", "exit()"]
)
def test_guidance_that_breaks_is_replaced_by_an_abort(cli, step):
    summary = fly_own(cli, step, "--in-process")
    assert (summary["passed"], summary["aborted"], summary["final_mode"]) == (False, True, "drift")


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("mine", "must be written"),
        ("gone.py:Mine", "no file"),
        ("gone:Mine", "cannot be imported"),
        ("math:Mine", "no class"),
    ],
)
def test_a_class_that_is_not_there(cli, path, words):
    outcome = cli("run", "--set", f"guidance.own_class={path}")
    assert (outcome.status, words in outcome.err) == (2, True)


def test_replay_finds_where_changed_code_first_differs_and_runs_only_code_that_is_named(cli):
    fly_own(cli, "[]", "--in-process", "--out", "out")
    assert cli("replay", "out").status == 2
    named = ("replay", "out", "--json", "--set", "guidance.own_class=mine.py:Mine")
    assert cli(*named).json["passed"]
    changed = "[Pulse(now.earliest_us, 100_000, 0)] * (now.time_us == 42e6)"
    Path("mine.py").write_text(Path("mine.py").read_text().replace("[]", changed))
    outcome = cli(*named)
    first = outcome.json["first_difference"]
    assert (outcome.status, first["time_s"], first["differences"][0]["what"]) == (
        1,
        42,
        "commands to the board",
    )


@pytest.mark.parametrize(
    ("how", "faults"),
    [
        (["--in-process"], '{kind="serial-noise", at_s=1}, {kind="flight-crash", at_s=7}'),
        (["--speed", "1"], ""),
    ],
)
def test_a_run_with_faults_or_in_real_time_replays_the_same(cli, how, faults):
    route = ("--set", "legs=[{to_m=[0,-41.6,0], time_s=8}]", "--set", "inspector.position_m=[0,-41.62,0]")
    cycles = cli(
        "run",
        "bench-hop",
        *route,
        "--set",
        f"faults=[{faults}]",
        *how,
        "--out",
        "out",
        "--no-report",
        "--json",
    ).json["timing"]["cycles"]
    replayed = cli("replay", "out", "--json").json
    assert (replayed["passed"], replayed["cycles"] > cycles - 60) == (True, True)
