"""Epochs as orbit files spell them. Instants are whole microseconds of TAI, which has no leap seconds."""

import re
from bisect import bisect_right
from datetime import UTC, date, datetime, timedelta

import erfa

from flightsw.units import SECOND_US
from groundsim.textfile import printable

DAY_US = 86_400 * SECOND_US
TIME_SYSTEMS = ("UTC", "TAI", "TT", "GPS", "TDB", "UT1")
_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
_ORIGIN_JULIAN_DATE = 2_451_544.5
_MICROSECOND = timedelta(microseconds=1)
_YEARS = range(1957, 2200)
_AHEAD_OF_TAI_US = {"TAI": 0, "TT": 32_184_000, "TDB": 32_184_000, "GPS": -19_000_000}
_EPOCH = re.compile(
    r"(?P<year>\d{4})[-/.](?:(?P<month>\d\d?)[-/.](?P<day>\d\d?)|(?P<day_of_year>\d{3}))"
    r"(?:(?:T| +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d*)?)?)?"
    r" ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_hours>[01]\d)(?::?(?P<zone_minutes>[0-5]\d))?)?",
    re.ASCII | re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"^(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d{{4}})", re.ASCII | re.IGNORECASE)
# Before 1972 UTC had no whole leap seconds, and the first offset stands in.
_LEAPS = [(int(y), int(m), int(s)) for y, m, s in erfa.leap_seconds.get() if y >= 1972]
_LEAPS_UTC_US = [(datetime(y, m, 1, tzinfo=UTC) - _ORIGIN) // _MICROSECOND for y, m, _ in _LEAPS]
_OFFSETS_US = [seconds * SECOND_US for _, _, seconds in _LEAPS]
_LEAPS_TAI_US = [utc_us + offset_us for utc_us, offset_us in zip(_LEAPS_UTC_US, _OFFSETS_US, strict=True)]


def parse_epoch(text: str, system: str = "UTC") -> int:
    """UT1 is taken for UTC. Raises `ValueError`."""
    minute_us, within_us = _clock_reading(text)
    is_utc = system in ("UTC", "UT1")
    # Exactly 60 s passes in any minute, as some writers round 59.9996 up and do not carry.
    if within_us > 60 * SECOND_US and not (is_utc and minute_us + 60 * SECOND_US in _LEAPS_UTC_US[1:]):
        raise ValueError(f"'{printable(text)}' is no time of {system}: that minute has no leap second")
    if is_utc:
        return minute_us + within_us + _offset_us(_LEAPS_UTC_US, minute_us)
    if minute_us < _LEAPS_UTC_US[0]:
        raise ValueError(f"'{printable(text)}': before 1972 only UTC is supported, not {system}")
    tai_us = minute_us + within_us - _AHEAD_OF_TAI_US[system]
    if system == "TDB":
        tai_us -= round(SECOND_US * float(erfa.dtdb(*julian_tt(tai_us), 0.0, 0.0, 0.0, 0.0)))
    return tai_us


def from_utc(when: datetime) -> int:
    utc_us = (when - _ORIGIN) // _MICROSECOND
    return utc_us + _offset_us(_LEAPS_UTC_US, utc_us)


def to_utc(tai_us: int) -> datetime:
    """A `datetime` cannot hold a leap second, so an instant in one comes out a second later."""
    return _ORIGIN + _MICROSECOND * (tai_us - _offset_us(_LEAPS_TAI_US, tai_us))


def format_utc(tai_us: int) -> str:
    when = to_utc(tai_us)
    if from_utc(when) != tai_us:
        return f"{when - timedelta(seconds=1):%Y-%m-%dT%H:%M:60.%f}"
    return f"{when:%Y-%m-%dT%H:%M:%S.%f}"


def julian_tt(tai_us: int) -> tuple[float, float]:
    return _julian(tai_us + _AHEAD_OF_TAI_US["TT"])


def julian_utc(tai_us: int) -> tuple[float, float]:
    return _julian(tai_us - _offset_us(_LEAPS_TAI_US, tai_us))


def _julian(clock_us: int) -> tuple[float, float]:
    days, rest_us = divmod(clock_us, DAY_US)
    return _ORIGIN_JULIAN_DATE + days, rest_us / DAY_US


def _offset_us(leaps_us: list[int], clock_us: int) -> int:
    return _OFFSETS_US[max(bisect_right(leaps_us, clock_us) - 1, 0)]


def _year_first(found: re.Match[str]) -> str:
    return f"{found[3]}-{_MONTHS.index(found[2].lower()) + 1}-{found[1]}"


def _clock_reading(text: str) -> tuple[int, int]:
    """The start of the minute, and the time within it."""
    found = _EPOCH.fullmatch(text.strip()) or _EPOCH.fullmatch(_NAMED_MONTH.sub(_year_first, text.strip()))
    if not found:
        raise ValueError(
            f"'{printable(text)}' is not a time with the year first, like 2026-03-20T12:00:00 "
            "or 2026-079T12:00:00"
        )
    year, hour, minute, second = (int(found[part] or 0) for part in ("year", "hour", "minute", "second"))
    if year not in _YEARS:
        raise ValueError(f"'{printable(text)}' is outside the years {_YEARS[0]} to {_YEARS[-1]}")
    try:
        if found["day_of_year"]:
            day = date(year, 1, 1) + timedelta(days=int(found["day_of_year"]) - 1)
        else:
            day = date(year, int(found["month"]), int(found["day"]))
    except ValueError:
        day = date.min
    if day.year != year or hour > 23 or minute > 59 or second > 60:
        raise ValueError(f"'{printable(text)}' is not in the calendar")
    if found["sign"]:
        zone_minutes = 60 * int(found["zone_hours"]) + int(found["zone_minutes"] or 0)
        minute -= zone_minutes if found["sign"] == "+" else -zone_minutes
    minutes = ((day.toordinal() - _ORIGIN.toordinal()) * 24 + hour) * 60 + minute
    fraction = float("0." + (found["fraction"] or ".")[1:])
    return minutes * 60 * SECOND_US, second * SECOND_US + round(fraction * SECOND_US)
