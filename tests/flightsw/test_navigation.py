import numpy as np
import pytest

from firmware_iface.protocol.ledger import Edge
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation.filter import RelativeFilter
from groundsim.truth.dispersions import DispersedThruster
from tests.missions import SHORT_HOP, Loop, config_for, legs

FIRST_LEG = {"legs": legs(((0, 250, 0), 600))}


def test_the_errors_agree_with_the_covariance():
    squared = []
    for seed in range(10):
        loop = Loop({"legs": legs(((-250, 40, 10), 180)), "seed": seed})
        # After the first burn, in the coast, and after braking.
        for time_s in (30, 100, 180):
            loop.run_until(time_s)
            navigation = loop.navigation
            error = navigation.state - loop.truth
            squared.append(error @ np.linalg.solve(navigation.covariance, error))
    # The mean of 30 draws of chi-square with six degrees of freedom, at 99.9 %.
    assert 4.1 < np.mean(squared) < 8.3


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_learns_a_thrusters_strength(seed):
    loop = Loop({**FIRST_LEG, "seed": seed, "errors.thrust_3sigma_percent": 30})
    loop.run_until(300)
    true_m_s2 = DispersedThruster(loop.config.truth, 2).thrust_n / loop.simulator.latest.mass_kg
    assert true_m_s2 != pytest.approx(0.819 / 50, rel=0.015)
    assert loop.navigation.thrust.strength(2)[0] * loop.navigation.nominal_acceleration_m_s2 == pytest.approx(
        true_m_s2, rel=0.01
    )


@pytest.mark.parametrize("error_m", [5, float("nan")])
def test_an_outlier_is_reported_and_changes_nothing(error_m):
    def spoil(packet):
        return packet._replace(
            range_bearing=packet.range_bearing._replace(range_m=packet.range_bearing.range_m + error_m)
        )

    spoiled, blind = Loop(SHORT_HOP), Loop(SHORT_HOP)
    for loop, alter in ((spoiled, spoil), (blind, lambda packet: packet._replace(range_bearing=None))):
        loop.run_until(20)
        loop.run_until(21, alter)
    assert spoiled.telemetry == blind.telemetry
    spoiled.run_until(22)
    assert spoiled.events[-1].name == "sensor-outliers"


def test_thrust_counts_between_the_sensed_edges_even_when_they_come_late():
    flight = config_for({"errors.enabled": False}).flight
    prompt, late, idle = (RelativeFilter(flight, OrbitModel(flight.target)) for _ in range(3))
    edges = [Edge(0, 12, True), Edge(900_000, 4, True), Edge(1_400_000, 4, False)]
    prompt.advance(3_000_000, edges)
    late.advance(2_000_000, edges[:2])
    late.advance(3_000_000, edges[2:])
    idle.advance(3_000_000, edges[1:])
    delta_v_m_s = 0.819 / 50 * 0.5
    assert (prompt.state - idle.state)[[2, 5]] == pytest.approx([delta_v_m_s * 1.85, delta_v_m_s], rel=1e-4)
    assert late.state == pytest.approx(prompt.state, abs=1e-6)
