import math
from itertools import pairwise

import numpy as np
import pytest

from flightsw import NoPlanError, Thruster, plan_transfer
from flightsw.vehicle.thrusters import CATALOGUE, find_thruster
from tests.flightsw.oracle import N, coast, fly_pulses
from tests.published import APPROACH_MU_M3_S2, APPROACH_POINTS_M, APPROACHES, FINITE_BURNS, ISS_POINTS_M

PERIOD_S = math.tau / N


def approach(start, aim, time_s):
    return plan_transfer(
        APPROACH_POINTS_M[start], APPROACH_POINTS_M[aim], time_s, mu_m3_s2=APPROACH_MU_M3_S2, keep_out_m=100
    )


@pytest.mark.parametrize(("time_s", "start", "aim", "first_m_s", "second_m_s", "safe"), APPROACHES)
def test_the_published_approaches(time_s, start, aim, first_m_s, second_m_s, safe):
    plan = approach(start, aim, time_s)
    assert [math.hypot(*burn.delta_v_m_s) for burn in plan.burns] == pytest.approx(
        [first_m_s, second_m_s], abs=1e-4
    )
    assert plan.safe is safe


def test_a_brief_dip_is_found_by_minimising():
    plan = approach(1, 5, 3600)
    assert plan.min_range_m == pytest.approx(97.36, abs=0.005)
    assert plan.min_range_time_s == pytest.approx(3587, abs=0.5)


@pytest.mark.parametrize(("thruster", "start", "aim", "time_s", "on_times_s", "misses"), FINITE_BURNS)
def test_the_published_finite_burns(thruster, start, aim, time_s, on_times_s, misses):
    plan = plan_transfer(
        ISS_POINTS_M[start], ISS_POINTS_M[aim], time_s, thruster=thruster, method="impulsive"
    )
    pulses = sorted(plan.pulses, key=lambda pulse: (pulse.start_us > 0, pulse.valve))
    assert [pulse.duration_us / 1e6 for pulse in pulses] == pytest.approx(on_times_s, abs=0.002)
    assert [pulse.end_us for pulse in pulses[2:]] == [time_s * 10**6] * 2
    assert np.abs(plan.miss_m[:2]) == pytest.approx(misses[:2], abs=0.003)
    assert np.abs(plan.miss_m_s[:2]) == pytest.approx(misses[2:], abs=0.001)


def test_the_three_dimensional_example_of_curtis():
    radius_m = (3.986004418e14 / 0.00115697**2) ** (1 / 3)
    plan = plan_transfer([20e3] * 3, [0] * 3, 8 * 3600, velocity_m_s=[-20, 20, -5], radius_m=radius_m)
    assert plan.burns[0].delta_v_m_s == pytest.approx((29.357511, -66.751151, 13.029720), abs=1e-5)
    assert plan.burns[1].delta_v_m_s == pytest.approx((25.820816, 0.472351, 24.493024), abs=1e-5)


@pytest.mark.parametrize(("periods", "burn_m_s"), [(0.5, (-0.281594, 0, 0)), (1, (0, -0.059756, 0))])
@pytest.mark.parametrize("digits", [1, 12])
def test_a_singular_time_that_can_be_reached_is(periods, burn_m_s, digits):
    time_s = round(periods * math.tau * (6_798_137**3 / 3.986004418e14) ** 0.5, digits)
    plan = plan_transfer([0, -1000, 0], [0, 0, 0], time_s, radius_m=6_798_137)
    assert plan.burns[0].delta_v_m_s == pytest.approx(burn_m_s, abs=1e-5)


@pytest.mark.parametrize(
    ("periods", "aim_m", "plane"),
    [(0.5, (0, 0, 20), "out-of-plane"), (1, (50, 0, 0), "in-plane"), (1.40673, (0, 0, 0), "in-plane")],
)
def test_one_that_cannot_is_refused_with_times_that_work(periods, aim_m, plane):
    with pytest.raises(NoPlanError, match=f"singular time for {plane}") as refusal:
        plan_transfer([0, -1000, 0], aim_m, periods * PERIOD_S)
    for time_s in str(refusal.value).partition("Try ")[2].replace("or", "").split(" s")[:2]:
        plan = plan_transfer([0, -1000, 0], aim_m, float(time_s))
        assert coast([0, -1000, 0, *plan.burns[0].delta_v_m_s], float(time_s))[:3] == pytest.approx(
            aim_m, abs=1e-5
        )
        assert not plan.warnings


