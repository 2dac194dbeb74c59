"""The close-range scenarios, aborts, and plans that are saved and flown."""

import math
from pathlib import Path

import numpy as np
import pytest

import hil
from flightsw import Pulse, plan_transfer
from hil.planning import planned_route
from hil.results.drifting import true_drift
from hil.results.log import read_log
from tests.missions import SLOW, Loop, legs, worst_misses


def fly(scenario, overrides=None):
    return hil.run(scenario, overrides=overrides, in_process=True, report=False)


def value(summary, name):
    return next(check["value"] for check in summary["checks"] if check["name"] == name)


def two_impulse_m_s(time_s):
    return sum(
        np.abs(burn.delta_v_m_s).sum() for burn in plan_transfer((0, 1e4, 0), (0, 250, 0), time_s).burns
    )


@pytest.mark.parametrize("time_s", [4200, 7200])
def test_the_approach_from_10_km(time_s):
    summary = fly("approach-10km", {"legs[0].time_s": time_s, **(SLOW if time_s > 4200 else {})}).summary
    assert summary["passed"]
    assert worst_misses(summary)[0] < 0.25
    assert summary["delta_v_m_s"] < 1.15 * two_impulse_m_s(time_s)
    assert [event["sensor"] for event in summary["events"] if "sensor" in event] == ["range-bearing"]


def test_eccentricity_is_planned_for_and_not_fought():
    summary = fly(
        "approach-10km", {**SLOW, "target.eccentricity": 0.1, "target.semi_major_axis_km": 7600}
    ).summary
    assert summary["passed"]
    assert summary["delta_v_m_s"] < 1.05 * summary["planned_delta_v_m_s"]


def test_five_orbits_of_the_ellipse_and_back():
    result = fly("ellipse", SLOW)
    truth = read_log(result.folder).truth
    x, y, z = truth.positions_m[(truth.times_s > 5_550) & (truth.times_s < 33_200)].T
    assert max(np.abs(np.hypot(x, y / 2) - 100).max(), np.abs(z).max()) < 1
    assert np.unwrap(np.arctan2(-y / 2, x))[-1] - math.atan2(-y[0] / 2, x[0]) == pytest.approx(
        5 * math.tau, abs=0.1
    )
    assert result.passed
    assert result.summary["delta_v_m_s"] <= 0.35
    assert math.hypot(*truth.last.position_m) < 0.25


def test_two_tilted_ellipses_see_all_of_a_sphere_sunlit():
    summary = fly("full-inspection", SLOW).summary
    assert summary["passed"]
    assert summary["coverage"]["sunlit_percent"] >= 99


def test_the_spiral_approach_is_passively_safe_in_truth():
    summary = fly("safe-approach", SLOW).summary
    assert summary["passed"]
    assert value(summary, "unsafe-losses-of-thrust") == 0
    assert summary["final_mode"] == "drift"


@pytest.fixture(scope="module")
def least_fuel(tmp_path_factory):
    out = tmp_path_factory.mktemp("least-fuel")
    return hil.run("iss-inspection-optimal", out=out, in_process=True, report=False)


def test_the_least_fuel_inspection(least_fuel):
    summary = least_fuel.summary
    assert [point["due_s"] for point in summary["waypoints"]] == [600, 1200, 1800, 2100]
    assert summary["passed"]
    assert worst_misses(summary)[0] < 0.25
    assert 3.87 < summary["delta_v_m_s"] <= 4.1


@pytest.mark.parametrize(
    ("start_m", "route"),
    [
        ((-250, 0, 0), legs(((0, -250, 0), 600))),
        ((0, 0, 250), legs(((0, 0, -250), 900))),
        ((0, 250, 0), legs(((0, -41.6, 0), 1500), ((40, -36.6, 0), 400), ((0, 300, 0), 1800))),
        ((-250, 0, 0), legs(((0, 200, 0), 700))),
    ],
)
def test_optimal_finds_its_own_way(start_m, route):
    assert fly("iss-inspection-optimal", {"inspector.position_m": start_m, "legs": route, **SLOW}).passed


def test_a_speed_limit_is_kept_where_it_binds():
    def worst_excess_m_s(limit):
        last_leg = {"inspector.position_m": [0, -250, 0], "legs": legs(((0, -41.6, 0), 450))}
        truth = read_log(fly("iss-inspection-optimal", last_leg | limit).folder).truth
        return (np.linalg.norm(truth.velocities_m_s, axis=1) - 0.25 - 0.003 * truth.ranges_m).max()

    assert (
        worst_excess_m_s({"zones.speed_limit_m_s": 0.25, "zones.speed_limit_per_m": 0.003})
        < 0
        < worst_excess_m_s({})
    )


