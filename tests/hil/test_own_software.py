"""A user's own flight software, as a program or a class, flown as a user would."""

import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import hil
from hil.own_software.building import build_computer
from hil.results.log import LogBuilder, read_log
from hil.rig.executive import SimulationExecutive
from hil.rig.in_process import LocalPeers
from hil.rig.linked.flight import run_flight
from hil.rig.stopping import StopRequest
from hil.scenario.loading import load_mission
from hil.scenario.setup import own_software_config, rig_config
from tests.hil.link_peer import fly_with_peer

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")
STORED = Path(__file__).parents[1] / "stored" / "format-3"
IDLE = """while read line; do echo '{"pulses": []}'; done"""
FIRE = '{"pulses": [{"valve": "A+z", "start_s": 0.5, "duration_s": 20}]}'
LOGGING_CLASS = """
import json

class Mine:
    def __init__(self, briefing):
        self.note(briefing)

    def note(self, line):
        with open("lines.jsonl", "a") as file:
            print(json.dumps(line), file=file)

    def step(self, cycle):
        self.note(cycle)
        asked = PULSES.get(cycle["time_s"], [])
        return {{"pulses": [dict(zip(("valve", "start_s", "duration_s"), each)) for each in asked]}}

PULSES = {pulses!r}
"""


def scenario(software, more="", seconds=10):
    Path("mine").mkdir(exist_ok=True)
    Path("mine/s.toml").write_text(
        f"format = 1\n[target]\nsemi_major_axis_km = 6780\n[time]\nafter_route_s = {seconds}\n"
        f"[inspector]\nmass_kg = 50\nthruster = 'MD08'\nposition_m = [0, -50, 0]\n{more}\n"
        f"[flight_software]\n{software}\n"
    )
    return "mine/s.toml"


def shell(script, keys="", **more):
    path = scenario(f"command = ['sh', 'gnc.sh']\n{keys}", **more)
    Path("mine/gnc.sh").write_text(f"read briefing\n{script}\n")
    return path


def fly(path, **overrides):
    return hil.run(path, out="out", overrides=overrides, in_process=True, report=False, overwrite=True)


def fly_class(pulses, keys="", overrides=None, **more):
    """The result, the briefing and the cycles."""
    path = scenario(f"python_class = 'mine.py:Mine'\n{keys}", **more)
    Path("mine/mine.py").write_text(LOGGING_CLASS.format(pulses=pulses))
    result = fly(path, **(overrides or {}))
    briefing, *cycles = map(json.loads, Path("lines.jsonl").read_text().splitlines())
    return result, briefing, cycles


def openings():
    log = read_log(Path("out"))
    names = log.mission.layout.valve_names
    return [(names[each.valve], each.open_us / 1e6, each.close_us / 1e6) for each in log.openings()]


def check(result, name):
    return next(each for each in result.summary["checks"] if each["name"] == name)


def events(result, name):
    return [event for event in result.summary["events"] if event["name"] == name]


def wait_until_gone(pid):
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
    return True


@pytest.mark.skipif(not (shutil.which("cc") and shutil.which("make")), reason="it needs a C compiler")
def test_the_c_example_flies_its_route_with_one_digest_in_one_process_and_in_three(cli):
    assert cli("example", "gnc").status == 0
    assert cli("run", "gnc/scenario.toml").status == 2
    subprocess.run(["make", "-sC", "gnc", "CFLAGS=-std=c99 -Wall -Wextra -pedantic -Werror"], check=True)
    first = hil.run("gnc/scenario.toml", out="first", in_process=True, report=False)
    second = hil.run("gnc/scenario.toml", out="second", report=False)
    assert first.passed
    assert first.summary["digest"] == second.summary["digest"]
    assert read_log(Path("second")).truth.states[-1, :3] == pytest.approx([0, -40, 0], abs=0.1)
    assert 0 < second.summary["own_software"]["position_error_rms_m"] < 0.05


def test_it_gets_every_cycle_and_edge_and_is_told_of_refusals():
    pulses = {1: [("A+z", 2, 0.3), ("B+z", 2, 0.3), ("A+x", 2, 0.001), ("A-x", 0.5, 0.1)]}
    result, briefing, cycles = fly_class(pulses)
    assert [each["name"] for each in briefing["thrusters"]] == ["A+x", "A-x", "A+y", "A-y", "A+z", "A-z"]
    documented = {"thrust_n": 0.819, "min_on_s": 0.05, "max_on_s": 100, "direction": [1, 0, 0]}
    assert documented.items() <= briefing["thrusters"][0].items()
    assert [cycle["time_s"] for cycle in cycles] == list(range(11))
    assert cycles[0]["sensors"] == {
        "range_m": pytest.approx(50, abs=0.3),
        "direction": pytest.approx([0, -1, 0], abs=0.01),
    }
    assert openings() == [("A+z", pytest.approx(2, abs=0.002), pytest.approx(2.3, abs=0.002))]
    assert [(each["valve"], each["is_open"]) for cycle in cycles for each in cycle["edges"]] == [
        ("A+z", True),
        ("A+z", False),
    ]
    reasons = {each["valve"]: each["reason"] for each in cycles[2]["refused"]}
    assert ["feed is shut" in reasons["B+z"], "on-time" in reasons["A+x"], "soon" in reasons["A-x"]] == [
        True
    ] * 3
    assert len(events(result, "pulse-blocked")) == 3


