"""Whole flights, judged on truth."""

import math
from pathlib import Path

import pytest

import hil
from hil.results.log import read_log
from tests.groundsim.test_tle import TLE
from tests.missions import SLOW, legs, worst_misses


def fly(overrides=None, **options):
    return hil.run(overrides=overrides, **{"in_process": True, "report": False, **options})


def assert_precise(summary):
    miss_m, miss_m_s = worst_misses(summary)
    assert miss_m < 0.17
    assert miss_m_s < 0.005
    assert summary["zone_violations"] == 0
    assert summary["passed"]


@pytest.mark.parametrize("seed", [1, 2])
def test_the_light_thruster_flies_with_the_heavy_ones_precision(seed):
    summary = fly(seed=seed).summary
    assert_precise(summary)
    assert [point["due_s"] for point in summary["waypoints"]] == [600, 1200, 1800, 2100]
    assert summary["delta_v_m_s"] <= 7.7
    assert summary["final_mode"] == "hold"


FIRST_LEG = {"legs": legs(((0, 250, 0), 600))}
# The inspection's last two legs: round the sphere, and down the cone.
WAY_IN = {"inspector.position_m": [250, 0, 0], "legs": legs(((0, -250, 0), 600), ((0, -41.6, 0), 300))}
OTHER_MISSIONS = {
    "out of plane": {
        "legs": legs(((-170, 0, 200), 500), ((0, -190, 230), 600), ((0, -250, 0), 400), ((0, -41.6, 0), 450))
    },
    "light": {**WAY_IN, "inspector.mass_kg": 20},
    "heavy": {"inspector.mass_kg": 120, "legs": legs(((0, 250, 0), 800), ((250, 0, 0), 800))},
    "eccentric": {
        **WAY_IN,
        "target.semi_major_axis_km": 7600,
        "target.eccentricity": 0.1,
        "target.inclination_deg": 98,
    },
    "low": {**WAY_IN, "target.semi_major_axis_km": 6650},
    "element set": {**WAY_IN, "target.orbit_file": "orbit.tle"},
    "coarse timer": {**WAY_IN, "board.tick_us": 1000, "inspector.thruster": "MD5"},
    "fly through and wait": {"legs": legs(((0, 250, 0), 600, False), ((250, 0, 0), 600), ((250, 0, 0), 400))},
    "half shell": {
        "inspector.position_m": [0, -56.6, 0],
        "legs": legs(((43, -31.6, 0), 300), ((0, -56.6, 0), 300.5)),
    },
}


@pytest.mark.parametrize("name", OTHER_MISSIONS)
def test_other_routes_masses_and_orbits(name):
    Path("orbit.tle").write_text(TLE)
    assert_precise(fly(OTHER_MISSIONS[name]).summary)


def test_the_time_offered_for_a_refused_leg_can_be_flown():
    start = {"inspector.position_m": [0, -250, 0]}
    with pytest.raises(Exception, match="shortest time") as refusal:
        fly({**start, "legs": legs(((0, -41.6, 0), 120))})
    assert not Path("runs").exists()
    # Full thrust all the way takes 226 s. The offer adds a margin for weak thrusters and settling.
    assert 226 < refusal.value.shortest_time_s < 1.25 * 226
    assert_precise(fly({**start, "legs": legs(((0, -41.6, 0), refusal.value.shortest_time_s))}).summary)


def test_the_published_miss_appears_through_the_serial_link():
    ideal = {"truth.model": "cw", "errors.enabled": False, "guidance.method": "impulsive"}
    summary = fly(ideal | FIRST_LEG | SLOW, in_process=False).summary
    assert summary["waypoints"][0]["miss_m"] == pytest.approx([-26.441, 0.316, 0], abs=0.003)
    assert not summary["passed"]


def test_exact_schedules_arrive_through_the_board():
    summary = fly({"truth.model": "cw", "errors.enabled": False, "guidance.method": "exact"}).summary
    assert math.hypot(*summary["waypoints"][0]["miss_m"]) < 1e-3
    assert worst_misses(summary)[0] < 0.05


def test_real_valves_stay_within_the_thrusters_limits():
    log = read_log(fly({**FIRST_LEG, "inspector.thruster.max_on_s": 3}).folder)
    on_times_s = [(opening.close_us - opening.open_us) / 1e6 for opening in log.openings()]
    assert 0.05 <= min(on_times_s) < 0.06 < 2.5 < max(on_times_s) <= 3


@pytest.mark.parametrize(
    ("overrides", "failing"),
    [
        ({"limits.miss_m": 0.001}, {"waypoint-position"}),
        ({"limits.miss_m_s": 1e-5}, {"waypoint-velocity"}),
        ({"limits.delta_v_m_s": 1}, {"delta-v"}),
        (
            {
                "guidance.method": "exact",
                "errors.enabled": False,
                "truth.model": "cw",
                "legs": legs(((0, -250, 0), 600)),
            },
            {"zone-violations"},
        ),
        (
            {
                "guidance.method": "exact",
                "errors.enabled": False,
                "truth.model": "cw",
                "inspector.position_m": [0, -50, 0],
                "legs": legs(((0, -30, 0), 100)),
            },
            {"outside-hover-range"},
        ),
    ],
)
def test_checks_can_fail(overrides, failing):
    summary = fly(FIRST_LEG | overrides).summary
    assert {check["name"] for check in summary["checks"] if not check["passed"]} == failing
    assert not summary["passed"]


def test_a_hold_where_nothing_pulls_stays_within_the_allowance_of_any_long_run():
    start = {"inspector.position_m": [0, -41.6, 0], "errors.initial_position_sigma_m": 0.05}
    summary = fly({**start, **SLOW, "legs": [], "time.after_route_s": 5600}).summary
    assert summary["delta_v_m_s"] < 0.03e-3 * 5600
