"""docs/scenarios.md states every bound and every choice that the scenario's models declare."""

import re
from pathlib import Path

from firmware_iface.protocol.valve_table import MOST_VALVES
from hil.scenario.schema import Scenario

PAGE = (Path(__file__).parents[1] / "docs" / "scenarios.md").read_text(encoding="utf-8")
SCHEMA = Scenario.model_json_schema()
RANGES = dict(re.findall(r"^\| `([a-z0-9_.]+)` \|[^|]*\|([^|]*)\|", PAGE, re.MULTILINE))
# A range may name one of these types, whose limits the page gives once.
TYPES = dict(re.findall(r"^\| (vector|direction|quaternion|span) \|([^|]*)\|", PAGE, re.MULTILINE))
# The word that must stand before each kind of bound. Pydantic leaves some bounds under its own short names.
WORDS = {
    **dict.fromkeys(("minimum", "maximum", "ge", "le", "const"), ""),
    **dict.fromkeys(("minLength", "maxLength", "minItems", "maxItems"), ""),
    **dict.fromkeys(("exclusiveMinimum", "gt"), "over"),
    **dict.fromkeys(("exclusiveMaximum", "lt"), "under"),
}
# Where a validator is stricter than the field, the page gives the validator's limit in place of the field's.
STRICTER = {
    ("board.valves", ("", 65_535)): f"0 to {MOST_VALVES - 1}",
    ("guidance.stale_navigation_s", ("over", 0)): "the sensor's period",
    ("inspector.thruster.max_on_s", ("over", 0)): "3 times `min_on_s`",
    ("inspector.thrusters.max_on_s", ("over", 0)): "3 times `min_on_s`",
    ("inspector.thrusters.name", ("", 200)): "1 to 40",
    ("inspector.thrusters.feed", ("", 200)): "1 to 40",
}


def declared_limits(node, key=""):
    """Each limit in a part of the JSON schema, with its key. A limit is a choice, or a word and a number."""
    if "$ref" in node:
        yield from declared_limits(SCHEMA["$defs"][node["$ref"].rpartition("/")[2]], key)
    yield from ((key, (word, node[name])) for name, word in WORDS.items() if name in node)
    yield from ((key, choice) for choice in node.get("enum", ()))
    elements = [node.get("items"), node.get("additionalProperties")]
    for part in filter(None, elements + node.get("anyOf", []) + node.get("prefixItems", [])):
        yield from declared_limits(part, key)
    for name, part in node.get("properties", {}).items():
        yield from declared_limits(part, f"{key}.{name}".lstrip("."))


def stated_limits(text):
    """The limits in a cell of the Range column, in the form that `declared_limits` gives them."""
    text += "".join(meaning for name, meaning in TYPES.items() if name in text)
    limits = set(re.findall(r"`([^`]+)`", text))
    number = r"(?:(over|under) )?(±?)(?<![\w.])(\d[\d,]*(?:\.\d+)?(?:e-?\d+)?)(?:\^(\d+))?"
    for word, both_signs, digits, power in re.findall(number, text):
        value = float(digits.replace(",", "")) ** int(power or 1)
        limits |= {(word, value), (word, -value if both_signs else value)}
    return limits


def is_stated(key, limit):
    text = RANGES.get(key, "")
    return STRICTER[key, limit] in text if (key, limit) in STRICTER else limit in stated_limits(text)


def test_every_bound_and_choice_is_in_its_keys_range():
    declared = set(declared_limits(SCHEMA))
    assert declared > set(STRICTER)
    assert {each for each in declared if not is_stated(*each)} == set()


def test_every_table_of_keys_has_the_same_columns_and_no_empty_cell():
    assert set(re.findall(r"^\| Key \|.*", PAGE, re.MULTILINE)) == {"| Key | Default | Range | Meaning |"}
    rows = re.findall(r"^\| `.*", PAGE, re.MULTILINE)
    assert [row for row in rows if not re.fullmatch(r"(\| [^|]+ ){4}\|", row)] == []
