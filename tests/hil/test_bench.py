import io
import signal
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from firmware_iface import BoardDriver, serve_emulator
from firmware_iface.connection import Connection
from firmware_iface.emulator.defects import Defect
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.replugging import RepluggingPort
from hil.bench.suite import TESTS
from tests.hil.test_linked import PATIENCE_S, launch
from tests.tools import needs_qemu, posix_only

# These figures rest on the host's scheduler, which other tests keep busy.
NOISY_HOST = ["--limit", "round-trip=200", "--limit", "clock-drift=2000"]
NOISY_QEMU = [
    f"--limit={name}=200"
    for name in ("cancel", "isolation", "watchdog", "on-time-error", "on-time-jitter", "simultaneous")
]
CAUGHT_BY = {
    "wrong-identity": "identity",
    "boots-armed": "boots-safe",
    "fires-disarmed": "refuses-disarmed",
    "valve-stuck-open": "each-valve",
    "valve-stuck-closed": "each-valve",
    "crossed-valves": "each-valve",
    "no-cancel": "cancel",
    "no-isolation": "isolation",
    "no-watchdog": "watchdog",
    "no-limits": "limits",
    "no-checksum": "bad-checksums",
    "no-duplicate-check": "duplicates",
    "upset-by-garbage": "garbage",
    "long-pulses": "on-time-error",
    "jitter": "on-time-jitter",
    "staggered-pulses": "simultaneous",
    "drops-commands": "soak",
    "slow-replies": "round-trip",
    "slow-clock": "clock-drift",
}


def failed(result):
    return {check["name"]: check["detail"] for check in result["checks"] if not check["passed"]}


@pytest.mark.parametrize(
    ("board", "edges"), [("emulator", "sensed"), pytest.param("qemu", "driven", marks=needs_qemu)]
)
def test_a_sound_board_passes(cli, board, edges):
    limits = NOISY_HOST + (NOISY_QEMU if board == "qemu" else [])
    outcome = cli("bench", "--board", board, *limits, "--out", "out", "--junit", "junit.xml", "--json")
    assert (failed(outcome.json), outcome.status, outcome.json["board"]["edges"]) == ({}, 0, edges)
    suite = ElementTree.parse("junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("18", "0")
    assert suite.find("properties/property[@name='name']").get("value").startswith("flyaround")
    assert Path("out/report.html").read_text(encoding="utf-8").count("<svg") == 3


def test_every_check_and_every_defect_has_its_match():
    assert (set(CAUGHT_BY), set(CAUGHT_BY.values())) == (set(Defect), {test.name for test in TESTS})


@pytest.mark.parametrize(("defect", "check"), CAUGHT_BY.items())
def test_a_defect_fails_its_check(cli, defect, check):
    outcome = cli("bench", "--fault", defect, "--only", check, "--no-report", "--json")
    assert (outcome.status, check in failed(outcome.json)) == (1, True)


def test_a_lost_command_fails_the_soak_on_a_slow_link_too(cli):
    outcome = cli("bench", "--fault=drops-commands", "--only=soak", "--limit=round-trip=9000", "--json")
    assert "a command had to be repeated" in failed(outcome.json)["soak"]


def test_nothing_more_is_fired_past_a_valve_that_is_stuck_open(cli):
    outcome = cli(
        "bench",
        "--fault",
        "valve-stuck-open",
        "--only",
        "each-valve",
        "--only",
        "soak",
        "--junit",
        "j.xml",
        "--json",
    )
    assert failed(outcome.json) == {
        "each-valve": "A+y did not close",
        "soak": "not run, as A+y is stuck open",
        "ends-shut": "A+y",
    }
    assert len(ElementTree.parse("j.xml").findall("testsuite/testcase/failure")) == 3


@pytest.mark.parametrize(
    ("round_trip_ms", "failures"), [(30, {"soak": "a command had to be repeated"}), (200, {})]
)
def test_a_late_answer_is_judged_by_the_round_trip_limit(cli, monkeypatch, round_trip_ms, failures):
    send, read, deaf_until_s = HostLink.send, RepluggingPort.read, []

    def send_then_go_deaf(link, command, now_us):
        if isinstance(command, wire.Fire) and not deaf_until_s:
            deaf_until_s.append(time.monotonic() + 0.15)
        return send(link, command, now_us)

    def read_unless_deaf(port, timeout_s=0.0):
        return b"" if deaf_until_s and time.monotonic() < deaf_until_s[0] else read(port, timeout_s)

    monkeypatch.setattr(HostLink, "send", send_then_go_deaf)
    monkeypatch.setattr(RepluggingPort, "read", read_unless_deaf)
    outcome = cli("bench", "--only=soak", "--soak-s=0.1", f"--limit=round-trip={round_trip_ms}", "--json")
    assert failed(outcome.json) == failures


def test_a_limit_can_be_tightened(cli):
    outcome = cli("bench", "--only", "cancel", "--limit", "cancel=1", "--no-report", "--json")
    assert list(failed(outcome.json)) == ["cancel"]


@pytest.mark.parametrize(("answer", "status", "edges"), [("", 2, 0), ("no\n", 2, 0), ("y\n", 0, 4)])
def test_a_real_port_is_fired_only_on_a_yes(cli, monkeypatch, answer, status, edges):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    with serve_emulator() as port:
        outcome = cli("bench", "--board", port, "--only", "cancel", "--limit", "cancel=500", "--no-report")
        with BoardDriver(port) as board:
            assert (outcome.status, board.status().edge_count) == (status, edges)


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_bench_leaves_the_board_disarmed(number):
    with serve_emulator() as port:
        bench = launch("bench", "--board", port, "--yes", "--only", "soak", "--soak-s", "100")
        assert "checking soak" in bench.stderr.readline()
        time.sleep(0.7)
        bench.send_signal(number)
        _, err = bench.communicate(timeout=PATIENCE_S)
        connection = Connection(port, 115_200)
        connection.close()
    assert (bench.returncode, err.strip()) == (130, "error: interrupted. The board is disarmed")
    # State 2 is disarmed by command; the watchdog would leave 3.
    assert (connection.status_as_found.state, connection.status_as_found.driven_mask) == (2, 0)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--fault", "gremlins"], 2, "choose from wrong-identity"),
        (["--fault", "no-watchdog", "--board", "qemu"], 2, "only the emulator"),
        (["--limit", "watchdgo=5"], 2, "did you mean 'watchdog'"),
        (["--limit", "watchdog=nan"], 2, "not a number"),
        (["--board", "ttyNONE"], 3, "no such port. Ports present"),
    ],
)
def test_bad_requests_name_their_cause(cli, arguments, status, message):
    outcome = cli("bench", *arguments)
    assert (outcome.status, message in outcome.err, Path("runs").exists()) == (status, True, False)
