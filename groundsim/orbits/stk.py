"""Reads an STK ephemeris (.e): keywords, and then a table of Cartesian positions or states."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from flightsw.units import to_us
from groundsim.orbits.ccsds.message import KeywordBlock, Value, parse_number
from groundsim.orbits.ccsds.metadata import check_centre
from groundsim.orbits.frames import ReferenceFrame
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.state_table import StateTable
from groundsim.orbits.times import parse_epoch
from groundsim.textfile import InputError, printable

STK_START = re.compile(r"^[ \t]*stk\.v\.\d", re.MULTILINE | re.IGNORECASE)
_FRAMES = {
    "Fixed": "ITRF",
    "ICRF": "GCRF",
    "Inertial": "GCRF",
    "J2000": "EME2000",
    "MeanOfDate": "MOD",
    "TrueOfDate": "TOD",
    "TEMEOfDate": "TEME",
    "TEME": "TEME",
    "MeanOfEpoch": "MOD",
    "TrueOfEpoch": "TOD",
    "TEMEOfEpoch": "TEME",
}
_UNITS_M = {"Meters": 1.0, "m": 1.0, "Kilometers": 1e3, "km": 1e3, "Feet": 0.3048, "ft": 0.3048}
# The time system of each format that writes dates. EpSec counts seconds from ScenarioEpoch.
_TIME_FORMATS = {"EpSec": "", "UTCG": "UTC", "ISO-YMD": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS"}
# The numbers after each row's time, and the frame if an older name of the table implies one.
_TABLES = {
    "EphemerisTimePos": (3, ""),
    "EphemerisTimePosVel": (6, ""),
    "EphemerisTimePosVelAcc": (9, ""),
    "EphemerisEciTimePosVel": (6, "J2000"),
    "EphemerisEcfTimePosVel": (6, "Fixed"),
}
_KEYWORDS = {
    key.lower(): key
    for key in (
        *("ScenarioEpoch", "CentralBody", "CoordinateSystem", "CoordinateSystemEpoch", "DistanceUnit"),
        *("TimeFormat", "TimeScale", "NumberOfEphemerisPoints"),
    )
}
_UNUSED_KEYWORD = re.compile(r"stk\.v\..*|.*(interpolation|covariance).*|blockingfactor|computevelocity")
_LONGEST_S = 1e9

_Row = tuple[int, list[str]]
_Meaning = TypeVar("_Meaning")


def stk_table(source: str, lines: Iterable[str]) -> StateTable:
    """The file's table. It does not name its object, so the file's name stands in."""
    rows = ((n, words) for n, line in enumerate(lines, 1) if (words := line.partition("#")[0].split()))
    head, boundaries, notes = _read_header(source, rows)
    width, implied_frame = _choose(head, "the table", _TABLES)
    for key, default in (("CentralBody", "Earth"), ("DistanceUnit", "Meters"), ("TimeFormat", "EpSec")):
        head.values.setdefault(key, Value(default, 0))
    head.values.setdefault("CoordinateSystem", Value(implied_frame or "Fixed", 0))
    check_centre(head, "CentralBody")
    table = StateTable(source, "STK", ObjectIdentity(Path(source).stem), _frame(head))
    table.notes += notes
    unit_m, read_time = _choose(head, "DistanceUnit", _UNITS_M), _time_reader(head)
    most = head.number("NumberOfEphemerisPoints", {"": 1.0}, 0) if head.get("NumberOfEphemerisPoints") else 0
    number = count = 0
    try:
        boundaries_us = set()
        for number, words in boundaries:  # noqa: B007 (the error names the line)
            boundaries_us.add(read_time(words))
        for number, words in rows:
            if re.match(r"end$|covariance|stateerror", words[0], re.IGNORECASE):
                break
            if most and count == most:
                table.notes.append(f"only the first {count} points are read, as NumberOfEphemerisPoints says")
                break
            if len(words) <= width:
                raise ValueError(f"a row is a time and {width} numbers, but this has {len(words) - 1}")
            time_us = read_time(words[:-width])
            values = [unit_m * parse_number(word) for word in words[-width:]][:6]
            table.add(number, time_us, values)
            if time_us in boundaries_us:
                # A boundary with only one point ends one segment and starts the next.
                table.add(number, time_us, values)
            count += 1
        else:
            table.notes += ["there is no END Ephemeris; was the file cut short?"] * (not most)
    except ValueError as error:
        raise InputError(f"{source}, line {number}: {error}") from None
    if count < most:
        table.notes.append(f"there are {count} of the {most:.0f} points announced; was the file cut short?")
    return table


def _read_header(source: str, rows: Iterator[_Row]) -> tuple[KeywordBlock, list[_Row], list[str]]:
    """The keywords up to the name of the table, the rows of SegmentBoundaryTimes, and any warnings."""
    head, section = KeywordBlock(f"{source}, line", 1), ""
    boundaries: list[_Row] = []
    notes: list[str] = []
    for number, words in rows:
        word, value = words[0].lower(), " ".join(words[1:]).strip('"')
        if word == "begin" and not section and value.lower() != "ephemeris":
            raise InputError(
                f"{source}: is an STK file of the kind '{printable(value)}', not an ephemeris (.e)"
            )
        if word in ("begin", "end"):
            section = value.lower() if word == "begin" else "ephemeris"
        elif section == "segmentboundarytimes":
            boundaries.append((number, words))
        elif section != "ephemeris":
            continue
        elif word.startswith("ephemeris"):
            head.add("the table", Value(words[0], number))
            return head, boundaries, notes
        elif word in _KEYWORDS:
            head.add(_KEYWORDS[word], Value(value, number))
        elif not _UNUSED_KEYWORD.fullmatch(word) and not notes:
            notes.append(f"the keyword {printable(words[0])} is not known, and is ignored")
    raise InputError(
        f"{source}: is an STK file with no table, such as EphemerisTimePosVel after BEGIN Ephemeris"
    )


def _choose(head: KeywordBlock, key: str, meanings: Mapping[str, _Meaning]) -> _Meaning:
    with head.reading(key) as text:
        for name, meaning in meanings.items():
            if name.lower() == text.lower():
                return meaning
        raise ValueError(f"{printable(text)} is not supported; these are: {', '.join(meanings)}")


def _frame(head: KeywordBlock) -> ReferenceFrame:
    name = _choose(head, "CoordinateSystem", _FRAMES)
    if not head.get("CoordinateSystem").lower().endswith("ofepoch"):
        return ReferenceFrame(name)
    with head.reading("CoordinateSystemEpoch") as text:
        return ReferenceFrame(name, _parse_date(text))


def _time_reader(head: KeywordBlock) -> Callable[[list[str]], int]:
    """A function from the words of a row's time to TAI. It raises `ValueError`."""
    if head.get("TimeScale"):
        _choose(head, "TimeScale", {"TAI": None})
    if system := _choose(head, "TimeFormat", _TIME_FORMATS):
        return lambda words: _parse_date(" ".join(words), system)
    with head.reading("ScenarioEpoch") as text:
        epoch_us = _parse_date(text)

    def after_epoch(words: list[str]) -> int:
        if len(words) > 1:
            raise ValueError("the row has more numbers than its table takes, or a date without a TimeFormat")
        if abs(time_s := parse_number(words[0])) > _LONGEST_S:
            raise ValueError(f"{time_s:g} s is too far from ScenarioEpoch")
        return epoch_us + to_us(time_s)

    return after_epoch


def _parse_date(text: str, system: str = "UTC") -> int:
    # Some writers pad the minutes and the seconds with a space, or not at all.
    padded = re.sub(r": ?(\d)(?!\d)", r":0\1", text.strip('"'))
    return parse_epoch(padded.removesuffix(" UTCG"), system)
