"""Schedules and their sequence files, flown by scipy with equations of motion written here."""

import math
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import ode

from flightsw import Burn
from groundsim.deployment import schedule as scheduling
from groundsim.deployment.case import DeploymentCase
from groundsim.deployment.checking import NumericalCheck
from groundsim.deployment.circular import CircularMeanOrbit
from groundsim.deployment.plan import plan_deployment

MU_M3_S2, EARTH_M, J2, DAY_S = 3.986004418e14, 6378137.0, 1.08262668e-3, 86400
FEW = {"satellites": 2, "spare_after_days": 1, "stack_kg": 6000, "first_slot_deg": 77}
CASES = {
    "prograde": (400, {**FEW, "working_km": 600, "inclination_deg": 53, "launch_inclination_deg": 56}),
    "polar": (500, {**FEW, "inclination_deg": 90, "launch_inclination_deg": 90}),
    "from above": (1700, {**FEW, "inclination_deg": 82.5, "launch_inclination_deg": 82.5}),
    # The paper's first-order inclination would let these planes drift 0.15° apart.
    "low": (750, {**FEW, "inclination_deg": 20, "launch_inclination_deg": 36}),
}


def axes_of(state):
    up, normal = state[:3] / np.linalg.norm(state[:3]), np.cross(state[:3], state[3:])
    normal /= np.linalg.norm(normal)
    return np.array([up, np.cross(normal, up), normal])


def flown(state, duration_s, push=None):
    def rates(time_s, now):
        x, y, z, *velocity = now.tolist()
        r2 = x * x + y * y + z * z
        central, flat, polar = -MU_M3_S2 / r2**1.5, 1.5 * J2 * EARTH_M**2 / r2, 5 * z * z / r2
        level = central * (1 + flat * (1 - polar))
        pull = [level * x, level * y, central * z * (1 + flat * (3 - polar))]
        return [*velocity, *(pull + push(time_s) @ axes_of(now) if push else pull)]

    solver = ode(rates).set_integrator("dop853", rtol=1e-10, atol=1e-6, nsteps=10**6)
    return solver.set_initial_value(state).integrate(duration_s) if duration_s > 1e-6 else np.array(state)


def angle_deg(a, b):
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), np.dot(a, b)))


def samples(state, height_km):
    """Over one orbit."""
    states = [np.array(state)]
    for _ in range(23):
        states.append(
            flown(states[-1], math.tau * math.sqrt((EARTH_M + height_km * 1e3) ** 3 / MU_M3_S2) / 24)
        )
    return np.array(states)


def mean_normal(state, height_km):
    return np.mean([axes_of(each)[2] for each in samples(state, height_km)], axis=0)


def node_deg(state, height_km):
    x, y, _ = mean_normal(state, height_km)
    return math.degrees(math.atan2(x, -y))


def assert_in_slot(state, now_s, slot_state):
    state, slot = flown(state, DAY_S), flown(slot_state, now_s + DAY_S)
    # A tenth of what is promised, so that a loss of accuracy shows early.
    assert angle_deg(state[:3], slot[:3]) < 0.05
    assert angle_deg(axes_of(state)[2], axes_of(slot)[2]) < 0.005
    assert abs(np.linalg.norm(state[:3]) - np.linalg.norm(slot[:3])) < 300


def assert_schedule_flies(schedule):
    parked, parked_s = np.array(schedule.parking_state), 0.0
    for each in sorted(schedule.satellites, key=lambda each: each.burns[0].time_s):
        parked, parked_s = flown(parked, each.burns[0].time_s - parked_s), each.burns[0].time_s
        state, now_s = parked, parked_s
        for burn in each.burns:
            state, now_s = flown(state, burn.time_s - now_s), burn.time_s
            state[3:] += burn.delta_v_m_s @ axes_of(state)
        assert_in_slot(state, now_s, each.slot_state)


def node_drift_deg(plan):
    ends = (
        (plan.schedule.parking_state, plan.parking_km),
        (plan.schedule.satellites[0].slot_state, plan.case.working_km),
    )
    ours, theirs = (node_deg(flown(state, 30 * DAY_S), km) - node_deg(state, km) for state, km in ends)
    return math.remainder(ours - theirs, 360)


@pytest.fixture(scope="module")
def published():
    return plan_deployment(parking_km=750)


def test_the_published_group_and_its_spare_reach_their_slots(published):
    assert_schedule_flies(published.schedule)
    *group, spare = published.schedule.satellites
    assert max(each.burns[-1].time_s for each in group) == published.schedule.time_s < 1.5 * DAY_S
    assert spare.slot_state == group[0].slot_state
    assert spare.burns[0].time_s > 20 * DAY_S
    # Phasing is free: the two-burn transfer costs 344.2 m/s without J2.
    assert [each.total_delta_v_m_s for each in (*group, spare)] == pytest.approx([344.2] * 9, abs=0.6)


