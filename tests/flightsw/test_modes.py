"""The modes, against a table that is written out here a second time."""

import pytest

from flightsw.modes import (
    ATTITUDE_MODES,
    FIRING_MODES,
    IllegalTransitionError,
    Mode,
    ModeConditions,
    ModeManager,
    choose_mode,
    mode_diagram,
)

CHANGES = {
    "standby": ["transfer", "hold", "abort", "drift", "coast", "safe"],
    "transfer": ["hold", "abort", "drift", "coast", "recover", "safe"],
    "hold": ["transfer", "manual", "abort", "coast", "recover", "safe"],
    "manual": ["transfer", "hold", "abort", "drift", "coast", "recover", "safe"],
    "abort": ["drift", "recover", "safe"],
    "drift": ["transfer", "hold", "manual", "abort", "recover", "safe"],
    "coast": ["transfer", "hold", "abort", "drift", "recover", "safe"],
    "recover": ["transfer", "hold", "abort", "drift", "coast", "safe"],
    "safe": ["standby"],
}


def test_there_are_nine_modes():
    assert [mode.value for mode in Mode] == list(CHANGES)


def test_four_modes_fire():
    assert sorted(FIRING_MODES) == ["abort", "hold", "manual", "transfer"]


def test_two_more_modes_fire_for_the_attitude_alone():
    assert sorted(ATTITUDE_MODES) == ["coast", "drift"]


def conditions(activity="hold", board_is_ready=True, is_stale=False, **options):
    return ModeConditions(board_is_ready, is_stale, Mode(activity), **options)


def manager_in(mode):
    manager = ModeManager()
    if mode != "standby":
        manager.update(conditions("abort" if mode == "drift" else "hold"))
        manager.update(conditions(mode))
    assert manager.mode == mode
    return manager


@pytest.mark.parametrize("wanted", CHANGES)
@pytest.mark.parametrize("current", [mode for mode in CHANGES if mode != "safe"])
def test_a_listed_change_happens_and_any_other_is_an_error(current, wanted):
    manager = manager_in(current)
    if wanted == current or wanted in CHANGES[current]:
        assert manager.update(conditions(wanted)) is (wanted != current)
        assert manager.mode == wanted
    else:
        with pytest.raises(
            IllegalTransitionError, match=f"^the mode cannot change from {current} to {wanted}$"
        ):
            manager.update(conditions(wanted))
        assert manager.mode == current


@pytest.mark.parametrize(
    ("current", "is_safe", "given", "chosen"),
    [
        ("hold", True, conditions("abort"), "safe"),
        ("standby", True, conditions(board_is_ready=False), "safe"),
        ("safe", True, conditions(), "safe"),
        ("safe", False, conditions(), "standby"),
        ("standby", False, conditions(board_is_ready=False), "standby"),
        ("transfer", False, conditions(board_is_ready=False), "recover"),
        ("abort", False, conditions("abort", board_is_ready=False, is_stale=True), "recover"),
        ("hold", False, conditions("abort", is_stale=True), "abort"),
        ("abort", False, conditions("drift", is_stale=True), "drift"),
        ("hold", False, conditions("hold", is_stale=True), "coast"),
        ("hold", False, conditions("manual", is_stale=True), "coast"),
        ("standby", False, conditions("transfer", is_stale=True), "coast"),
        ("coast", False, conditions("transfer"), "transfer"),
        ("hold", False, conditions("hold", must_detumble=True), "coast"),
        ("manual", False, conditions("manual", must_detumble=True), "coast"),
        ("standby", False, conditions("transfer", must_detumble=True), "coast"),
        ("coast", False, conditions("transfer", is_stale=True, must_detumble=True), "coast"),
        ("hold", False, conditions("abort", must_detumble=True), "abort"),
        ("drift", False, conditions("drift", must_detumble=True), "drift"),
        ("hold", False, conditions(board_is_ready=False, must_detumble=True), "recover"),
        ("hold", True, conditions(must_detumble=True), "safe"),
    ],
)
def test_the_first_rule_that_applies_chooses_the_mode(current, is_safe, given, chosen):
    assert choose_mode(Mode(current), is_safe, given) == chosen


def test_safe_mode_lasts_until_it_is_left_and_then_leads_to_standby():
    manager = manager_in("hold")
    assert manager.safe_reason is None
    manager.enter_safe_mode("a leak", is_commanded=False)
    assert manager.safe_reason == "a leak"
    for _ in range(2):
        manager.update(conditions())
        assert manager.mode == "safe"
        assert manager.reason == "a leak"
    manager.leave_safe_mode()
    manager.update(conditions())
    assert manager.mode == "standby"
    assert manager.reason is None


def test_a_commanded_safe_mode_stays_marked_through_later_faults():
    manager = ModeManager()
    assert manager.is_safed_by_ground is False
    manager.enter_safe_mode("a leak", is_commanded=False)
    assert manager.is_safed_by_ground is False
    for reason, is_commanded in (("commanded", True), ("commanded", True), ("a leak", False)):
        manager.enter_safe_mode(reason, is_commanded)
        assert manager.is_safed_by_ground is True
    manager.leave_safe_mode()
    assert manager.is_safed_by_ground is False


@pytest.mark.parametrize("mode", ["standby", "abort", "hold", "coast"])
def test_only_a_coast_has_a_reason_of_its_own(mode):
    assert manager_in(mode).reason == ("navigation is stale" if mode == "coast" else None)


@pytest.mark.parametrize(
    ("is_stale", "must_detumble", "reason"),
    [
        (True, False, "navigation is stale"),
        (False, True, "the vehicle is tumbling"),
        (True, True, "the vehicle is tumbling"),
    ],
)
def test_a_coast_says_what_it_waits_for(is_stale, must_detumble, reason):
    manager = manager_in("hold")
    manager.update(conditions(is_stale=is_stale, must_detumble=must_detumble))
    assert (manager.mode, manager.reason) == ("coast", reason)


def test_the_reason_for_a_coast_changes_with_what_it_waits_for():
    manager = manager_in("hold")
    manager.update(conditions(is_stale=True, must_detumble=True))
    assert manager.update(conditions(is_stale=True)) is False
    assert manager.reason == "navigation is stale"


def test_the_diagram_has_an_arrow_for_each_change():
    arrows = [f"    {current} --> {wanted}" for current, listed in CHANGES.items() for wanted in listed]
    assert mode_diagram().splitlines() == ["stateDiagram-v2", "    [*] --> standby", *arrows]
