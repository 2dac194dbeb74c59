"""Catalogues of element sets: their forms, the objects in them, decay, and streaming."""

import json
import math
import tracemalloc
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from sgp4.api import Satrec

from groundsim import textfile
from groundsim.orbits import entries, files
from groundsim.orbits.catalogue import Catalogue
from groundsim.orbits.times import from_utc, to_utc
from groundsim.textfile import InputError
from tests.groundsim.orbit_samples import ELEMENTS, EPOCH, as_xml, later, omm, opm, read
from tests.groundsim.test_tle import signed

# The position of the set in `FORMS` at its epoch, by Skyfield.
DEMO_M = (1_249_441.2, 6_804_524.1, -14_588.5)


def tle(name="", number="90003", day=79.5, drag=" 00000+0", piece="A", **changes):
    usual = {"tilt": 53.2, "node": 80, "eccentricity": 1400, "anomaly": 270, "motion": 15.09}
    second = "{tilt:8.4f} {node:8.4f} {eccentricity:07}  90.0000 {anomaly:8.4f} {motion:11.8f}"
    lines = (
        f"1 {number}U 26900{piece}   26{day:012.8f}  .00001000  00000+0 {drag} 0  999",
        f"2 {number} {second.format(**usual | changes)}   10",
    )
    return f"{name}\n{signed(lines[0])}\n{signed(lines[1])}\n"


def listed(text, encoding="utf-8", **options):
    Path("all.txt").write_bytes(text.encode(encoding))
    catalogue = Catalogue("all.txt", **options)
    return catalogue, list(catalogue)


def start(orbit):
    return orbit.state_at(orbit.epoch)[:3]


