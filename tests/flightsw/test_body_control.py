"""The control allocator against SciPy's milp, the attitude controller on a model axis, and the push queue."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from flightsw.control.allocation import Thrusters, allocate
from flightsw.control.attitude import AttitudeController, RateDemand
from flightsw.control.pushes import PushQueue
from flightsw.guidance.pointing import BODY_AXES, AttitudeAim
from flightsw.vehicle.pulses import Push
from tests.flightsw.rigid import (
    MAIN_AND_COUPLES,
    MASS_KG,
    rigid_config,
    shipped_config,
    thrusts_of,
    turns_of,
    wrenches_of,
)

NOTHING = (0.0, 0.0, 0.0)
MOST_ON_S = 0.87
# The allocator weighs a miss of less than this against the propellant that would remove it.
WORTHWHILE_M_S = 0.0015
ROOM_RAD_S = math.radians(0.05)
STOP = RateDemand(BODY_AXES, [(-ROOM_RAD_S, ROOM_RAD_S)] * 3, [(-ROOM_RAD_S, ROOM_RAD_S)] * 3)
DEADBAND_RAD = math.radians(0.6)


def thrusters_of(config, without=()):
    thrusts_n = thrusts_of(config)
    columns = (
        (wrenches_of(config)[:3] * thrusts_n).T / MASS_KG,
        turns_of(config),
        thrusts_n / 700,
        np.array([sheet.min_on_s for sheet in config.vehicle.thrusters]),
        np.full(len(thrusts_n), MOST_ON_S),
    )
    return Thrusters(*(np.delete(column, without, axis=0) for column in columns))


def least_propellant_kg(thrusters, delta_v_m_s, rate_rad_s, room_m_s):
    """Each on-time is zero or within its limits, which milp calls semi-continuous."""
    wanted, room = np.append(delta_v_m_s, -rate_rad_s), np.append(room_m_s, [ROOM_RAD_S] * 3)
    effects = np.hstack((thrusters.accelerations_m_s2, thrusters.turns_rad_s2)).T
    rows = LinearConstraint(effects / room[:, None], wanted / room - 1, wanted / room + 1)
    limits = Bounds(thrusters.least_on_s, thrusters.most_on_s)
    return milp(1e3 * thrusters.flows_kg_s, constraints=rows, integrality=2, bounds=limits).fun / 1e3


def assert_within_limits(thrusters, on_times_s):
    is_open = on_times_s != 0
    assert (on_times_s[is_open] > thrusters.least_on_s[is_open] - 1e-7).all()
    assert (on_times_s < MOST_ON_S + 1e-9).all()


@pytest.mark.parametrize(
    ("layout", "without", "dearest_cost"), [("pods12", [], 1), ("pods12", [2], 3), ("canted8", [], 3)]
)
def test_a_demand_is_met_with_nearly_the_least_propellant(layout, without, dearest_cost):
    thrusters, random = thrusters_of(shipped_config(layout), without), np.random.default_rng(1)
    pulse_m_s, spent_kg, least_kg = 0.819 * 0.05 / MASS_KG, [], []
    for _ in range(6):
        delta_v_m_s, rate_rad_s = random.uniform(-0.003, 0.003, 3), np.radians(random.uniform(-0.5, 0.5, 3))
        on_times_s = allocate(thrusters, tuple(delta_v_m_s), tuple(rate_rad_s), STOP, dearest_cost)
        assert_within_limits(thrusters, on_times_s)
        assert on_times_s @ thrusters.turns_rad_s2 == pytest.approx(-rate_rad_s, abs=1.05 * ROOM_RAD_S)
        misses_m_s = np.abs(on_times_s @ thrusters.accelerations_m_s2 - delta_v_m_s)
        assert misses_m_s.max() < WORTHWHILE_M_S
        # A miss of 0.4 of the smallest pulse is free. milp may also miss by whatever the allocator did.
        room_m_s = np.maximum(0.4 * pulse_m_s, misses_m_s)
        spent_kg.append(on_times_s @ thrusters.flows_kg_s)
        least_kg.append(least_propellant_kg(thrusters, delta_v_m_s, rate_rad_s, room_m_s))
    assert sum(spent_kg) == pytest.approx(sum(least_kg), rel=0.05)


def test_each_thruster_keeps_the_minimum_on_time_of_its_own_data_sheet():
    thrusters = thrusters_of(rigid_config({"inspector.thrusters": MAIN_AND_COUPLES}))
    for delta_v_m_s in np.geomspace(2e-4, 0.06, 12):
        on_times_s = allocate(thrusters, (delta_v_m_s, 0, 0), (0.002, 0, -0.003), STOP, 1)
        assert_within_limits(thrusters, on_times_s)
        assert on_times_s @ thrusters.accelerations_m_s2 == pytest.approx((delta_v_m_s, 0, 0), abs=1e-4)


def test_nothing_fires_for_a_demand_that_is_already_met():
    assert not allocate(thrusters_of(shipped_config()), (1e-4, 0, 0), (ROOM_RAD_S / 2, 0, 0), STOP, 1).any()


@pytest.mark.parametrize("layout", ["pods12", "canted8"])
def test_in_saturation_the_attitude_comes_first(layout):
    thrusters, rate_rad_s = thrusters_of(shipped_config(layout)), np.radians((2, -1, 1.5))
    on_times_s = allocate(thrusters, (1, -1, 1), tuple(rate_rad_s), STOP, 3)
    assert_within_limits(thrusters, on_times_s)
    assert on_times_s.max() == pytest.approx(MOST_ON_S)
    assert on_times_s @ thrusters.turns_rad_s2 == pytest.approx(-rate_rad_s, abs=1.05 * ROOM_RAD_S)
    assert on_times_s @ thrusters.accelerations_m_s2 @ (1, -1, 1) > 0.01


def demand_for(controller, error_rad, rate_rad_s, turning_rad_s2=0.1):
    aim = AttitudeAim(lambda _: tuple(error_rad), BODY_AXES, (DEADBAND_RAD,) * 3)
    return controller.demand(aim, tuple(rate_rad_s), math.radians(3), turning_rad_s2, 1e-4, is_firing=False)


@pytest.mark.parametrize("turning_rad_s2", [0.1, 0.002])
def test_a_slew_keeps_its_rate_limit_and_stops_in_the_deadband(turning_rad_s2):
    controller, axis = AttitudeController(frame_s=1.0), np.array((2, -1, 2)) / 3
    error_rad, rate_rad_s, speeds_rad_s, left_rad = math.radians(150) * axis, np.zeros(3), [], []
    for _ in range(200):
        if demand := demand_for(controller, error_rad, rate_rad_s, turning_rad_s2):
            change_rad_s = np.clip(rate_rad_s, *np.transpose(demand.preferred)) - rate_rad_s
            rate_rad_s = rate_rad_s + np.clip(change_rad_s, -turning_rad_s2, turning_rad_s2)
        error_rad = error_rad - rate_rad_s
        speeds_rad_s.append(np.linalg.norm(rate_rad_s))
        left_rad.append(error_rad)
    # The limit is the top of a tolerance of 15 % either way.
    assert 3 * 0.85 / 1.15 < math.degrees(max(speeds_rad_s)) <= 3
    assert (left_rad @ axis).min() > -2 * DEADBAND_RAD
    assert np.abs(left_rad[-50:]).max() < DEADBAND_RAD
    assert not controller.is_slewing


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("rate_deg_s", "coasts"), [(0.199, True), (0.201, False), (-0.599, True)])
def test_it_coasts_unless_the_error_would_leave_the_deadband_in_a_frame_and_a_half(sign, rate_deg_s, coasts):
    error_rad, rate_rad_s = np.radians((0, -0.3 * sign, 0)), np.radians((0, rate_deg_s * sign, 0))
    assert (demand_for(AttitudeController(1.0), error_rad, rate_rad_s) is None) is coasts


def push(start_s, duration_s, *acceleration_m_s2):
    return Push(round(start_s * 1e6), round(duration_s * 1e6), acceleration_m_s2)


def taken_m_s(pushes, frames, sliver_m_s):
    queue = PushQueue()
    for each in pushes:
        queue.add(each)
    taken = np.array([queue.take(frame * 10**6, sliver_m_s) for frame in range(1, frames + 1)])
    assert queue.waiting == []
    return taken


def test_each_frame_takes_its_part_of_the_pushes():
    taken = taken_m_s([push(2.5, 1, 0, -0.02, 0), push(1.5, 2, 0.01, 0, 0)], 4, 0.002)
    assert taken == pytest.approx(np.array([(0, 0, 0), (5, 0, 0), (10, -10, 0), (5, -10, 0)]) / 1000)


def test_a_sliver_at_either_end_goes_with_its_neighbour():
    first, second, third, fourth = taken_m_s([push(0.9, 2.2, 0.01, 0, 0)], 4, 0.002)[:, 0]
    assert (first, fourth) == (0, 0)
    assert second + third == pytest.approx(0.022)


def test_no_delta_v_is_lost_and_none_is_made():
    random = np.random.default_rng(1)
    for _ in range(20):
        pushes = [push(*random.uniform(0.01, 4, 2), *random.normal(0, 0.004, 3)) for _ in range(4)]
        whole_m_s = sum(np.array(each.acceleration_m_s2) * each.duration_us / 1e6 for each in pushes)
        assert taken_m_s(pushes, 9, 0.002).sum(axis=0) == pytest.approx(whole_m_s)


def test_pushes_that_overlap_become_one_burn_along_their_sum():
    queue = PushQueue()
    queue.add_as_burn(push(10, 3, 0.1, 0, 0), 0.1)
    queue.add_as_burn(push(10, 4, 0, 0.1, 0), 0.1)
    [burn] = queue.waiting
    assert (burn.start_us, burn.duration_us) == (10**7, 5 * 10**6)
    assert burn.delta_v_m_s == pytest.approx((0.3, 0.4, 0))


def test_a_push_that_is_put_off_holds_up_only_those_that_it_would_overlap():
    queue = PushQueue()
    for start_s in (1, 4, 20):
        queue.add(push(start_s, 2, 0.01, 0, 0))
    queue.put_off(3 * 10**6)
    assert queue.waiting == [push(start_s, 2, 0.01, 0, 0) for start_s in (3, 5, 20)]