def test_pulses_at_the_limits_of_the_data_sheet_are_fired_and_keep_to_them():
    _, _, cycles = fly_class({1: [("A+z", 2 + step / 10, 0.05) for step in range(2)]})
    (_, open_s, close_s), (_, next_s, _) = openings()
    assert min(close_s - open_s, next_s - close_s) >= 0.05
    assert not any(cycle["refused"] for cycle in cycles)


def test_it_fires_on_while_our_navigation_is_stale():
    dropout = [{"kind": "sensor-dropout", "at_s": 1, "duration_s": 30}]
    _, _, cycles = fly_class({25: [("A+z", 26, 0.1)]}, overrides={"faults": dropout}, seconds=30)
    assert cycles[25]["sensors"] == {}
    assert [valve for valve, *_ in openings()] == ["A+z"]


def test_a_route_that_our_planner_refuses_is_flown_and_missed():
    result, briefing, _ = fly_class({}, overrides={"legs": [{"to_m": [0, -500, 0], "time_s": 5}]})
    assert {"position_m": [0, -500, 0], "due_s": 5, "stop": True}.items() <= briefing["waypoints"][0].items()
    assert check(result, "waypoint-position")["value"] == pytest.approx(450, abs=1)


@pytest.mark.parametrize("is_monitored", [True, False])
def test_our_monitor_stops_a_ramming_unless_it_is_switched_off(is_monitored):
    keys, zones = f"monitor = {str(is_monitored).lower()}", "[zones]\nkeep_out_m = 40"
    result, _, cycles = fly_class({0: [("A+y", 1, 60)]}, keys, more=zones, seconds=45)
    assert (result.summary["zone_violations"] == 0) == result.summary["aborted"] == is_monitored
    assert cycles[-1]["is_flying"] != is_monitored


def test_on_a_rigid_body_only_its_own_pulses_fire_though_it_tumbles():
    result, briefing, cycles = fly_class({0: [("T1", 1, 1.5)]}, more="layout = 'pods12'")
    assert [valve for valve, *_ in openings()] == ["T1"]
    assert set(cycles[0]["sensors"]) == {
        "range_m",
        "direction",
        "gyro_rate_rad_s",
        "gyro_turn_rad",
        "star_quaternion",
    }
    assert cycles[0]["sensors"]["direction"] == pytest.approx(briefing["body"]["boresight"], abs=0.02)
    assert "direction" not in cycles[-1]["sensors"]
    assert not events(result, "pulse-blocked")


def test_a_layout_that_our_control_cannot_fly_is_left_to_own_software():
    keys = {
        "inspector.thrusters": [{"name": "only", "position_m": [0, 0, 0], "direction": [1, 0, 0]}],
        "inspector.inertia_kg_m2": [[2, 0, 0], [0, 2, 0], [0, 0, 2]],
        "zones.keep_out_m": 20,
    }
    result, _, _ = fly_class({0: [("only", 1, 0.1)]}, overrides=keys)
    assert [valve for valve, *_ in openings()] == ["only"]
    assert "no torque" in result.summary["own_software"]["why_no_monitor"]


@pytest.mark.parametrize(
    ("then", "cause"),
    [
        ("exit 0", "exited with status 0"),
        ("kill -s KILL $$", "crashed with signal 9"),
        ("echo hello", "not JSON: 'hello'"),
        ("echo '[]'", "must be an object"),
        ("""echo '{"pulse": []}'""", "has 'pulse', and no pulses"),
        ("""echo '{"pulses": [], "position_m": [NaN, 0, 0]}'""", "position_m must be a finite number"),
        (f"echo '{FIRE.replace('20', 'true')}'", "duration_s must be a number"),
        (f"echo '{FIRE.replace('A+z', 'A-iso')}'", "no thruster 'A-iso'"),
        ("head -c 2000000 /dev/zero", "line of more than"),
        ("printf '{}\\n%.0s' $(seq 50)", "more lines than"),
    ],
)
def test_a_failure_shuts_the_valves_and_shows_its_cause_and_standard_error(then, cause):
    noise = "head -c 200000 /dev/zero >&2; printf '\\n\\033[31mlast words\\n' >&2"
    result = fly(shell(f"read a; echo '{FIRE}'; read b; echo {{}}; read c; {noise}; {then}; sleep 100"))
    detail = check(result, "own-software-failed")["detail"]
    assert not result.passed
    assert cause in detail
    assert detail.endswith("?[31mlast words")
    failed_s = events(result, "own-software-failed")[0]["time_s"]
    assert openings() == [("A+z", pytest.approx(0.5, abs=0.01), pytest.approx(failed_s, abs=0.01))]


