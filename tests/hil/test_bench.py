"""The bench's logic, on virtual time."""

import io
import json
import os
import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from firmware_iface.emulator.defects import Defect
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.messages import BoardState
from hil.bench.suite import TESTS
from tests.tools import posix_only
from tests.virtual_board import VirtualBench, VirtualBoard, WrappingBoard, failed, skipped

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
    "any-session": "sessions",
    "no-outside-disarm": "outside-disarm",
    "no-close-all": "close-all",
    "opens-late": "open-delay",
    "closes-late": "close-delay",
    "no-sensed-mask": "status-masks",
    "wrong-totals": "valve-reports",
    "arms-twice": "arming",
    "short-queue": "queue-full",
    "any-version": "bad-commands",
}
STALLS = [0.01, 1.3, 3.7, 5.2, 7.1, 8.9, 10.5, 13, 15.2, 20.4, 26, 32]


@pytest.fixture
def bench(cli, virtual_time, monkeypatch):
    return VirtualBench(cli, virtual_time, monkeypatch)


def kept_summary():
    return json.loads(Path("out/summary.json").read_text())


def test_a_sound_board_passes(bench, virtual_time):
    outcome = bench("--junit", "junit.xml", report=True)
    assert failed(outcome.json) == {}
    assert skipped(outcome.json) == {}
    assert outcome.json["partial"] is None
    assert outcome.status == 0
    assert outcome.json["board"]["edges"] == "sensed"
    suite = ElementTree.parse("junit.xml").find("testsuite")
    assert suite.get("tests") == "28"
    assert suite.get("failures") == "0"
    assert suite.find("properties/property[@name='name']").get("value") == "flyaround emulator"
    assert float(suite.get("time")) == pytest.approx(virtual_time.now_us() / 1e6, abs=0.2)
    assert 4 < float(suite.find("testcase[@name='soak']").get("time")) < 5
    assert Path("out/report.html").read_text(encoding="utf-8").count("<svg") == 4


def test_every_check_and_every_defect_has_its_match():
    assert set(CAUGHT_BY) == set(Defect)
    assert set(CAUGHT_BY.values()) == {test.name for test in TESTS}


@pytest.mark.parametrize(("defect", "check"), CAUGHT_BY.items())
def test_a_defect_fails_its_check(bench, defect, check):
    outcome = bench("--fault", defect, "--only", check)
    assert outcome.status == 1
    assert check in failed(outcome.json)


def test_a_lost_command_fails_the_soak_on_a_slow_link_too(bench):
    outcome = bench("--fault=drops-commands", "--only=soak", "--limit=round-trip=9000")
    assert "a command had to be repeated" in failed(outcome.json)["soak"]


def test_nothing_more_is_fired_past_a_valve_that_is_stuck_open(bench):
    outcome = bench("--fault=valve-stuck-open", "--only=each-valve", "--only=soak", "--junit=j.xml")
    assert failed(outcome.json) == {
        "each-valve": "A+y did not close",
        "soak": "not run, as A+y is stuck open",
        "ends-shut": "A+y",
    }
    assert len(ElementTree.parse("j.xml").findall("testsuite/testcase/failure")) == 3
    assert "checks were left out, as A+y is stuck open" in outcome.json["partial"]


@pytest.mark.parametrize(
    ("round_trip_ms", "failures"), [(30, {"soak": "a command had to be repeated"}), (200, {})]
)
def test_a_late_answer_is_judged_by_the_round_trip_limit(bench, monkeypatch, round_trip_ms, failures):
    send = HostLink.send

    def send_then_go_deaf(link, command, now_us):
        if isinstance(command, wire.Fire) and not bench.board.deaf_until_us:
            bench.board.deaf_until_us = now_us + 150_000
        return send(link, command, now_us)

    monkeypatch.setattr(HostLink, "send", send_then_go_deaf)
    outcome = bench("--only=soak", "--soak-s=0.1", f"--limit=round-trip={round_trip_ms}")
    assert failed(outcome.json) == failures


def test_a_limit_can_be_tightened(bench):
    assert list(failed(bench("--only", "cancel", "--limit", "cancel=1").json)) == ["cancel"]


@pytest.mark.parametrize("after_s", STALLS)
def test_a_stall_of_the_host_fails_no_sound_board(bench, virtual_time, after_s):
    virtual_time.stall(after_s, 2)
    assert failed(bench().json) == {}


