"""Rendezvous plans, flown from their JSON by scipy's integrator, and set against published figures."""

import json
import math
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import linprog, minimize_scalar

from flightsw.errors import NoPlanError
from groundsim.rendezvous.forbidden import forbidden_eccentricities
from groundsim.rendezvous.planner import plan_rendezvous

MU, EARTH_RADIUS_M, J2 = 3.986004418e14, 6_378_137.0, 1.08262668e-3
# Four orbits of a climb by 100 km.
SHORT = {
    "format": 1,
    "time": {"epoch": "2026-03-20T12:00:00Z", "arrival_s": 22_000},
    "target": {"semi_major_axis_km": 6780, "true_anomaly_deg": 16},
    "chaser": {"semi_major_axis_km": 6680, "eccentricity": 0.001, "raan_deg": 0.03},
}


def write(tables, **changes):
    merged = {
        **tables,
        **{k: tables.get(k, {}) | v if isinstance(v, dict) else v for k, v in changes.items()},
    }
    Path("plan.toml").write_text(tomli_w.dumps(merged), encoding="utf-8")
    return "plan.toml"


def planned(source):
    return json.loads(json.dumps(plan_rendezvous(source).as_json(), allow_nan=False))


@cache
def short_plan():
    return planned(write(SHORT))


def coast(state, start_s, end_s):
    def rates(_, s):
        x, y, z = s[:3]
        r2 = x * x + y * y + z * z
        pull, flat, polar = -MU / r2**1.5, 1.5 * J2 * EARTH_RADIUS_M**2 / r2, 5 * z * z / r2
        level = pull * (1 + flat * (1 - polar))
        return [*s[3:], level * x, level * y, pull * z * (1 + flat * (3 - polar))]

    return solve_ivp(rates, (start_s, end_s), state, "DOP853", rtol=1e-11, atol=1e-6, dense_output=True).sol


def axes(state):
    up, normal = state[:3], np.cross(state[:3], state[3:])
    return np.array([each / np.linalg.norm(each) for each in (up, np.cross(normal, up), normal)])


def joined(pieces):
    def states(times_s):
        times_s = np.atleast_1d(times_s).astype(float)
        found = np.zeros((len(times_s), 6))
        for piece in pieces:
            if (within := (piece.t_min <= times_s) & (times_s <= piece.t_max)).any():
                found[within] = piece(times_s[within]).T
        return found

    return states


def fly(plan, key="burns"):
    pieces, state, start_s = [], np.array(plan["chaser_state"]), 0.0
    for burn in plan[key]:
        pieces.append(coast(state, start_s, burn["time_s"]))
        start_s, state = burn["time_s"], pieces[-1](burn["time_s"])
        state[3:] += burn["delta_v_m_s"] @ axes(state)
    return joined([*pieces, coast(state, start_s, plan["arrival_s"])])


def least_distance_m(plan, chaser, conjunction):
    other = joined(
        [coast(conjunction["state"], conjunction["time_s"], to_s) for to_s in (0, plan["arrival_s"])]
    )

    def distances_m(times_s):
        return np.linalg.norm((chaser(times_s) - other(times_s))[:, :3], axis=1)

    times_s = np.arange(10, plan["arrival_s"] - 10, 10.0)
    coarse_m = distances_m(times_s)
    dips_s = times_s[1:-1][(coarse_m[1:-1] < coarse_m[:-2]) & (coarse_m[1:-1] < coarse_m[2:])]
    return min(
        minimize_scalar(lambda dt, at_s=at_s: distances_m(at_s + dt)[0], bounds=(-10, 10)).fun
        for at_s in dips_s
    )


def assert_arrives(plan, chaser):
    target = coast(plan["target_state"], 0, plan["arrival_s"])

    def offset_m(time_s):
        return axes(target(time_s)) @ (chaser(time_s)[0] - target(time_s))[:3]

    end_s = plan["arrival_s"]
    assert math.dist(offset_m(end_s), plan["aim_m"]) < 10
    assert math.dist(offset_m(end_s), offset_m(end_s - 0.1)) / 0.1 < 0.01
    assert len(plan["burns"]) == 4
    assert all(later["time_s"] - earlier["time_s"] >= 300 for earlier, later in pairwise(plan["burns"]))


def crossing_state(chaser, time_s, turn_deg, climb_m_s=0.0, speed_ratio=1.002):
    """An object on a collision course, 40 m above the chaser."""
    (state,) = chaser(time_s)
    (up, ahead, normal), turn_rad = axes(state), math.radians(turn_deg)
    level = math.cos(turn_rad) * ahead + math.sin(turn_rad) * normal
    velocity_m_s = speed_ratio * np.linalg.norm(state[3:]) * level + climb_m_s * up
    return {
        "time_s": time_s,
        "position_m": (state[:3] + 40 * up).tolist(),
        "velocity_m_s": velocity_m_s.tolist(),
    }


