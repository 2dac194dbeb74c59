"""Orbit files however they are spelled and saved, and files that are something else."""

import gzip
import json
import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsim.orbits import files
from groundsim.orbits.ccsds.message import parse_number
from groundsim.orbits.times import parse_epoch, to_utc
from groundsim.textfile import InputError
from tests.groundsim.orbit_samples import (
    ELEMENTS,
    START,
    as_xml,
    cdm,
    flown,
    later,
    oem,
    omm,
    opm,
    read,
    segment,
)
from tests.groundsim.test_tle import A_DAY_LATER_M, TLE

OEM = oem(segment((time_s, flown(START, 0, 120)(time_s)) for time_s in (0, 60, 120)))
CDM = cdm(START, (6_780e3 + 40, 0, 0, 0, 6_010, -4_760))
CSV = f"{','.join(ELEMENTS)}\n{','.join(ELEMENTS.values())}\n"
NUMBERS = {key: float(value) for key, value in list(ELEMENTS.items())[2:8]}
OMMS = {
    "kvn": omm(),
    "xml": as_xml(omm()),
    "json of numbers": json.dumps([ELEMENTS | NUMBERS]),
    "json of text": json.dumps(ELEMENTS | {"DECAY_DATE": None, "REF_FRAME": "TEME"}, indent=1),
    "csv": CSV,
    "csv from a spreadsheet": CSV.replace("_", " ").replace("2024-04-09T", "9 Apr 2024 "),
    "json from a page": f"```json\n{json.dumps(ELEMENTS)}\n```\n",
    "csv with semicolons and a title": "My objects\n" + CSV.replace(",", ";"),
}
SAMPLES = [
    TLE,
    opm(),
    OEM,
    CDM,
    *map(as_xml, (opm(), OEM, CDM)),
    *(text for text in OMMS.values() if "`" not in text),
]


def outcome(text, encoding="utf-8"):
    found = read(text, encoding=encoding)
    if isinstance(found, files.Conjunction):
        return (found.miss_m, 0.0 if found.why_no_probability else found.probability(10))
    found.notes_at(found.epoch + timedelta(seconds=30))
    return found.state_at(found.epoch + timedelta(seconds=30))


@pytest.mark.parametrize("form", OMMS)
def test_mean_elements_in_any_form_agree_with_astropy(form):
    orbit = read(OMMS[form])
    assert orbit.name == "TEST SAT"
    assert math.dist(orbit.state_at(later(86_400))[:3], A_DAY_LATER_M) < 0.01


def test_a_catalogues_fraction_of_a_second_is_kept():
    record = ELEMENTS | {"EPOCH": "2024-04-09 12:00:00", "EPOCH_MICROSECONDS": "250000"}
    assert read(json.dumps([record])).epoch == read(omm(EPOCH="2024-100T12:00:00.25")).epoch == later(0.25)


def test_objects_of_one_name_are_told_apart_by_number():
    text = omm() + omm(NORAD_CAT_ID=270001, EPOCH="2024-04-09T12:01:00")
    with pytest.raises(InputError, match=r"2 objects: TEST SAT \(99001\), TEST SAT \(270001\)"):
        read(text, "TEST SAT")
    with pytest.raises(InputError, match="nothing called 'ISS'"):
        read(text, "ISS")
    assert (
        read(text, "0270001").epoch == read(text.replace("270001", "270001.0"), "270001").epoch == later(60)
    )


def test_a_written_unit_is_obeyed():
    assert outcome(opm().replace("6780.000000000000 [km]", "6.78D6[M]")) == outcome(opm())


@pytest.mark.parametrize(("name", "encoding"), [("Łódź", "ISO-8859-2"), ("天和", "GBK")])
def test_xml_in_the_code_page_that_it_declares(name, encoding):
    text = as_xml(opm(OBJECT_NAME=name)).replace('"1.0"', f'"1.0" encoding="{encoding}"')
    assert read(text, encoding=encoding).name == name


def test_a_stray_byte_spoils_only_itself():
    Path("a.opm").write_bytes(opm(OBJECT_NAME="Заря").encode() + b"COMMENT 51\xb0\n")
    assert files.read_orbit(Path("a.opm")).name == "Заря"


def test_a_message_of_another_kind_in_the_wrapper_is_named():
    orbit = read(as_xml(opm()).replace("</n:ndm>", "<aem><EPOCH>x</EPOCH></aem></n:ndm>"))
    assert "AEM is not supported" in orbit.notes[0]


