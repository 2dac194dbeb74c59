"""What a rigid body's layout can do, against SciPy's linprog and the geometry of the shipped layouts."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from flightsw.errors import NoPlanError
from flightsw.events import Fault
from flightsw.fdir.redundancy import BodyRedundancyManager
from flightsw.planning.capability import check_layout
from tests.flightsw.rigid import (
    MAIN_AND_COUPLES,
    MASS_KG,
    MD08_N,
    mounted,
    rigid_config,
    shipped_config,
    thrusts_of,
    wrenches_of,
)

FEED_A, FEED_B = tuple(range(12)), tuple(range(12, 24))


def pods(each=lambda number: {}):
    """The thrusters of pods12 as a scenario's tables. `each` gives the keys that one of them adds."""
    thrusters = shipped_config().vehicle.layout.thrusters
    return [mounted(t.name, t.position_m, t.direction, **each(n)) for n, t in enumerate(thrusters)]


def greatest_multiple(config, wrench):
    bounds = [*((0, thrust_n) for thrust_n in thrusts_of(config)), (0, None)]
    matrix = np.column_stack((wrenches_of(config), np.negative(wrench)))
    return -linprog([0] * (len(bounds) - 1) + [-1], A_eq=matrix, b_eq=np.zeros(6), bounds=bounds).fun


@pytest.mark.parametrize(
    ("layout", "least_n"), [("pods12", (1, 1, 1, 4, 4, 4)), ("canted8", (3, 1.5, 1.5, 3.33, 7.5, 3.53))]
)
def test_the_least_thrust_for_a_unit_force_or_torque(layout, least_n):
    effectiveness = shipped_config(layout).vehicle.effectiveness
    for sign in (1, -1):
        assert list(map(effectiveness.least_thrust_n, sign * np.eye(6))) == pytest.approx(least_n, abs=0.01)


@pytest.mark.parametrize("layout", ["pods12", "canted8"])
def test_any_wrench_about_an_offset_centre_of_mass(layout):
    config = rigid_config({"inspector.layout": layout, "inspector.centre_of_mass_m": [0.03, -0.02, 0.05]})
    effectiveness, matrix = config.vehicle.effectiveness, wrenches_of(config)
    for wrench in np.random.default_rng(1).normal(size=(5, 6)) * (1, 1, 1, 0.2, 0.2, 0.2):
        least_n = linprog(np.ones(matrix.shape[1]), A_eq=matrix, b_eq=wrench).fun
        assert effectiveness.least_thrust_n(wrench) == pytest.approx(least_n)
        multiple, thrusts_n = effectiveness.greatest(wrench)
        assert multiple == pytest.approx(greatest_multiple(config, wrench))
        assert matrix @ thrusts_n == pytest.approx(multiple * wrench)


@pytest.mark.parametrize(("layout", "survives"), [("pods12", True), ("canted8", False)])
def test_full_control_after_the_loss_of_one_thruster(layout, survives):
    effectiveness = shipped_config(layout).vehicle.effectiveness.without([2])
    costs = [effectiveness.least_thrust_n(wrench) for wrench in (*np.eye(6), *-np.eye(6))]
    assert (None not in costs) is survives


def test_pods12_plans_with_nine_tenths_of_two_thrusters_in_the_firing_time():
    authority = shipped_config().authority
    # A frame of 1 s loses 0.1 s of lead, the valve's 4 ms and 20 ms of quiet.
    expected_m_s2 = 0.9 * 0.876 * 2 * MD08_N / MASS_KG
    assert authority.along_m_s2 == pytest.approx([expected_m_s2] * 6, rel=1e-4)
    assert authority.costs == pytest.approx(np.ones(6))
    assert (authority.axes_at_once, authority.burn_axis, authority.missing) == (3, None, ())


@pytest.mark.parametrize(
    "keys",
    [
        {"inspector.layout": "canted8"},
        {"inspector.thrusters": pods(lambda n: {"thrust_n": 0.1, "min_on_s": 0.01} if n % 2 else {})},
    ],
    ids=["canted8", "mixed data sheets"],
)
def test_the_thrusters_can_give_every_corner_of_what_plans_count_on(keys):
    config = rigid_config(keys)
    authority, corners = config.authority, set()
    shares = np.clip(authority.axes_at_once - np.arange(3), 0, 1)
    for order, signs in product(permutations(shares), product((1, -1), repeat=3)):
        along_m_s2 = authority.along_m_s2[2 * np.arange(3) + np.less(signs, 0)]
        corners.add(tuple(MASS_KG * along_m_s2 * order * signs))
    assert min(0.876 * greatest_multiple(config, (*force_n, 0, 0, 0)) for force_n in corners) > 0.999


def test_a_vehicle_with_one_main_thruster_turns_it_onto_each_burn():
    authority = rigid_config({"inspector.thrusters": MAIN_AND_COUPLES}).authority
    assert authority.burn_axis == pytest.approx((1, 0, 0))
    assert (authority.missing, authority.missing_torques) == (("+Fy", "-Fy"), ())
    # Half a circle at 3°/s, there and back, and 20 s to see the target.
    assert 2 * 60 + 20 < authority.burn_spacing_us / 1e6 < 240


@pytest.mark.parametrize(
    ("rate_hz", "min_on_s", "frame_s"), [(1, 0.05, 1), (10, 0.05, 1), (0.5, 0.05, 2), (1, 0.5, 3)]
)
def test_a_frame_is_whole_cycles_of_at_least_a_second_and_four_short_pulses(rate_hz, min_on_s, frame_s):
    sheet = {"name": "MD08", "min_on_s": min_on_s}
    assert rigid_config({"guidance.rate_hz": rate_hz, "inspector.thruster": sheet}).frame_us == frame_s * 1e6