@pytest.mark.parametrize(
    ("a_km", "e0", "periapsis_deg", "u0_deg", "radial_km", "at_deg", "expected"),
    [
        (10_000, 0.3, 0, 30, 600, 0, (0.2378038, 0.3612146)),
        (10_000, 0.3, 0, 30, 600, 30, (0.2176675, 0.3376675)),
        (6660, 0.005, 135, 135, 3, 135, (0.0045495, 0.0054505)),
        (6660, 0.005, 135, 135, 3, 100, (0.0055417, 0.0066362)),
    ],
)
def test_the_forbidden_regions_of_baranov_and_karatunov(
    a_km, e0, periapsis_deg, u0_deg, radial_km, at_deg, expected
):
    periapsis_rad, u0_rad, at_rad = np.radians([periapsis_deg, u0_deg, at_deg])
    edges = forbidden_eccentricities(a_km * 1e3, e0, periapsis_rad, u0_rad, radial_km * 1e3, at_rad)
    assert edges == pytest.approx(expected, abs=1e-7)


def test_no_orbit_passes_above_its_semi_major_axis_at_perigee():
    assert forbidden_eccentricities(7e6, 0, 0, 0, 7000, 0) == (None, pytest.approx(0.001))


@pytest.mark.parametrize("last_burns", ["soyuz", "free"])
def test_the_least_total_from_6600_to_6780_km_is_flown_in_four_like_burns(last_burns):
    orbits = {
        "target": {"semi_major_axis_km": 6780, "true_anomaly_deg": 30},
        "chaser": {"semi_major_axis_km": 6600},
    }
    rules = {"last_burns": last_burns, "earliest_burn_s": 900}
    plan = plan_rendezvous(write(SHORT | orbits, truth={"model": "two-body"}, plan=rules))
    assert plan.total_delta_v_m_s == pytest.approx(103.85, abs=0.05)
    assert min(burn.delta_v_m_s[1] for burn in plan.burns) > 15
    assert plan.burns[0].time_s >= 900
    assert min(later.time_s - earlier.time_s for earlier, later in pairwise(plan.burns)) > 1500
    if last_burns == "soyuz":
        period_s = math.tau * math.sqrt(6780e3**3 / MU)
        assert plan.burns[3].time_s == pytest.approx(22_000 - period_s / 2, abs=1)
        assert plan.path.burn_angles_deg[2:] == pytest.approx((-360, -180))
        assert plan.path.points[2][1] == pytest.approx(plan.path.points[4][1], abs=1e-5)


@pytest.mark.parametrize(("below_m", "behind_m"), [(2000, 110_000), (-2000, 15_000)])
def test_at_a_poor_phase_the_baseline_costs_what_a_linear_program_in_hills_equations_does(below_m, behind_m):
    radius_m, rate = 7e6, math.sqrt(MU / 7e6**3)
    hill = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3 * rate**2, 0, 0, 2 * rate], [0, 0, -2 * rate, 0]])
    turns_rad = np.radians(np.arange(0, 360, 2))
    pushes = np.array([np.sin(turns_rad), np.cos(turns_rad)])
    effects = np.hstack([expm(hill * (22_000 - t))[:, 2:] @ pushes for t in np.linspace(300, 22_000, 150)])
    drifted = expm(hill * 22_000) @ [-below_m, -behind_m, 0, 1.5 * rate * below_m]
    least_m_s = linprog(np.ones(effects.shape[1]), A_eq=effects, b_eq=-drifted).fun
    assert least_m_s > 1.2 * rate * abs(below_m) / 2

    target = {"semi_major_axis_km": 7000, "true_anomaly_deg": math.degrees(behind_m / radius_m)}
    orbits = {"target": target, "chaser": {"semi_major_axis_km": 7000 - below_m / 1e3}}
    plan = plan_rendezvous(write(SHORT | orbits, truth={"model": "two-body"}, plan={"last_burns": "free"}))
    assert plan.total_delta_v_m_s == pytest.approx(least_m_s, rel=0.003)


@pytest.mark.parametrize(("example", "u0_deg", "moved"), [("node", 0, "first"), ("apex", 90, "all")])
def test_an_example_avoids_its_debris_for_free(example, u0_deg, moved):
    plan = planned(f"debris-at-{example}")
    (conjunction,), chaser, baseline = plan["conjunctions"], fly(plan), fly(plan, "baseline_burns")
    baseline_miss_m, miss_m = (least_distance_m(plan, each, conjunction) for each in (baseline, chaser))
    assert baseline_miss_m < 200
    assert miss_m >= 3000
    assert (baseline_miss_m, miss_m) == pytest.approx(
        (conjunction["baseline_miss_m"], conjunction["miss_m"]), abs=10
    )
    assert_arrives(plan, chaser)
    assert_arrives(plan, baseline)
    total_m_s = sum(math.hypot(*burn["delta_v_m_s"]) for burn in plan["burns"])
    assert total_m_s == pytest.approx(plan["total_delta_v_m_s"])
    assert total_m_s <= 1.005 * plan["baseline_delta_v_m_s"]
    # The orbits' energies alone call for nearly all of it, so no baseline could be much cheaper.
    speeds_m_s = [math.sqrt(-2 * energy_j_kg(plan[key])) for key in ("chaser_state", "target_state")]
    assert plan["baseline_delta_v_m_s"] < 1.002 * (speeds_m_s[0] - speeds_m_s[1])
    assert plan["moved"] == moved

    (region,), (before,) = plan["path"]["regions"], plan["baseline_path"]["regions"]
    assert region["argument_of_latitude_deg"] == pytest.approx(u0_deg, abs=5)
    assert is_between(before["edges"], plan["baseline_path"]["points"][2], 2e-4)
    assert not is_between(region["edges"], plan["path"]["points"][2], 1e-5)


