"""Reads two-line element sets (TLE), with or without name lines."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from groundsim.orbits.mean_elements import ElementSet, check_ephemeris_type
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.times import from_utc
from groundsim.textfile import InputError, printable

ELEMENT_LINE = re.compile(r"^[ \t]*[12][ \t]+[A-Za-z\d]\d{0,4}[A-Za-z]?[ \t].{22}", re.MULTILINE)
_LINE_LENGTH = 69
# What follows this column is a count and the checksum, which some writers leave out.
_LEAST_LENGTH = 63
_NO_CHECKSUM = "an element line has no checksum, so a mistyped digit would go unnoticed"
_ANGLE = r" *\d+\.\d{4}"
# An exponent of two digits takes the place of the sign, or of the last digit.
_LONG_POWER = r"[-+ \d]\d{4}[-+]\d\d"
_POWER = rf"[-+ ][ \d]{{5}}[-+ 0]\d|{_LONG_POWER}| {{8}}"
# Each field is checked, because the checksum counts a letter as zero.
_FIELDS = (
    (
        ("epoch", 18, 32, r"\d\d *\d+\.\d{8}"),
        ("mean motion's rate", 33, 43, r"[-+ 0]\.\d{8}"),
        ("mean motion's second rate", 44, 52, _POWER),
        ("drag term", 53, 61, rf"[-+ ]\d{{5}}[-+ 0]\d|{_LONG_POWER}| {{8}}"),
        ("ephemeris type", 62, 63, r"[ \d]"),
    ),
    (
        ("inclination", 8, 16, _ANGLE),
        ("node", 17, 25, _ANGLE),
        ("eccentricity", 26, 33, r" *\d+"),
        ("argument of perigee", 34, 42, _ANGLE),
        ("mean anomaly", 43, 51, _ANGLE),
        ("mean motion", 52, 63, r" ?\d+\.\d{8}"),
    ),
)
_CHECKSUM_VALUES = bytes(int(chr(code)) if 48 <= code <= 57 else code == ord("-") for code in range(256))


class Tle(NamedTuple):
    """The two unparsed lines of one element set, and their places in the file.

    They are checked only when the set is used, so that one bad set does not spoil a catalogue.
    """

    identity: ObjectIdentity
    lines: tuple[str, str]
    places: tuple[str, str]


def split_tles(source: str, lines: Iterable[str]) -> Iterator[Tle]:
    """The sets of a text. An element line that lacks its partner gives a set whose other line is empty."""
    name, first, first_place = "", "", ""
    for number, line in enumerate(lines, 1):
        # Concatenated files can have a byte-order mark at the start of any line.
        if not (line := line.lstrip("\ufeff").strip()):
            continue
        place = f"{source}, line {number}"
        if first:
            second = line if line.startswith(("2 ", "2\t")) else ""
            yield named_tle(name, (first, second), (first_place, place))
            name = first = ""
            if second:
                continue
        if not ELEMENT_LINE.match(line):
            name = name if line.startswith("#") else line
        elif line[0] == "1":
            first, first_place = line, place
        else:
            yield named_tle(name, (line, ""), (place, place))
            name = ""
    if first:
        yield named_tle(name, (first, ""), (first_place, first_place))


def named_tle(name: str, lines: tuple[str, str], places: tuple[str, str]) -> Tle:
    first = lines[0]
    designator = _designator(first[9:17].strip()) if first.startswith("1") else ""
    return Tle(ObjectIdentity(name.removeprefix("0 ").strip(), designator, first[2:7].strip()), lines, places)


def tle_elements(tle: Tle) -> ElementSet:
    if [line[:1] for line in tle.lines] != ["1", "2"]:
        raise InputError(
            f"{tle.places[0]}: is not a two-line element set: "
            "it needs a line that starts '1 ', then one that starts '2 '"
        )
    for place, line, fields in zip(tle.places, tle.lines, _FIELDS, strict=True):
        _check_line(place, line, fields)
    first, second = tle.lines
    if first[2:7].upper().lstrip(" 0") != second[2:7].upper().lstrip(" 0"):
        raise InputError(f"{tle.places[0]}: its two lines are for different satellites")
    year, day = 1957 + (int(first[18:20]) - 57) % 100, float(first[20:32])
    try:
        check_ephemeris_type(first[62])
        # The catalogues have been known to run a day past the end of a year.
        if not 0 <= day < 368 or float(second[8:16]) > 180:
            raise ValueError("the day of the year or the inclination is out of range")
    except ValueError as error:
        raise InputError(f"{tle.places[0]}: {error}") from None
    return ElementSet(
        epoch_us=from_utc(datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)),
        drag=_power(first[53:61]),
        eccentricity=int(second[26:33]) / 1e7,
        perigee_rad=math.radians(float(second[34:42])),
        inclination_rad=math.radians(float(second[8:16])),
        anomaly_rad=math.radians(float(second[43:51])),
        mean_motion_rad_min=float(second[52:63]) / (1440 / math.tau),
        node_rad=math.radians(float(second[17:25])),
        notes=(_NO_CHECKSUM,) * (min(len(first), len(second)) < _LINE_LENGTH),
    )


def _power(field: str) -> float:
    """A number with an implied point and a power of ten: -12345-4 is -0.12345e-4. Blanks are zero."""
    if not field.strip():
        return 0.0
    split = 5 if field[5] in "+-" else 6
    sign = "-" * (field[0] == "-")
    return float(f"{sign}0.{field[:split].lstrip('-+ ')}e{int(field[split:])}")


def _designator(short: str) -> str:
    """The international designator in full: 98067A becomes 1998-067A."""
    if not re.match(r"[0-9]{5}", short):
        return short
    return f"{1957 + (int(short[:2]) - 57) % 100}-{short[2:]}"


def _check_line(place: str, line: str, fields: tuple[tuple[str, int, int, str], ...]) -> None:
    has_room = _LEAST_LENGTH <= len(line) <= _LINE_LENGTH
    if not has_room or not line.isascii() or any(line[f[1] - 1] != " " for f in fields):
        raise InputError(
            f"{place}: an element line has {_LINE_LENGTH} characters in fixed columns, "
            f"and this one's {len(line)} do not fit them; were spaces lost in copying?"
        )
    for name, start, end, pattern in fields:
        if not re.fullmatch(pattern, line[start:end]):
            raise InputError(
                f"{place}: '{printable(line[start:end])}' in columns {start + 1} to {end} "
                f"is not a TLE's {name}"
            )
    total = sum(line[:-1].encode().translate(_CHECKSUM_VALUES)) % 10
    if len(line) == _LINE_LENGTH and line[-1] != str(total):
        raise InputError(f"{place}: the checksum is {printable(line[-1])}, but the line adds up to {total}")
