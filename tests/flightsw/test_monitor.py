"""The zone monitor, a millimetre to each side of where it must raise the alarm.

The sphere is 200 m. Braking counts on 0.015 m/s² after a reaction of 3 s, so a stop from 0.3 m/s takes
0.9 + 3 = 3.9 m. The alarm is due when less than 0.5 m would be left.
"""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from flightsw.motion.trajectory import Trajectory
from flightsw.safety.braking import planned_stopping_margins_m
from flightsw.safety.monitor import ZoneMonitor
from flightsw.vehicle.allocator import Allocator
from flightsw.zones import Port, Zones
from tests.flightsw.rigid import rigid_config
from tests.flightsw.test_braking import SPHERE, flight_config

NOMINAL_M_S2 = 0.02
# In the order of the valves: +x, -x, +y, -y, +z, -z.
PUSHES = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
X = PUSHES[0]
NOW_S = 100.0
CORRIDOR = Zones(200, ports=(Port("port", (10, 0, 0), (1, 0, 0), math.radians(30)),))


def situation(position_m, velocity_m_s=(0, 0, 0), time_s=NOW_S, sigmas=(0,) * 6, strengths=(1,) * 6):
    """`sigmas` are those of the position in m and the velocity in m/s. `strengths` are shares of nominal."""
    return SimpleNamespace(
        time_us=round(time_s * 1e6),
        state=np.array([*position_m, *velocity_m_s], float),
        covariance=np.diag(np.square(sigmas, dtype=float)),
        allocator=Allocator(NOMINAL_M_S2 * PUSHES * np.array(strengths)[:, None]),
    )


def look(monitor, now, planned, is_blind):
    return monitor.is_due(now.time_us, is_blind) and monitor.predicts_violation(
        now.time_us, now.state, now.covariance, now.allocator, planned, is_blind
    )


def alarms(now, planned=None, is_blind=False, zones=SPHERE):
    return look(ZoneMonitor(flight_config(zones)), now, planned, is_blind)


def assert_alarm_begins_at(range_m, outward=X, closing_m_s=0.0, planned=None, is_blind=False, **conditions):
    def alarms_at(at_m):
        return alarms(situation(at_m * outward, -closing_m_s * outward, **conditions), planned, is_blind)

    assert alarms_at(range_m + 0.001) is False
    assert alarms_at(range_m - 0.001) is True


@pytest.mark.parametrize("outward", PUSHES, ids=str)
@pytest.mark.parametrize(("closing_m_s", "range_m"), [(0, 200.5), (-0.3, 200.5), (0.3, 204.4), (0.6, 214.3)])
def test_half_a_metre_must_be_left_after_braking(outward, closing_m_s, range_m):
    assert_alarm_begins_at(range_m, outward, closing_m_s)


def test_exactly_half_a_metre_is_enough():
    assert not alarms(situation(200.5 * X))


def test_it_watches_from_time_zero():
    assert alarms(situation(200 * X, time_s=0))


def test_with_no_sphere_there_is_no_alarm():
    assert alarms(situation(0.1 * X, -0.3 * X), zones=Zones(keep_out_m=0)) is False


def test_a_pass_beside_the_sphere_is_no_alarm_however_fast():
    assert not alarms(situation((-100, 200.6, 0), 3 * X))


def test_a_stop_beyond_the_sphere_is_an_alarm_if_the_way_leads_through_it():
    # The stop from 4.5 m/s takes 688.5 m.
    assert alarms(situation(-300 * X, 4.5 * X))


@pytest.mark.parametrize(("distance_m", "is_alarm"), [(4.901, False), (4.899, True)])
def test_in_a_corridor_the_room_is_that_to_the_cones_wall(distance_m, is_alarm):
    # On the axis of a cone of 30°, the wall is half as far as the port: 0.5 m when 1 m from it.
    assert alarms(situation((10 + distance_m) * X, -0.3 * X), zones=CORRIDOR) is is_alarm