def test_the_slots_are_evenly_spaced_on_the_working_orbit(published):
    slots = [each.slot_state for each in published.schedule.satellites]
    assert [angle_deg(a[:3], b[:3]) for a, b in pairwise(slots)] == pytest.approx([45] * 8, abs=0.02)
    for state, km, degrees in ((slots[1], 1200, 100.419), (published.schedule.parking_state, 750, 98.394)):
        heights_km = (np.linalg.norm(samples(state, km)[:, :3], axis=1) - EARTH_M) / 1e3
        assert np.abs(heights_km - km).max() < 7
        assert np.ptp(heights_km) < 3.5
        assert angle_deg(mean_normal(state, km), [0, 0, 1]) == pytest.approx(degrees, abs=0.002)


def test_the_published_planes_keep_together(published):
    assert abs(node_drift_deg(published)) < 0.001
    assert [check.passed for check in published.schedule.checks] == [True, True]


@pytest.mark.parametrize("name", CASES)
def test_other_orbits(name):
    parking_km, case = CASES[name]
    plan = plan_deployment(DeploymentCase(**case), parking_km=parking_km, sweep_deg=[90])
    assert plan.passed
    assert_schedule_flies(plan.schedule)
    assert max(each.total_delta_v_m_s for each in plan.schedule.satellites) < (
        1.002 * plan.rows[0].real_raise_delta_v_m_s
    )
    if name == "low":
        assert abs(node_drift_deg(plan)) < 0.01


def test_truth_sees_planes_that_do_not_keep_pace():
    parking, working = (
        CircularMeanOrbit(EARTH_M + height_m, math.radians(100.419)) for height_m in (750e3, 1200e3)
    )
    faster = (working.axis_m / parking.axis_m) ** 3.5 - 1
    drift_deg = NumericalCheck(parking, working, 0).plane_drifts_deg()[-1]
    assert drift_deg == pytest.approx(30 * 360 / 365.2422 * faster, rel=0.005)


def test_a_burn_that_is_one_metre_a_second_off_fails_the_plan(monkeypatch, cli):
    def spoiled(*arguments, aim=scheduling.aim):
        *burns, last = aim(*arguments)
        x, y, z = last.delta_v_m_s
        return (*burns, Burn(last.time_s, (x, y + 1, z)))

    monkeypatch.setattr(scheduling, "aim", spoiled)
    outcome = cli("plan", "deployment", "--satellites", 1, "--spares", 0, "--parking-km", 500, "--json")
    assert outcome.status == 1
    assert not outcome.json["passed"]
    # Along the track, the drift is three times the error in speed.
    miss_deg = math.degrees(3 * DAY_S / (EARTH_M + 1200e3))
    assert outcome.json["schedule"]["checks"][1]["value"] == pytest.approx(miss_deg, abs=0.05)


@pytest.mark.parametrize("thrust_n", [13.3, 130.5])
def test_the_sequence_files_reach_the_slots_as_the_burn_command_fires_them(cli, thrust_n):
    arguments = ("--satellites", 2, "--spares", 0, "--parking-km", 750, "--thrust-n", thrust_n)
    result = cli("plan", "deployment", *arguments, "--sequence", "out", "--json").json
    for each, path in zip(result["schedule"]["satellites"], result["sequences"], strict=True):
        assert cli("ground", "send", "sequence", path, "--dry-run").status == 0
        state, now_s, mass_kg = result["schedule"]["parking_state"], 0, 100 + each["finite"]["propellant_kg"]
        for step in tomllib.loads(Path(path).read_text())["steps"]:
            parts_m_s = np.array(step["delta_v_m_s"])
            spent_kg = mass_kg * (1 - math.exp(-np.abs(parts_m_s).sum() / 2060))
            halves_s = np.abs(parts_m_s) / np.abs(parts_m_s).sum() * spent_kg * 2060 / thrust_n / 2
            # The valves open a cycle after the step.
            state, now_s = flown(state, step["at_s"] + 1 - now_s), step["at_s"] + 1 + 2 * halves_s.max()
            for from_s, to_s in pairwise(sorted([*-halves_s, *halves_s])):
                force_n = thrust_n * np.sign(parts_m_s) * (abs(from_s + to_s) / 2 < halves_s)
                flow_kg_s = np.abs(force_n).sum() / 2060
                state = flown(
                    state, to_s - from_s, lambda t, f=force_n, m=mass_kg, q=flow_kg_s: f / (m - q * t)
                )
                mass_kg -= flow_kg_s * (to_s - from_s)
        assert mass_kg == pytest.approx(100, abs=0.001)
        assert_in_slot(state, now_s, each["slot_state"])
        assert each["finite"]["unaimed_slot_miss_deg"] > 0.5


def test_a_parking_orbit_within_rounding_of_the_working_orbit_has_no_schedule():
    plan = plan_deployment(DeploymentCase(satellites=2, spares=0, stack_kg=9000), parking_km=1200 - 1e-12)
    assert "park further from the working orbit" in plan.problem
