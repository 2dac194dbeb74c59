"""Scripts and the ground's commands, against rigs that run in processes of their own."""

import json
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import msgpack
import psutil
import pytest
import zmq

import hil.examples
from groundsim import GroundStation, StationError
from groundsim.links.sockets import Caller
from tests.hil.test_linked import PATIENCE_S, launch, start
from tests.tools import posix_only

SCRIPT = """
from groundsim import CommandRejected

def main(station):
    station.sleep(100)
    station.send("hold").wait(timeout_s=200)
    station.send("goto", to_m=[-300, 0, 0], time_s=400).wait(timeout_s=500)
    station.wait_until(lambda now: now.mode == "hold", timeout_s=10)
    assert abs(station.telemetry.position_m[0] + 300) < 0.5
    try:
        station.send("goto", to_m=[20, 20, 0], time_s=400)
    except CommandRejected as refusal:
        print(refusal)
"""
FREE_PORT = "tcp://127.0.0.1:*"
AT_EASE = ("--set", "legs=[]", "--set", "time.after_route_s=10", "--set", "inspector.position_m=[0,-300,0]")
EXAMPLES = Path(hil.examples.__file__).parent


def script(text, name="script.py"):
    Path(name).write_text(text)
    return name


@contextmanager
def live_rig(*arguments):
    run = start("--stay", "--serve-at", FREE_PORT, *arguments)
    try:
        run.address = re.search(r"tcp://\S+", run.stderr.readline())[0]
        yield run
    finally:
        if run.poll() is None:
            run.kill()
        run.wait()
        run.stdout.close()
        run.stderr.close()


def summary_of(run):
    return json.loads(run.communicate(timeout=PATIENCE_S)[0])


def test_a_script_gives_one_digest_every_way_and_replays(cli):
    runs = [start("--script", script(SCRIPT), *more) for more in (["--out", "out"], [], ["--in-process"])]
    summaries = [summary_of(run) for run in runs]
    assert len({summary["digest"] for summary in summaries}) == 1
    assert summaries[0]["passed"]
    assert summaries[0]["waypoints"] == []
    assert [(each["sender"], each["command"], each["outcome"]) for each in summaries[0]["commands"]] == [
        ("script.py", "hold", "completed"),
        ("script.py", "goto", "completed"),
        ("script.py", "goto", "rejected"),
    ]
    assert cli("replay", "out").status == 0
    assert cli("report", "out").status == 0
    assert "lies 26.6 m inside the keep-out zone" in Path("out/report.html").read_text()


def test_the_same_script_runs_against_a_live_rig(cli):
    with live_rig("--speed", "max", "--await-station") as run:
        outcome = cli("ground", "script", script(SCRIPT), "--rig", run.address)
        assert outcome.status == 0
        assert "keep-out" in outcome.out
        assert cli("ground", "stop", "--rig", run.address).status == 0
        assert summary_of(run)["passed"]
        assert run.returncode == 0


@pytest.mark.parametrize("name", ["detour", "valve_checkout", "unattended"])
def test_the_example_scripts_pass(cli, name):
    assert cli("run", "--script", EXAMPLES / f"{name}.py", "--in-process", "--no-report").status == 0


@pytest.mark.parametrize(
    ("body", "failure"),
    [
        ("assert station.time_s < 0", "script.py, line 3: AssertionError: assert station.time_s < 0"),
        ("station.send('arm')", "script.py, line 3: CommandRejected: arm rejected: arm is hazardous"),
        ("raise SystemExit(4)", "script.py, line 3: SystemExit: 4"),
        ("station.close(); 1 / 0", "script.py, line 3: ZeroDivisionError"),
    ],
)
def test_a_script_that_fails_in_mid_burn_fails_the_run_with_the_valves_shut(cli, body, failure):
    name = script(f"def main(station):\n    station.sleep(8)\n    {body}\n")
    outcome = cli("run", "--script", name, "--in-process", "--json", "--no-report", "--junit", "j.xml")
    assert outcome.status == 1
    assert outcome.json["script"]["failure"][: len(failure)] == failure
    assert [check["name"] for check in outcome.json["checks"] if not check["passed"]] == ["script-failed"]
    assert "line 3" in Path("j.xml").read_text()


