import pytest

from flightsw.onboard.gate import Gate
from flightsw.onboard.modes import Mode, next_mode
from flightsw.thrusters import Pulse, PulseLimits

GOOD = Pulse(start_us=1000, duration_us=50, valve=0)


def gate(mode=Mode.TRANSFER, board_is_ready=True, navigation_age_us=0):
    made = Gate(PulseLimits(50, 500, 20, 1, rated_cycles=2), stale_navigation_us=100, horizon_us=2000)
    made.update(0, mode, board_is_ready, navigation_age_us)
    return made


def test_it_is_shut_until_opened_and_again_in_the_next_cycle():
    assert Gate(PulseLimits(50, 500, 20, 1, 2), 100, 2000).admit(GOOD, 0) == "the gate is shut"
    assert gate().admit(GOOD, 1) == "the gate is shut"


@pytest.mark.parametrize("mode", Mode)
def test_only_four_modes_fire(mode):
    assert (gate(mode).admit(GOOD, 0) is None) == (mode.value in ("transfer", "hold", "manual", "abort"))


def test_a_lost_link_or_stale_navigation_shuts_it():
    assert gate(board_is_ready=False).admit(GOOD, 0)
    assert gate(navigation_age_us=101).admit(GOOD, 0)
    assert gate(navigation_age_us=100).admit(GOOD, 0) is None


def test_only_an_abort_fires_blind_and_not_even_that_without_the_board():
    assert gate(Mode.ABORT, navigation_age_us=101).admit(GOOD, 0) is None
    assert gate(Mode.HOLD, navigation_age_us=101).admit(GOOD, 0)
    assert gate(Mode.ABORT, board_is_ready=False).admit(GOOD, 0)


@pytest.mark.parametrize(
    ("field", "admitted", "refused"),
    [
        ("duration_us", 50, 49),
        ("duration_us", 500, 501),
        ("start_us", 1, 0),
        ("start_us", 2000, 2001),
        ("valve", 11, 12),
        ("valve", 0, -1),
    ],
)
def test_each_limit(field, admitted, refused):
    assert gate().admit(GOOD._replace(**{field: admitted}), 0) is None
    assert gate().admit(GOOD._replace(**{field: refused}), 0)


def test_rest_and_rated_cycles():
    opened = gate()
    answers = [opened.admit(GOOD._replace(start_us=start_us), 0) for start_us in (1000, 1069, 1070, 1500)]
    assert answers == [None, "the valve has not rested", None, "the valve has used its rated cycles"]
    opened.count_cycles(1, 2)
    assert opened.admit(GOOD._replace(valve=1), 0) == "the valve has used its rated cycles"


@pytest.mark.parametrize("mode", Mode)
def test_safe_mode_can_always_be_entered_and_is_left_only_for_standby(mode):
    assert next_mode(mode, Mode.SAFE) is Mode.SAFE
    assert next_mode(Mode.SAFE, mode) is (Mode.STANDBY if mode is Mode.STANDBY else Mode.SAFE)
