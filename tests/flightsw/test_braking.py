"""Stopping distances, against kinematics worked out beside each case.

Braking counts on 75 % of the thrust, so 0.02 m/s² brakes at 0.015 m/s². From 0.3 m/s that takes 20 s and
3 m. The reaction takes 3 s and 0.9 m more.
"""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from flightsw.config import FlightConfig
from flightsw.safety.braking import (
    braking_positions_m,
    braking_times_s,
    least_stopping_range_m,
    reaction_s,
    stopping_margins_m,
)
from flightsw.vehicle.properties import Vehicle
from flightsw.vehicle.thrusters import Thruster
from flightsw.zones import Zones

SPHERE = Zones(keep_out_m=200)


def flight_config(zones=SPHERE, sensor_delay_us=0):
    """A vehicle of 0.02 m/s², whose valves hardly ever rest. What braking has no use for is None."""
    thruster = Thruster("test", thrust_n=2, min_on_s=0.05, max_on_s=1e6)
    vehicle = Vehicle(100, 5, thruster, 0.003, tick_us=1, open_delay_us=100_000, close_delay_us=3_000)
    return FlightConfig(
        target=None,
        vehicle=vehicle,
        uncertainty=SimpleNamespace(sensor_delay_us=sensor_delay_us, sensor_period_us=3_000_000),
        zones=zones,
        method="closed-loop",
        nominal_start=None,
        initial_estimate=None,
        waypoints=(),
        period_us=1_400_000,
        hold_deadband_m=None,
        stale_navigation_us=None,
        clearance_m=5.0,
        end_us=None,
    )


def test_the_reaction_takes_the_command_lead_the_valve_delay_and_two_cycles():
    assert reaction_s(flight_config()) == pytest.approx(0.1 + 0.1 + 2 * 1.4)


def test_a_vehicle_that_slews_to_burn_reacts_half_a_burn_spacing_later():
    config = SimpleNamespace(horizon_us=3_000_000, allocator=SimpleNamespace(burn_spacing_us=101_000_001))
    assert reaction_s(config) == pytest.approx(53.5000005, abs=1e-9)


def test_each_axis_brakes_with_three_quarters_of_its_own_thrust():
    times_s = braking_times_s(np.array([0.3, -0.3, 0.0]), np.array([0.02, 0.01, 0.02]))
    assert times_s == pytest.approx([20, 40, 0])


def test_each_axis_coasts_brakes_and_then_stays():
    states, braking_s = np.array([[10, 20, 30, 0.3, -0.15, 0]]), np.array([[20.0, 10, 0]])
    positions_m = braking_positions_m(states, braking_s, np.array([[0.0, 2, 3, 7, 13, 23, 99]]), coast_s=3)
    # After t seconds of braking, an axis has gone v (3 + t) - 0.0075 t².
    assert positions_m[0, :, 0] == pytest.approx([10, 10.6, 10.9, 11.98, 13.15, 13.9, 13.9])
    assert positions_m[0, :, 1] == pytest.approx([20, 19.7, 19.55, 19.07, 18.8, 18.8, 18.8])
    assert positions_m[0, :, 2] == pytest.approx([30] * 7)


@pytest.mark.parametrize("braking_s", [0.0, 5e-13, 1e-12])
def test_a_speed_that_is_only_rounding_error_stays_in_place(braking_s):
    states = np.array([[10, 20, 30, 0.015 * braking_s, 0, 0]])
    positions_m = braking_positions_m(states, np.array([[braking_s, 0, 0]]), np.array([[50.0]]), coast_s=3)
    assert positions_m[0, 0] == pytest.approx([10, 20, 30])


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    ("position_m", "velocity_m_s", "range_m"),
    [
        pytest.param((50, 0, 0), (0, 0, 0), 50, id="at rest"),
        pytest.param((50, 0, 0), (-0.3, 0, 0), 46.1, id="head on"),
        pytest.param((-50, 0, 0), (0.3, 0, 0), 46.1, id="head on from the other side"),
        pytest.param((50, 0, 0), (0.3, 0, 0), 50, id="leaving"),
        pytest.param((2, 3, 4), (-0.3, 0, 0), 5, id="nearest on the way"),
        pytest.param((15.9, 3, 4), (-0.3, 0, 0), 13, id="nearest at rest"),
        # It goes 3.9 m along each axis, and is nearest after 2 m of each, at (-1, 0, 1).
        pytest.param((1, 2, 3), (-0.3, -0.3, -0.3), math.sqrt(2), id="diagonal"),
    ],
)
def test_the_quick_bound_is_exact_for_a_straight_stop(position_m, velocity_m_s, range_m, axis):
    position_m, velocity_m_s = (np.roll(vector, axis).tolist() for vector in (position_m, velocity_m_s))
    assert least_stopping_range_m(position_m, velocity_m_s, [0.02] * 3, coast_s=3) == pytest.approx(range_m)


def test_the_quick_bound_of_a_creeping_approach_is_below_the_present_range():
    assert least_stopping_range_m((1, 0, 0), (-1e-7, 0, 0), [0.02] * 3, coast_s=3) == pytest.approx(
        1 - 3e-7, abs=1e-9
    )


def test_the_quick_bound_allows_for_an_axis_that_stops_sooner():
    # x goes 0.3 m/s × 13 s and y goes 0.3 m/s × 23 s, so x can lead the straight line by 10/23 of 3.9 m.
    range_m = least_stopping_range_m((0, 0, 50), (0.3, 0.3, 0), [0.02, 0.01, 0.02], coast_s=3)
    assert range_m == pytest.approx(50 - 3.9 * 10 / 23)


def test_the_quick_bound_is_never_above_the_range_of_a_simulated_stop():
    random, gaps_m = np.random.default_rng(1), []
    for _ in range(200):
        position_m, velocity_m_s = random.normal(0, 60, 3), random.normal(0, 0.6, 3)
        accelerations_m_s2 = random.uniform(0.008, 0.02, 3)
        bound_m = least_stopping_range_m(position_m, velocity_m_s, accelerations_m_s2, coast_s=2)
        times_s = np.arange(0, 500, 0.05)[:, None]
        speeds_m_s = (np.abs(velocity_m_s) - 0.75 * accelerations_m_s2 * (times_s - 2).clip(0)).clip(0)
        path_m = position_m + np.sign(velocity_m_s) * speeds_m_s.cumsum(axis=0) * 0.05
        gaps_m.append(np.linalg.norm(path_m, axis=1).min() - bound_m)
    assert min(gaps_m) > -0.1
    assert np.median(gaps_m) < 10


def test_each_state_has_the_margin_of_its_own_stop():
    states = np.array(
        [
            [210, 0, 0, -0.3, 0, 0],
            [0, 210, 0, 0, 0.3, 0],
            [0, 0, -210, 0, 0, 0.6],  # 1.8 m of reaction and 12 m of braking
            [0, 190, 0, 0, 0, 0],
        ]
    )
    assert stopping_margins_m(flight_config(), states, 0.02) == pytest.approx([6.1, 10, -3.8, -10])


def test_the_margin_is_the_least_on_the_way_and_not_that_at_rest():
    # The stop takes 23 s. An eighth of the way through it, the inspector passes the target at 5 m.
    states = np.array([[0.3 * 23 / 8, 5, 0, -0.3, 0, 0]])
    assert stopping_margins_m(flight_config(Zones(keep_out_m=1)), states, 0.02) == pytest.approx([4])
