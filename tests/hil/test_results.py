import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import hil
from firmware_iface.protocol.framing import Deframer
from firmware_iface.protocol.messages import Fire
from hil.recording import Record, RecordingReader
from hil.results.log import read_log
from hil.results.verdict import summarise
from tests.flightsw.oracle import coast
from tests.missions import SHORT_HOP


@pytest.fixture
def run():
    overrides = {
        **SHORT_HOP,
        "truth.model": "cw",
        "errors.enabled": False,
        "description": "<script>x</script>",
    }
    return hil.run(overrides=overrides, out="out", in_process=True, report=False)


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def test_the_exported_valves_explain_the_exported_truth(run, cli):
    assert cli("export", "out", "--csv", "csv").status == 0
    truth, valves = rows("csv/truth.csv"), rows("csv/valves.csv")
    names = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]
    assert list(truth[0]) == [
        "time_s",
        "mass_kg",
        *(whose + name for whose in ("", "target_", "inspector_") for name in names),
    ]
    expected = coast([0, -250, 0, 0, 0, 0], 60)
    for row in valves:
        push = np.eye(3)["xyz".index(row["valve"][2])] * float(row["valve"][1] + "1") * 0.819 / 50
        open_s, close_s = float(row["open_s"]), float(row["close_s"])
        expected += coast(coast([0] * 6, close_s - open_s, push), 60 - close_s)
    assert [float(truth[-1][name]) for name in names] == pytest.approx(expected, abs=1e-8)
    assert float(truth[-1]["time_s"]) == 60
    assert len(valves) == run.summary["pulses"]
    on_time_s = sum(float(row["close_s"]) - float(row["open_s"]) for row in valves)
    assert run.summary["delta_v_m_s"] == pytest.approx(on_time_s * 0.819 / 50)
    inertial = [[float(truth[-1][whose + name]) for name in names[:3]] for whose in ("target_", "inspector_")]
    assert math.dist(*inertial) == pytest.approx(math.hypot(*expected[:3]), abs=1e-6)


def test_the_recording_holds_both_links(run):
    records = list(RecordingReader(Path("out/recording.flyrec")))
    assert {kind for kind, _ in records} == set(Record) - {
        Record.BRIDGE,
        Record.DEVICE_SERIAL,
        Record.LATENCY,
        Record.COMMAND,
        Record.UPLINK,
        Record.ANSWER,
        Record.WITHHELD,
        Record.OWN_ESTIMATE,
        Record.MESH,
    }
    # The disarm cancels a pulse that is sent in the last cycle, at 60 s.
    to_board = b"".join(sent[1] for kind, sent in records if kind == Record.SERIAL and sent[0] < 60e6)
    assert (
        sum(isinstance(frame.message, Fire) for frame in Deframer().feed(to_board)) == run.summary["pulses"]
    )


def test_the_report_is_redrawn_alike_and_needs_nothing_outside_itself(run, cli):
    assert (
        cli("report", "out", "--json").json == json.loads(Path("out/summary.json").read_text()) == run.summary
    )
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("<svg") >= 4
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert not re.findall(r'(?:src|href)="(?!#|data:)', page)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-9000],
        lambda data: data[:-9000] + bytes(9000),
        lambda data: data[:-9000] + b"\xff" * 99,
    ],
)
def test_a_damaged_recording_opens_up_to_its_last_whole_record(run, cli, damage):
    path = Path("out/recording.flyrec")
    whole = read_log(path).truth.rows
    path.write_bytes(damage(path.read_bytes()))
    kept = read_log(path).truth.rows
    assert len(whole) / 2 < len(kept) < len(whole)
    assert np.array_equal(kept, whole[: len(kept)])
    outcome = cli("report", "out", "--json")
    assert outcome.status == 0
    assert not outcome.json["passed"]
    assert "cut off" in outcome.err


def test_a_recording_with_no_cycles_still_has_a_report(run, cli):
    path = Path("out/recording.flyrec")
    data = path.read_bytes()
    end = 12
    for _ in ("header", "plan"):
        end += 8 + int.from_bytes(data[end : end + 4], "little")
    path.write_bytes(data[:end])
    assert cli("report", "out", "--json").json["timing"]["cycles"] == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a flyaround recording"),
        (b"FLYAROUND\n\x63\x00", "format 99"),
        (b"FLYAROUND\n\x01\x00", "ends before"),
    ],
)
def test_what_is_no_recording_is_named(cli, content, cause):
    Path("file").write_bytes(content)
    outcome = cli("report", "file")
    assert outcome.status == 2
    assert cause in outcome.err


def test_earlier_results_are_not_overwritten_unasked(run):
    with pytest.raises(hil.InputError, match="--overwrite"):
        hil.run(out="out")
    assert read_log(Path("out")).digest == run.summary["digest"]
    assert hil.run(out="out", overrides=SHORT_HOP, in_process=True, report=False, overwrite=True).passed


def test_a_long_run_is_judged_alike_from_its_thinned_rows(cli, monkeypatch):
    cli("run", "--in-process", "--no-report", "--out", "out")
    monkeypatch.setattr("hil.results.thinning._WHOLE_ROWS", 10)
    whole, thinned = (read_log(Path("out"), is_thinned) for is_thinned in (False, True))
    assert len(thinned.truth) < len(whole.truth) / 2
    assert thinned.flown.positions_at(whole.flown.times_s) == pytest.approx(whole.truth.positions_m, abs=1e-4)
    for key in ("digest", "waypoints", "delta_v_m_s", "pulses", "passed"):
        assert summarise(thinned)[key] == summarise(whole)[key]
