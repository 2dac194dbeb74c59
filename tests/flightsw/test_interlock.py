"""The interlock, at each side of each of its limits."""

import pytest

from flightsw.control.interlock import FiringInterlock
from flightsw.modes import Mode
from flightsw.vehicle.pulses import PulseLimits, ValvePulse

NOW_US = 5000
GOOD = ValvePulse(start_us=6000, duration_us=50, valve=0)

SHUT = "the interlock is shut"
NO_SUCH_VALVE = "there is no such thruster valve"
BAD_ON_TIME = "the on-time is outside the thruster's limits"
BAD_START = "the start is past, or too far ahead"
NOT_RESTED = "the valve has not rested"
WORN_OUT = "the valve has used its rated cycles"


LIMITS = PulseLimits(min_on_us=50, max_on_us=500, min_off_us=20, tick_us=1, rated_cycles=3)
MAIN_LIMITS = PulseLimits(min_on_us=200, max_on_us=900, min_off_us=70, tick_us=1, rated_cycles=2)


def new_interlock(limits=(LIMITS,) * 12, **options):
    return FiringInterlock(limits, horizon_us=2000, **options)


def updated_interlock(mode=Mode.TRANSFER, board_is_ready=True, is_stale=False, **options):
    interlock = new_interlock(**options)
    interlock.update(NOW_US, mode, board_is_ready, is_stale)
    return interlock


def answers(interlock, *starts_us, valve=0, now_us=NOW_US):
    return [interlock.admit(ValvePulse(start_us, 50, valve), now_us) for start_us in starts_us]


def interlock_after_a_cancel(cancel_us):
    """Valve 0 was to fire from 6000 to 6050 µs."""
    interlock = updated_interlock()
    assert interlock.admit(GOOD, NOW_US) is None
    interlock.pulses_were_cut(cancel_us)
    interlock.update(cancel_us, Mode.ABORT, True, False)
    return interlock


@pytest.mark.parametrize("now_us", [0, NOW_US])
def test_it_is_shut_until_opened(now_us):
    assert new_interlock().admit(GOOD, now_us) == SHUT


@pytest.mark.parametrize("now_us", [NOW_US - 1, NOW_US + 1])
def test_it_is_open_only_in_the_cycle_that_opened_it(now_us):
    assert updated_interlock().admit(GOOD, now_us) == SHUT


def test_a_second_update_in_one_cycle_can_shut_it():
    interlock = updated_interlock()
    interlock.update(NOW_US, Mode.SAFE, True, False)
    assert interlock.admit(GOOD, NOW_US) == SHUT


def test_only_four_modes_fire():
    firing = {mode for mode in Mode if updated_interlock(mode).is_open(NOW_US)}
    assert firing == {"transfer", "hold", "manual", "abort"}


@pytest.mark.parametrize(
    "mode", ["transfer", "hold", "manual", "standby", "drift", "coast", "recover", "safe"]
)
def test_no_other_mode_than_abort_fires_blind(mode):
    assert updated_interlock(Mode(mode), is_stale=True).admit(GOOD, NOW_US) == SHUT


def test_an_abort_fires_blind():
    assert updated_interlock(Mode.ABORT, is_stale=True).admit(GOOD, NOW_US) is None


@pytest.mark.parametrize("is_stale", [False, True])
@pytest.mark.parametrize("mode", Mode)
def test_nothing_fires_without_the_board(mode, is_stale):
    assert updated_interlock(mode, False, is_stale).admit(GOOD, NOW_US) == SHUT


@pytest.mark.parametrize(
    ("field", "admitted", "refused", "reason"),
    [
        ("duration_us", 50, 49, BAD_ON_TIME),
        ("duration_us", 500, 501, BAD_ON_TIME),
        ("start_us", 5001, 5000, BAD_START),
        ("start_us", 7000, 7001, BAD_START),
        ("valve", 11, 12, NO_SUCH_VALVE),
        ("valve", 0, -1, NO_SUCH_VALVE),
    ],
)
def test_each_limit(field, admitted, refused, reason):
    assert updated_interlock().admit(GOOD._replace(**{field: admitted}), NOW_US) is None
    assert updated_interlock().admit(GOOD._replace(**{field: refused}), NOW_US) == reason


def test_a_valve_rests_after_its_pulse():
    assert answers(updated_interlock(), 6000, 6069, 6070) == [None, NOT_RESTED, None]


def test_a_pulse_cannot_go_before_one_that_is_admitted():
    assert answers(updated_interlock(), 6000, 5100) == [None, NOT_RESTED]


def test_one_valves_rest_does_not_hold_another():
    interlock = updated_interlock()
    answers(interlock, 6000)
    assert answers(interlock, 6000, valve=1) == [None]


def test_a_rest_lasts_into_later_cycles():
    interlock = updated_interlock()
    answers(interlock, 6000)
    interlock.update(5500, Mode.COAST, True, False)
    interlock.update(6060, Mode.HOLD, True, False)
    assert answers(interlock, 6069, 6070, now_us=6060) == [NOT_RESTED, None]


def test_a_valve_that_a_cancel_shut_rests_from_the_cancel():
    assert answers(interlock_after_a_cancel(6010), 6029, 6030, now_us=6010) == [NOT_RESTED, None]


