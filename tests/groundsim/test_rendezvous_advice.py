"""What `flyaround plan rendezvous` tells a new user, and the scenarios that it saves for other vehicles."""

import math
import re
import tomllib
from functools import cache
from pathlib import Path

import pytest

from groundsim.rendezvous import planner
from groundsim.rendezvous.request import read_request
from hil.planning import plan_route
from tests.groundsim import catalogues
from tests.groundsim.test_rendezvous import MU, write
from tests.groundsim.test_rendezvous_world import BRIEF

SAVE = ("plan", "rendezvous", "plan.toml", "--save-scenario", "s.toml", "--thruster", "MD08", "--mass-kg")
# A climb by 4 km, which is within a weak thruster's means.
GENTLE = BRIEF | {
    "target": {"semi_major_axis_km": 6780, "true_anomaly_deg": 0.4},
    "chaser": {"semi_major_axis_km": 6776},
    "plan": {"aim_m": [0, -1100, 0]},
}
plan_once = cache(planner.plan_rendezvous)


@pytest.fixture
def gentle(monkeypatch):
    monkeypatch.setattr(planner, "plan_rendezvous", plan_once)
    write(GENTLE)


@pytest.mark.usefixtures("gentle")
def test_a_heavy_vehicles_scenario_can_be_flown_and_its_cost_and_room_are_told(cli):
    outcome = cli(*SAVE, 300)
    route = plan_route("s.toml")
    assert route["safe"]
    assert tomllib.loads(Path("s.toml").read_text())["legs"][-1]["time_s"] > 500
    assert f"expected to spend {route['total_delta_v_m_s']:.1f} m/s" in outcome.out
    assert "and a scenario needs 1200 m" in outcome.out
    assert "1000 m beyond the sphere" in outcome.out


@pytest.mark.usefixtures("gentle")
def test_a_scenario_whose_burns_overlap_is_not_written(cli):
    outcome = cli(*SAVE, 5000)
    assert outcome.status == 1
    assert re.search("of the phasing need .* stronger thruster", outcome.err)
    assert not Path("s.toml").exists()


@pytest.mark.parametrize("aim_m", [[-50, 0, 0], [0, 31_000, 0]])
def test_an_aim_that_no_scenario_can_have_is_refused_before_planning(cli, monkeypatch, aim_m):
    monkeypatch.delattr(planner, "plan_approach")
    write(BRIEF, plan={"aim_m": aim_m})
    outcome = cli(*SAVE, 50)
    assert outcome.status == 2
    assert "plan.aim_m must be 200 to 30000 m" in outcome.err


@pytest.mark.parametrize("table", ["debris", "chaser", "target"])
def test_a_file_of_several_objects_gets_advice_on_the_keys_of_its_own_table(cli, table):
    catalogues.write(Path("all.tle"), [catalogues.orbiting(number, 900, 900) for number in (1, 2)])
    given = [{"file": "all.tle"}] if table == "debris" else {"orbit_file": "all.tle"}
    said = cli("plan", "rendezvous", write(BRIEF | {table: given})).err
    assert f"name one with {table}.object" in said
    assert ("debris.catalogue" in said) == (table == "debris")
    assert not re.search("--object|orbit_object", said)


def test_a_costly_plane_difference_is_named_with_the_default_that_caused_it():
    (warning,) = (
        each
        for each in planner.plan_rendezvous(write(GENTLE, target={"inclination_deg": 53})).warnings
        if "planes are 1.36° apart" in each
    )
    turn_m_s = 2 * math.sqrt(MU / 6780e3) * math.sin(math.radians(1.36) / 2)
    assert float(re.findall(r"takes ([\d.]+) m/s", warning)[0]) == pytest.approx(turn_m_s, rel=0.05)
    assert "chaser.inclination_deg was left at its default of 51.64, and the target's is 53.00" in warning
    assert "raan_deg" not in warning


def test_planes_too_far_apart_are_refused_with_the_default_that_caused_it(cli):
    said = cli("plan", "rendezvous", write(BRIEF, chaser={"raan_deg": 200})).err
    assert "target.raan_deg was left at its default of 0, and the chaser's is 200.00" in said
    assert "inclination_deg was left" not in said


def test_ignore_entries_that_match_no_object_are_warned_of():
    catalogues.write(Path("all.tle"), [catalogues.orbiting(number, 900, 900) for number in (1, 2)])
    debris = [{"catalogue": "all.tle", "ignore": ["nosuch", "obj-1", "002", 3]}]
    (warning,) = read_request(write(BRIEF, debris=debris)).warnings
    assert re.findall(r" '(.*?)'", warning) == ["nosuch", "3"]
