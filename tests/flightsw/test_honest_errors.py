"""Drag in the onboard model, the errors of what the flight software is told, and other central bodies."""

import math

import numpy as np
import pytest

import hil
from flightsw.motion.orbit_model import OrbitModel
from groundsim.truth.simulator import Simulator
from hil.scenario.knowledge import told_mass_kg, told_orbit
from hil.scenario.loading import load_mission
from tests.flightsw.flights import MU_M3_S2, Flown, N, scenario_file
from tests.missions import config_for, legs

ERRORS = {
    "errors.mass_3sigma_percent": 9,
    "errors.drag_3sigma_percent": 60,
    "errors.target_orbit_sigma_m": 50,
}


def true_state(config, time_s):
    simulator = Simulator(config.truth)
    simulator.advance(round(time_s * 1e6))
    return simulator.latest.motion


@pytest.mark.parametrize(
    "orbit",
    [
        {"target.semi_major_axis_km": 6700},
        {"target.semi_major_axis_km": 7400, "target.eccentricity": 0.1, "target.true_anomaly_deg": -60},
    ],
    ids=["circular", "through perigee"],
)
def test_the_models_drag_moves_the_inspector_as_truths_does(orbit):
    true_m, expected_m = [], []
    for model_name in ("j2", "j2-drag"):
        keys = {"truth.model": model_name, "inspector.drag_area_m2": 1, "target.inclination_deg": 20, **orbit}
        config = config_for(keys, scenario_file())
        model = OrbitModel(config.flight.target)
        start = np.array(model.to_curvilinear(config.truth.relative_state, 0))
        true_m.append(true_state(config, 2000).relative[:3])
        expected_m.append(model.coast(start, 0, 2_000_000_000)[:3])
    by_drag_m, expected_by_drag_m = np.diff(true_m, axis=0), np.diff(expected_m, axis=0)
    assert np.linalg.norm(by_drag_m) > 10
    assert np.linalg.norm(expected_by_drag_m - by_drag_m) < 0.15 * np.linalg.norm(by_drag_m)


def test_what_is_told_errs_by_its_sigma_and_truth_does_not():
    exact, mission = (load_mission(scenario_file(), keys) for keys in ({}, ERRORS))
    own_drag_m_s2 = told_orbit(exact.scenario, exact.orbit).own_drag_m_s2
    errors = []
    for seed in range(400):
        scenario = mission.scenario.model_copy(update={"seed": seed})
        mass_kg, orbit = told_mass_kg(scenario), told_orbit(scenario, mission.orbit)
        # The density also follows the told height, which errs by under 1 % of the scale height.
        density_factor = orbit.own_drag_m_s2 * mass_kg / (own_drag_m_s2 * 50)
        errors.append([mass_kg - 50, math.log(density_factor), *np.subtract(orbit.state, exact.orbit.state)])
    in_sigmas = np.array(errors) / [1.5, 0.2, 50, 50, 50, 50 * N, 50 * N, 50 * N]
    # With 400 draws, 0.2 is four standard errors of a mean or a correlation, and 2.8 of a variance.
    assert in_sigmas.mean(axis=0) == pytest.approx(np.zeros(8), abs=0.2)
    assert np.cov(in_sigmas.T) == pytest.approx(np.eye(8), abs=0.2)
    assert config_for(ERRORS, scenario_file()).truth == config_for({}, scenario_file()).truth


@pytest.mark.parametrize(
    "keys", [{}, {**ERRORS, "errors.enabled": False}], ids=["by default", "switched off"]
)
def test_without_those_errors_it_is_told_the_truth(keys):
    config = config_for(keys, scenario_file())
    assert config.flight.vehicle.mass_kg == 50
    assert config.flight.target.state == config.truth.target_state
    assert config.flight.target == config_for({"seed": 2}, scenario_file()).flight.target


def test_a_hop_arrives_with_all_of_them_and_no_valve_is_blamed():
    sensor = {
        "sensors.delay_s": 2.5,
        "sensors.range_bias_sigma_m": 0.03,
        "sensors.bearing_bias_sigma_mrad": 0.3,
    }
    flight = Flown(
        (0, -60, 0), legs(((5, -40, 0), 150)), ERRORS | sensor | {"errors.mass_3sigma_percent": 30}
    )
    assert flight.state_at(150)[:3] == pytest.approx([5, -40, 0], abs=0.12)
    assert {event["name"] for event in flight.summary["events"]} == {"board-connected", "mode-changed"}


@pytest.mark.parametrize(
    ("body", "radius_km", "mu_m3_s2"), [("Moon", 1788, 4.9028e12), ("mars", 3546, 4.2828e13)]
)
def test_the_moon_and_mars_have_their_own_gravity_and_no_air(body, radius_km, mu_m3_s2):
    """At these heights of 50 and 150 km, the Earth's air would bring the orbit down."""
    keys = {"truth.body": body, "target.semi_major_axis_km": radius_km, "inspector.drag_area_m2": 10}
    config, vacuum = (config_for(keys | more, scenario_file()) for more in ({}, {"truth.model": "j2"}))
    assert math.hypot(*config.truth.target_state[3:]) == pytest.approx(
        math.sqrt(mu_m3_s2 / radius_km / 1e3), rel=1e-4
    )
    assert true_state(config, 100) == true_state(vacuum, 100)
    assert config.flight.target.periapsis_drag_m_s2 == config.flight.target.own_drag_m_s2 == 0


def test_a_hop_through_the_perigee_of_the_most_eccentric_orbit():
    orbit = {"target.semi_major_axis_km": 35_000, "target.eccentricity": 0.8, "target.true_anomaly_deg": -8}
    flight = Flown((0, -100, 0), legs(((10, -70, 5), 200)), orbit)
    speeds_m_s = np.linalg.norm(flight.log.truth.target_inertial_states[:, 3:], axis=1)
    assert speeds_m_s.max() == pytest.approx(math.sqrt(MU_M3_S2 * 1.8 / 7e6), rel=1e-3)
    assert flight.state_at(200)[:3] == pytest.approx([10, -70, 5], abs=0.1)
    with pytest.raises(hil.InputError, match=r"target\.eccentricity"):
        load_mission(scenario_file(), orbit | {"target.eccentricity": 0.81})