def test_a_nearly_singular_time_comes_with_a_warning():
    assert (
        "close to a singular time" in plan_transfer([0, -1000, 0], [0, 0, 20], PERIOD_S / 2 + 15).warnings[0]
    )


def assert_exact(start_m, aim_m, time_s, thruster, mass_kg=50, tick_us=1):
    plan = plan_transfer(start_m, aim_m, time_s, thruster=thruster, mass_kg=mass_kg, tick_us=tick_us)
    acceleration_m_s2 = thruster.thrust_n / mass_kg
    arrival = fly_pulses([*start_m, 0, 0, 0], time_s, plan.pulses, acceleration_m_s2)
    assert math.dist(arrival[:3], aim_m) < 1e-3
    assert np.linalg.norm(arrival[3:]) < 1e-5 + 3 * acceleration_m_s2 * tick_us / 1e6
    for pulse in plan.pulses:
        assert thruster.min_on_s <= pulse.duration_us / 1e6 <= thruster.max_on_s
        assert pulse.start_us % tick_us == pulse.duration_us % tick_us == 0
        assert 0 <= pulse.start_us < pulse.end_us <= time_s * 1e6
    for first, second in pairwise(sorted(plan.pulses, key=lambda pulse: (pulse.valve, pulse.start_us))):
        assert first.valve != second.valve or second.start_us - first.end_us >= thruster.min_off_s * 1e6
    return plan


@pytest.mark.parametrize("thruster", CATALOGUE, ids=lambda thruster: thruster.name)
def test_exact_schedules_arrive_within_a_millimetre(thruster):
    draw = np.random.default_rng(0)
    for _ in range(8):
        start_m, aim_m = draw.normal(size=(2, 3)) * 10 ** draw.uniform(-1, 2.3, (2, 3))
        assert_exact(start_m, aim_m, round(draw.uniform(600, 2400)), thruster, draw.uniform(20, 80))


def test_long_burns_are_split():
    plan = assert_exact((-250, 0, 0), (0, 250, 0), 800, find_thruster("MD08"), mass_kg=200)
    assert sum(pulse.duration_us for pulse in plan.pulses if pulse.valve_name == "A+y") > 100e6


def test_a_burn_under_the_minimum_is_flown_as_two_opposed_pulses():
    plan = assert_exact((0, 250, 0), (0, 250, 1), 600, find_thruster("11D428A"))
    assert [pulse.valve_name[1:] for pulse in plan.pulses].count("+z") == 2


def test_a_millisecond_timer_is_made_up_for():
    assert_exact((-250, 0, 0), (0, 250, 30), 600, find_thruster("MD08"), tick_us=1000)


@pytest.mark.parametrize("method", ["impulsive", "exact"])
def test_a_leg_too_short_is_refused_with_the_shortest_time(method):
    def plan(time_s):
        return plan_transfer((0, -250, 0), (0, -41.6, 0), time_s, thruster="MD08", method=method)

    with pytest.raises(NoPlanError, match="shortest time") as refusal:
        plan(100)
    shortest_s = refusal.value.shortest_time_s
    assert shortest_s == pytest.approx(2 * (208.4 / (0.819 / 50)) ** 0.5, rel=0.02)
    assert plan(shortest_s).pulses
    with pytest.raises(NoPlanError):
        plan(shortest_s - 1)


def test_the_rated_cycle_count_is_respected():
    with pytest.raises(NoPlanError, match="rated for 3 cycles"):
        plan_transfer(
            (-250, 0, 0), (0, 250, 0), 600, thruster=Thruster("worn", 0.819, 0.05, 5, rated_cycles=3)
        )


@pytest.mark.parametrize(
    ("written", "name"),
    [("МД08", "MD08"), ("md5", "MD5"), ("17Д58Э", "17D58E"), ("рдмт50м", "RDMT50M"), ("11Д428А", "11D428A")],
)
def test_thrusters_answer_to_their_cyrillic_names(written, name):
    assert find_thruster(written).name == name