_, ONE, TWO = tle().splitlines()
FORMS = {
    "two-digit exponent": (tle(drag="42000-10"), None),
    "no checksum": (f"{ONE[:-1]}\n{TWO[:-1]}\n", None),
    "json": (json.dumps([{"tle0": "0 DEMO", "tle1": ONE, "tle2": TWO}]), "demo"),
    "json lines": (json.dumps({"name": "DEMO", "tle": f"{ONE}\r\n{TWO}"}) + "\n", "demo"),
    "csv": (f"OBJECT_NAME,TLE_LINE1,TLE_LINE2\nDEMO,{ONE},{TWO}\n", "demo"),
    "alpha-5 as a number": (tle(number="A0123") + tle(number="00123", anomaly=0), "100123"),
    "alpha-5 has no I or O": (tle(number="P0001"), "230001"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_tle_in_any_form_agrees_with_skyfield(form):
    orbit = read(*FORMS[form])
    assert math.dist(start(orbit), DEMO_M) < 0.1
    assert any("no checksum" in note for note in orbit.notes) == (form == "no checksum")


@pytest.mark.parametrize(
    ("field", "drag"), [("42000-10", 0.42e-10), ("-4200-11", -0.42e-11), ("-11606-4", -0.11606e-4)]
)
def test_the_drag_term(field, drag):
    assert listed(tle(drag=field))[1][0].satellite.bstar == drag


def test_a_long_number_answers_to_its_alpha_5_form():
    assert read(omm() + omm(NORAD_CAT_ID=100123, OBJECT_NAME="NEW"), "a0123").name == "NEW"


SEVERAL = {
    "one epoch": tle("ALPHA") + tle("BRAVO", anomaly=30),
    "side by side": tle("ALPHA") + tle("BRAVO", anomaly=270.01),
    "other epochs": tle("ALPHA") + tle("BRAVO", day=79.75),
    "a launch's stack": tle("ALPHA", "99999") + tle("BRAVO", "99999", 79.5 + 1 / 15.09),
}


@pytest.mark.parametrize("case", SEVERAL)
def test_objects_that_share_a_number_stay_apart(case):
    text = SEVERAL[case]
    assert math.dist(start(read(text, "ALPHA")), DEMO_M) < 0.1
    assert [each.identity.name for each in listed(text)[1]] == ["ALPHA", "BRAVO"]
    with pytest.raises(InputError, match=r"ALPHA \(9\d+\), BRAVO \(9\d+\); the number is ambiguous"):
        read(text, text.splitlines()[1][2:7])


@pytest.mark.parametrize("other", [{"anomaly": 30}, {"day": 80, "tilt": 98}, {"day": 80, "node": 200}])
def test_unnamed_objects_are_told_apart_by_their_orbits(other):
    with pytest.raises(InputError, match="differ only in their orbits"):
        read(tle() + tle(**other))


@pytest.mark.parametrize(
    ("old_name", "days"), [("DEMO", 0.3), ("", 0.3), ("OBJECT A", 0.3), ("OLD NAME", 1 / 15.09)]
)
def test_the_epochs_of_one_object_merge(old_name, days):
    text = tle("DEMO", day=79.5 + days) + tle("OTHER", "90004") + tle(old_name)
    orbit = read(text, "DEMO")
    old_epoch = read(tle()).epoch
    assert (orbit.epoch - old_epoch) / timedelta(days=1) == pytest.approx(days, abs=1e-8)
    assert math.dist(orbit.state_at(old_epoch)[:3], DEMO_M) < 0.1
    assert read(text, "90003").name == "DEMO"
    catalogue, (demo, _) = listed(text)
    assert (to_utc(demo.epoch_us), catalogue.superseded_count) == (orbit.epoch, 1)
    assert to_utc(listed(text, near_us=from_utc(old_epoch))[1][0].epoch_us) == old_epoch


FALLING = {"drag": " 40000-1", "motion": 15.9, "eccentricity": 12_000, "tilt": 97.4}
# This one first fails only near its perigee, and comes back within each orbit.
GRAZING = {"drag": " 00000+0", "motion": 2.0, "eccentricity": 7_590_000, "tilt": 63.4}


@pytest.mark.parametrize(("elements", "sign"), [(FALLING, 1), (FALLING, -1), (GRAZING, 1)])
def test_a_decayed_set_stays_dead(elements, sign):
    text = tle(**elements)
    orbit, satellite = read(text), Satrec.twoline2rv(*text.splitlines()[1:])
    days = sign * np.arange(0, 30, 1 / 1440)
    errors = satellite.sgp4_array(np.full(len(days), satellite.jdsatepoch), satellite.jdsatepochF + days)[0]
    first = errors.nonzero()[0][0]
    revived = days[first:][errors[first:] == 0]
    end = orbit.span[sign > 0]
    end_min = (end - orbit.epoch) / timedelta(minutes=1)
    assert abs(end_min) <= abs(1440 * days[first])
    assert satellite.sgp4_tsince(end_min + sign / 60)[0]
    assert math.hypot(*orbit.state_at(end)[:3]) > 6_378e3
    for day in (revived[0], revived[-1]):
        with pytest.raises(InputError, match="decayed"):
            orbit.state_at(orbit.epoch + timedelta(days=day))


def catalogue_text(form, records):
    if form == "json":
        return json.dumps(records, ensure_ascii=False)
    if form == "csv":
        return "".join(",".join(row) + "\r\n" for row in (ELEMENTS, *(each.values() for each in records)))
    if form == "kvn":
        return "".join(omm(**record) for record in records)
    return "<ndm>" + "".join(as_xml(omm(**record)).partition("\n")[2] for record in records) + "</ndm>"


def records(count):
    return [
        ELEMENTS | {"OBJECT_NAME": f"Заря {n}", "NORAD_CAT_ID": str(n), "MEAN_ANOMALY": str(n % 360)}
        for n in range(1, count + 1)
    ]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(textfile, "_BLOCK_BYTES", 256)
    monkeypatch.setattr(entries, "_HEAD_CHARACTERS", 200)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", ["json", "csv", "kvn", "xml"])
def test_a_bad_entry_spoils_only_itself_wherever_the_blocks_end(form, encoding):
    rows = records(30)
    rows[6]["MEAN_MOTION"] = "fast"
    text = catalogue_text(form, rows)
    catalogue, found = listed(text, encoding)
    assert [(each.identity.name, round(math.degrees(each.satellite.mo))) for each in found] == [
        (f"Заря {n}", n) for n in range(1, 31) if n != 7
    ]
    assert catalogue.unreadable_count == 1
    assert "1 of 30 entries cannot be read" in read(text, "8").notes[0]
    with pytest.raises(InputError, match="MEAN_MOTION: 'fast'"):
        read(text, "7")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"LOST\n{ONE}\n{tle('KEPT', '90004')}", "line 2: is not a two-line"),
        (f"{TWO}\n{tle('KEPT', '90004')}", "line 1: is not a two-line"),
        (omm() + "nonsense\n" + omm(OBJECT_NAME="KEPT", NORAD_CAT_ID=1), "not of the form KEYWORD"),
        (catalogue_text("csv", [ELEMENTS | {"OBJECT_NAME": "KEPT"}]) + "LOST,1\n", "has 2 cells"),
        (json.dumps([ELEMENTS | {"OBJECT_NAME": "KEPT"}, 5]), "record 2: is not a JSON object"),
    ],
)
def test_a_broken_entry_is_named(text, cause):
    catalogue, found = listed(text)
    assert [each.identity.name for each in found] == ["KEPT"]
    assert cause in catalogue.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (catalogue_text("json", records(3))[:-1], "not valid JSON"),
        (catalogue_text("csv", records(3)).replace("Заря 2", '"Заря 2'), "line 3.*quote left open"),
        (opm(), "holds OPM data"),
        (omm(BSTAR="x"), "BSTAR"),
    ],
)
def test_a_file_that_would_lose_objects_unseen_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        listed(text)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("form", ["json", "csv"])
def test_memory_does_not_grow_with_the_catalogue(form, monkeypatch):
    # The limit of other orbit files does not hold for element sets.
    monkeypatch.setattr(files, "MAX_ORBIT_FILE_BYTES", 10_000)
    peaks = []
    for count in (100, 700):
        Path("all.txt").write_text(catalogue_text(form, records(count)), "utf-8")
        tracemalloc.start()
        orbit = files.read_orbit(Path("all.txt"), str(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (orbit.name, orbit.epoch) == (f"Заря {count}", EPOCH)
    assert peaks[1] - peaks[0] < 600 * 100


def test_several_objects_come_from_one_reading():
    Path("all.txt").write_text(omm() + omm(NORAD_CAT_ID=2, EPOCH="2024-04-09T12:01:00"))
    assert [each.epoch for each in files.read_orbit_objects("all.txt", ["2", "99001"])] == [later(60), EPOCH]


def test_only_a_name_that_may_be_misread_gets_a_warning():
    assert "Windows-1251 is assumed, and 'Заря'" in read(tle("Заря"), encoding="cp1251").notes[0]
    assert "encoding cannot be told" in listed(tle("天和"), "gbk")[0].notes[0]
    assert read(tle("Заря")).notes == read("# Заря\n" + tle("ZARYA"), encoding="cp1251").notes == ()