def test_a_cancel_neither_ends_nor_lengthens_a_rest_that_had_begun():
    assert answers(interlock_after_a_cancel(6060), 6069, 6070, now_us=6060) == [NOT_RESTED, None]


def test_a_cancel_frees_the_time_of_a_pulse_that_had_not_begun():
    assert answers(interlock_after_a_cancel(5500), 5520, now_us=5500) == [None]


def test_a_cancel_gives_no_rest_to_a_valve_that_never_fired():
    assert answers(interlock_after_a_cancel(6010), 6011, valve=1, now_us=6010) == [None]


def test_a_cancel_gives_no_cycles_back():
    assert answers(interlock_after_a_cancel(5500), 6000, 6100, 6200, now_us=5500) == [None, None, WORN_OUT]


def test_each_valve_fires_its_rated_cycles_and_no_more():
    interlock = updated_interlock()
    for valve in range(12):
        assert answers(interlock, 6000, 6100, 6200, 6300, valve=valve) == [None, None, None, WORN_OUT]


def test_a_refused_pulse_uses_no_cycle_and_starts_no_rest():
    interlock = updated_interlock()
    assert answers(interlock, 7001, 7001, 7001, 6000) == [BAD_START, BAD_START, BAD_START, None]


@pytest.mark.parametrize(("cycles", "answer"), [(2, None), (3, WORN_OUT), (4, WORN_OUT)])
def test_the_boards_count_of_cycles_is_taken_in(cycles, answer):
    interlock = updated_interlock()
    interlock.count_cycles(1, cycles)
    assert answers(interlock, 6000, valve=1) == [answer]


def test_a_board_that_lost_its_count_gives_no_cycles_back():
    interlock = updated_interlock()
    answers(interlock, 6000, 6100, 6200)
    interlock.count_cycles(0, 0)
    assert answers(interlock, 6300) == [WORN_OUT]


def mixed_interlock():
    """Valve 1 has a data sheet of its own."""
    return updated_interlock(limits=(LIMITS, MAIN_LIMITS, LIMITS))


@pytest.mark.parametrize(
    ("valve", "admitted_us", "refused_us"), [(0, 50, 49), (1, 200, 199), (1, 900, 901), (2, 500, 501)]
)
def test_each_valve_has_its_own_on_times(valve, admitted_us, refused_us):
    assert mixed_interlock().admit(ValvePulse(6000, admitted_us, valve), NOW_US) is None
    assert mixed_interlock().admit(ValvePulse(6000, refused_us, valve), NOW_US) == BAD_ON_TIME


def test_each_valve_has_its_own_rest_and_its_own_rated_cycles():
    interlock = mixed_interlock()
    starts_us = (6000, 6269, 6270, 6900)
    given = [interlock.admit(ValvePulse(start_us, 200, 1), NOW_US) for start_us in starts_us]
    assert given == [None, NOT_RESTED, None, WORN_OUT]
    assert answers(interlock, 6000, 6070, 6140, 6210, valve=2) == [None, None, None, WORN_OUT]


@pytest.mark.parametrize(("valve", "rested_us"), [(0, 6030), (1, 6080)])
def test_after_a_cancel_each_valve_rests_for_its_own_time(valve, rested_us):
    interlock = mixed_interlock()
    assert interlock.admit(ValvePulse(6000, 200, valve), NOW_US) is None
    interlock.pulses_were_cut(6010)
    assert interlock.admit(ValvePulse(rested_us - 1, 200, valve), NOW_US) == NOT_RESTED
    assert interlock.admit(ValvePulse(rested_us, 200, valve), NOW_US) is None


@pytest.mark.parametrize("is_stale", [False, True])
def test_a_rigid_body_keeps_its_attitude_in_six_modes_even_without_the_target(is_stale):
    interlocks = {mode: updated_interlock(mode, True, is_stale, steers_attitude=True) for mode in Mode}
    firing = {mode for mode, interlock in interlocks.items() if interlock.admit(GOOD, NOW_US) is None}
    # Stale navigation turns the three that are left out into coast.
    assert firing == {"abort", "coast", "drift"} | (set() if is_stale else {"transfer", "hold", "manual"})


@pytest.mark.parametrize("steers_attitude", [False, True])
@pytest.mark.parametrize(
    ("is_stale", "modes"), [(False, {"transfer", "hold", "manual", "abort"}), (True, {"abort"})]
)
def test_guidance_may_steer_in_the_same_modes_on_either_kind_of_body(steers_attitude, is_stale, modes):
    interlocks = {
        mode: updated_interlock(mode, True, is_stale, steers_attitude=steers_attitude) for mode in Mode
    }
    assert {mode for mode, interlock in interlocks.items() if interlock.lets_translate(NOW_US)} == modes


@pytest.mark.parametrize("mode", Mode)
def test_a_rigid_body_fires_nothing_without_the_board(mode):
    interlock = updated_interlock(mode, board_is_ready=False, steers_attitude=True)
    assert interlock.admit(GOOD, NOW_US) == SHUT
    assert not interlock.lets_translate(NOW_US)


@pytest.mark.parametrize("now_us", [NOW_US - 1, NOW_US + 1])
def test_guidance_may_steer_only_in_the_cycle_that_opened_it(now_us):
    assert not updated_interlock().lets_translate(now_us)
    assert not new_interlock().lets_translate(now_us)