def energy_j_kg(state):
    r = math.hypot(*state[:3])
    flattening = J2 * (EARTH_RADIUS_M / r) ** 2 * (1 - 3 * (state[2] / r) ** 2) / 2
    return math.hypot(*state[3:]) ** 2 / 2 - MU / r * (1 + flattening)


def is_between(edges, point, by):
    above, below = (math.dist(point, edge[:2]) - edge[2] for edge in edges)
    return above > by and below < -by


@pytest.mark.parametrize("inclination_deg", [97.8, 0])
def test_a_descent_with_a_plane_difference_arrives_at_rest_at_the_aim(inclination_deg):
    target = {"semi_major_axis_km": 7000, "eccentricity": 0.01, "inclination_deg": inclination_deg}
    chaser = {"semi_major_axis_km": 7120, "inclination_deg": inclination_deg + 0.2, "true_anomaly_deg": 20}
    rules = {"last_burns": "free", "aim_m": [-500, 3000, 200]}
    plan = planned(write(SHORT | {"target": target, "chaser": chaser}, plan=rules))
    assert_arrives(plan, fly(plan))
    # 64 m/s down and 26 m/s across: apart they would cost 90, and together at best 69.
    assert 67 < plan["total_delta_v_m_s"] < 80


def test_the_same_file_gives_the_same_plan():
    assert planned(write(SHORT)) == short_plan()


def test_several_objects_are_all_missed_though_one_climbs_steeply():
    baseline = fly(short_plan())
    debris = [
        crossing_state(baseline, 8000.0, 100),
        crossing_state(baseline, 9500.0, 20, climb_m_s=900, speed_ratio=1.15),
        crossing_state(baseline, 13_000.0, 180) | {"miss_m": 5000},
    ]
    plan = planned(write(SHORT, debris=debris))
    chaser = fly(plan)
    assert_arrives(plan, chaser)
    for conjunction, wanted_m in zip(plan["conjunctions"], (3000, 3000, 5000), strict=True):
        assert conjunction["baseline_miss_m"] < 50
        assert least_distance_m(plan, chaser, conjunction) >= wanted_m
    # The steep one still keeps its distance if either of the first burns errs by the 0.3 % allowed for.
    steep = plan["conjunctions"][1]
    for number, share in ((0, 1.003), (1, 0.997)):
        burns = [dict(each) for each in plan["burns"]]
        burns[number]["delta_v_m_s"] = np.multiply(share, burns[number]["delta_v_m_s"])
        assert least_distance_m(plan, fly(plan | {"burns": burns}), steep) >= steep["assured_miss_m"] >= 3000


def test_an_object_that_only_the_avoiding_path_would_hit_is_missed_too():
    first = crossing_state(fly(short_plan()), 9000.0, 100)
    second = crossing_state(fly(planned(write(SHORT, debris=[first]))), 11_700.0, -70)
    plan = planned(write(SHORT, debris=[first, second]))
    assert plan["conjunctions"][1]["baseline_miss_m"] > 3000
    assert min(least_distance_m(plan, fly(plan), each) for each in plan["conjunctions"]) >= 3000


def test_a_bare_crossing_is_cleared_on_every_pass_and_a_costly_avoidance_says_so():
    rules = {"may_move_last_burns": False, "first_burns_orbits": 1}
    plan = planned(write(SHORT, plan=rules, debris=[{"argument_of_latitude_deg": 90, "radial_m": 60_000}]))
    times_s = np.arange(0.0, plan["arrival_s"])

    def apexes(states):
        heights = states[:, 2] / np.linalg.norm(states[:, :3], axis=1)
        found = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]))
        return times_s[found], np.linalg.norm(states[found, :3], axis=1)

    (passes_s, before_m), (_, after_m) = (
        apexes(fly(plan, key)(times_s)) for key in ("baseline_burns", "burns")
    )
    is_phasing = (plan["baseline_burns"][1]["time_s"] < passes_s) & (
        passes_s < plan["baseline_burns"][2]["time_s"]
    )
    assert is_phasing.sum() >= 2
    assert np.abs(after_m - before_m)[is_phasing].min() >= 60_000
    assert plan["path"]["burn_angles_deg"][2:] == pytest.approx([-360, -180])
    assert not plan["is_free"]
    assert plan["extra_delta_v_m_s"] > 0.005 * plan["baseline_delta_v_m_s"]


def test_debris_before_the_earliest_burn_leaves_no_plan():
    with pytest.raises(NoPlanError, match=r"early \(40 m .* before the earliest burn"):
        plan_rendezvous(
            write(SHORT, debris=[crossing_state(fly(short_plan()), 200.0, 90) | {"name": "early"}])
        )
