"""All that a release offered is still there, and means what it did."""

import json
from pathlib import Path

import pytest

from tests.surface import describe_surface

RELEASED = sorted(Path(__file__).parent.glob("stored/surface-*/surface.json"))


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
    now = describe_surface()
    assert RELEASED
    for path in RELEASED:
        assert list(breaks(json.loads(path.read_text(encoding="utf-8")), now)) == []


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