def test_a_hang_fails_the_run_and_the_programs_children_are_killed():
    path = shell("sleep 1000 & echo $! > pid; wait", "timeout_s = 0.3")
    with hil.Flight(path, out="out") as flight:
        while not (Path("mine/pid").exists() and Path("mine/pid").read_text()):
            time.sleep(0.01)
        result = flight.finish()
    assert "no answer within 0.3 s" in check(result, "own-software-failed")["detail"]
    assert wait_until_gone(int(Path("mine/pid").read_text()))


def test_an_exception_in_a_class_is_shown_with_its_line():
    path = scenario("python_class = 'mine.py:Mine'")
    Path("mine/mine.py").write_text("class Mine:\n def __init__(s, b): pass\n def step(s, c): return 1 / 0\n")
    assert "mine.py, line 3: ZeroDivisionError" in check(fly(path), "own-software-failed")["detail"]


def test_the_program_dies_with_a_killed_rig():
    path = shell("echo $$ > pid; sleep 1000", "timeout_s = 1000")
    command = [sys.executable, "-m", "hil", "run", path, "--in-process"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as rig:
        while rig.poll() is None and not (Path("mine/pid").exists() and Path("mine/pid").read_text()):
            time.sleep(0.01)
        rig.send_signal(signal.SIGKILL)
    assert wait_until_gone(int(Path("mine/pid").read_text()))


def test_in_real_time_a_silent_program_stops_no_heartbeat_until_it_is_timed_out():

    config = rig_config(load_mission(shell("sleep 1000", "timeout_s = 3")))
    peers, seen = LocalPeers(config), []
    peers.computer = build_computer(config.flight, is_real_time=lambda: True)
    executive = SimulationExecutive(config, peers, LogBuilder())
    executive.on_event = lambda event: seen.append((event.time_us / 1e6, event.name))
    executive.run(StopRequest())
    assert [
        each for each in seen if each[0] >= 0 and each[1] not in ("mode-changed", "own-software-tally")
    ] == [
        (0, "own-software-late"),
        (3, "own-software-failed"),
    ]


def test_a_flight_crash_ends_the_program_for_good():
    crash = [{"kind": "flight-crash", "at_s": 3}]
    path = shell(
        """echo start >> starts; while read l; do echo >> cycles; echo {}; done""", "monitor = false"
    )
    assert fly(path, faults=crash).summary["final_mode"] == "safe"
    assert (Path("mine/starts").read_text(), Path("mine/cycles").read_text()) == ("start\n", "\n" * 3)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("['./none']", "there is no program ./none"),
        ("['./s.toml']", "is not executable"),
        ("['s.toml']", 'write "./s.toml"'),
        ("'./gnc'", "must be a list"),
        ("[]", "must be a list"),
    ],
)
def test_a_program_that_cannot_start_is_bad_input(cli, command, cause):
    outcome = cli("run", scenario(f"command = {command}"), "--out", "out")
    assert (outcome.status, cause in outcome.err, Path("out").exists()) == (2, True, False)


def test_a_recording_starts_only_the_program_that_its_reader_names(cli):
    fly(shell(f"touch started; {IDLE}"))
    Path("mine/started").unlink()
    assert cli("export", "out", "--csv", "csv").status == 0
    assert (
        cli("replay", "out").status
        == cli("replay", "out", "--set", "flight_software.timeout_s=1").status
        == 2
    )
    assert "SAME" in cli("replay", "out", "--set", "flight_software.command=['sh', 'mine/gnc.sh']").out
    assert (Path("started").exists(), Path("mine/started").exists()) == (True, False)


def test_a_recording_of_format_3_is_reported_with_its_estimates(cli):
    shutil.copytree(STORED, "run")
    summary = cli("report", "run", "--json").json
    assert summary["own_software"]["position_error_rms_m"] == pytest.approx(2, abs=0.01)
    assert "your estimate" in Path("run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("is_named", [False, True])
def test_a_flight_process_that_joins_runs_only_what_its_own_user_names(is_named):
    path = shell(f"touch started; {IDLE}", seconds=2)
    mission = load_mission(path, {"flight_software.command": ["sh", "-c", f"touch mine; read b; {IDLE}"]})
    software = own_software_config(mission.scenario) if is_named else None

    def join(address):
        with suppress(hil.RigError):
            run_flight(address, StopRequest(), own_software=software)

    if is_named:
        assert fly_with_peer(load_mission(path), join).passed
    else:
        with pytest.raises(hil.RigError, match="--own-software"):
            fly_with_peer(load_mission(path), join)
    assert (Path("mine/started").exists(), Path("mine/mine").exists()) == (False, is_named)
