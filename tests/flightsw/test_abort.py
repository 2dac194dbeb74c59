"""An abort brakes first, with the thrust that the valves' rests leave it."""

from dataclasses import replace

import numpy as np
import pytest

from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.safety.abort import cheapest_abort, plan_abort
from flightsw.safety.braking import planned_stopping_margins_m
from flightsw.safety.monitor import ZoneMonitor
from flightsw.vehicle.effectiveness import Effectiveness
from flightsw.vehicle.thrusters import Thruster
from tests.flightsw.flights import IDEAL, Flown, scenario_file
from tests.flightsw.test_braking import flight_config
from tests.flightsw.test_monitor import X, look, situation
from tests.missions import config_for

ACCELERATION_M_S2 = 0.819 / 50


def test_an_abort_far_from_the_sphere_stops_closing_at_once():
    keys = {"zones.keep_out_m": 20, "guidance.abort_at_s": 60, **IDEAL}
    flight = Flown((0, -200, 0), [{"to_m": [0, -40, 0], "time_s": 400}], keys)
    state = flight.state_at(60)
    range_m, speed_m_s = np.linalg.norm(state[:3]), np.linalg.norm(state[3:])
    assert speed_m_s > 0.35
    # It reacts within 3 s, and counts on 75 % of its thrust. It may give up 1 m, and 1 % of its room.
    stop_m = 3 * speed_m_s + speed_m_s**2 / (2 * 0.75 * ACCELERATION_M_S2)
    assert flight.ranges_m.min() > range_m - stop_m - 1 - 0.01 * range_m
    assert flight.summary["final_mode"] == "drift"


def test_thrusters_that_can_hardly_push_get_no_abort_rather_than_one_of_years():
    config = config_for({"zones.keep_out_m": 20, **IDEAL}, scenario_file()).flight
    at_rest = (config, OrbitModel(config.target), np.array([0, -200.0, 0, 0, 0, 0]), 0)
    with pytest.raises(NoPlanError, match="over 10 days"):
        plan_abort(*at_rest, config.allocator.weakened(1e-6), 10.0)


def test_with_too_little_propellant_to_brake_it_takes_the_cheapest_way():
    config = config_for({"zones.keep_out_m": 20, **IDEAL}, scenario_file()).flight
    # Closing at 0.4 m/s, on a path that orbital motion carries past the sphere anyway.
    flying = (config, OrbitModel(config.target), np.array([0, -200, 0, 0, 0.4, 0]), 0, config.allocator)
    braking, frugal = plan_abort(*flying, 10.0), plan_abort(*flying, 0.3)
    # Braking takes nearly all of the speed off.
    assert braking.delta_v_m_s == pytest.approx(0.4, rel=0.25)
    assert frugal.delta_v_m_s == cheapest_abort(*flying).delta_v_m_s < 0.3
    assert frugal.is_safe
    assert frugal.path.closest_approach()[1] < 180 < braking.path.closest_approach()[1]


def test_a_valve_that_rests_half_of_the_time_needs_twice_the_way_to_stop():
    config = flight_config()
    resting = Thruster("test", thrust_n=2, min_on_s=0.05, max_on_s=10, min_off_s=10)
    config = replace(config, vehicle=replace(config.vehicle, thruster=resting))
    # From 0.3 m/s, the reaction takes 0.9 m and braking 3 m, or here 6 m. The valve's delays add 1 % to that.
    state = np.array([[210, 0, 0, -0.3, 0, 0]])
    assert planned_stopping_margins_m(config, state) == pytest.approx([10 - 0.9 - 6], abs=0.1)
    for range_m, is_alarm in ((207.5, False), (207.3, True)):
        now = situation(range_m * X, -0.3 * X)
        now.allocator = config.allocator
        assert look(ZoneMonitor(config), now, None, False) is is_alarm


def test_steeply_canted_thrusters_still_have_a_burn_to_abort_with():
    # Four thrusters at the aft corners, each with a third of its thrust along x. Their torques cancel.
    corners = [(y, z) for y in (1, -1) for z in (1, -1)]
    directions = np.array([(1, 2 * y, -2 * z) for y, z in corners]) / 3
    arms_m = np.array([(-0.2, 0.15 * y, 0.1 * z) for y, z in corners])
    matrix = np.hstack((directions, np.cross(arms_m, directions))).T
    assert Effectiveness(matrix, np.full(4, 0.2)).main_burn_n() == pytest.approx([0.2] * 4)