@pytest.mark.parametrize("axis", range(3))
def test_three_sigma_of_the_worst_position_axis_are_kept_clear(axis):
    sigmas_m = np.roll([0.4, 0.1, 0.2], axis)
    assert_alarm_begins_at(204.4 + 3 * 0.4, closing_m_s=0.3, sigmas=(*sigmas_m, 0, 0, 0))


@pytest.mark.parametrize("axis", range(3))
def test_three_sigma_of_the_worst_velocity_axis_are_kept_clear_for_the_reaction_time(axis):
    sigmas_m_s = np.roll([0.05, 0.01, 0.02], axis)
    assert_alarm_begins_at(204.4 + 3 * 0.05 * 3, closing_m_s=0.3, sigmas=(0, 0, 0, *sigmas_m_s))


@pytest.mark.parametrize(("is_blind", "unseen_s"), [(False, 3), (True, 120)])
def test_when_blind_the_velocity_error_grows_for_two_minutes(is_blind, unseen_s):
    sigmas = (0.4, 0.4, 0.4, 0.01, 0.01, 0.01)
    assert_alarm_begins_at(200.5 + 3 * (0.4 + 0.01 * unseen_s), is_blind=is_blind, sigmas=sigmas)


@pytest.mark.parametrize(
    ("valve", "braking_m"),
    [(0, 3 / 0.5), (1, 3 / 1.2), (2, 3 / 0.6), (3, 3 / 1.5), (4, 3 / 0.75), (5, 3 / 0.3)],
)
def test_it_brakes_with_the_valve_that_opposes_the_motion(valve, braking_m):
    # The inspector comes in from the side that this valve pushes it back to.
    strengths = (0.5, 1.2, 0.6, 1.5, 0.75, 0.3)
    assert_alarm_begins_at(200.5 + 0.9 + braking_m, PUSHES[valve], 0.3, strengths=strengths)


@pytest.mark.parametrize(
    ("delay_s", "time_s", "alarm_m"),
    [(0, 0, 201.7), (10, 12.999999, 199.3), (10, 13, 201.7), (10, 14, 201.7)],
)
def test_until_a_late_sensors_first_measurement_is_due_only_a_sure_violation_counts(delay_s, time_s, alarm_m):
    # The sensor's period is 3 s. Three sigma are 1.2 m, which count for the inspector and not against it.
    for offset_m, is_alarm in ((0.001, False), (-0.001, True)):
        monitor = ZoneMonitor(flight_config(sensor_delay_us=delay_s * 1_000_000))
        now = situation((alarm_m + offset_m) * X, time_s=time_s, sigmas=(0.4, 0, 0, 0, 0, 0))
        assert look(monitor, now, None, False) is is_alarm


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    ("farthest_m", "leads_out", "is_alarm"),
    [(206.501, True, True), (206.5, True, False), (206.499, True, False), (300, False, False)],
)
def test_a_departures_corridor_closes_once_the_inspector_is_surely_outside(
    axis, farthest_m, leads_out, is_alarm
):
    # That takes the clearance of 5 m, and three sigma of 0.5 m. The inspector's speed does not count.
    outward = PUSHES[2 * axis]
    corridor = Port("way", (0, 0, 0), tuple(outward), math.radians(30), (0, 1e9), leads_out)
    behind = Port("port", (0, 0, 0), tuple(-outward), math.radians(10))
    monitor = ZoneMonitor(flight_config(Zones(200, ports=(behind, corridor))))
    velocity_m_s = 3 * X * (farthest_m == 206.499)
    look(monitor, situation(farthest_m * outward, velocity_m_s, sigmas=(0.5, 0, 0, 0, 0, 0)), None, False)
    assert look(monitor, situation(100 * outward, time_s=2 * NOW_S), None, False) is is_alarm


