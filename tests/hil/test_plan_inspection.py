"""`flyaround plan inspection`: its routes fly as predicted, and it says why when there is none."""

import json
import math
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import hil
from flightsw.planning.ellipse import Ellipse
from hil.inspection_plan import dates, surface
from hil.inspection_plan.search import Hop, Search, Tour
from hil.inspection_plan.transfers import Transfers
from hil.scenario.loading import load_mission

SCENARIO = """
inspector.position_m = [0, -40, 0]
zones.keep_out_m = 20
guidance.rate_hz = 0.5
sensors.rate_hz = 0.5
inspection = {shape = "box", size_m = [4, 4, 4], range_m = [1, 100]}
"""
TETRAHEDRON = "v 2 2 2\nv 2 -2 -2\nv -2 2 -2\nv -2 -2 2\nf 1 2 3\nf 1 4 2\nf 1 3 4\nf 2 4 3\n"
SOLSTICE = datetime(2026, 6, 21, 8, tzinfo=UTC)


@pytest.fixture
def given(tmp_path):
    (path := tmp_path / "given.toml").write_text(SCENARIO)
    return path


def test_the_saved_route_moves_with_its_mesh_and_flies_as_predicted(given):
    pytest.importorskip("embreex")
    Path("here").mkdir()
    Path("here/part.obj").write_text(TETRAHEDRON)
    Path("here/route.toml").write_text("an older route")
    plan = hil.plan_inspection(
        given,
        budget_m_s=0.4,
        max_time_s=6500,
        keep_epoch=True,
        overrides={"inspection.shape": "mesh", "inspection.mesh_file": "here/part.obj"},
        save_scenario="here/route.toml",
        overwrite=True,
    )
    assert (plan["start_delay_s"], plan["budget_m_s"]) == (0, 0.4)
    Path("here").rename("there")
    run = hil.run("there/route.toml", in_process=True, report=False)
    assert run.passed, run.failures
    # Each face leans 55° from the orbit's plane, so the Sun in that plane lights all four in turn.
    assert plan["possible_percent"] == pytest.approx(100)
    assert run.summary["coverage"]["sunlit_percent"] == pytest.approx(plan["sunlit_percent"], abs=1)
    assert plan["sunlit_percent"] > 74
    assert plan["duration_s"] <= 6500
    assert run.summary["delta_v_m_s"] == pytest.approx(plan["total_delta_v_m_s"], abs=0.05)
    assert run.summary["delta_v_m_s"] < plan["flight_delta_v_m_s"] <= 0.4
    assert tomllib.loads(Path("there/route.toml").read_text())["limits"] == plan["limits"]


def plan_for_a_small_box(cli, *options):
    Path("small.toml").write_text(
        "inspector.position_m = [0, 60, 0]\nzones.keep_out_m = 3\n"
        'inspection = {shape = "box", size_m = [0.1, 0.1, 0.34], range_m = [2, 30]}'
    )
    return json.loads(cli("plan", "inspection", "small.toml", "--budget-m-s", "0.5", "--json", *options).out)


def test_more_time_gives_no_worse_a_route(cli):
    plan = plan_for_a_small_box(cli, "--max-time-s", "4200", "--save-scenario", "route.toml")
    # 2800 s are enough for all but one end, which is 0.01 m² of 0.156 m².
    assert plan["sunlit_percent"] > 100 * (1 - 0.01 / 0.156) - 0.01
    assert len(tomllib.loads(Path("route.toml").read_text())["legs"]) == len(plan["legs"])


def test_a_last_leg_that_adds_nothing_is_dropped(cli, monkeypatch):
    def one_tour_that_waits_in_eclipse(search, *_, **__):
        corner = search.candidates.lap_count + search.candidates.viewpoints_m.index((3.8, 3.8, 3.8))
        # The epoch is at noon, so the wait from 135° to 180° is all in the Earth's shadow.
        return [Tour(0, 12, (Hop(9, corner), Hop(3, corner)), 0.1, search.sights.nothing, 0)]

    monkeypatch.setattr(Search, "tours", one_tour_that_waits_in_eclipse)
    plan = plan_for_a_small_box(cli, "--max-time-s", "2800", "--keep-epoch")
    assert [leg["to_m"] for leg in plan["legs"]] == [[3.8, 3.8, 3.8]]


