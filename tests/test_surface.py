"""All that a release offered is still there, and means what it did."""

import json
from pathlib import Path

import pytest

from hil.scenario.loading import load_mission
from tests.derived_defaults import DERIVED, in_effect
from tests.surface import describe_surface

RELEASED = sorted(Path(__file__).parent.glob("stored/surface-*/surface.json"))
CLOSE_HOP = Path(__file__).parent / "stored/format-1/scenario.toml"


def breaks(then, now):
    """What would break a program that was written against `then`."""
    for name, old in then.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        for part, was in old.items():
            value = now[name].get(part, "nothing")
            if part == "required":
                is_kept = set(value) <= set(was)
            elif part == "order":
                is_kept = value[: len(was)] == was
            elif part == "choices":
                # With none left, any value is taken.
                is_kept = set(was) <= set(value) if was and value else not value
            else:
                is_kept = value == was
            if not is_kept:
                yield f"{name}: {part} was {was}, and is {value}"


def test_each_released_surface_is_kept():
    now, effective = describe_surface(), in_effect(load_mission(CLOSE_HOP))
    for table, key in DERIVED:
        now[f"scenario {table}.{key}"]["default"] = effective[table][key]
    assert RELEASED
    for path in RELEASED:
        assert list(breaks(json.loads(path.read_text(encoding="utf-8")), now)) == []


def test_the_slowest_released_sensor_keeps_its_timeouts_at_every_control_rate():
    scenario = load_mission(CLOSE_HOP, {"sensors.rate_hz": 0.1}).scenario
    for cycles in range(5, 201):
        guidance = scenario.guidance.model_copy(update={"rate_hz": cycles / 10})
        each = scenario.model_copy(update={"guidance": guidance})
        assert (each.stale_navigation_s, each.give_up_blind_s) == (15, 300), cycles


@pytest.mark.parametrize(
    ("old", "new", "is_a_break"),
    [
        ({}, None, True),
        ({"default": 1}, {"default": 2}, True),
        ({"default": 1}, {}, True),
        ({"required": ["a"]}, {"required": ["a", "b"]}, True),
        ({"required": ["a"]}, {"required": []}, False),
        ({"order": ["a", "b"]}, {"order": ["a", "c", "b"]}, True),
        ({"order": ["a", "b"]}, {"order": ["a", "b", "c"]}, False),
        ({"choices": ["a", "b"]}, {"choices": ["a"]}, True),
        ({"choices": ["a"]}, {"choices": ["a", "b"]}, False),
        ({"choices": []}, {"choices": ["a"]}, True),
    ],
)
def test_what_counts_as_a_break(old, new, is_a_break):
    assert any(breaks({"name": old}, {} if new is None else {"name": new})) == is_a_break
