"""Reads two-line element sets (TLE), with or without name lines."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sgp4.api import Satrec
from sgp4.io import compute_checksum

from groundsim.orbits.mean_elements import ElementSet, check_ephemeris_type
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.times import from_utc
from groundsim.textfile import InputError, printable

ELEMENT_LINE = re.compile(r"^[ \t]*[12][ \t]+[A-Za-z\d]\d{0,4}[A-Za-z]?[ \t].{22}", re.MULTILINE)
_LINE_LENGTH = 69
_ANGLE = r" *\d+\.\d{4}"
_POWER = r"[-+ ][ \d]{5}[-+ 0]\d| {8}"
# Each field is checked, because the checksum counts a letter as zero and SGP4's reader stops silently at one.
_FIELDS = (
    (
        ("epoch", 18, 32, r"\d\d *\d+\.\d{8}"),
        ("mean motion's rate", 33, 43, r"[-+ 0]\.\d{8}"),
        ("mean motion's second rate", 44, 52, _POWER),
        ("drag term", 53, 61, r"[-+ ]\d{5}[-+ 0]\d| {8}"),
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


class Tle(NamedTuple):
    """The two unparsed lines of one element set, and their places in the file.

    They are checked only when the set is used, so that one bad set does not spoil a catalogue.
    """

    identity: ObjectIdentity
    lines: tuple[str, str]
    places: tuple[str, str]


def split_tles(source: str, text: str) -> list[Tle]:
    tles, name = [], ""
    lines = (
        (f"{source}, line {n}", line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()
    )
    for place, line in lines:
        if not ELEMENT_LINE.match(line):
            name = name if line.startswith("#") else line.removeprefix("0 ").strip()
            continue
        next_place, second = next(lines, (place, ""))
        if line[0] != "1" or not second.startswith("2"):
            raise InputError(
                f"{place}: is not a two-line element set: "
                "it needs a line that starts '1 ', then one that starts '2 '"
            )
        identity = ObjectIdentity(name, _designator(line[9:17].strip()), line[2:7].strip())
        tles.append(Tle(identity, (line, second), (place, next_place)))
        name = ""
    return tles


def tle_elements(tle: Tle) -> ElementSet:
    for place, line, fields in zip(tle.places, tle.lines, _FIELDS, strict=True):
        _check_line(place, line, fields)
    first, second = (line.upper() for line in tle.lines)
    if first[2:7].lstrip(" 0") != second[2:7].lstrip(" 0"):
        raise InputError(f"{tle.places[0]}: its two lines are for different satellites")
    year, day = 1957 + (int(first[18:20]) - 57) % 100, float(first[20:32])
    try:
        check_ephemeris_type(first[62])
        # The catalogues have been known to run a day past the end of a year.
        if not 0 <= day < 368 or float(second[8:16]) > 180:
            raise ValueError("the day of the year or the inclination is out of range")
        # Blanks stand for zeros, but would shift the library's reading of what follows.
        drag = first[53:61] if first[53:61].strip() else " 00000-0"
        satellite = Satrec.twoline2rv(
            f"1 00001U 00001A   {first[18:32].replace(' ', '0')}  .00000000  00000-0 {drag} 0    10",
            f"2 00001{second[7:]}",
        )
    except ValueError as error:
        raise InputError(f"{tle.places[0]}: {error}") from None
    return ElementSet(from_utc(datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)), satellite)


def _designator(short: str) -> str:
    """The international designator in full: 98067A becomes 1998-067A."""
    if not re.match(r"[0-9]{5}", short):
        return short
    return f"{1957 + (int(short[:2]) - 57) % 100}-{short[2:]}"


def _check_line(place: str, line: str, fields: tuple[tuple[str, int, int, str], ...]) -> None:
    if len(line) != _LINE_LENGTH or not line.isascii() or any(line[f[1] - 1] != " " for f in fields):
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
    if line[-1] != str(compute_checksum(line)):
        raise InputError(
            f"{place}: the checksum is {printable(line[-1])}, "
            f"but the line adds up to {compute_checksum(line)}"
        )