@pytest.mark.parametrize(
    "text", ["def main(:", "x = 1", "async def main(station): pass", "import nothing_such"]
)
def test_a_script_that_cannot_run_is_bad_input_and_starts_nothing(cli, text):
    outcome = cli("run", "--script", script(text))
    assert outcome.status == 2
    assert "script.py" in outcome.err
    assert not Path("runs").exists()


def test_a_script_that_returns_at_once_passes_with_a_report(cli):
    assert cli("run", "--script", script("def main(station): pass"), "--in-process").status == 0


@posix_only
def test_ctrl_c_ends_a_run_whose_script_hangs():
    run = start("--script", script("def main(s):\n s.sleep(8); print('hung', flush=True)\n while True: pass"))
    assert run.stderr.readline() == "hung\n"
    run.send_signal(signal.SIGINT)
    assert "The board is disarmed" in summary_of(run)["error"]
    assert run.returncode == 130


@posix_only
def test_an_operator_sends_and_watches_in_real_time(cli):
    Path("night.toml").write_text('[[steps]]\nat_s = 900\ncommand = "burn"\ndelta_v_m_s = [0, 0.1, 0]\n')
    with live_rig(*AT_EASE, "--set", "guidance.rate_hz=10") as run:

        def ground(*words):
            return cli("ground", *words, "--rig", run.address)

        assert ground("send", "set", "hold_deadband_m=0.3", "--name", "day shift").status == 0
        assert ground("send", "get", "hold_deadband_m", "--json").json["result"] == {"value": 0.3}
        refused = ground("send", "goto", "-20,20,0", "time_s=400")
        assert refused.status == 1
        assert "inside the keep-out zone" in refused.out
        assert ground("send", "sequence", "night.toml").status == 2
        assert ground("send", "sequence", "night.toml", "--confirm").status == 0
        assert re.search(r"900 .* burn", ground("send", "queue").out)
        assert "completed" in ground("send", "safe").out
        assert re.search(
            r"safe .* margin 99\.\d+ m|safe .* margin 100\.\d+ m", ground("watch", "--for-s", "0").out
        )
        view = ground("watch", "--json").json
        assert view["telemetry"]["open_valves"] == []
        assert view["telemetry"]["queued_commands"] == 0
        run.send_signal(signal.SIGINT)
        summary = summary_of(run)
    assert run.returncode == 0
    assert summary["commands"][0]["sender"] == "day shift"


def test_a_station_of_an_earlier_run_cannot_command_the_next():
    with live_rig("--speed", "50", *AT_EASE) as first:
        station = GroundStation(first.address)
        for process in (*first.children(), first):
            process.kill()
    with station, live_rig("--speed", "50", "--serve-at", first.address, *AT_EASE) as second:
        with pytest.raises(StationError, match="another has begun"):
            station.send("safe")
        with GroundStation(second.address) as other:
            other.stop_run()
        assert summary_of(second)["commands"] == []


def test_only_allowed_keys_get_in(cli):
    assert cli("ground", "keys", "keys", "night").status == cli("ground", "keys", "other").status == 0
    theirs, ours = Path("other/station.key"), Path("keys/night.key")
    # A stranger who knows the rig's public key.
    forged = re.search("rig_public.*", ours.read_text())[0]
    theirs.write_text(re.sub("rig_public.*", lambda _: forged, theirs.read_text()))
    with live_rig("--key", "keys/rig.key", "--speed", "50", *AT_EASE) as run:
        for key, cause in ((["--key", theirs], "does not allow this key"), ([], "only one of the two ends")):
            outcome = cli("ground", "send", "safe", "--rig", run.address, *key)
            assert outcome.status == 3
            assert cause in outcome.err
        assert cli("ground", "send", "hold", "--rig", run.address, "--key", ours, "--name", "day").status == 0
        cli("ground", "stop", "--rig", run.address, "--key", ours)
        summary = summary_of(run)
    assert [(each["sender"], each["command"]) for each in summary["commands"]] == [("night", "hold")]
    assert summary["refused_messages"]["unknown-key"] >= 1


