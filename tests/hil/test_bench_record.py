"""What a bench leaves behind: its record, its report, the saved scenario and the endurance test's totals."""

import json
import os
import shutil
import signal
import tomllib
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import pytest

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer
from firmware_iface.protocol.valve_table import ValveTable
from hil.bench.samples import Samples
from hil.errors import RigError
from hil.recording import Record, RecordingReader, RecordingWriter
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config
from tests.tools import posix_only
from tests.virtual_board import VirtualBench, failed

STORED = Path(__file__).parents[1] / "stored"
TWO = ValveTable.of_version_1(2)


@pytest.fixture
def bench(cli, virtual_time, monkeypatch):
    return VirtualBench(cli, virtual_time, monkeypatch)


def stored(name):
    return json.loads(Path("out", name).read_text())


def page():
    return Path("out/report.html").read_text(encoding="utf-8")


def test_the_record_says_what_was_tested_and_is_drawn_again_the_same(bench, cli):
    Path("mine.toml").write_text('baud = 57600\ndtr = false\n[valves]\n"A+x" = 1\n"A-x" = 0\n')
    bench.on(
        valves=TWO, serial_number="<b>SN\x1b7", open_delays_us=(5000, 7000), close_delays_us=(2000, 2500)
    )
    summary = bench("--board-file=mine.toml", "--only=open-delay", "--limit=open-delay=9", report=True).json
    assert abs((datetime.now(UTC) - datetime.fromisoformat(summary["date"])).days) <= 1
    assert summary["versions"] == {"flyaround": version("flyaround"), "protocol": 2, "firmware": "emulated"}
    assert summary["port_settings"] == {
        "baud": 57600,
        "dtr": False,
        "rts": True,
        "parity": "N",
        "stop_bits": 1,
    }
    assert tomllib.loads(summary["board_file"]["toml"]) == tomllib.loads(Path("mine.toml").read_text())
    assert summary["changed_limits"] == {"open-delay": {"limit": 9, "default": 20, "by": "by --limit"}}
    delays = [(each["name"], each["open_delay_ms"], each["close_delay_ms"]) for each in summary["valves"]]
    assert delays == [("A-x", 5, 2), ("A+x", 7, 2.5)]
    assert stored("samples.json")["valves"]["A+x"]["open_delays_us"] == [7000] * 5
    first = page()
    for text in (
        "&lt;b&gt;SN?7",
        "57600 baud, 8N1, DTR off, RTS on",
        "open-delay: 9</b> in place of 20",
        "7.00",
    ):
        assert text in first
    Path("out/report.html").unlink()
    assert cli("report", "out", "--json").json == summary
    assert page() == first


def test_the_traffic_holds_every_byte_in_order(bench, virtual_time, monkeypatch):
    written, write = bytearray(), bench.on().board.write
    monkeypatch.setattr(bench.board, "write", lambda data: (written.extend(data), write(data)))
    bench("--only=cancel")
    (_, header), *records = RecordingReader(Path("out/traffic.flyrec"))
    assert (header["kind"], header["board_protocol"], header["valves"]["B+y"]) == ("bench", "native", 8)
    assert {kind for kind, _ in records} == {Record.SERIAL}
    times_us, sent, heard = zip(*(content for _, content in records), strict=True)
    assert list(times_us) == sorted(times_us)
    assert times_us[-1] == pytest.approx(virtual_time.now_us(), abs=10_000)
    assert b"".join(sent) == written
    reports = [f.message for f in Deframer().feed(b"".join(heard)) if isinstance(f.message, wire.ValveReport)]
    assert [report.is_open for report in reports if report.valve == 0] == [True, False]


def test_a_full_disk_stops_the_bench_with_the_board_disarmed(bench, virtual_time, monkeypatch):
    def flush(writer):
        if virtual_time.now_us() > 1e6:
            raise RigError("cannot write traffic.flyrec: No space left on device")

    monkeypatch.setattr(RecordingWriter, "flush", flush)
    outcome = bench("--only=soak")
    assert outcome.status == 3
    assert "No space left on device. The board is disarmed" in outcome.err
    assert not bench.board.status().armed


@pytest.mark.parametrize(("folder", "figures"), [("bench-1", 0), ("bench-2", 5)])
def test_a_stored_bench_is_drawn_again(cli, folder, figures):
    shutil.copytree(STORED / folder, "out")
    then, now = stored("summary.json"), cli("report", "out", "--json").json
    assert all(old.items() <= new.items() for old, new in zip(then["checks"], now["checks"], strict=True))
    assert {**now, "checks": then["checks"]}.items() >= then.items()
    assert now["partial"] is None
    assert "PASSED</span>flyaround emulator" in page()
    assert page().count("<svg") == figures
    assert stored("summary.json") == then


