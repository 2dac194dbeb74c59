from datetime import UTC, datetime
from pathlib import Path

import pytest

from hil import InputError
from hil.scenario.loading import load_mission, parse_override
from tests.groundsim.test_tle import TLE

BASE = 'extends = "iss-inspection"\n'


def load(text, encoding="utf-8", **overrides):
    Path("mine.toml").write_bytes(text.encode(encoding))
    return load_mission("mine.toml", overrides)


def test_tables_merge_and_lists_replace():
    scenario = load(BASE + "[inspector]\nmass_kg = 60\n[[legs]]\nto_m = [0, 300, 0]\ntime_s = 700").scenario
    assert scenario.inspector.mass_kg == 60
    assert scenario.inspector.position_m == (-250, 0, 0)
    assert [(leg.to_m, leg.time_s, leg.stop) for leg in scenario.legs] == [((0, 300, 0), 700, True)]


def test_paths_count_from_the_file_that_names_them():
    Path("a").mkdir()
    Path("a/orbit.tle").write_text(TLE)
    Path("a/base.toml").write_text(BASE + '[target]\norbit_file = "orbit.tle"')
    mission = load('extends = "a/base.toml"')
    assert mission.epoch == datetime(2024, 4, 9, 12, tzinfo=UTC)
    assert mission.warnings == ()
    assert (
        "eccentricity is not used" in load('extends = "a/base.toml"\ntarget.eccentricity = 0.1').warnings[0]
    )
    assert load('extends = "a/base.toml"\ntarget.semi_major_axis_km = 7000').target_state[0] == pytest.approx(
        7e6 * 0.9995
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_it_reads_as_people_save_it(encoding, line_end):
    text = 'Extends = "ISS-Inspection"  \n\n[Inspector]\nTHRUSTER = "мд5"\n[truth]\nmodel = "J2"\n'
    expected = load(BASE + '[inspector]\nthruster = "MD5"\n[truth]\nmodel = "j2"')
    assert load(text.replace("\n", line_end), encoding) == expected


@pytest.mark.parametrize(
    "epoch",
    ["2027-01-02T03:00:00Z", "2027-01-02 04:00:00+01:00", '"2027/01/02 03:00 UTC"', "2027-01-02T03:00:00"],
)
def test_the_usual_spellings_of_a_date(epoch):
    assert load(BASE + f"time.epoch = {epoch}").epoch == datetime(2027, 1, 2, 3, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[inspector]\nmas_kg = 5", "inspector.mas_kg: unknown key; did you mean 'mass_kg'?"),
        ("[inspecter]\nmass_kg = 5", "inspecter: unknown key; did you mean 'inspector'?"),
        ("[[legs]]\nto_m = [0, 250, 0]\ntime = 5", "legs[0].time: unknown key; did you mean 'time_s'?"),
        ("[truth]\nthruster = 'MD5'", "it belongs in [inspector]"),
        ("inspector.mass_kg = -1", "inspector.mass_kg: must be greater than or equal to 0.1 (it is -1)"),
        ("inspector.mass_kg = nan", "must be a finite number"),
        ("inspector.mass_kg = true", "must be a number (it is true)"),
        (
            "inspector.mass_kg = 50,5",
            "line 2, column 23): inspector.mass_kg = 50,5; write decimals with a point",
        ),
        ("inspector.position_m = [0,5, 250, 0]", "not 4; write decimals with a point"),
        ("inspector.thruster = 'MD9'", "the catalogue has MD08"),
        ("inspector.thruster = {thrust_n = 1, min_on_s = 1, max_on_s = 2}", "at least three times"),
        ("truth.model = 'kepler'", "'two-body' or 'cw'"),
        ("target.semi_major_axis_km = 6780000", "looks like metres"),
        ("target.semi_major_axis_km = 400", "counts from the centre"),
        ("target.orbit_file = 'none.tle'", "none.tle: cannot be read"),
        ("time.epoch = '01/02/2027'", "year first"),
        ("zones.chosen_port = 'fore'", "none of the ports: aft"),
        ("legs = []", "nothing to fly"),
        ("format = 2", "reads format 1"),
        ("seed = 1\nSEED = 2", "given twice"),
        ("x = " + "[" * 5000, "nested deeper"),
    ],
)
def test_a_mistake_gets_its_file_its_key_and_its_cause(text, message):
    with pytest.raises(InputError) as error:
        load(BASE + text)
    assert str(error.value).startswith("mine.toml: ")
    assert message in str(error.value)


def test_a_mistake_is_blamed_on_the_file_that_made_it():
    Path("base.toml").write_text(BASE + "inspector.mass_kg = 0")
    with pytest.raises(InputError, match=r"^base\.toml: inspector\.mass_kg"):
        load('extends = "base.toml"\ninspector.thruster = "MD5"')
    with pytest.raises(InputError, match="circle"):
        load('extends = "mine.toml"')


def test_overrides():
    assignments = [
        "legs[1].time_s=700",
        "legs.0.to_m=[0, 300, 0]",
        "truth.model=cw",
        "errors.enabled=False",
        "inspector.thruster.thrust_n=1",
    ]
    scenario = load_mission("iss-inspection", dict(map(parse_override, assignments))).scenario
    assert scenario.legs[1].time_s == 700
    assert scenario.legs[0].to_m == (0, 300, 0)
    assert scenario.truth.model == "cw"
    assert not scenario.errors.enabled
    assert scenario.inspector.thruster.thrust_n == 1
    assert scenario.inspector.thruster.max_on_s == 100


@pytest.mark.parametrize(
    "assignment",
    ["legs.9.time_s=1", "inspector.mass=1", "seed.x=1", "seed", "inspector.mass_kg=heavy", ".=1"],
)
def test_a_bad_override_is_blamed_on_the_option(assignment):
    with pytest.raises(InputError, match=r"^--set"):
        load_mission("iss-inspection", dict([parse_override(assignment)]))
