"""Properties of the readers of text, dates, TOML, sequences, planning files and TLEs."""

import math
import re
import tomllib
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsim import InputError, read_orbit_file
from groundsim.dates import parse_instant
from groundsim.orbits.times import parse_epoch, to_utc
from groundsim.rendezvous.request import find_planning_file, read_request
from groundsim.station.files import read_sequence
from groundsim.textfile import read_text
from groundsim.tomlfile import read_toml
from tests.damage import damaged_toml
from tests.groundsim.test_sequences import EPOCH, SEQUENCE
from tests.groundsim.test_tle import TLE

SPELLINGS = (
    *("%Y-%m-%dT%H:%M:%S%z", "%Y/%m/%d %H:%M:%S UTC%z", "%Y.%m.%d %H:%M:%S,000 %z", "%Y-%jT%H:%M:%S%z"),
    *("%Y%m%dT%H%M%S%z", "%a, %d %b %Y %H:%M:%S %z", "%B %d, %Y %I:%M:%S %p GMT%z", "%Y-%b-%d %H:%M:%S%z"),
)
ZONES = st.integers(-48, 56).map(lambda quarters: timezone(timedelta(minutes=15 * quarters)))
INSTANTS = st.datetimes(datetime(1958, 1, 1), datetime(2198, 1, 1), timezones=ZONES)


def saved(content):
    Path("file.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path("file.txt")


@given(INSTANTS, st.sampled_from(SPELLINGS), st.sampled_from([str, str.lower, str.upper]))
def test_a_date_reads_alike_in_tables_and_orbit_files(when, spelling, case):
    text = case(when.strftime(spelling))
    assert parse_instant(text) == to_utc(parse_epoch(text)) == when.replace(microsecond=0)
    assert parse_instant(when) == when


@given(INSTANTS, st.sampled_from(["%d.%m.%Y", "%m/%d/%Y"]))
def test_a_date_with_the_year_last_is_read_only_if_it_has_one_meaning(when, spelling):
    if when.day > 12 or when.day == when.month:
        assert parse_instant(when.strftime(spelling)) == datetime(when.year, when.month, when.day, tzinfo=UTC)
    else:
        with pytest.raises(ValueError, match="day or the month first"):
            parse_instant(when.strftime(spelling))


@pytest.mark.parametrize(
    "value",
    [
        *("2026-02-30", "2026-366", "2026-03-20-12", "2026-03-20 13:00 PM", "20 Marx 2026", "13/13/2026"),
        *(
            "2016-12-31T23:59:60",
            "0001-01-01T00:00+05:00",
            datetime(9999, 1, 1),
            2026,
            "2026-03-20 12:00 EST",
        ),
    ],
)
def test_what_is_no_date_is_refused(value):
    with pytest.raises(ValueError, match=r"calendar|time|years"):
        parse_instant(value)


@given(
    st.lists(st.sampled_from(["a = 1", "", "# Облёт станции", 'b = "17Д58Э"', "# МД5  "]), max_size=6),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_is_the_same_however_it_was_saved(lines, encoding, line_end):
    lines = ["format = 1", *lines]
    assert read_text(saved(line_end.join(lines).encode(encoding))) == "\n".join(lines)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"<?xml encoding='cp"]), st.binary(max_size=40))
def test_any_bytes_are_plain_text_or_refused(start, rest):
    with suppress(InputError):
        assert not re.search("[\r\0]", read_text(saved(start + rest)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = 2026/03/20", "date in quotes"),
        ("a = True", "small letters"),
        ("a = .5", "each side of the point"),
        ('a = "C:\\Users\\iss.tle"', "single quotes"),
        ("a = \u201cMD08\u201d", "straight quotes"),
        ("a = [\u22121, 0, 0]", "hyphen"),
        ("a = [1,5; 0; 0]", "with a point"),
        pytest.param("a" + ".a" * 200 + " = no TOML", "nested deeper", id="a key refused before parsing"),
    ],
)
def test_a_slip_in_toml_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read_toml(saved(text), 1)


@given(damaged_toml(tomllib.loads(f"epoch = 2026-03-20T12:00:00Z\n{SEQUENCE}")))
def test_a_damaged_sequence_is_finite_or_refused(text):
    with suppress(InputError):
        assert not re.search(r"\b(nan|inf)\b", repr(read_sequence(saved(text), EPOCH)))


@settings(max_examples=60)
@given(damaged_toml(tomllib.loads(find_planning_file(" Debris_At_Apex").read_text(encoding="utf-8"))))
def test_a_damaged_planning_file_is_finite_or_refused(text):
    with suppress(InputError):
        request = read_request(saved(text))
        assert all(map(math.isfinite, (*request.chaser_state, *request.target_state, request.arrival_s)))


@given(st.integers(0, len(TLE) - 1), st.sampled_from([*"0 9-+.,eA\n", "", "nan"]), st.booleans())
def test_a_damaged_tle_is_finite_or_refused(place, damage, has_checksums):
    text = TLE[:place] + damage + TLE[place + 1 :]
    text = text if has_checksums else "\n".join(line[:68] for line in text.splitlines())
    with suppress(InputError):
        orbit = read_orbit_file(saved(text))
        assert all(map(math.isfinite, orbit.state_at(orbit.epoch)))


def test_python_may_give_a_path_as_text_and_a_time_with_no_zone():
    orbit = read_orbit_file(str(saved(TLE)))
    assert orbit.state_at(orbit.epoch.replace(tzinfo=None)) == orbit.state_at(orbit.epoch)
