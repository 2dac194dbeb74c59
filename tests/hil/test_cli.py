import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil.scenario.loading import load_mission

LEG_4_TO_3 = ("plan", "transfer", "--from-m", "-250,0,0", "--to-m", "0,250,0", "--time-s", "600")


def test_the_default_run_prints_a_verdict_and_writes_a_report(cli):
    outcome = cli("run")
    assert outcome.status == 0
    assert "PASSED" in outcome.out
    assert "flying" in outcome.err
    (folder,) = Path("runs").iterdir()
    assert sorted(path.name for path in folder.iterdir()) == [
        "recording.flyrec",
        "report.html",
        "summary.json",
    ]


def test_a_printed_scenario_is_one_to_start_from(cli):
    assert "iss-inspection" in cli("scenarios").out
    Path("copy.toml").write_text(cli("scenarios", "iss-inspection").out, encoding="utf-8")
    assert load_mission("copy.toml").scenario == load_mission("iss-inspection").scenario


def test_plan_transfer_as_json_and_as_a_table(cli):
    plan = cli(*LEG_4_TO_3, "--thruster", "МД08", "--method", "impulsive", "--json").json
    assert plan["pulses"][0] == {"valve": "A+x", "start_s": 0, "duration_s": pytest.approx(16.858, abs=0.002)}
    assert plan["miss_m"][0] == pytest.approx(-26.441, abs=0.003)
    assert [burn["time_s"] for burn in plan["burns"]] == [0, 600]
    assert "Miss: 0.000" in cli(*LEG_4_TO_3, "--thruster", "MD08").out


def test_an_unsafe_plan_is_printed_and_fails(cli):
    outcome = cli(
        "plan",
        "transfer",
        "--from-m=-250,0,0",
        "--to-m=0,-250,0",
        "--time-s=600",
        "--keep-out-m=200",
        "--json",
    )
    assert outcome.status == 1
    assert not outcome.json["safe"]
    assert outcome.json["min_range_m"] == pytest.approx(105, abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ((*LEG_4_TO_3, "--thruster", "MD08", "--mass-kg", "900"), 1, "shortest time"),
        ((*LEG_4_TO_3, "--time-s", "nan"), 2, "time_s"),
        ((*LEG_4_TO_3, "--to-m", "0,5,250,0"), 2, "decimals with a point"),
        ((*LEG_4_TO_3, "--radius-km", "6780000"), 2, "looks like metres"),
        ((*LEG_4_TO_3, "--radius-km", "400"), 2, "not the altitude"),
        ((*LEG_4_TO_3, "--mu", "398600.4"), 2, "km³/s²"),
        (("run", "iss-inspektion"), 2, "did you mean 'iss-inspection'"),
        (("run", "--speed", "fast"), 2, "--speed"),
        (("run", "--sed", "1"), 2, "--seed"),
        (("run", "--set", "legs.0.to_m=[0,-250,0]"), 1, "keep-out"),
        (("export", "nowhere", "--csv", "x"), 2, "nowhere"),
    ],
)
def test_a_failure_has_its_status_and_its_cause_before_anything_starts(cli, arguments, status, cause):
    outcome = cli(*arguments, "--json")
    assert outcome.status == status
    assert not outcome.json["passed"]
    assert cause in outcome.err
    assert not Path("runs").exists()


def test_help_needs_no_heavy_library():
    code = "import sys; from hil.cli import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "zmq", "matplotlib"} & set(loaded)


@pytest.mark.parametrize(
    "arguments",
    [
        ("survey", "--time-s", "0.5"),
        ("survey", "--time-s", "100:200:0.5"),
        ("survey", "--time-s", "100:100:10"),
        ("deployment", "--parking-km", "300:700"),
    ],
)
def test_a_series_outside_its_options_rules_is_refused_by_name(cli, arguments):
    outcome = cli("plan", *arguments)
    assert outcome.status == 2
    assert arguments[1] in outcome.err


def test_the_version_is_the_projects(cli):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    outcome = cli("--version")
    assert outcome.out == f"flyaround {project['project']['version']}\n"
    assert outcome.status == 0


def test_junit_has_the_time_of_the_flight(cli):
    summary = cli("run", "bench-hop", "--in-process", "--no-report", "--json", "--junit", "j.xml").json
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert float(suite.get("time")) == pytest.approx(summary["timing"]["loop_wall_s"], abs=0.001)
    assert sum(float(case.get("time")) for case in suite.iter("testcase")) == pytest.approx(
        float(suite.get("time")), abs=0.01
    )


def test_control_characters_reach_no_result(cli):
    nasty = r"a\u001b[2Jb\u0007c\u009bd\u202ee\u0000"
    Path("mine.toml").write_text(
        f'extends = "bench-hop"\ndescription = "{nasty}"\n'
        f'inspector.thruster = {{name = "{nasty}", thrust_n = 1, min_on_s = 0.05, max_on_s = 9}}\n'
        f'zones.ports = [{{name = "{nasty}", position_m = [0, -6.6, 0], axis = [0, -1, 0]}}]\n'
        f'debris = [{{name = "{nasty}", at_s = 0, position_m = [0, 7e6, 0], velocity_m_s = [7500, 0, 0]}}]\n'
    )
    Path("script.py").write_text(
        f'def main(station):\n    station.sleep(2)\n    raise ValueError("{nasty}")\n'
    )
    outcome = cli(
        "run", "mine.toml", "--in-process", "--script", "script.py", "--out", "out", "--junit", "j.xml"
    )
    assert outcome.status == 1
    for text in (
        outcome.out,
        *(Path(name).read_text(encoding="utf-8") for name in ("out/report.html", "j.xml")),
    ):
        assert "a?[2Jb?c?d?e?" in text
        assert not set(text) & set("\x1b\x07\x9b\u202e\x00")
