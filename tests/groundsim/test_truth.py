import math
from dataclasses import replace

import numpy as np
import pytest

from groundsim.orbits.elements import state_from_elements
from groundsim.truth.atmosphere import density_kg_m3
from groundsim.truth.dispersions import DispersedThruster, RangeBearingSensor, initial_estimate
from groundsim.truth.dynamics import InertialDynamics, Motion, ThrustInput
from groundsim.truth.frames import rtn_axes, to_relative
from groundsim.truth.simulator import Simulator
from tests.flightsw.oracle import coast
from tests.groundsim.j2_cases import CASES
from tests.missions import config_for

ISOLATION_OPEN = (0, 12, True)


def truth(model, **overrides):
    return config_for({"truth.model": model, "errors.enabled": False, **overrides}).truth


def flown(config, edges, until_s):
    simulator = Simulator(config)
    simulator.add_edges(edges)
    simulator.advance(round(until_s * 1e6))
    return simulator.latest


@pytest.mark.parametrize("name", CASES)
def test_three_orbits_of_j2_match_an_independent_propagator(name):
    elements, target, inspector, time_s, target_m, inspector_m, relative_m = CASES[name]
    assert state_from_elements(
        3.986004418e14, *elements[:2], *map(math.radians, elements[2:])
    ) == pytest.approx(target, abs=1e-6)
    dynamics, motion = InertialDynamics(truth("j2")), Motion(None, target, inspector)
    for _ in range(time_s):
        motion = dynamics.step(motion, ThrustInput(None, 50, 0), 1.0)
    assert math.dist(motion.relative[:3], relative_m) < 1e-3
    assert max(math.dist(motion.target[:3], target_m), math.dist(motion.inspector[:3], inspector_m)) < 1e-2


def test_relative_velocity_is_the_derivative_of_relative_position():
    config = truth("j2-drag", **{"inspector.position_m": [900, -2000, 1500], "target.true_anomaly_deg": 60})
    before, now, after = (np.array(flown(config, [], time_s).motion.relative) for time_s in (0, 1, 2))
    assert (after - before)[:3] / 2 == pytest.approx(now[3:], abs=5e-6)
    assert before[3:] == pytest.approx([0, 0, 0])


@pytest.mark.parametrize("model", ["cw", "two-body", "j2", "j2-drag"])
def test_a_12_ms_pulse_is_12_ms_within_a_1_s_step(model):
    pulsed = flown(truth(model), [ISOLATION_OPEN, (300_000, 4, True), (312_000, 4, False)], 1)
    gained = np.subtract(pulsed.motion.relative, flown(truth(model), [], 1).motion.relative)
    delta_v_m_s = 0.819 / 50 * 0.012
    assert gained[[2, 5]] == pytest.approx([delta_v_m_s * 0.694, delta_v_m_s], rel=1e-4)
    assert pulsed.delta_v_m_s == pytest.approx(delta_v_m_s, rel=1e-6)


def test_the_linear_model_is_hills_at_constant_mass():
    end = flown(truth("cw"), [ISOLATION_OPEN, (0, 2, True), (40_500_000, 2, False)], 600)
    expected = coast(coast([-250, 0, 0, 0, 0, 0], 40.5, (0, 0.819 / 50, 0)), 559.5)
    assert end.motion.relative == pytest.approx(expected, abs=1e-6)
    assert end.mass_kg == 50


def test_a_valve_gives_nothing_behind_a_shut_isolation_valve():
    assert flown(truth("j2"), [(0, 13, True), (0, 0, True)], 5).delta_v_m_s == 0


def test_propellant_follows_the_rocket_equation_and_runs_out():
    exhaust_m_s = 70 * 9.80665
    config, edges = truth("j2", **{"inspector.propellant_kg": 0.2}), [ISOLATION_OPEN, (0, 4, True)]
    assert flown(config, edges, 100).mass_kg == pytest.approx(50 - 100 * 0.819 / exhaust_m_s, abs=1e-9)
    empty = flown(config, edges, 300)
    assert (empty.mass_kg, empty.delta_v_m_s) == pytest.approx(
        (49.8, exhaust_m_s * math.log(50 / 49.8)), abs=1e-6
    )


