"""Runs against the wall clock, and the three processes started by hand."""

import json
import socket
import time
from contextlib import closing
from itertools import permutations
from pathlib import Path

import pytest

import hil
from firmware_iface import BoardDriver, serve_emulator
from firmware_iface.connection import Connection
from hil.results.log import read_log
from hil.results.recording import Record, RecordingReader
from tests.hil.test_linked import PATIENCE_S, launch, start
from tests.tools import needs_qemu, posix_only

# At 2 Hz the watchdog allows for a host that stalls.
SHORT = [
    "--set=legs=[{to_m=[0,-42.5,0], time_s=8}]",
    "--set=guidance.rate_hz=2",
    "--set=limits.miss_m_s=0.05",
]


def failed(summary):
    return [check for check in summary["checks"] if not check["passed"]], summary["passed"]


@needs_qemu
def test_bench_hop_flies_on_the_firmware(cli):
    summary = cli("run", "bench-hop", "--board", "qemu", "--out", "out", "--json").json
    assert failed(summary) == ([], True)
    assert {"board": "flyaround stm32f4", "edges": "driven"}.items() <= summary["events"][0].items()
    assert 0 < summary["timing"]["cycle_ms"]["median"] <= summary["timing"]["cycle_ms"]["p99"]
    assert "Real time" in Path("out/report.html").read_text(encoding="utf-8")


def test_in_real_time_a_drifting_board_fires_when_it_does_in_lock_step(cli):
    common = [
        "run",
        "bench-hop",
        *SHORT,
        "--set=guidance.method=exact",
        "--set=board.clock_error_ppm=10000",
        "--json",
    ]
    timing = cli(*common, "--speed", "1", "--out", "live", "--no-report").json["timing"]
    cli(*common, "--in-process", "--out", "stepped", "--no-report")
    live, stepped = (sorted(read_log(Path(name)).openings()) for name in ("live", "stepped"))
    assert [opening.valve for opening in live] == [opening.valve for opening in stepped] != []
    # Untracked, the drift would add up to 120 ms.
    assert [each.open_us for each in live] == pytest.approx([each.open_us for each in stepped], abs=40_000)
    assert timing["board_clock_drift_ppm"] == pytest.approx(10_000, abs=2_000)


def test_ten_hertz_fits_the_line():
    result = hil.run("bench-hop", in_process=True, report=False)
    traffic = [
        row for kind, row in RecordingReader(result.folder / "recording.flyrec") if kind == Record.SERIAL
    ]
    assert result.passed
    assert max(len(data) for _, *both in traffic for data in both) < 115_200 / 10 / 10 / 2


def wait_for_edges(run):
    deadline_s = time.monotonic() + PATIENCE_S
    # The recording holds the scenario and plan from its first write on.
    while (
        not (path := Path("out/recording.flyrec")).exists()
        or not path.stat().st_size
        or not read_log(path).edges
    ):
        assert (time.monotonic() < deadline_s, run.poll()) == (True, None)
        time.sleep(0.1)
    return {child.cmdline()[-1]: child for child in run.children()}


@posix_only
def test_a_stalled_flight_process_is_counted_and_truth_goes_on():
    run = start("bench-hop", *SHORT, "--speed", "1", "--out", "out")
    flight = wait_for_edges(run)["flight"]
    flight.suspend()
    time.sleep(3)
    flight.resume()
    summary = json.loads(run.communicate(timeout=PATIENCE_S)[0])
    assert summary["timing"]["overruns"] >= 4
    assert summary["timing"]["cycle_ms"]["max"] > 2000
    assert summary["waypoints"][0]["due_s"] == 8 + summary["delay_s"]
    assert "board-watchdog" in [event["name"] for event in summary["events"]]


@posix_only
@pytest.mark.parametrize("role", ["flight", "board", "sim"])
def test_a_real_board_is_disarmed_whichever_process_dies(role):
    with serve_emulator() as port:
        # The watchdog is 3.5 s here, too slow to be what shuts the valves.
        run = start("--board", port, "--out", "out")
        wait_for_edges(run)[role].kill()
        _, err = run.communicate(timeout=PATIENCE_S)
        with closing(Connection(port, 115_200)) as connection:
            found = connection.status_as_found
    assert (run.returncode, "The board is disarmed" in err, found.state, found.driven_mask) == (3, True, 2, 0)


def test_a_board_that_does_not_suit_the_thruster_is_refused_before_the_run(cli):
    with serve_emulator() as port:
        outcome = cli("run", "bench-hop", "--board", port, "--set", "inspector.thruster.min_on_s=0.005")
    assert (outcome.status, "no pulse under 0.01 s" in outcome.err, Path("runs").exists()) == (2, True, False)


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize("order", list(permutations(["sim", "flight", "board"])), ids="-".join)
def test_the_processes_find_each_other_in_any_order(order):
    address, processes = free_address(), {}
    for role in order:
        options = (
            ["bench-hop", "--listen", address, "--no-report", "--json"]
            if role == "sim"
            else ["--sim", address]
        )
        processes[role] = launch(role, *options)
        assert "waiting" in processes[role].stderr.readline()
    outputs = {role: process.communicate(timeout=PATIENCE_S) for role, process in processes.items()}
    assert [process.returncode for process in processes.values()] == [0, 0, 0], outputs
    assert (
        json.loads(outputs["sim"][0])["digest"]
        == hil.run("bench-hop", in_process=True, report=False).summary["digest"]
    )


def test_a_board_that_waits_for_a_simulator_answers_a_driver():
    board = launch("board", "--sim", free_address())
    try:
        with BoardDriver(board.stdout.readline().split()[-1]) as driver:
            assert driver.identity.name == "flyaround emulator"
    finally:
        board.terminate()
        board.communicate(timeout=PATIENCE_S)


@pytest.mark.parametrize("arguments", [["sim", "--listen"], ["flight", "--sim"], ["board", "--sim"]])
def test_an_address_off_loopback_is_refused_before_any_socket_is_made(cli, monkeypatch, arguments):
    monkeypatch.setattr("zmq.Context", lambda: pytest.fail("a socket was about to be made"))
    outcome = cli(*arguments, "tcp://0.0.0.0:5570")
    assert (outcome.status, "not on loopback" in outcome.err) == (2, True)