def test_a_lost_valve_is_counted_as_a_tenth_of_nominal():
    assert_alarm_begins_at(200.5 + 0.9 + 30, closing_m_s=0.3, strengths=(0.01, 1, 1, 1, 1, 1))


@pytest.mark.parametrize("share", [1, 0.01])
def test_a_rigid_body_brakes_straight_with_whatever_authority_it_has(share):
    config = replace(rigid_config(), zones=SPHERE)
    # Plans count on 90 % of two thrusters for 0.876 s in each second. The reaction takes 2.104 s.
    braking_m_s2, outward = 0.75 * share * 0.9 * 0.876 * 2 * 0.819 / 50, np.array((2, -1, 2)) / 3
    range_m = 200.5 + 0.03 * 2.104 + 0.03**2 / (2 * braking_m_s2)
    for offset_m, is_alarm in ((0.001, False), (-0.001, True)):
        now = situation((range_m + offset_m) * outward, -0.03 * outward)
        now.allocator = config.authority.weakened(share)
        assert look(ZoneMonitor(config), now, None, False) is is_alarm


def test_a_rigid_bodys_plan_is_judged_with_the_same_braking():
    config, outward = replace(rigid_config(), zones=SPHERE), np.array((2, -1, 2)) / 3
    stop_m = 0.3 * 2.104 + 0.3**2 / (2 * 0.75 * 0.9 * 0.876 * 2 * 0.819 / 50)
    states = np.array([[*210 * outward, *-0.3 * outward]])
    assert planned_stopping_margins_m(config, states) == pytest.approx([10 - stop_m], abs=0.001)


def plan(ranges_m, closing_m_s=0.0):
    """A plan along x. `ranges_m` has the range at each time in seconds."""
    states = [[range_m, 0, 0, -closing_m_s, 0, 0] for range_m in ranges_m.values()]
    return Trajectory(np.array(list(ranges_m), float), np.array(states, float))


@pytest.mark.parametrize(
    ("planned_m", "alarm_m"),
    [
        pytest.param(250, 200.5, id="a plan that keeps clear allows nothing"),
        pytest.param(201.2, 200.2, id="a plan near the sphere allows 1 m"),
        pytest.param(200, 199, id="a plan on the sphere allows 1 m"),
        pytest.param(194, 191, id="a plan inside the sphere allows half its depth"),
    ],
)
def test_only_doing_worse_than_the_plan_is_an_alarm(planned_m, alarm_m):
    assert_alarm_begins_at(alarm_m, planned=plan({0: planned_m, 200: planned_m}))


def test_exactly_the_allowance_is_no_alarm():
    assert not alarms(situation(199 * X), plan({0: 200, 200: 200}))


def test_the_plan_is_judged_by_its_own_stop_at_nominal_thrust():
    planned = plan({0: 203.9, 200: 203.9}, closing_m_s=0.3)
    assert_alarm_begins_at(199, planned=planned, strengths=(0.5,) * 6)


@pytest.mark.parametrize(
    ("time_s", "counts"),
    [(0, False), (79, False), (79.5, True), (80.5, True), (119.5, True), (120.5, True), (121, False)],
)
def test_the_plan_counts_for_20_s_each_way_and_up_to_the_next_sample(time_s, counts):
    ranges_m = dict.fromkeys([0, 79, 79.5, 80.5, 100, 119.5, 120.5, 121, 200], 250) | {time_s: 200}
    assert_alarm_begins_at(199 if counts else 200.5, planned=plan(ranges_m))


@pytest.mark.parametrize(
    "ranges_m",
    [
        pytest.param({95: 200, 105: 250, 200: 250}, id="just begun"),
        pytest.param({150: 200, 200: 250}, id="not yet begun"),
        pytest.param({0: 250, 10: 200}, id="over"),
    ],
)
def test_the_nearest_end_of_a_plan_counts(ranges_m):
    assert_alarm_begins_at(199, planned=plan(ranges_m))