def test_drag_acts_on_each_craft_in_air_that_turns_with_the_earth():
    orbit = {
        "target.semi_major_axis_km": 6778.137,
        "target.eccentricity": 0,
        "target.inclination_deg": 0,
        "truth.j2": 0,
    }
    with_air, without = (flown(truth(model, **orbit), [], 10).motion for model in ("j2-drag", "j2"))
    airspeed_m_s = math.sqrt(3.986004418e14 / 6778137) - 7.292115e-5 * 6778137
    for craft, area_m2_kg, density in (
        ("target", 1500 / 420_000, 3.725e-12),
        ("inspector", 0.25 / 50, 3.74e-12),
    ):
        lost_m_s = math.dist(getattr(with_air, craft)[3:], getattr(without, craft)[3:])
        assert lost_m_s == pytest.approx(10 * 0.5 * density * airspeed_m_s**2 * 2.2 * area_m2_kg, rel=0.003)


@pytest.mark.parametrize("km", [180, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000])
def test_the_atmospheres_layers_meet(km):
    assert density_kg_m3(km * 1e3 - 1) / density_kg_m3(km * 1e3) == pytest.approx(1, abs=2e-3)


def test_a_late_edge_acts_at_its_true_time():
    config, edges = config_for().truth, [ISOLATION_OPEN, (900_000, 0, True), (1_950_000, 0, False)]
    prompt, late = Simulator(config), Simulator(config, rewind_us=3_000_000)
    prompt.add_edges(edges)
    for second, edge in enumerate(edges, 1):
        late.advance(second * 1_000_000)
        late.add_edges([edge])
    for simulator in (prompt, late):
        simulator.advance(5_000_000)
    assert late.take_samples(all_of_them=True) == prompt.take_samples()


def test_the_default_errors_have_their_stated_sizes():
    config = config_for().truth
    seeded = [replace(config, seed=seed) for seed in range(2000)]
    thrusters = [DispersedThruster(each, 0) for each in seeded]
    estimates = np.array([initial_estimate(each) for each in seeded])
    sensor = RangeBearingSensor(config)
    readings = [sensor.measure((0, 0, 250)) for _ in seeded]
    spreads = [
        np.std([thruster.thrust_n / 0.819 for thruster in thrusters]),
        np.std([thruster.direction[1] for thruster in thrusters]),
        np.std([thrusters[0].next_pulse_n() / thrusters[0].thrust_n for _ in seeded]),
        *estimates.std(axis=0)[[0, 4]],
        np.std([reading.range_m for reading in readings]),
        *np.std([reading.direction_rtn[:2] for reading in readings], axis=0),
    ]
    assert spreads == pytest.approx(
        [0.05 / 3, math.radians(1) / 3, 0.01, 0.3, 0.002, 0.145, 5e-4, 5e-4], rel=0.06
    )


def test_the_frame_arithmetic_in_floats_matches_the_vector_equations():
    target, acceleration = np.array([5e6, -4e6, 2e6, 3000, 5500, 4000]), np.array([-6.5, 5.2, -2.7])
    offset = np.array([300, -2000, 150, 0.4, -1.1, 0.7])
    position, momentum = target[:3], np.cross(target[:3], target[3:])
    radius, h = np.linalg.norm(position), np.linalg.norm(momentum)
    axes = np.array([position / radius, np.cross(momentum, position) / (h * radius), momentum / h])
    rate = momentum / radius**2 + position * (acceleration @ axes[2]) / h
    expected = [*axes @ offset[:3], *axes @ (offset[3:] - np.cross(rate, offset[:3]))]
    np.testing.assert_allclose(rtn_axes(target), axes, rtol=0, atol=1e-14)
    np.testing.assert_allclose(to_relative(target, acceleration, target + offset), expected, rtol=1e-9)


def test_a_coast_after_a_burn_has_the_drag_of_the_lighter_craft():
    config, burn = truth("j2-drag"), [ISOLATION_OPEN, (0, 0, True), (5_000_000, 0, False)]
    before, after = flown(config, burn, 6), flown(config, burn, 7)
    assert before.mass_kg < config.mass_kg
    assert after.motion == InertialDynamics(config).step(
        before.motion, ThrustInput(None, before.mass_kg, 0.0), 1.0
    )