def test_a_start_in_the_sphere_leaves_it_first_and_the_plan_is_printed_and_drawn(cli, given):
    options = ("--set", "inspector.position_m=[0,-5,0]", "--max-time-s", "7000", "--keep-epoch")
    outcome = cli(
        "plan", "inspection", str(given), *options, "--set", "target.raan_deg=30", "--plot", "route.svg"
    )
    assert outcome.status == 0
    assert "the point [0, -25." in outcome.out.replace("(", "[")
    assert "Start: 2026-03-20T12:00:00+00:00" in outcome.out
    # The Sun is on one side of the orbit's plane, and so lights five faces of the six.
    assert "The most possible is 83.3 %" in outcome.out
    assert "surface seen sunlit" in Path("route.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "status", "reason"),
    [
        (("--set", "inspection.range_m=[1,10]"), 1, "the camera reaches 10 m"),
        (("--budget-m-s", "0.01", "--max-time-s", "3000"), 1, "can be reached for 0.01 m/s"),
        (("--set", "limits.delta_v_m_s=0.02", "--max-time-s", "3000"), 1, "for 0.02 m/s"),
        (("--budget-m-s", "nan"), 2, "the budget in m/s must be over 0"),
        (("--wait-days", "3", "--keep-epoch"), 2, "not both"),
        (("--wait-days", "3", "--set", "inspection.tumble_deg_s=1"), 2, "fixes the epoch"),
        (("--save-scenario", "given.toml"), 2, "exists already"),
    ],
)
def test_refusals_name_their_cause(cli, options, status, reason):
    Path("given.toml").write_text(SCENARIO)
    outcome = cli("plan", "inspection", "given.toml", *options)
    assert outcome.status == status
    assert reason in outcome.err + outcome.out


def test_a_scenario_without_a_target_is_bad_input():
    with pytest.raises(hil.InputError, match=r"no \[inspection\] table"):
        hil.plan_inspection("iss-inspection")


def test_a_later_start_finds_the_target_farther_along_its_orbit():
    mission = load_mission("full-inspection", {"truth.model": "two-body", "target.eccentricity": 0})
    later = dates.started_later(mission, 1000)
    turned_rad = 1000 * math.sqrt(3.986004418e14 / 6771e3**3)
    assert (later.epoch - mission.epoch).total_seconds() == 1000
    assert later.target_state[0] == pytest.approx(6771e3 * math.cos(turned_rad), abs=1)


def test_the_suns_angle_to_the_plane_limits_what_a_sphere_can_show():
    # At the solstice the Sun is 23.44° north, and this node tilts the orbit's normal towards it.
    overrides = {"time.epoch": SOLSTICE, "target.raan_deg": 180, "inspection.sun_angle_deg": 60}
    mission = load_mission("full-inspection", overrides)
    assert dates.beta_angles_deg(mission, np.zeros(1))[0] == pytest.approx(51.64 + 23.44, abs=0.1)
    # With no eclipse, all is lit that lies within 60° of the Sun's circle: a cap of 75° about the normal.
    suns = dates.sunlight_round_an_orbit(mission, 75)
    cap_percent = 50 * (1 - math.cos(math.radians(75)))
    assert surface.possible_percent(mission.target, suns, 50) == pytest.approx(cap_percent, abs=0.3)


def test_reversing_a_tilt_takes_one_burn_where_the_ellipses_cross():
    n = 1e-3
    start = Ellipse(100, 150).states(n, np.radians([90]))
    end = Ellipse(100, -150).states(n, np.radians([225]))
    transfers = Transfers(n, start, end, math.radians(135) / n)
    assert transfers.costs_m_s()[0] == pytest.approx(2 * 150 * n)
    assert transfers.paths()[0, -1] == pytest.approx(end[0], abs=1e-9)