def looks_again_after(rest_s, first, zones=SPHERE):
    """The inspector is put inside the sphere, which only a monitor at rest can miss."""
    monitor = ZoneMonitor(flight_config(zones))
    look(monitor, first, None, False)
    return look(monitor, situation(-100 * X, time_s=NOW_S + rest_s), None, False)


def test_far_from_the_sphere_it_rests_for_ten_seconds():
    assert looks_again_after(9.999, situation(1000 * X)) is False
    assert looks_again_after(10, situation(1000 * X)) is True


@pytest.mark.parametrize(("closing_m_s", "stop_m"), [(0, 0), (0.3, 3.9)])
@pytest.mark.parametrize(("strength", "weakest"), [(1, 1), (0.5, 0.5), (0.01, 0.1)])
@pytest.mark.parametrize(("rest_s", "outward"), [(0.5, X), (5, X), (5, PUSHES[4])])
def test_nearer_it_rests_until_the_room_could_be_used_up(
    closing_m_s, stop_m, strength, weakest, rest_s, outward
):
    # It reckons with a push of 0.04 m/s², whose speed also counts for the 3 s of the reaction. Each metre
    # flown under valves 10 % strong adds 1.1 / 0.75 m of braking, and more if a valve is weak.
    flown_m = (closing_m_s + 0.04 * 3) * rest_s + 0.04 * rest_s**2 / 2
    range_m = 200.5 + stop_m + flown_m * (1 + 1.1 / (0.75 * weakest)) + 3 * 0.1
    conditions = {"strengths": (1, 1, 1, strength, 1, 1), "sigmas": (0.1, 0, 0, 0, 0, 0)}
    first = situation(range_m * outward, -closing_m_s * outward, **conditions)
    assert not looks_again_after(rest_s - 0.001, first)
    assert looks_again_after(rest_s + 0.001, first)


@pytest.mark.parametrize("range_m", [200.5, 200.4, 150])
def test_with_no_room_it_does_not_rest(range_m):
    assert looks_again_after(0, situation(range_m * X))


def test_a_corridors_room_lengthens_the_rest_only_where_the_sphere_leaves_too_little():
    assert looks_again_after(0, situation(200.5 * X), CORRIDOR)
    assert not looks_again_after(9, situation(200.4 * X), CORRIDOR)


@pytest.mark.parametrize(
    ("outward", "strengths"),
    [
        pytest.param((1, 0, 0), (1,) * 6, id="one valve"),
        pytest.param((1, 1, 1), (1,) * 6, id="three valves"),
        pytest.param((-1, 0, 0), (1, 0.2, 1, 1, 1, 1), id="against a weak brake"),
    ],
)
@pytest.mark.parametrize("closing_m_s", [-0.02, 0, 0.1])
@pytest.mark.parametrize("range_m", [200.7, 203, 206])
def test_a_rest_never_delays_the_alarm_when_valves_push_the_wrong_way(
    outward, strengths, closing_m_s, range_m
):
    monitor, push_m_s2 = ZoneMonitor(flight_config()), -1.1 * NOMINAL_M_S2 * np.array(outward)
    direction = np.array(outward) / np.linalg.norm(outward)
    for time_s in np.arange(0, 60, 0.25):
        position_m = (range_m - closing_m_s * time_s) * direction + push_m_s2 * time_s**2 / 2
        now = situation(position_m, push_m_s2 * time_s - closing_m_s * direction, time_s, strengths=strengths)
        is_alarm = look(monitor, now, None, False)
        if alarms(now):
            break
    assert is_alarm


def test_going_blind_ends_a_rest():
    # The velocity's error takes 0.9 m with a sensor, and 36 m without.
    monitor, sigmas = ZoneMonitor(flight_config()), (0, 0, 0, 0.1, 0.1, 0.1)
    assert not look(monitor, situation(230 * X, sigmas=sigmas), None, False)
    assert look(monitor, situation(230 * X, time_s=NOW_S + 1, sigmas=sigmas), None, True)