# Each flight begins with the inspection's leg in which it is aborted.
FROM_AHEAD = {"inspector.position_m": [0, 250, 0], "legs": legs(((250, 0, 0), 600), ((0, -250, 0), 600))}
DOWN_THE_CONE = {"inspector.position_m": [0, -250, 0], "legs": legs(((0, -41.6, 0), 300))}


@pytest.mark.parametrize(
    ("route", "at_s"),
    [({}, 20), (FROM_AHEAD, 300), (FROM_AHEAD, 600), *((DOWN_THE_CONE, at_s) for at_s in (70, 230, 299))],
)
def test_an_abort_leaves_for_good(route, at_s):
    result = fly("iss-inspection", {**route, "guidance.abort_at_s": at_s, "seed": at_s})
    assert result.passed
    assert result.summary["aborted"]
    assert result.summary["final_mode"] == "drift"
    assert true_drift(read_log(result.folder), math.inf).min_range_m > 200


def test_the_monitor_aborts_a_vehicle_that_is_pushed_towards_the_sphere():
    loop = Loop({"inspector.position_m": [0, 215, 0], "legs": [], "time.after_route_s": 600})
    loop.peers.computer._guidance.status.law.step = lambda situation: []
    loop.run_until(5)
    # A pulse that no guidance asked for.
    loop.peers.computer._control._unsent.append(Pulse(7_000_000, 20_000_000, 3))
    ranges_m = []
    for time_s in range(6, 600):
        loop.run_until(time_s)
        ranges_m.append(math.hypot(*loop.truth[:3]))
    assert [event.name for event in loop.events if "mode" not in event.details][1:] == [
        "violation-predicted",
        "abort",
    ]
    assert 200 < min(ranges_m) < 206
    assert loop.telemetry.mode == "drift"


def test_the_predicted_loss_of_thrust_agrees_with_truth(least_fuel):
    planned, log = planned_route("iss-inspection-optimal", {}), read_log(least_fuel.folder)
    early, late = (min(planned.drifts, key=lambda drift: abs(drift.lost_at_s - at_s)) for at_s in (0, 1950))
    assert early.enters_after_s is true_drift(log, 0).enters_after_s is None
    assert late.enters_after_s == pytest.approx(true_drift(log, late.lost_at_s).enters_after_s, abs=5)


def test_the_thruster_trade_shows_the_published_misses(cli):
    rows = cli(
        "plan", "thrusters", "--set", "legs=[{to_m=[0,250,0], time_s=600}]", "--plot", "t.png", "--json"
    ).json["rows"]
    light, heavy = rows[0], rows[-1]
    assert (light["open_loop_miss_m"], heavy["open_loop_miss_m"]) == pytest.approx((26.443, 0.172), abs=0.005)
    assert (light["installed_mass_kg"], heavy["smallest_impulse_n_s"]) == pytest.approx((1.26, 3.915))
    assert all(row["closed_loop_miss_m"] < 0.25 for row in rows)


@pytest.mark.parametrize(
    "arguments",
    [
        "transfer --from-m 0,300,0 --to-m 50,200,-40 --time-s 500 --keep-out-m 100 --thruster MD5",
        "survey --from-m 0,1000,0 --to-m 100,0,0 --time-s 1500:2000:500",
        "ellipse --radial-m 40 --normal-m 30 --orbits 1 --box-m 4,2,2",
        "ellipse --radial-m 20 --orbits 1 --radius-km 1838 --mu 4.9028e13",
        "route --set legs=[{to_m=[0,-250,0],time_s=600}]",
    ],
)
def test_a_plan_is_drawn_saved_and_flown(cli, arguments):
    assert cli("plan", *arguments.split(), "--plot", "plan.svg", "--save-scenario", "plan.toml").status == 0
    assert "<svg" in Path("plan.svg").read_text(encoding="utf-8")
    assert fly("plan.toml", SLOW).passed
    assert "exists already" in cli("plan", *arguments.split(), "--save-scenario", "plan.toml").err


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"legs": [{"ellipse": {"radial_m": 300}}]}, r"starts at rest at \[0, 0, 0\]"),
        ({"legs": [{"ellipse": {"radial_m": 300, "entry": "spiral"}}]}, "along-track axis"),
        ({"legs": [{"ellipse": {"radial_m": 300, "entry": "transfer"}}]}, "time_s is missing"),
        ({"legs": [{"time_s": 5}]}, "either to_m, ellipse, circle or coast"),
        ({"limits.coverage_percent": 50}, "needs an .inspection. table"),
    ],
)
def test_a_bad_ellipse_names_its_fault(overrides, message):
    with pytest.raises(hil.InputError, match=message):
        fly("iss-inspection", overrides)