BAD = {
    "the centre is MARS BARYCENTER": OEM.replace("Earth", "MARS BARYCENTER"),
    "the frame MCI is not": opm(REF_FRAME="MCI"),
    "the time system MET is not": opm(TIME_SYSTEM="MET"),
    "DSST is not supported": omm(MEAN_ELEMENT_THEORY="DSST"),
    "SGP4-XP": omm(EPHEMERIS_TYPE=4),
    "in TEME, not in EME2000": omm(REF_FRAME="EME2000"),
    "ECCENTRICITY: 1.5 is outside": omm(ECCENTRICITY=1.5),
    "no value for BSTAR": omm(BSTAR=""),
    "INCLINATION: '51,6' has a comma": omm(INCLINATION="51,6"),
    r"line 7: X: the unit \[ft\]": opm().replace("[km]", "[ft]", 1),
    "are these metres": opm(1e3 * START),
    "are these m/s": opm([*START[:3], *(1e3 * START[3:])]),
    "inside the Earth": OEM.replace(" 6780.", " 678."),
    "'NaN' is not a finite": json.dumps(ELEMENTS | {"BSTAR": math.nan}),
    "X is given twice": opm() + "X = 7000\n",
    "MAN_DV_1 comes before": opm() + "MAN_DV_1 = 1\n",
    "but this has 5": OEM[: OEM.rindex(" ")],
    "earlier than the state before": OEM.replace("T12:02", "T11:02"),
    "REF_FRAME stands among the states": OEM + "REF_FRAME = ITRF\n",
    "has no COVARIANCE_STOP": OEM + "COVARIANCE_START\n" + segment([(200, START)]),
    "has no states": oem(segment([])),
    r"2 messages \(OMM, OPM\)": omm(NORAD_CAT_ID="") + opm(),
    "a CCSDS AEM": "CCSDS_AEM_VERS = 1.0\nMETA_START\nDATA_START\n2024-100T12:00:00 0 0 0 1\n",
    "a CCSDS OCM": "<ocm><header/></ocm>",
    "a CPF laser": "H1 CPF  1  SGF 2024  4  9\n",
    "a web page": "<!DOCTYPE html><html></html>",
    "the root <kml>": "<kml><name>x</name></kml>",
    "a summary of a conjunction": '[{"TCA": "2024-04-09T12:00:00", "PC": "0.001"}]',
    "it starts 'No GP data found'": "No GP data found\n",
    "is empty": " \n",
    "holds no orbit": "[]",
    "not well-formed XML": as_xml(OEM)[:-30],
    "has a DOCTYPE": '<!DOCTYPE opm [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><opm>&b;</opm>',
    "limit of 32": "<ndm>" * 40,
    "nested too deeply": "[" * 100_000,
}


@pytest.mark.parametrize("cause", BAD)
def test_what_cannot_be_read_is_named(cause):
    with pytest.raises(InputError, match=cause):
        read(BAD[cause])


def test_a_target_needs_a_closed_orbit():
    for text, cause in ((CDM, "not an orbit"), (opm([*START[:3], 0, 12_000, 0]), "escape path")):
        Path("target").write_text(text)
        with pytest.raises(InputError, match=cause):
            files.read_target_orbit(Path("target"), None)


def test_sizes_and_archives(monkeypatch):
    large = OEM + f"COMMENT {'x' * 6_000_000}\n"
    assert outcome(large) == outcome(OEM)
    monkeypatch.setattr(files, "MAX_ORBIT_FILE_BYTES", 6_000_000)
    with pytest.raises(InputError, match="limit of 6 MB"):
        read(large)
    with pytest.raises(InputError, match="unpack it"):
        read(gzip.compress(OEM.encode()).decode("latin-1"), encoding="latin-1")


@given(
    st.sampled_from(SAMPLES),
    st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251"]),
    st.sampled_from(["\n", "\r\n", "\r", "  \n", "\t\r\n\r\n"]),
    st.sampled_from([str, str.lower]),
    st.sampled_from(["", "\n\n", "  "]),
)
def test_the_way_of_saving_changes_nothing(text, encoding, line_end, case, lead):
    assert outcome(lead + case(text).replace("\n", line_end), encoding) == outcome(text)


_DAMAGE = st.sampled_from(
    ["", "\n", "0", "-", "e99", "e-99", "nan", "[", '"', "<", ",", "\x1b[2J", "META_START\n"]
)


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), st.randoms(use_true_random=True), _DAMAGE | st.text(max_size=3))
def test_a_damaged_file_gives_finite_numbers_or_a_printable_message(text, random, damage):
    start = random.randrange(len(text))
    try:
        is_sound = all(
            map(math.isfinite, outcome(text[:start] + damage + text[start + random.randrange(9) :]))
        )
    except InputError as error:
        is_sound = str(error).isprintable()
    assert is_sound


@given(
    st.datetimes(datetime(1957, 1, 1), datetime(2199, 12, 31)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%Y-%jT%H:%M:%S.%f000Z", "%Y/%m/%d %H:%M:%S.%f UTC"]),
)
def test_any_time_is_read_to_the_microsecond(when, spelling):
    assert to_utc(parse_epoch(when.strftime(spelling))) == when.replace(tzinfo=UTC)


@given(st.floats(-1e50, 1e50), st.text("0123456789+-.e_ nafi,٣", max_size=6))
def test_numbers_are_read_exactly_or_not_at_all(number, text):
    assert parse_number(f"{number:+.17E}") == number
    with suppress(ValueError):
        parse_number(text)
        assert set(text) <= set("0123456789+-.e")
