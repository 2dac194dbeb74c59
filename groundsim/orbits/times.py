"""Converts the epochs of orbit files to and from whole microseconds of TAI, which has no leap seconds."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta

import erfa

from flightsw.units import SECOND_US
from groundsim.dates import read_clock
from groundsim.textfile import printable

DAY_US = 86_400 * SECOND_US
TIME_SYSTEMS = ("UTC", "TAI", "TT", "GPS", "TDB", "UT1")
_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
_ORIGIN_JULIAN_DATE = 2_451_544.5
_MICROSECOND = timedelta(microseconds=1)
_AHEAD_OF_TAI_US = {"TAI": 0, "TT": 32_184_000, "TDB": 32_184_000, "GPS": -19_000_000, "BDT": -33_000_000}
# Before 1972 UTC had no whole leap seconds, and the first offset stands in.
_LEAPS = [(int(y), int(m), int(s)) for y, m, s in erfa.leap_seconds.get() if y >= 1972]
_LEAPS_UTC_US = [(datetime(y, m, 1, tzinfo=UTC) - _ORIGIN) // _MICROSECOND for y, m, _ in _LEAPS]
_OFFSETS_US = [seconds * SECOND_US for _, _, seconds in _LEAPS]
_LEAPS_TAI_US = [utc_us + offset_us for utc_us, offset_us in zip(_LEAPS_UTC_US, _OFFSETS_US, strict=True)]


def parse_epoch(text: str, system: str = "UTC") -> int:
    """The TAI instant of a time written in `system`. UT1 is treated as UTC. Raises `ValueError`."""
    minute, within_us = read_clock(text)
    minute_us = (minute - _ORIGIN) // _MICROSECOND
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
    """The TAI instant of a `datetime`. One with no zone is UTC, as it is in files."""
    utc_us = (when.replace(tzinfo=when.tzinfo or UTC) - _ORIGIN) // _MICROSECOND
    return utc_us + _offset_us(_LEAPS_UTC_US, utc_us)


def to_utc(tai_us: int) -> datetime:
    """The UTC of a TAI instant. One inside a leap second comes out a second late, as `datetime` has none."""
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
