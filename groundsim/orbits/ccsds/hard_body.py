"""Finds the hard-body radius in a CDM. Version 1 has no keyword for it, so each provider has its own way."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from groundsim.orbits.ccsds.message import METRES, KeywordBlock, Value, parse_quantity
from groundsim.orbits.conjunction import HARD_BODY_RANGE_M
from groundsim.textfile import printable

# From the most trusted to the least. An exclusion volume is Space-Track's default for the kind of object.
_HARD_BODY = ("hard-body radius", r"(?:effective |combined )?(?:HBR|hard ?body radius)")
_OPERATOR = ("operator's radius", r"operator (?:HBR|hard ?body radius)")
_EXCLUSION = ("exclusion volume radius", r"exclusion volume radius")
_BARE_UNIT = re.compile(r"(?<=[\d. ])(k?m)$")
_NOT_GIVEN = ("", "nan", "n/a", "null")


class HardBody(NamedTuple):
    """A radius, or None, and where it came from."""

    radius_m: float | None
    source: str


def read_hard_body(head: KeywordBlock, parts: Sequence[KeywordBlock], notes: list[str]) -> HardBody:
    """The combined radius, or else the sum of the objects' own. What cannot be used is added to `notes`."""
    if (combined := _radius(head, (_HARD_BODY, _OPERATOR), notes)).radius_m:
        return HardBody(combined.radius_m, "the file's combined radius")
    own = [
        (part.identity().label, *_radius(part, (_HARD_BODY, _OPERATOR, _EXCLUSION), notes)) for part in parts
    ]
    source = " plus ".join(
        f"the {kind} of {name}, {radius_m:g} m," for name, radius_m, kind in own if radius_m
    )
    radii_m = [radius_m for _, radius_m, _ in own if radius_m]
    if len(radii_m) == len(parts) and sum(radii_m) <= HARD_BODY_RANGE_M[1]:
        return HardBody(sum(radii_m), source.removesuffix(","))
    if source:
        notes.append(f"the file gives {source} but no usable radius for the pair")
    return HardBody(None, "")


def _radius(block: KeywordBlock, kinds: Sequence[tuple[str, str]], notes: list[str]) -> HardBody:
    least_m, most_m = HARD_BODY_RANGE_M
    statements = list(_statements(block))
    for kind, pattern in kinds:
        for name, value in statements:
            if not re.fullmatch(pattern, name, re.IGNORECASE):
                continue
            if value.text.partition("[")[0].strip().lower() in _NOT_GIVEN:
                continue
            try:
                radius_m = parse_quantity(value._replace(text=_BARE_UNIT.sub(r"[\1]", value.text)), METRES)
                if least_m <= radius_m <= most_m:
                    return HardBody(radius_m, kind)
                # Space-Track writes zero for a radius that the operator has not given.
                if radius_m:
                    raise ValueError(f"{printable(value.text)} is outside {least_m:g} to {most_m:g} m")
            except ValueError as error:
                notes.append(f"{block.place(value.position)}: the {kind} is ignored: {error}")
    return HardBody(None, "")


def _statements(block: KeywordBlock) -> Iterator[tuple[str, Value]]:
    """Each name and value in a block's comments and keywords. JSON and CSV make a keyword of each comment."""
    for key, value in [*(("", comment) for comment in block.comments), *block.values.items()]:
        name, equals, text = value.text.partition("=")
        if not equals:
            name, text = key.removeprefix("COMMENT_"), value.text
        yield re.sub(r"[-_\s]+", " ", name).strip(), value._replace(text=text.strip())
