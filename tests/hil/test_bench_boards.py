"""The bench on boards of every shape: few or many valves, a short queue, a board file, and a bridge."""

import io
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from firmware_iface.emulator.controller import Controller
from firmware_iface.emulator.defects import FAULTY_CONTROLLERS, Defect
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer
from firmware_iface.protocol.messages import Result
from firmware_iface.protocol.valve_table import IS_ISOLATION, NO_FEED, ValveTable
from hil.boards.opening import BoardChoice
from hil.recording import Record, RecordingReader
from tests.bridge.peers import SIX, TEXT, board_file
from tests.bridge.virtual import ACKNOWLEDGED, READ_BACK, VirtualBridge, VirtualDevice
from tests.virtual_board import VirtualBench, failed, skipped

NO_ISOLATION = {"isolation": "no isolation valve is fitted"}
# The isolation valves come first, so that no thruster valve has the number that version 1 gives it.
THIRTY_TWO = ValveTable((IS_ISOLATION,) * 3 + (0, 1, 2, NO_FEED) * 7 + (2,))


@pytest.fixture
def bench(cli, virtual_time, monkeypatch):
    return VirtualBench(cli, virtual_time, monkeypatch)


def sent_to_the_board():
    records = RecordingReader(Path("out/traffic.flyrec"))
    data = b"".join(content[1] for kind, content in records if kind == Record.SERIAL)
    return [frame.message for frame in Deframer().feed(data)]


@pytest.mark.parametrize(
    ("config", "skips"),
    [
        ({"valves": ValveTable.of_version_1(8), "has_sense_lines": False}, set(NO_ISOLATION)),
        ({"valves": ValveTable.of_version_1(1), "max_on_us": 200_000}, {"isolation", "simultaneous"}),
        ({"valves": THIRTY_TWO, "serial_number": "X1"}, set()),
    ],
)
def test_a_sound_board_with_a_queue_of_4_passes_within_a_minute(bench, virtual_time, config, skips):
    outcome = bench.on(queue_size=4, **config)()
    assert failed(outcome.json) == {}
    assert set(skipped(outcome.json)) == skips
    assert outcome.status == 0
    assert virtual_time.now_us() < 60e6
    assert [valve["pulses"] >= 3 for valve in outcome.json["valves"]] == [True] * len(config["valves"])


def test_every_result_code_is_provoked(bench):
    checks = ("refuses-disarmed", "isolation", "arming", "limits", "queue-full", "sessions", "bad-commands")
    outcome = bench.on(tick_us=1000, queue_size=4)(*(f"--only={name}" for name in (*checks, "duplicates")))
    assert failed(outcome.json) == {}
    assert [Result[name] for name in outcome.json["result_codes"]] == list(range(18))


class OtherReading(Controller):
    """A version 1 board that settles the other way what the first protocol page left open."""

    def _boot(self):
        self._identity = replace(
            self._identity, horizon_us=1_000_000, max_watchdog_us=500_000, padded_name=b""
        )
        self._reports = [replace(report, edge_time_us=2**64 - 1) for report in self._reports]

    def _answer(self, frame):
        answer = super()._answer(frame)
        if (
            isinstance(frame.message, (*wire.STATUS_REQUESTS, wire.GetValves))
            and frame.session == self._session
        ):
            self._execute_once(wire.GetStatus(), frame.sequence)
        return answer

    def _execute(self, command):
        if isinstance(command, wire.GetStatus):
            return Result.OK
        if isinstance(command, wire.Cancel) and not 0 < command.valve_mask < 1 << 12:
            return Result.BAD_ARGUMENT
        if isinstance(command, wire.Arm) and command.min_on_us < self._identity.min_on_us:
            return Result.TOO_SHORT
        return super()._execute(command)


def test_a_board_is_not_failed_for_what_the_protocol_page_left_open(bench, monkeypatch):
    monkeypatch.setitem(FAULTY_CONTROLLERS, None, OtherReading)
    outcome = bench.on(queue_size=4, tick_us=10_000, open_delays_us=(0,) * 14, close_delays_us=(0,) * 14)()
    assert failed(outcome.json) == {}
    assert "too short for the slowest control rates" in outcome.json["checks"][0]["detail"]


@pytest.mark.parametrize("has_sense_lines", [True, False])
@pytest.mark.parametrize(
    ("defect", "check", "detail"),
    [
        ("any-session", "sessions", "Fire from another session got"),
        ("no-outside-disarm", "outside-disarm", "Disarm from no session left A+x driven"),
        ("closes-late", "close-delay", "worst of 12 valves for B+y"),
        ("no-sensed-mask", "status-masks", "sensed_mask is always 0"),
    ],
)
def test_the_four_bad_boards_fail_with_the_cause(bench, defect, check, detail, has_sense_lines):
    outcome = bench.on(defect=Defect(defect), queue_size=4, has_sense_lines=has_sense_lines)("--only", check)
    assert outcome.status == 1
    assert list(failed(outcome.json)) == [check]
    assert detail in failed(outcome.json)[check]
    assert not bench.board.status().armed


@pytest.mark.parametrize("defect", ["valve-stuck-closed", "fires-disarmed", "closes-late", "long-pulses"])
def test_a_defect_shows_on_a_board_with_one_valve(bench, defect):
    bench.on(defect=Defect(defect), valves=ValveTable((NO_FEED,)))
    assert bench("--only=refuses-disarmed", "--only=on-time-error").status == 1