@pytest.mark.parametrize("folder", ["bench-1", "bench-2"])
def test_every_stored_key_is_still_written(bench, folder):
    then, now = json.loads((STORED / folder / "summary.json").read_text()), bench("--only=identity").json
    assert then.keys() <= now.keys()
    assert then["board"].keys() <= now["board"].keys()
    assert then["checks"][0].keys() <= now["checks"][0].keys()


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("summary.json", '"format": 2', '"format": 3', "has format 3"),
        ("summary.json", '"checks": [', '"checks": [7, ', "no list of checks"),
        ("summary.json", '"passed": true,', "", "damaged"),
        ("summary.json", "{", "", "damaged"),
        ("samples.json", '"round_trips_us":[', '"round_trips_us":["x",', "remove it"),
    ],
)
def test_a_damaged_bench_folder_names_the_file(cli, name, old, new, cause):
    shutil.copytree(STORED / "bench-2", "out")
    Path("out", name).write_text(Path("out", name).read_text().replace(old, new, 1))
    outcome = cli("report", "out")
    assert outcome.status == 2
    assert name in outcome.err
    assert cause in outcome.err


def test_the_saved_scenario_flies_with_the_boards_numbers(bench, cli):
    delays_us = {"open_delays_us": (9000, 11_000) * 4, "close_delays_us": (6000,) * 8}
    bench.on(valves=ValveTable.of_version_1(8), tick_us=500, queue_size=4, max_on_us=60_000_000, **delays_us)
    Path("mine.toml").write_text('extends = "bench-hop"\n[inspector]\nmass_kg = 48\n')
    assert bench("--only=open-delay", "--save-scenario=boards/lab.toml", "--extends=mine.toml").status == 0
    mission = load_mission("boards/lab.toml")
    vehicle = rig_config(mission).flight.vehicle
    assert vehicle.valve_delays_us == (10_000, 6000)
    assert vehicle.tick_us == 500
    assert vehicle.thruster.max_on_s == 60
    assert mission.scenario.errors.valve_delay_spread_percent == 10
    assert mission.scenario.inspector.mass_kg == 48
    assert mission.scenario.board.queue_size == 4
    assert len(mission.layout.fitted_channels) == 8
    assert cli("run", "boards/lab.toml", "--in-process", "--no-report").status == 0
    assert "exists already" in bench("--save-scenario=boards/lab.toml").err


def test_no_delays_are_saved_for_a_board_without_sense_lines(bench):
    outcome = bench.on(valves=TWO, has_sense_lines=False)("--only=open-delay", "--save-scenario=lab.toml")
    assert "no valve delays were measured, as the board has no sense lines" in outcome.err
    assert "board.valves is left out" in outcome.err
    assert outcome.json["valves"][0]["open_delay_ms"] is None
    assert tomllib.loads(Path("lab.toml").read_text())["board"] == {"tick_us": 1, "queue_size": 32}


def test_the_endurance_test_fires_each_valve_that_often(bench):
    outcome = bench.on(valves=TWO)("--only=endurance", "--cycles=7", as_json=False)
    assert outcome.status == 0
    assert "endurance: 7 of 7 cycles" in outcome.err
    assert bench.board.status().edge_count == 2 * 2 * 7
    assert stored("summary.json")["endurance"]["valves"]["A-x"]["good_cycles"] == 7


@pytest.mark.parametrize(
    ("defect", "detail"),
    [
        ("valve-stuck-closed", "A+y had 3 faults"),
        ("closes-late", "B+y had 3 faults"),
        ("valve-stuck-open", "in cycle 1, A+y did not close"),
    ],
)
def test_a_bad_valve_fails_the_endurance_test(bench, defect, detail):
    assert failed(bench("--only=endurance", "--cycles=3", "--fault", defect).json)["endurance"] == detail


def test_the_endurance_test_outlasts_many_stalls_of_the_host(bench, virtual_time):
    for stall in range(8):
        virtual_time.stall(0.5 + 2.3 * stall, 1.5)
    summary = bench.on(valves=TWO)("--only=endurance", "--cycles=40").json
    assert failed(summary) == {}
    assert summary["endurance"]["cycles_done"] == 40


@posix_only
def test_an_interrupted_endurance_test_keeps_its_totals(bench, virtual_time):
    virtual_time.start("hand", lambda: (virtual_time.sleep(3), os.kill(os.getpid(), signal.SIGINT)))
    assert bench.on(valves=TWO)("--only=endurance", "--cycles=1000000").status == 130
    endurance, edges = stored("summary.json")["endurance"], bench.board.status().edge_count
    assert 10 < endurance["cycles_done"] == endurance["valves"]["A+x"]["good_cycles"]
    assert edges // 4 - endurance["cycles_done"] in (0, 1)
    assert not bench.board.status().armed


def test_a_long_run_keeps_a_bounded_number_of_clock_samples_and_the_quickest():
    samples = Samples()
    for host_us in range(100_000):
        samples.add_clock_sample(host_us, host_us + (5 if host_us == 77 else 900))
    assert len(samples.clock_us) <= 20_000
    assert (77, 82) in samples.clock_us