@pytest.mark.parametrize(
    ("thrusters", "keys", "cause"),
    [
        (MAIN_AND_COUPLES[:9], {}, r"no torque about \+x or -x \(\+Tx, -Tx\)"),
        (MAIN_AND_COUPLES, {"attitude.slews_to_burn": False}, r"no force along \+y or -y \(\+Fy, -Fy\)"),
        (MAIN_AND_COUPLES, {"guidance.method": "exact"}, r"\(\+Fy, -Fy\), so it slews to burn"),
    ],
)
def test_a_refusal_names_the_axis_that_is_missing(thrusters, keys, cause):
    inertia = {"inspector.inertia_kg_m2": np.diag((1.9, 2.3, 2.8)).tolist()}
    with pytest.raises(NoPlanError, match=cause):
        check_layout(rigid_config({"inspector.thrusters": thrusters, **inertia, **keys}))


def test_a_lone_thruster_is_refused_unless_nothing_is_pointed_or_planned():
    lone = {"inspector.thrusters": MAIN_AND_COUPLES[:1], "legs": [], "time.after_route_s": 60}
    check_layout(rigid_config({**lone, "attitude.pointing": "free"}))
    with pytest.raises(NoPlanError, match="no torque"):
        check_layout(rigid_config(lone))


def after_faults(config, *faults):
    redundancy = BodyRedundancyManager(config)
    for name, *fault in faults:
        redundancy.mark_failed(config.vehicle.layout.valve_named(name), *fault)
    return redundancy


@pytest.mark.parametrize(
    ("faults", "valves", "feed_mask", "usable_feed_mask"),
    [
        ([], FEED_A, 0b01, 0b11),
        ([("T3", Fault.VALVE_STUCK_OPEN)], FEED_B, 0b10, 0b10),
        ([("T3", Fault.VALVE_STUCK_CLOSED)], FEED_B, 0b10, 0b11),
        ([("T3", Fault.VALVE_WEAK, 0.5)], FEED_B, 0b10, 0b11),
        ([("A-isolation", Fault.VALVE_STUCK_CLOSED)], FEED_B, 0b10, 0b10),
        ([("T1", Fault.VALVE_STUCK_CLOSED), ("T24", Fault.VALVE_STUCK_CLOSED)], range(1, 23), 0b11, 0b11),
        ([("T1", Fault.VALVE_STUCK_OPEN), ("T24", Fault.VALVE_STUCK_CLOSED)], range(12, 23), 0b10, 0b10),
        ([("T1", Fault.VALVE_STUCK_OPEN), ("T24", Fault.VALVE_STUCK_OPEN)], (), 0, 0),
    ],
)
def test_pods24_flies_on_a_healthy_feed_and_never_on_one_that_leaks(
    faults, valves, feed_mask, usable_feed_mask
):
    assignment = after_faults(shipped_config("pods24"), *faults).assignment
    assert assignment.valves == tuple(valves)
    assert (assignment.feed_mask, assignment.usable_feed_mask) == (feed_mask, usable_feed_mask)


def test_the_preferred_feed_is_used_only_while_it_is_healthy():
    redundancy = after_faults(shipped_config("pods24"))
    redundancy.prefer(1)
    assert redundancy.assignment.valves == FEED_B
    redundancy.mark_failed(20, Fault.VALVE_STUCK_CLOSED)
    assert redundancy.assignment.valves == FEED_A


def test_feeds_that_cannot_fly_alone_are_both_open():
    config = rigid_config({"inspector.thrusters": pods(lambda n: {"feed": "AB"[n // 6]})})
    assert after_faults(config).assignment[::2] == (FEED_A, 0b11)


def test_a_leak_that_has_no_feed_cannot_be_isolated():
    config = rigid_config({"inspector.thrusters": pods(lambda n: {"feed": "A" if n else None})})
    assert after_faults(config, ("T1", Fault.VALVE_STUCK_OPEN)).unisolated_leak == 0
    assert after_faults(config, ("T2", Fault.VALVE_STUCK_OPEN)).unisolated_leak is None


@pytest.mark.parametrize(("share", "counted"), [(0.5, 0.5), (0.15, 0.15), (0.149, 0)])
def test_a_weak_thruster_counts_for_what_is_left_unless_that_is_useless(share, counted):
    redundancy = after_faults(shipped_config(), ("T1", Fault.VALVE_WEAK, share))
    assert redundancy.config.vehicle.thrust_shares == (counted, *[1] * 11)
    assert (0 in redundancy.assignment.valves) is bool(counted)
    assert not redundancy.assignment.lost
    assert not redundancy.lost_torques


@pytest.mark.parametrize(
    ("first", "then", "counted"),
    [
        ((Fault.VALVE_WEAK, 0.6), 0.3, 0.3),
        ((Fault.VALVE_WEAK, 0.3), 0.6, 0.3),
        ((Fault.VALVE_STUCK_CLOSED,), 0.6, 0),
    ],
)
def test_a_thruster_can_only_get_weaker(first, then, counted):
    redundancy = after_faults(shipped_config(), ("T1", *first), ("T1", Fault.VALVE_WEAK, then))
    assert redundancy.config.vehicle.thrust_shares[0] == counted


def test_a_lost_torque_is_named():
    # These are the four thrusters of pods12 with a torque about +x.
    names = [f"T{n + 1}" for n in np.flatnonzero(wrenches_of(shipped_config())[3] > 0)]
    redundancy = after_faults(shipped_config(), *((name, Fault.VALVE_STUCK_CLOSED) for name in names))
    assert "+Tx" in redundancy.lost_torques
    assert "-Tx" not in redundancy.lost_torques
