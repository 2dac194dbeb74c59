"""Parses the dates and times that users write, in files and in command-line options."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from groundsim.textfile import printable

_YEARS = range(1957, 2200)
_MINUTE_US = 60_000_000
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_YEAR, _DAY, _MONTH_NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<month>[a-z]{3,9})\.?"
_FRACTION = r"(?:[.,](?P<fraction>\d*))?"
_CLOCK = rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d){_FRACTION})?(?: ?(?P<half>[ap])m)?"
_PACKED_CLOCK = rf"(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?)?"
_ZONE = r"(?: ?(?:Z|UTC|GMT))?"
_OFFSET = r"(?: ?(?P<sign>[-+])(?P<zone_hours>[01]\d|\d(?!\d))(?::?(?P<zone_minutes>[0-5]\d))?)?"
_DATES = (
    rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
    rf"{_YEAR}[-/.](?P<day_of_year>\d{{3}})",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_YEAR}[- ]{_MONTH_NAME}[- ]{_DAY}",
    rf"{_WEEKDAY}{_DAY}[- ]{_MONTH_NAME}[- ]{_YEAR}",
    rf"{_WEEKDAY}{_MONTH_NAME} +{_DAY},? {_YEAR}",
    rf"(?P<either>\d\d?)[-/.](?P<other>\d\d?)[-/.]{_YEAR}",
)
# An offset is accepted only after a time, so that the 12 of 2026-03-20-12 is not read as one.
_SPELLINGS = [
    re.compile(rf"{day}(?:(?:T|,? +){clock}{_ZONE}{_OFFSET}|{_ZONE})", re.ASCII | re.IGNORECASE)
    for clock in (_CLOCK, _PACKED_CLOCK)
    for day in _DATES
]


def parse_instant(value: Any) -> datetime:
    """The UTC time of a text or a TOML date. A time with no zone is UTC. Raises `ValueError`."""
    if isinstance(value, date):
        value = (value if isinstance(value, datetime) else datetime.combine(value, time())).isoformat()
    if not isinstance(value, str):
        raise ValueError("must be a date and time, like 2026-03-20T12:00:00Z")
    minute, within_us = read_clock(value)
    if within_us >= _MINUTE_US:
        raise ValueError(f"'{printable(value)}' has a 60th second; choose a time outside the leap second")
    return minute + timedelta(microseconds=within_us)


def read_clock(text: str) -> tuple[datetime, int]:
    """Parse a time into the start of its minute and the microseconds since then.

    In a leap second the microseconds exceed 60 s. Raises `ValueError`.
    """
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text.strip()):
            break
    else:
        raise ValueError(
            f"'{printable(text)}' is not a time like 2026-03-20T12:00:00, with the year first, "
            "or 20 Mar 2026 12:00"
        )
    if int(found["year"]) not in _YEARS:
        raise ValueError(f"'{printable(text)}' is outside the years {_YEARS[0]} to {_YEARS[-1]}")
    parts = found.groupdict("")
    if "either" in parts:
        parts["month"], parts["day"] = sorted((parts["either"], parts["other"]), key=int)
        if int(parts["month"]) < int(parts["day"]) <= 12:
            raise ValueError(f"'{printable(text)}' may have the day or the month first; put the year first")
    try:
        minute = _minute(parts)
    except ValueError:
        raise ValueError(f"'{printable(text)}' is not in the calendar") from None
    second = int(found["second"] or 0)
    within_us = second * 1_000_000 + round(float(f"0.{found['fraction'] or 0}") * 1e6)
    if second < 60 and within_us == _MINUTE_US:
        # Rounding 59.9999999 up must not make it a leap second.
        within_us -= 1
    return minute, within_us


def _minute(parts: dict[str, str]) -> datetime:
    year, hour, minute = int(parts["year"]), int(parts["hour"] or 0), int(parts["minute"] or 0)
    if "day_of_year" in parts:
        day = date(year, 1, 1) + timedelta(days=int(parts["day_of_year"]) - 1)
    else:
        day = date(year, _month(parts["month"]), int(parts["day"]))
    half = parts.get("half", "").lower()
    if day.year != year or int(parts["second"] or 0) > 60 or (half and not 1 <= hour <= 12):
        raise ValueError
    start = datetime(
        year, day.month, day.day, hour % 12 + 12 * (half == "p") if half else hour, minute, tzinfo=UTC
    )
    if not parts["sign"]:
        return start
    offset = timedelta(hours=int(parts["zone_hours"]), minutes=int(parts["zone_minutes"] or 0))
    return start - offset if parts["sign"] == "+" else start + offset


def _month(text: str) -> int:
    return (
        int(text) if text.isdigit() else [name.startswith(text.lower()) for name in _MONTHS].index(True) + 1
    )
