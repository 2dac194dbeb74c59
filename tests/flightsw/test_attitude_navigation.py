"""The attitude filter, the torque filter and the torque monitor, on motion that is worked out here."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from firmware_iface.protocol.ledger import Edge
from flightsw.messages import BodySensors
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation.attitude import AttitudeNavigation
from flightsw.navigation.attitude_filter import AttitudeFilter
from flightsw.navigation.on_times import OnTimeCounter
from flightsw.navigation.torque_filter import TorqueFilter
from tests.flightsw.rigid import INERTIA_KG_M2, shipped_config, turns_of

ARCSEC_RAD = math.radians(1 / 3600)
# 0.15°/√h, over a second and as the mean of 0.1 s.
WALK_RAD = math.radians(0.15) / 60
GYRO_RAD_S = WALK_RAD / math.sqrt(0.1)
ISOLATION = 12
LEVEL = (1.0, 0.0, 0.0, 0.0)


def new_filter():
    """Its star tracker looks along z, with errors of 10″ across and 60″ about that axis."""
    return AttitudeFilter(replace(shipped_config().attitude, initial_estimate=LEVEL))


def error_rad(mekf, truth):
    return (Rotation.from_quat(mekf.quaternion, scalar_first=True).inv() * truth).as_rotvec()


def test_the_attitude_filter_settles_where_the_riccati_equation_says():
    mekf = new_filter()
    for second in range(1, 2001):
        mekf.advance(second * 10**6, (0, 0, 0))
        mekf.correct(LEVEL)
    assert np.sqrt(mekf.covariance.diagonal()[:3]) / ARCSEC_RAD == pytest.approx((7.6, 7.6, 22.5), abs=0.06)


def test_it_learns_the_bias_of_a_turning_gyro_and_knows_its_own_error():
    mekf, random, count = new_filter(), np.random.default_rng(1), 1000
    rate_rad_s, bias_rad_s = np.radians((0.5, -0.3, 0.8)), np.array((8, -6, 7)) * ARCSEC_RAD
    truths = Rotation.from_rotvec(np.outer(np.arange(1, count + 1), rate_rad_s))
    fixes = truths * Rotation.from_rotvec(random.normal(size=(count, 3)) * (10, 10, 60) * ARCSEC_RAD)
    estimates, covariances = [], []
    for second, fix in enumerate(fixes.as_quat(scalar_first=True).tolist(), 1):
        mekf.advance(second * 10**6, rate_rad_s + bias_rad_s + random.normal(0, WALK_RAD, 3))
        mekf.correct(fix)
        estimates.append(mekf.quaternion)
        covariances.append(mekf.covariance[:3, :3])
    errors_rad = (Rotation.from_quat(estimates, scalar_first=True).inv() * truths).as_rotvec()
    chi_squares = np.einsum("ni,nij,nj->n", errors_rad, np.linalg.inv(covariances), errors_rad)
    assert chi_squares.mean() == pytest.approx(3, abs=0.4)
    # The random walk of 9″/√s leaves 0.3°/h after 1,000 s.
    assert mekf.bias_rad_s == pytest.approx(bias_rad_s, abs=ARCSEC_RAD)


@pytest.mark.parametrize("has_restarted", [False, True])
def test_a_star_fix_replaces_an_estimate_that_is_far_off_or_unknown(has_restarted):
    mekf, truth = new_filter(), Rotation.from_rotvec((2, -1, 0.5))
    if has_restarted:
        mekf.start_afresh(0)
    assert mekf.is_known is not has_restarted
    mekf.advance(10**6, (0, 0, 0))
    mekf.correct(tuple(truth.as_quat(scalar_first=True)))
    assert mekf.is_known
    assert error_rad(mekf, truth) == pytest.approx(np.zeros(3), abs=1e-12)
    assert mekf.bias_rad_s == (0, 0, 0)


def test_a_thruster_pushes_only_while_its_feed_is_open_too():
    counter = OnTimeCounter(shipped_config().vehicle.layout)
    counter.add([Edge(100_000, 4, True), Edge(300_000, ISOLATION, True), Edge(1_200_000, ISOLATION, False)])
    assert counter.take_s(10**6) == pytest.approx(0.7 * np.eye(12)[4])
    assert counter.take_s(2 * 10**6) == pytest.approx(0.2 * np.eye(12)[4])
    assert counter.fed_valves == []


def test_the_torque_filter_follows_eulers_equations():
    def slope(_, rate_rad_s):
        return np.linalg.solve(INERTIA_KG_M2, -np.cross(rate_rad_s, INERTIA_KG_M2 @ rate_rad_s))

    torques, start_rad_s = TorqueFilter(shipped_config()), np.radians((5, -8, 10))
    end_rad_s = solve_ivp(slope, (0, 1), start_rad_s, rtol=1e-11, atol=1e-13).y[:, -1]
    torques.take_rate(start_rad_s)
    residual = torques.compare(10**6, 1.0, np.zeros(12), end_rad_s)
    assert np.linalg.norm(residual.residual_rad_s) < 1e-3 * np.linalg.norm(end_rad_s - start_rad_s)


def test_the_torque_filter_learns_each_thrusters_strength():
    config, random = shipped_config(), np.random.default_rng(2)
    torques, shares = TorqueFilter(config), random.uniform(0.96, 1.04, 12)
    assert torques.turns_rad_s2 == pytest.approx(turns_of(config))
    for frame in range(120):
        on_times_s = 0.1 * np.eye(12)[frame % 12]
        rate_rad_s = (on_times_s * shares) @ turns_of(config) + random.normal(0, GYRO_RAD_S / 3, 3)
        torques.take_rate((0, 0, 0))
        torques.correct(torques.compare(frame * 10**6, 1.0, on_times_s, rate_rad_s))
    learned, sigmas = np.transpose([torques.strength(valve) for valve in range(12)])
    assert learned == pytest.approx(shares, abs=0.012)
    assert sigmas.max() < 0.008


class Body:
    """A body whose thrusters the test fires once a second, with noise on each pulse and on the gyro."""

    def __init__(self, seed=1):
        config = shipped_config()
        self.navigation = AttitudeNavigation(config, OrbitModel(config.target))
        self.random, self.turns_rad_s2 = np.random.default_rng(seed), turns_of(config)
        self.shares, self.leaks_s = self.random.normal(1, 0.0167, 12), np.zeros(12)
        self.rate_rad_s, self.now_us, self.unreported = np.zeros(3), 0, [Edge(-1, ISOLATION, True)]
        self._report([])

    def fire(self, valves=(), on_time_s=0.1, late_edges=0, is_cut=False):
        """The faults that are found in this frame. Its last `late_edges` are reported with the next one."""
        on_times_s = np.isin(range(12), valves) * on_time_s
        pushes_s = np.maximum(on_times_s, self.leaks_s) * self.shares * self.random.normal(1, 0.01, 12)
        self._coast_half_a_second()
        self.rate_rad_s = self.rate_rad_s + pushes_s @ self.turns_rad_s2
        self._coast_half_a_second()
        for sign in (-1, 1):
            time_us = self.now_us + round(1e6 * (0.5 + sign * on_time_s / 2))
            self.unreported += [Edge(time_us, valve, sign < 0) for valve in valves]
        self.now_us += 10**6
        count = 0 if is_cut else len(self.unreported) - late_edges
        edges, self.unreported = self.unreported[:count], self.unreported[count:]
        return self._report(None if is_cut else edges)

    def fire_in_turn(self, frames):
        """Each thruster, and then the one that undoes its torque."""
        opposites = np.argmin(self.turns_rad_s2 @ self.turns_rad_s2.T / self._sizes(), axis=1)
        valves = [opposites[n // 2 % 12] if n % 2 else n // 2 % 12 for n in range(frames)]
        return [found for valve in valves for found in self.fire([int(valve)])]

    def _sizes(self):
        return np.linalg.norm(self.turns_rad_s2, axis=1)

    def _coast_half_a_second(self):
        for _ in range(4):
            spin = np.linalg.solve(INERTIA_KG_M2, np.cross(INERTIA_KG_M2 @ self.rate_rad_s, self.rate_rad_s))
            self.rate_rad_s = self.rate_rad_s + spin / 8

    def _report(self, edges):
        rate_rad_s = tuple(self.rate_rad_s + self.random.normal(0, GYRO_RAD_S, 3))
        sensors, state = (
            BodySensors(rate_rad_s, (0, 0, 0), None, None, None),
            np.array([0, -300, 0, 0, 0, 0.0]),
        )
        findings = self.navigation.update(self.now_us, sensors, edges, state, has_gas=True)
        return [(str(each.fault), each.valve, dict(each.details)) for each in findings.detections]


def test_sound_thrusters_raise_no_alarm():
    assert Body().fire_in_turn(240) == []


@pytest.mark.parametrize("valve", range(12))
def test_a_leak_is_named_in_its_second_frame(valve):
    body = Body(seed=valve)
    assert body.fire() == []
    body.leaks_s[valve] = 0.4
    assert body.fire() == []
    body.leaks_s[valve] = 1.0
    assert body.fire() == [("valve-stuck-open", valve, {})]


def test_one_kick_is_no_leak():
    body = Body()
    body.leaks_s[3] = 0.2
    found = body.fire()
    body.leaks_s[3] = 0
    assert found + body.fire_in_turn(48) == []


@pytest.mark.parametrize("valve", [0, 5, 10])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_dead_or_weak_thruster_is_named_within_two_rounds(valve, share):
    body = Body(seed=valve)
    body.shares[valve] = share
    weak = ("valve-weak", valve, {"thrust_percent": pytest.approx(50, abs=5)})
    assert body.fire_in_turn(48) == [weak if share else ("valve-stuck-closed", valve, {})]


@pytest.mark.parametrize("late_edges", [1, 2])
def test_edges_that_are_reported_a_frame_late_raise_no_alarm(late_edges):
    body = Body()
    assert body.fire([3], late_edges=late_edges) + body.fire() + body.fire_in_turn(24) == []


def test_a_gap_in_the_reports_raises_no_alarm():
    body = Body()
    assert body.fire([3], is_cut=True) + body.fire([3], is_cut=True) + body.fire_in_turn(24) == []
