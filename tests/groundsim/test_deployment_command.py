"""`flyaround plan deployment`, as a user meets it."""

from dataclasses import asdict
from pathlib import Path

import pytest

from groundsim.deployment.case import DeploymentCase

BUDGETS = ("plan", "deployment", "--no-schedule")
ONE = ("plan", "deployment", "--satellites", 1, "--spares", 0, "--parking-km", 500)


def test_the_command_and_the_function_have_the_same_defaults(cli):
    result = cli(*BUDGETS, "--json").json
    assert result["case"] == asdict(DeploymentCase())
    assert [row["altitude_km"] for row in result["rows"]] == list(range(300, 1201, 50))


def test_heights_and_launches_are_listed_or_ranged(cli):
    ranges = ("--parking-km", "400:600:100", "--parking-km", 333, "--sweep-deg", "96:97:0.5")
    result = cli(*BUDGETS, *ranges, "--json").json
    assert [row["altitude_km"] for row in result["rows"]] == [333, 400, 500, 600]
    assert [each["launch_inclination_deg"] for each in result["sweep"]] == [96, 96.5, 97]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--parking-km 750000", "looks like metres"),
        ("--working-km 1200000", "looks like metres"),
        ("--parking-km nan", "--parking-km"),
        ("--parking-km 50", "from 150"),
        ("--parking-km 900:300:50", "rising"),
        ("--parking-km 300:inf:50", "rising"),
        ("--parking-km high", "not a number"),
        ("--sweep-deg 200", "--sweep-deg"),
        ("--inclination-deg nan", "--inclination-deg"),
        ("--stack-kg inf", "--stack-kg"),
        ("--satellites 0", "--satellites"),
        ("--stage-dry-kg 3000", "less than --stack-kg"),
        ("--stage-exhaust-m-s 280", "specific impulse"),
        ("--launch-perigee-km 400", "above --launch-apogee-km"),
        ("--thrust-n 0", "--thrust-n"),
        ("--epoch soon", "epoch"),
        ("--no-schedule --sequence out", "need the schedule"),
        ("--no-schedule --model precise", "needs the schedule"),
        ("--solar-flux-sfu 200", "need --model precise"),
        ("--model precise --solar-flux-sfu nan", "--solar-flux-sfu"),
        ("--drag-area-m2-kg -1", "--drag-area-m2-kg"),
    ],
)
def test_bad_input(cli, arguments, words):
    outcome = cli("plan", "deployment", *arguments.split(), "--json")
    assert outcome.status == 2
    assert words in outcome.json["error"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--parking-km 7128", "no inclination"),
        ("--working-km 7000", "sun-synchronous"),
        ("--satellites 12", "satellites weigh"),
        ("--inclination-deg 53", "no payload"),
        ("--parking-km 1199.9", "over 180 days"),
        ("--thrust-n 0.8", "N or more"),
        ("--parking-km 1200", "no schedule"),
    ],
)
def test_no_plan_and_no_files(cli, arguments, words):
    outcome = cli("plan", "deployment", *arguments.split(), "--sequence", "out")
    assert outcome.status == 1
    assert words in outcome.err
    assert not Path("out").exists()


def test_an_overloaded_stage_still_gets_its_tables_and_plot(cli):
    outcome = cli("plan", "deployment", "--launch-inclination-deg", 60, "--plot", "plan.svg", "--json")
    assert outcome.status == 1
    assert len(outcome.json["rows"]) == 19
    assert outcome.json["schedule"] is None
    assert "parking height" in Path("plan.svg").read_text()


def test_a_spare_that_does_not_fit_is_warned_of(cli):
    # The printed row for 500 km has 1220.26 kg, and each of these needs about 905 kg.
    outcome = cli(*ONE, "--spares", 1, "--spare-after-days", 0, "--satellite-kg", 700)
    assert outcome.status == 0
    assert "with its spares, the stack is 58" in outcome.err


def test_files_are_replaced_only_on_request(cli):
    Path("out").mkdir()
    for option, name, path in (("--plot", "a.svg", "a.svg"), ("--sequence", "out", "out/satellite-1.toml")):
        Path(path).write_text("mine")
        assert cli(*ONE, option, name).status == 2
        assert Path(path).read_text() == "mine"
    outcome = cli(*ONE, "--plot", "a.svg", "--sequence", "out", "--overwrite")
    assert "worst slot miss by finite burns" in outcome.out
    assert "days in J2 truth" in Path("a.svg").read_text()
    assert Path("out/satellite-1.toml").read_text().count("[[steps]]") == 3