def test_a_stall_hides_no_defect_and_endless_stalls_are_named(bench, virtual_time):
    for after_s in range(100):
        virtual_time.stall(after_s + 0.5, 0.3)
    outcome = bench("--fault=crossed-valves", "--only=each-valve")
    assert failed(outcome.json)["each-valve"].endswith("and 12 more; the host stalled meanwhile")


@pytest.mark.parametrize(("answer", "status", "edges"), [("", 2, 0), ("no\n", 2, 0), ("y\n", 0, 6)])
def test_a_real_port_is_fired_only_on_a_yes(bench, monkeypatch, answer, status, edges):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    assert bench("--board", "COM3", "--only", "cancel").status == status
    assert bench.board.status().edge_count == edges


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_bench_disarms_the_board_and_keeps_its_results(
    bench, virtual_time, monkeypatch, number
):
    def sleep_then_interrupt(seconds):
        sleep(seconds)
        if virtual_time.now_us() > 3e6 and not signals:
            signals.append(os.kill(os.getpid(), number))

    sleep, signals = virtual_time.sleep, []
    monkeypatch.setattr(virtual_time, "sleep", sleep_then_interrupt)
    outcome = bench("--only=identity", "--only=soak", "--only=round-trip", "--soak-s=100")
    assert outcome.status == 130
    assert "interrupted. The board is disarmed. The results so far are kept in out" in outcome.err
    assert bench.board.status().state == BoardState.DISARMED
    assert failed(kept_summary()) == {
        "soak": "interrupted",
        "round-trip": "not run: interrupted",
        "ends-shut": "not run: interrupted",
    }
    assert "it was cut short" in kept_summary()["partial"]


@pytest.mark.parametrize("wraps_after_s", [0.05, 1, 5.5, 9, 19])
def test_a_clock_that_wraps_is_named_and_the_results_so_far_are_kept(bench, virtual_time, wraps_after_s):
    bench.board = WrappingBoard(virtual_time, wraps_after_s)
    outcome = bench("--junit=j.xml", report=wraps_after_s == 0.05)
    assert outcome.status == 3
    assert "clock wrapped at 32 bits" in outcome.err
    assert "The board is disarmed" in outcome.err
    assert virtual_time.now_us() < (wraps_after_s + 0.5) * 1e6
    assert all("wrapped at 32 bits" in detail for detail in failed(kept_summary()).values())
    assert kept_summary()["checks"][0]["passed"]
    assert len(ElementTree.parse("j.xml").findall("testsuite/testcase")) == 28


def test_an_unplugged_board_leaves_the_results_so_far(bench, virtual_time):
    bench.board = VirtualBoard(virtual_time)
    virtual_time.start("hand", lambda: (virtual_time.sleep(2), bench.board.unplug()))
    outcome = bench(report=True)
    assert outcome.status == 3
    assert "it was unplugged. The board did not confirm the disarm" in outcome.err
    assert [check["passed"] for check in kept_summary()["checks"]] == [True] * 3 + [False] * 25
    assert "cut short" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_board_that_resets_after_an_hour_is_not_waited_for_another(bench, virtual_time):
    bench.board = VirtualBoard(virtual_time)
    virtual_time.sleep(3600)
    virtual_time.start("hand", lambda: (virtual_time.sleep(2), bench.board.emulator.reset()))
    assert failed(bench("--only=clock-drift").json) == {"clock-drift": "the board reset during the check"}
    assert virtual_time.now_us() < 3603e6


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--fault", "gremlins"], 2, "choose from wrong-identity"),
        (["--fault", "no-watchdog", "--board", "qemu"], 2, "only the emulator"),
        (["--limit", "watchdgo=5"], 2, "did you mean 'watchdog'"),
        (["--limit", "watchdog=nan"], 2, "not a number"),
        (["--only", "endurance"], 2, "give it with --cycles"),
        (["--cycles", "0"], 2, "--cycles"),
        (["--extends", "bench-hop"], 2, "needs --save-scenario"),
        (["--save-scenario", "s.toml", "--extends", "nothing"], 2, "nothing"),
        (["--save-scenario", "s.toml", "--junit", "s.toml"], 2, "named for two outputs"),
        (["--board", "ttyNONE"], 3, "no such port. Ports present"),
    ],
)
def test_bad_requests_name_their_cause(cli, arguments, status, message):
    outcome = cli("bench", *arguments)
    assert outcome.status == status
    assert message in outcome.err
    assert not Path("runs").exists()