def test_a_queue_of_3_cannot_fly(bench):
    assert failed(bench.on(queue_size=3)("--only=identity").json) == {"identity": "a queue of under 4 pulses"}


def test_a_slow_valve_passes_once_its_limits_are_raised(bench):
    bench.on(valves=ValveTable.of_version_1(2), open_delays_us=(70_000,) * 2, close_delays_us=(71_000,) * 2)
    limits = [f"--limit={name}=90" for name in ("open-delay", "close-delay", "cancel", "watchdog")]
    outcome = bench(*limits, "--soak-s=0.5")
    assert failed(outcome.json) == {}
    assert outcome.json["valves"][1]["close_delay_ms"] == 71


def test_only_the_valves_of_a_board_file_are_fired(bench, monkeypatch):
    Path("mine.toml").write_text('[valves]\n"A+x" = 7\n"A-x" = 9\n')
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    outcome = bench("--board=COM3", "--board-file=mine.toml", "--soak-s=0.5")
    assert "this opens A+x, A-x, channel 13-isolation, for up to 1.5 s" in outcome.err
    assert "(isolation valves for longer), and some of them together" in outcome.err
    assert failed(outcome.json) == {}
    assert skipped(outcome.json) == NO_ISOLATION
    sent = sent_to_the_board()
    # 14 is the valve that is not there. The board fires 7 and 9 only while its output for branch B is on.
    assert {each.valve for each in sent if isinstance(each, wire.Fire)} == {7, 9, 14}
    assert {each.branch for each in sent if isinstance(each, wire.SetIsolation) and each.is_open} == {1}
    assert [(valve["name"], valve["channel"]) for valve in outcome.json["valves"]] == [("A+x", 7), ("A-x", 9)]


def test_a_board_file_that_does_not_fit_is_refused_before_anything_fires(bench):
    Path("mine.toml").write_text('[valves]\n"A+x" = 20\n')
    outcome = bench("--board-file=mine.toml")
    assert outcome.status == 2
    assert "mine.toml: valves: the board (flyaround emulator) has 14 valves" in outcome.err
    assert bench.board.status().edge_count == 0
    assert not Path("out").exists()


def test_a_skipped_check_is_shown_everywhere_and_is_no_pass(bench):
    bench.on(valves=ValveTable.of_version_1(6))
    outcome = bench("--only=isolation", "--junit=j.xml", report=True, as_json=False)
    assert outcome.status == 0
    assert "skipped   board      no isolation valve is fitted" in outcome.out
    assert "PASSED (PARTIAL)  flyaround emulator, now disarmed; 1 skipped" in outcome.out
    assert '"passed": null' in Path("out/summary.json").read_text()
    junit = ElementTree.parse("j.xml")
    assert junit.find("testsuite").get("skipped") == "1"
    assert junit.find("testsuite").get("failures") == "0"
    assert junit.find(".//testcase[@name='isolation']/skipped").get("message") == NO_ISOLATION["isolation"]
    assert "only 1 of the 27 checks" in junit.find(".//property[@name='partial']").get("value")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "1 passed, 0 failed, 1 skipped" in page
    assert "PASSED (PARTIAL)" in page


def bridged(bench, time, text, **device):
    path = board_file(".", text, SIX[:3], first=4)
    device = VirtualDevice(time, **device)
    bench.board = VirtualBridge(time, BoardChoice.of("COM3", file=path), device)
    bench.bridge_record = lambda: bench.board.record
    return device, ("--board=COM3", "--board-file", path, "--yes", "--soak-s=0.5")


def test_a_bridged_device_gets_the_checks_that_move_valves(bench, virtual_time):
    device, arguments = bridged(bench, virtual_time, TEXT + ACKNOWLEDGED + READ_BACK)
    summary = bench(*arguments, report=True).json
    assert failed(summary) == {}
    ran = {check["name"]: check for check in summary["checks"] if check["passed"]}
    assert {"each-valve", "cancel", "close-all", "watchdog", "close-delay", "soak"} <= ran.keys()
    assert "bridge" in skipped(summary)["bad-checksums"]
    # VLV 04 OFF and its line end are 11 bytes, which take 11.5 ms at 9600 baud.
    assert ran["cancel"]["value"] >= 11.4
    assert summary["valves"][0]["close_lateness_ms"] == pytest.approx(11.5, abs=0.5)
    assert (summary["valves"][0]["channel"], summary["valves"][0]["close_delay_ms"]) == (4, None)
    assert "host's clock" in summary["caveat"]
    assert summary["changed_limits"]["cancel"]["by"] == "for host timing"
    assert ({channel for _, channel, _ in device.edges}, device.on) == ({4, 5, 6}, set())
    records = list(RecordingReader(Path("out/traffic.flyrec")))
    assert records[0][1]["board_protocol"] == "template"
    sent = b"".join(content[1] for kind, content in records if kind == Record.DEVICE_SERIAL)
    assert sent.count(b" ON\r") == sum(is_on for *_, is_on in device.edges)


def test_a_bridged_relay_that_does_not_switch_fails(bench, virtual_time):
    device, arguments = bridged(bench, virtual_time, TEXT + ACKNOWLEDGED + READ_BACK)
    device.stuck.add(5)
    outcome = bench(*arguments, "--only=each-valve")
    assert outcome.status == 1
    assert list(failed(outcome.json)) == ["each-valve"]
    assert outcome.json["bridge"]["faults"]
