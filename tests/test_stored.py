"""Files as users stored them. They are never made again: a change that breaks one needs a migration."""

import json
import shutil
from pathlib import Path

import pytest

from groundsim.station.files import read_sequence
from hil.results.log import read_log
from hil.scenario.loading import load_mission
from tests.derived_defaults import in_effect

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"


def test_a_recording_of_format_1_opens_whole(cli):
    shutil.copytree(FORMAT_1, "run")
    then, now = json.loads((FORMAT_1 / "summary.json").read_text()), cli("report", "run", "--json").json
    for key in ("digest", "passed", "pulses", "delta_v_m_s", "final_mode", "events", "faults", "script"):
        assert now[key] == then[key]
    assert now["waypoints"][0]["miss_m"] == pytest.approx(then["waypoints"][0]["miss_m"])
    assert now["conjunctions"][0]["miss_m"] == pytest.approx(then["conjunctions"][0]["miss_m"], abs=0.1)
    assert all(old.items() <= new.items() for old, new in zip(then["commands"], now["commands"], strict=True))
    assert read_log(Path("run")).unread_bytes == 0
    assert cli("export", "run", "--csv", "csv", "--oem", "run.oem").status == 0
    # Later flight software may well differ, but it must be able to say where.
    assert "cycles" in cli("replay", "run", "--json").json


def test_a_scenario_and_a_sequence_of_format_1_mean_what_they_did(cli):
    assert in_effect(load_mission(FORMAT_1 / "scenario.toml")) == in_effect(read_log(FORMAT_1).mission)
    assert cli("run", FORMAT_1 / "scenario.toml", "--in-process", "--no-report").status == 0
    assert read_sequence(FORMAT_1 / "sequence.toml", "2026-03-20T12:00:00+00:00") == (
        {"command": "fire", "at_s": 44, "valve": "A+z", "duration_s": 0.1},
        {"command": "safe", "after_s": 8},
    )


def test_a_campaign_of_format_1_opens_whole(cli):
    shutil.copytree(FORMAT_1 / "campaign", "out")
    then = json.loads(Path("out/summary.json").read_text())
    assert cli("report", "out", "--json").json == then
    assert "scenario, 3 cases" in Path("out/report.html").read_text(encoding="utf-8")
    # As if it had been cut off.
    Path("out/summary.json").unlink()
    outcome = cli("report", "out", "--json")
    assert outcome.json["cases"] == then["cases"]
    assert "no summary of its 3 cases" in outcome.err
    assert Path("out/cases.jsonl").read_bytes() == (FORMAT_1 / "campaign/cases.jsonl").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format":1,"sc', '"format":3,"sc', "has format 3"),
        ('"format":1,"sc', '"format":2,"sc', "first line is damaged"),
        ('"mass_kg":50', '"mass_kg":-50', "first line is damaged"),
        ('"path_m"', '"path"', "holds no case"),
    ],
)
def test_a_campaign_that_cannot_be_read_says_why(cli, old, new, cause):
    Path("cases.jsonl").write_text((FORMAT_1 / "campaign/cases.jsonl").read_text().replace(old, new))
    outcome = cli("report", ".")
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_campaign_of_format_2_opens_whole(cli):
    stored = shutil.copytree(FORMAT_1.with_name("campaign-2"), Path("out"))
    then = json.loads((stored / "summary.json").read_text())
    (stored / "summary.json").unlink()
    now = cli("report", "out", "--json").json
    assert (now["format"], now["outcomes"]) == (2, {"finished": 1, "no-plan": 1})
    assert now["dispersed"] == then["dispersed"]
    for old, new in zip(then["sweep"], now["sweep"], strict=True):
        assert all(new[key] == old[key] for key in ("settings", "passed_runs", "delta_v_m_s", "no_plan"))
    for old, new in zip(then["cases"], now["cases"], strict=True):
        assert new == old | {"rerun": old["rerun"].replace("hop.toml", "SCENARIO")}
    page = (stored / "report.html").read_text(encoding="utf-8")
    assert "Against legs.0.time_s" in page
    assert "Against inspector.mass_kg" in page


def test_a_rigid_bodys_recording_of_format_2_opens_whole(cli):
    stored = shutil.copytree(FORMAT_1.with_name("format-2"), Path("run"))
    then, now = json.loads((stored / "summary.json").read_text()), cli("report", "run", "--json").json
    for key in ("digest", "passed", "pulses", "delta_v_m_s", "final_mode", "events"):
        assert now[key] == then[key]
    for key in ("pointing", "propellant_split_kg"):
        assert now[key] == pytest.approx(then[key])
    assert read_log(stored).unread_bytes == 0
    assert in_effect(load_mission(stored / "scenario.toml")) == in_effect(read_log(stored).mission)
    assert cli("export", "run", "--csv", "csv", "--oem", "run.oem").status == 0
    assert "cycles" in cli("replay", "run", "--json").json


def test_a_recording_of_format_4_opens_whole_without_its_mesh_file(cli):
    stored = shutil.copytree(FORMAT_1.with_name("format-4"), Path("run"))
    then, now = json.loads((stored / "summary.json").read_text()), cli("report", "run", "--json").json
    assert (now["digest"], now["passed"]) == (then["digest"], True)
    # From above, the camera sees the tetrahedron's slanting face: √3 of 3 + √3 parts of its area.
    assert now["coverage"]["sunlit_percent"] == pytest.approx(100 * 3**0.5 / (3 + 3**0.5), abs=0.1)
    assert read_log(stored).mission.target.triangles_m[-1].tolist() == [[2, 0, 0], [0, 2, 0], [0, 0, 2]]
    assert cli("export", "run", "--csv", "csv").status == 0
