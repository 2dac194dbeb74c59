"""The modes, against a table that is written out here a second time."""

import pytest

from flightsw.onboard.modes import FIRING_MODES, Mode, mode_diagram, next_mode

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


@pytest.mark.parametrize("current", CHANGES)
def test_a_listed_change_happens_and_no_other(current):
    expected = {wanted: wanted if wanted in CHANGES[current] else current for wanted in CHANGES}
    assert {wanted: next_mode(Mode(current), Mode(wanted)) for wanted in CHANGES} == expected


def test_the_diagram_has_an_arrow_for_each_change():
    arrows = [f"    {current} --> {wanted}" for current, listed in CHANGES.items() for wanted in listed]
    assert mode_diagram().splitlines() == ["stateDiagram-v2", "    [*] --> standby", *arrows]
