"""`flyaround plan layout`, the other plans for a rigid body, and what unfitted valves lose."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from flightsw.vehicle.redundancy import lost_redundancy
from hil.planning import compare_thrusters, plan_layout
from hil.scenario.layouts import SHIPPED_LAYOUTS

CASES = json.loads(Path(__file__).with_name("layout_cases.json").read_text(encoding="utf-8"))["layouts"]
HOP = ("--set", "legs=[{to_m=[-250, 5, 0], time_s=60}]")


def with_thrusters(case):
    places = zip(case["positions_m"], case["directions"], strict=True)
    thrusters = [{"name": f"R{k}", "position_m": at, "direction": way} for k, (at, way) in enumerate(places)]
    keys = {f"inspector.{key}": case[key] for key in ("mass_kg", "inertia_kg_m2", "centre_of_mass_m")}
    return keys | {"inspector.thrusters": thrusters}


def without(layout, *names):
    return {name: channel for channel, name in enumerate(layout.valve_names) if name not in names}


@pytest.mark.parametrize("name", CASES)
def test_published_layouts_have_their_known_costs_and_survivals(name):
    case = CASES[name]
    result = plan_layout(overrides=with_thrusters(case))
    found = [result["least_thrust"], result["least_thrust_without"][0]]
    known = [case["least_thrust"], case["least_thrust_without_the_first"]]
    # None becomes NaN, which must stand in the same places.
    np.testing.assert_allclose(np.array(found, float), np.array(known, float), rtol=1e-5)
    for key in ("rank", "survives_loss_of", "keeps_all_torques_without"):
        assert result[key] == case[key]
    assert result["survives_stuck_open"] == []  # they have no isolation valves
    assert result["slews_to_burn"] == (name == "basilisk")
    assert result["lacks"] == ["+Fz", "-Fz"] * (name == "basilisk")


@pytest.mark.parametrize(("name", "stuck_open"), [("pods12", 0), ("pods24", 24)])
def test_only_a_second_feed_survives_a_valve_that_sticks_open(cli, name, stuck_open):
    result = cli("plan", "layout", name, "--json").json
    # Two thrusters push each way, and four turn it on arms of 0.25 m. A spare feed adds nothing.
    assert result["greatest"] == pytest.approx([2 * 0.819] * 6 + [0.819] * 6)
    assert result["least_thrust"] == pytest.approx([1] * 6 + [4] * 6)
    assert all(0.819 / 50 < each < 2 * 0.819 / 50 for each in result["planned_m_s2"])
    assert result["survives_loss_of_names"] == result["names"]
    assert len(result["survives_stuck_open"]) == stuck_open


def test_canted8_has_no_spare(cli):
    assert plan_layout("canted8")["least_thrust"][:6] == pytest.approx([3, 3, 1.5, 1.5, 1.5, 1.5])
    assert "stuck closed, it keeps full control in 0 of 8 cases" in cli("plan", "layout", "canted8").out


def test_unfitted_valves_count_for_nothing():
    valves = without(SHIPPED_LAYOUTS["pods24"], "B-isolation", "T1", "T13")
    result = plan_layout("pods24", overrides={"board.valves": valves})
    assert result["least_thrust"][:2] == pytest.approx([1, 3])
    assert [each["stuck_open"] for each in result["thrusters"][1::12]] == ["full control", "lost"]


def test_one_thruster_is_described_with_the_reason_for_refusing_it(cli):
    thruster = 'inspector.thrusters=[{name="main", position_m=[-0.3, 0, 0], direction=[1, 0, 0]}]'
    result = cli("plan", "layout", "--set", thruster, "--json").json
    assert (result["rank"], result["least_thrust"]) == (1, [1] + [None] * 11)
    assert "A run is refused: the layout gives no torque" in cli("plan", "layout", "--set", thruster).out


def test_a_point_mass_is_judged_by_its_forces(cli):
    result = plan_layout("iss-inspection")
    assert result["least_thrust"] == [1] * 6 + [None] * 6
    assert result["greatest"][:6] == pytest.approx([0.819] * 6)
    assert result["survives_loss_of"] == result["survives_stuck_open"] == list(range(12))
    assert "is a point mass" in cli("plan", "layout", "iss-inspection").out


def test_the_picture_has_each_name_as_text(cli):
    names = ("--set", "inspector.thrusters[0].name=$\\x$<b>", "--set", "inspector.thrusters[1].feed=$\\y$")
    outcome = cli("plan", "layout", "cubesat-inspection", *names, "--plot", "vehicle.svg")
    texts = {text.strip() for text in ElementTree.parse("vehicle.svg").getroot().itertext()}
    assert {"$\\x$<b>", "aft2-z", "push, feed $\\y$", "centre of mass", "boresight", "star tracker"} <= texts
    assert "$\\x$<b>" in outcome.out


def test_a_rigid_bodys_route_is_planned_in_pushes(cli):
    pushes = cli("plan", "route", "iss-inspection-6dof", *HOP, "--json").json["pulses"]
    # So short a hop is nearly a straight line.
    moved_m = sum(push["delta_v_m_s"][1] * (60 - push["start_s"] - push["duration_s"] / 2) for push in pushes)
    assert moved_m == pytest.approx(5, rel=0.05)
    assert "Δvy" in cli("plan", "route", "iss-inspection-6dof", *HOP).out


def test_the_thruster_trade_replaces_a_thrusters_own_figures(monkeypatch):
    monkeypatch.setattr("hil.planning._trial", lambda thruster, mission: (thruster, mission.scenario))
    for thruster, scenario in compare_thrusters(
        "cubesat-inspection", overrides={"inspector.thrusters[0].thrust_n": 0.03}
    ):
        assert scenario.inspector.sheets == (thruster,) * 12


@pytest.mark.parametrize(
    ("name", "unfitted", "expected"),
    [
        ("canted8", [], []),
        ("pods12", ["A-isolation"], ["No isolation valve is fitted on branch A"]),
        ("canted8", ["T3"], ["Without T3, the thrusters cannot push and turn along every axis"]),
        # T4 is the only other thruster that pushes along -x.
        ("pods12", ["T1"], ["T4"]),
        ("pods24", ["T13"], []),
        ("pods24", ["T13", "T16"], ["No spare is fitted for branch A:"]),
    ],
)
def test_unfitted_valves_of_a_rigid_body_lose_redundancy(name, unfitted, expected):
    layout = SHIPPED_LAYOUTS[name]
    sentences = lost_redundancy(layout.wired_to(without(layout, *unfitted)))
    assert len(sentences) == len(expected)
    assert all(words in sentence for words, sentence in zip(expected, sentences, strict=True))
