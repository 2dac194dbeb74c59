"""A hint that a key belongs in another table is given only where that is plausible."""

import pytest

from groundsim.tables.hints import hint_for
from hil.boards.file import BoardFile
from hil.scenario.loading import Scenario

LEGS = {"legs": [{"to_m": [0, 1, 0]}], "inspector": {}, "target": {}}


@pytest.mark.parametrize(
    ("path", "value", "file", "place"),
    [
        (("sensors", "mass_kg"), 5, LEGS, None),
        (("mass_kg",), 5, LEGS, "in [target] or in [inspector]"),
        (("time_s",), 5, LEGS, "in [[legs]]"),
        (("time_s",), 5, {"legs": [{"time_s": 9}]}, None),
        (("legs", 0, "ellipse", "time_s"), 5, LEGS, "in [[legs]]"),
        (("legs", 0, "position_m"), [0, 1, 0], LEGS, None),
        (("legs", 0, "duration_s"), 5, LEGS, None),
        (("legs", 0, "seed"), 5, LEGS, "above the first table"),
        (("inspector", "keep_out_m"), 5, LEGS, "in [zones]"),
        (("zones", "gate_m"), [0, 1, 0], LEGS, None),
        (("sensors", "model"), "lidar", LEGS, None),
        (("sensors", "model"), "cw", LEGS, "in [truth]"),
        (("name",), "mine", LEGS, None),
    ],
)
def test_in_a_scenario(path, value, file, place):
    hint = hint_for(path, value, Scenario, file)
    assert hint == f"it belongs {place}" if place else "belongs" not in hint


def test_a_board_file_is_pointed_only_to_the_table_of_its_protocol():
    assert hint_for(("echo",), True, BoardFile, {"protocol": "modbus"}) == "it belongs in [modbus]"
    assert "belongs" not in hint_for(("unit",), 1, BoardFile, {"protocol": "template"})
    assert "extends" not in hint_for(("nonsense",), 1, BoardFile, {})
