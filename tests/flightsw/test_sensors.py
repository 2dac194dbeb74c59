"""A sensor's bias, delay and coarse or missing range, in truth and in the filter."""

import math
from dataclasses import replace

import numpy as np
import pytest

from flightsw.messages import SensorPacket
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation import kalman
from flightsw.navigation.filter import RelativeFilter
from flightsw.navigation.measurement import Fix
from groundsim.truth.dispersions import RangeBearingSensor, initial_estimate
from groundsim.truth.simulator import Simulator
from tests.flightsw.flights import Flown, scenario_file
from tests.flightsw.oracle import coast
from tests.missions import Loop, config_for, legs

NO_NOISE = {"sensors.range_sigma_m": 0, "sensors.range_sigma_percent": 0, "sensors.bearing_sigma_mrad": 0}
BIASES = {"sensors.range_bias_sigma_m": 0.5, "sensors.bearing_bias_sigma_mrad": 4}
POOR_START = {"errors.initial_position_sigma_m": 10, "errors.initial_velocity_sigma_m_s": 0.01}
TEN_PERCENT = {"sensors.range_sigma_percent": 10, **POOR_START}
BEARINGS = {"sensors.has_range": False, **POOR_START}
START = (30, -200, 20, 0.02, -0.05, 0.03)
RUNS, FIXES, STEP_S = 16, 100, 10


def test_the_biases_are_drawn_once_with_their_sigmas():
    truth, errors = config_for(NO_NOISE | BIASES, scenario_file()).truth, []
    for seed in range(400):
        sensor = RangeBearingSensor(replace(truth, seed=seed))
        (near_m, (x, _, z)), (far_m, far) = sensor.measure((0, 10, 0)), sensor.measure((0, 500, 0))
        assert (far_m - 500, far[0], far[2]) == pytest.approx((near_m - 10, x, z))
        errors.append((near_m - 10, x, z))
    assert np.std(errors, axis=0) == pytest.approx([0.5, 0.004, 0.004], rel=0.12)


@pytest.mark.parametrize("delay_s", [0.3, 2.5, 4])
def test_a_late_measurement_shows_where_the_inspector_was(delay_s):
    keys = {"truth.model": "cw", "inspector.velocity_m_s": [0.2, 1, 0], "sensors.delay_s": delay_s}
    simulator = Simulator(config_for(keys | NO_NOISE, scenario_file()).truth)
    for time_s in range(8):
        simulator.advance(time_s * 1_000_000)
        measured = simulator.sense(time_s * 1_000_000).range_bearing
        assert (measured is None) == (time_s < delay_s)
    was_m = coast((0, -100, 0, 0.2, 1, 0), 7 - delay_s)[:3]
    assert np.multiply(*measured) == pytest.approx(was_m, abs=1e-6)


def test_the_estimate_is_of_the_present_however_late_the_measurements():
    route = {"legs": legs(((0, -60, 0), 120)), "sensors.delay_s": 10}
    loop = Loop(route, scenario_file())
    loop.run_until(40)
    # An estimate of the measurement's own time would be over 3 m behind.
    assert loop.truth[4] > 0.3
    assert loop.telemetry.position_m == pytest.approx(loop.truth[:3], abs=0.15)


def test_a_sensor_without_range_gives_only_the_bearing():
    truth = config_for({"sensors.has_range": False, **NO_NOISE}, scenario_file()).truth
    assert RangeBearingSensor(truth).measure((0, -30, 40)) == (None, pytest.approx((0, -0.6, 0.8)))


@pytest.fixture(scope="module")
def path():
    states = [np.array(START, float)]
    for _ in range(FIXES):
        states.append(coast(states[-1], STEP_S))
    return states


def mean_squared_error(path, keys, told=None):
    """The mean of eᵀ P⁻¹ e at the end of a coast, with the filter alone. It is 6 for a consistent filter."""
    start = {"inspector.position_m": START[:3], "inspector.velocity_m_s": START[3:], "truth.model": "cw"}
    config, squares = config_for(start | keys, scenario_file()), []
    flight = replace(config.flight, uncertainty=replace(config.flight.uncertainty, **told or {}))
    model = OrbitModel(flight.target)
    for seed in range(RUNS):
        truth = replace(config.truth, seed=seed)
        sensor = RangeBearingSensor(truth)
        relative = RelativeFilter(replace(flight, initial_estimate=initial_estimate(truth)), model)
        for number, state in enumerate(path):
            relative.advance(time_us := number * STEP_S * 1_000_000, [])
            relative.correct(relative.compare(Fix(SensorPacket(time_us, sensor.measure(state[:3])))))
        error = relative.state - path[-1]
        squares.append(error @ np.linalg.solve(relative.snapshot().covariance[:6, :6], error))
    return np.mean(squares)


# The mean of 16 draws of chi-square with six degrees of freedom is under 9.3 at 99.9 %. Truth has none of the
# disturbance that the filter allows for, so the mean may be as low as with three, which is over 1.3.
LOWEST, HIGHEST = 1.3, 9.3


@pytest.mark.parametrize("keys", [TEN_PERCENT, BEARINGS], ids=["10 % of the range", "bearings only"])
def test_with_a_poor_range_the_filter_is_consistent_because_it_follows_the_estimate(path, keys, monkeypatch):
    assert LOWEST < mean_squared_error(path, keys) < HIGHEST
    monkeypatch.setattr(kalman, "follow_the_estimate", lambda *_: None)
    assert mean_squared_error(path, keys) > 1.5 * HIGHEST


def test_with_biases_the_filter_is_consistent_because_it_knows_their_sizes(path):
    assert LOWEST < mean_squared_error(path, BIASES) < HIGHEST
    assert mean_squared_error(path, BIASES, {"range_bias_m": 0, "bearing_bias_rad": 0}) > 10 * HIGHEST


def test_a_hop_on_bearings_alone_arrives():
    flight = Flown((0, -60, 0), legs(((15, -40, 0), 200)), {"sensors.has_range": False})
    assert math.dist(flight.state_at(200)[:3], (15, -40, 0)) < 0.5


def test_a_measurement_every_two_minutes_is_no_fault():
    flight = Flown((0, -60, 0), legs(((0, -40, 0), 900)), {"sensors.rate_hz": 1 / 120})
    assert math.dist(flight.state_at(900)[:3], (0, -40, 0)) < 0.25
    assert [event["mode"] for event in flight.events("mode-changed")] == ["transfer", "hold"]
    assert {event["name"] for event in flight.summary["events"]} == {"board-connected", "mode-changed"}
