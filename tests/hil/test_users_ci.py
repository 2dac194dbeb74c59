"""What users build their own CI on: the stepped flight, their own guidance, and replay."""

import math
import sys
from pathlib import Path

import pytest

import hil
from tests.missions import SHORT_HOP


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


@pytest.mark.parametrize("in_process", [True, False])
def test_a_flight_takes_the_arguments_of_a_run(in_process):
    keys = {"seed": 2, "overrides": SHORT_HOP}
    with hil.Flight(in_process=in_process, report=in_process, script=None, **keys) as flight:
        flight.run_until(5)
        stepped = flight.finish()
    assert (stepped.folder / "report.html").exists() == in_process
    assert stepped.summary["digest"] == hil.run(in_process=True, report=False, **keys).summary["digest"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"script": "mine.py"}, "takes no script"), ({"board": "COM9", "in_process": True}, "wall clock")],
)
def test_a_flight_refuses_what_it_cannot_do(keys, words):
    with pytest.raises(hil.InputError, match=words):
        hil.Flight(**keys)


@pytest.mark.parametrize("function", [hil.run, hil.Flight, hil.plan_route, hil.compare_thrusters])
@pytest.mark.parametrize(
    ("scenario", "overrides", "words"),
    [
        ({"inspector.mass_kg": 40}, None, "not a dict; pass keys as overrides"),
        (None, None, "not a NoneType"),
        ("bench-hop", ["inspector.mass_kg=40"], "overrides must map keys to values"),
        ("bench-hop", {1: 2}, "overrides must map keys to values"),
    ],
)
def test_an_argument_of_the_wrong_type_is_bad_input(function, scenario, overrides, words):
    with pytest.raises(hil.InputError, match=words):
        function(scenario, overrides=overrides)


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
    assert summary["aborted"]
    assert summary["zone_violations"] == 0
    assert not summary["passed"]


@pytest.mark.parametrize(
    "step", ["1 / 0", "[(float('nan'), 1, 0)]", "5", "iter(lambda: (0, 0, 0), 1)", "exit()"]
)
def test_guidance_that_breaks_is_replaced_by_an_abort(cli, step):
    summary = fly_own(cli, step, "--in-process", "--set", "limits.may_abort=true")
    (failed,) = (check for check in summary["checks"] if not check["passed"])
    assert failed["name"] == "guidance-failed"
    assert failed["detail"].startswith("mine.py, line 4: ")
    assert summary["aborted"]
    assert summary["final_mode"] == "drift"


@pytest.mark.parametrize(
    ("source", "place"),
    [
        (
            "def __init__(self, briefing):\n        briefing.nothing\n    def step(self, now): pass",
            "mine.py, line 4",
        ),
        (
            "def __init__(self, briefing): pass\n    def step(self, now):\n        json.loads('')",
            "mine.py, line 5",
        ),
        (
            "def __init__(self, briefing): pass\n    def step(self, now):\n        aid.divide()",
            "aid.py, line 2",
        ),
        (
            "def __init__(self, briefing): pass\n    def step(self, now):\n        yield 1 / 0",
            "mine.py, line 5",
        ),
    ],
)
@pytest.mark.parametrize("handles_faults", [True, False])
def test_an_exception_is_traced_to_the_users_own_line(source, place, handles_faults, monkeypatch):
    monkeypatch.delitem(sys.modules, "aid", raising=False)
    monkeypatch.syspath_prepend(Path.cwd())
    Path("aid.py").write_text("def divide():\n    return 1 / 0\n")
    Path("mine.py").write_text(f"import aid, json\nclass Mine:\n    {source}\n")
    keys = {**SHORT_HOP, "guidance.own_class": "mine.py:Mine", "fault_handling.enabled": handles_faults}
    result = hil.run(overrides=keys, in_process=True, report=False)
    assert result.failures[0].startswith(f"guidance-failed: 1, limit 0; {place}: ")


def test_a_class_that_fails_on_import_is_traced_too(cli):
    Path("mine.py").write_text("import math\nLIMIT = math.sqrt(-1)\n")
    outcome = cli("run", "--set", "guidance.own_class=mine.py:Mine")
    assert outcome.status == 2
    assert "mine.py, line 2: ValueError" in outcome.err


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
    assert outcome.status == 2
    assert words in outcome.err


def test_replay_finds_where_changed_code_first_differs_and_runs_only_code_that_is_named(cli):
    fly_own(cli, "[]", "--in-process", "--out", "out")
    assert cli("replay", "out").status == 2
    named = ("replay", "out", "--json", "--set", "guidance.own_class=mine.py:Mine")
    assert cli(*named).json["passed"]
    changed = "[Pulse(now.earliest_us, 100_000, 0)] * (now.time_us == 42e6)"
    Path("mine.py").write_text(Path("mine.py").read_text().replace("[]", changed))
    outcome = cli(*named)
    first = outcome.json["first_difference"]
    assert outcome.status == 1
    assert first["time_s"] == 42
    assert first["differences"][0]["what"] == "commands to the board"


def test_a_run_with_faults_replays_the_same(cli):
    route = ("--set", "legs=[{to_m=[0,-41.6,0], time_s=8}]", "--set", "inspector.position_m=[0,-41.62,0]")
    faults = ("--set", 'faults=[{kind="serial-noise", at_s=1}, {kind="flight-crash", at_s=7}]')
    flown = cli("run", "bench-hop", *route, *faults, "--in-process", "--out", "out", "--no-report", "--json")
    replayed = cli("replay", "out", "--json").json
    assert replayed["passed"]
    assert replayed["cycles"] > flown.json["timing"]["cycles"] - 60
