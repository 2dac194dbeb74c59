import math
import tracemalloc

import numpy as np
import pytest

from flightsw import cw_thrust_response, cw_transition
from flightsw.motion import curvilinear
from flightsw.motion.orbit_model import OrbitModel
from groundsim.truth.simulator import Simulator
from tests.flightsw.oracle import N, coast
from tests.missions import config_for

STATE = np.array([30, -200, 45, 0.1, -0.05, 0.02])


@pytest.mark.parametrize("time_s", [0.012, 600, 9000])
def test_the_closed_forms_solve_hills_equations(time_s):
    push = np.array([1e-3, -2e-3, 3e-3])
    assert cw_transition(N, time_s) @ STATE == pytest.approx(coast(STATE, time_s), abs=1e-7)
    assert cw_thrust_response(N, time_s) @ push == pytest.approx(
        coast([0] * 6, time_s, push), rel=1e-7, abs=1e-13
    )


def test_on_a_circular_orbit_the_onboard_model_is_hills():
    model = OrbitModel(config_for({"truth.model": "cw"}).flight.target)
    assert model.from_epoch(3_333_300_000) @ STATE == pytest.approx(coast(STATE, 3333.3), abs=1e-4)


@pytest.mark.parametrize(("radius_km", "eccentricity"), [(6780, 0.0005), (7600, 0.1)])
def test_the_onboard_model_follows_j2_and_eccentricity_where_hill_does_not(radius_km, eccentricity):
    config = config_for(
        {
            "truth.model": "j2",
            "target.semi_major_axis_km": radius_km,
            "target.eccentricity": eccentricity,
            "inspector.position_m": list(STATE[:3]),
            "inspector.velocity_m_s": list(STATE[3:]),
        }
    )
    simulator = Simulator(config.truth)
    simulator.advance(1_500_000_000)
    truth_m = np.array(simulator.latest.motion.relative[:3])
    onboard_m = (OrbitModel(config.flight.target).from_epoch(1_500_000_000) @ STATE)[:3]
    hill_m = coast(STATE, 1500, n=N * (6780 / radius_km) ** 1.5)[:3]
    assert np.linalg.norm(onboard_m - truth_m) < 0.04 < np.linalg.norm(hill_m - truth_m)


@pytest.mark.parametrize(("radius_km", "eccentricity", "within_m"), [(6780, 0, 0.5), (7600, 0.1, 40)])
def test_at_10_km_the_model_follows_the_orbits_curvature(radius_km, eccentricity, within_m):
    orbit = {"target.semi_major_axis_km": radius_km, "target.eccentricity": eccentricity}
    config = config_for({"truth.model": "two-body", "inspector.position_m": [0, 10_000, 0], **orbit})
    model, period_us = OrbitModel(config.flight.target), config.flight.target.period_us
    simulator = Simulator(config.truth)
    simulator.advance(period_us)
    truth_m, start = simulator.latest.motion.relative[:3], config.flight.nominal_start
    curved_m = model.to_rectilinear(model.from_epoch(period_us) @ model.to_curvilinear(start, 0), period_us)[
        :3
    ]
    straight_m = (model.from_epoch(period_us) @ start)[:3]
    assert math.dist(curved_m, truth_m) < within_m < 250 < math.dist(straight_m, truth_m)


def test_curvilinear_velocity_is_the_derivative_of_curvilinear_position():
    state, step_s = np.array([900.0, 40_000, -7000, 3, -2, 1]), 0.01
    now = np.array(curvilinear.to_curvilinear(state.tolist(), 7e6, 500.0))
    moved = [*(state[:3] + step_s * state[3:]).tolist(), 0, 0, 0]
    later = np.array(curvilinear.to_curvilinear(moved, 7e6 + 500 * step_s, 500.0))
    assert (later - now)[:3] / step_s == pytest.approx(now[3:], abs=1e-5)
    assert curvilinear.to_rectilinear(now.tolist(), 7e6, 500.0) == pytest.approx(state, abs=1e-7)


def test_the_model_keeps_its_size_over_days_and_forgets_nothing():
    model = OrbitModel(config_for({}).flight.target)
    early = model.from_epoch([0, 3_333_300_000])
    tracemalloc.start()
    for hour in range(48):
        model.system(hour * 3_600_000_000)
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    # With their drag, all 17,280 cells would take 14 MB. It may keep a third of them.
    assert kept_bytes < 14e6 / 3
    assert (model.from_epoch([0, 3_333_300_000]) == early).all()