def test_the_simulators_link_takes_keys_too(cli):
    cli("ground", "keys", "keys", "flight", "board")
    with zmq.Context() as context, context.socket(zmq.ROUTER) as probe:
        address = f"tcp://127.0.0.1:{probe.bind_to_random_port('tcp://127.0.0.1')}"
    short = script("def main(station): station.sleep(5)")
    sim = launch(
        "sim", "--listen", address, "--key", "keys/rig.key", "--json", "--no-report", "--script", short
    )
    refused = cli("flight", "--sim", address)
    assert refused.status == 3
    assert "only one of the two ends has a key" in refused.err
    peers = [launch(role, "--sim", address, "--key", f"keys/{role}.key") for role in ("flight", "board")]
    assert summary_of(sim)["passed"]
    assert [peer.communicate(timeout=PATIENCE_S) and peer.returncode for peer in peers] == [0, 0]


@pytest.mark.parametrize("command", [["run", "--serve-at"], ["sim", "--listen"]])
def test_nothing_listens_off_loopback_without_keys(cli, command):
    outcome = cli(*command, "tcp://0.0.0.0:5599")
    assert outcome.status == 2
    assert "needs --key" in outcome.err
    assert not Path("runs").exists()


def flood(address, enough):
    bad = [
        b"\xc1 not msgpack",
        b"x" * 40_000,
        msgpack.packb(("command", "9.1", "burn", {"delta_v_m_s": [float("nan"), 0, 0]}, 0, 9**9, None, True)),
        msgpack.packb(("command", "9.2", "queue", {}, 0, 1, None, False)),
    ]
    with closing(Caller(address)) as line:
        while not line.send("hello", 1, "flood", "free"):
            time.sleep(0.01)
        line.socket.sndtimeo, line.socket.linger = 5000, 0
        line.socket.send_multipart([b"two", b"frames"])
        while not enough.is_set():
            for frame in bad:
                line.socket.send(frame)


def test_a_flood_and_a_stalled_station_do_not_stop_the_loop():
    _, _, refused = flood_beside_a_stalled_station(messages=3000, stall_s=500)
    assert {"malformed", "oversized", "non-finite", "flooding"} <= set(refused)


def test_a_station_that_fell_behind_catches_up_and_knows_of_its_gap(fly, monkeypatch):
    monkeypatch.setattr("hil.rig.local_line._MOST_WAITING", 300)
    monkeypatch.setattr("groundsim.station.session._BACKLOG", 100)
    flight = fly()
    stalled, other = flight.station(), flight.station()
    other.sleep(400)
    assert stalled.telemetry.time_s >= 400
    assert stalled.gaps[0].cause == "this station fell behind"


def flood_beside_a_stalled_station(messages, stall_s):
    """Gives the rig's growth in MB, the station's gaps and the refusals. The benchmark sends many more."""
    enough = threading.Event()
    with live_rig("--in-process", "--speed", "max", *AT_EASE) as run, GroundStation(run.address) as stalled:
        flooder = threading.Thread(target=flood, args=(run.address, enough))
        flooder.start()
        try:
            with GroundStation(run.address, hold_clock=True) as station:
                memory_mb = []
                for refused in (messages // 5, messages // 5 + messages):
                    station.wait_until(
                        lambda now, n=refused: station.link.refused_messages > n, timeout_s=1e5
                    )
                    memory_mb.append(psutil.Process(run.pid).memory_info().rss / 1e6)
                station.send("safe").wait(timeout_s=10)
        finally:
            enough.set()
            flooder.join()
        with GroundStation(run.address) as other:
            other.sleep(stall_s)
            now_s = other.time_s
        assert stalled.telemetry.time_s >= now_s
        gaps = list(stalled.gaps)
        stalled.stop_run()
        return memory_mb[1] - memory_mb[0], gaps, summary_of(run)["refused_messages"]


def test_the_station_fixture_serves_users_tests():
    Path("test_theirs.py").write_text(
        "import pytest\n"
        "@pytest.mark.flight('ellipse', seed=2)\n"
        "def test_it(station):\n"
        "    assert station.telemetry.range_m < 2\n"
        "    station.send('safe').wait(timeout_s=5)\n"
    )
    subprocess.run([sys.executable, "-m", "pytest", "-q", "--strict-markers", "test_theirs.py"], check=True)
