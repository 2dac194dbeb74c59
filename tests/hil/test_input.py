"""Scenarios and options as people type them."""

import json
import tomllib
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch
from xml.etree import ElementTree

import numpy as np
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsim.rendezvous.request import find_planning_file
from hil import InputError
from hil.cli.plan.shared import parse_vector
from hil.scenario.loading import find_scenario, load_mission, parse_override
from tests.damage import damaged_toml
from tests.missions import SHORT_HOP

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TRANSFER = "plan transfer --from-m -250,0,0 --to-m 0,250,0"


@settings(max_examples=150)
@given(damaged_toml(tomllib.loads(find_scenario("rendezvous").read_text(encoding="utf-8"))))
def test_a_damaged_scenario_is_finite_or_refused(text):
    Path("mine.toml").write_text(text, encoding="utf-8")
    with suppress(InputError):
        json.dumps(load_mission("mine.toml").scenario.model_dump(), allow_nan=False, default=str)


@given(
    st.lists(
        st.sampled_from(["inspector", "THRUSTER", "legs", "0", "9" * 5000, "target", "[", ""]), max_size=4
    ),
    st.sampled_from(["3", "nan", "[1,5]", "{a=1}", "'x'", "1\nb=2", "", "МД5"]),
)
def test_any_override_is_finite_or_refused(parts, value):
    with suppress(InputError):
        overrides = dict([parse_override(f"{'.'.join(parts)}={value}"), ("inspector.thruster.mass_kg", 1)])
        json.dumps(load_mission("iss-inspection", overrides).scenario.model_dump(), allow_nan=False)


@given(st.lists(FINITE, min_size=3, max_size=3), st.sampled_from(["{},{},{}", " [{}, {}, {}]", "({},{},{})"]))
def test_a_vector_is_read_exactly_and_never_with_decimal_commas(vector, form):
    assert parse_vector(form.format(*vector), "--to-m") == vector
    assert parse_override(f"a={vector}") == ("a", vector)
    with pytest.raises(typer.BadParameter, match="with a point"):
        parse_vector(form.format("1,5", *vector), "--to-m")


def test_names_and_values_as_people_give_them():
    fault = {"at_s": 1, "kind": "Valve Stuck Open", "valve": "\u0410+\u0443"}
    overrides = {
        "faults": (fault,),
        "inspector.position_m": np.array([0, -250, 0]),
        "target.orbit_object": 25544,
    }
    scenario = load_mission("ISS_Inspection", overrides).scenario
    assert scenario.faults[0].kind == "valve-stuck-open"
    assert scenario.faults[0].valve == "A+y"
    assert scenario.inspector.position_m == (0, -250, 0)
    assert scenario.target.orbit_object == "25544"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run --set truth.mu_m3_s2=398600.4", "km³/s²"),
        ("run --set truth.body_radius_km=6378137", "looks like metres"),
        ("run --set inspector.mass_kg=40,5", "with a point"),
        ("run --set inspector.thruster=ÌÄ08", "UTF-8"),
        ("run --set time.epoch=0001-01-01T00:00:00+05:00", "outside the years"),
        ("run rendezvous --set debris[0].position_m=[-832,-4132,-5225]", "not in kilometres"),
        ("run rendezvous --set debris[0].velocity_m_s=[0.45,-6.12,4.75]", "not in km/s"),
        ("run rendezvous --set phasing.gate_m=[0,-8,0]", "not kilometres"),
        ("run rendezvous --set phasing.burns[0].delta_v_m_s=[0,9259,0]", "at most 2000 m/s"),
        ("run --speed 1,5", "with a point"),
        (f"{TRANSFER} --time-s 600,5", "with a point"),
        ("plan deployment --parking-km 750,5", "with a point"),
        ("plan deployment --epoch 01/02/2026", "day or the month"),
        ("plan ellipse --mu 4.9e12 --radius-km 1800 --raan-deg nan", "finite"),
        ("plan rendezvous same-day --sequence s.toml --mass-kg nan", "--mass-kg"),
        ("ground send goto 0,-300,0 400,5 --dry-run", "with a point"),
    ],
)
def test_what_is_ambiguous_or_not_finite_is_refused_with_its_cause(cli, command, cause):
    outcome = cli(*command.split())
    assert outcome.status == 2
    assert cause in outcome.err


def test_watching_for_nan_seconds_is_refused_before_attaching(cli):
    with patch("groundsim.station.station.GroundStation", side_effect=AssertionError):
        assert cli("ground", "watch", "--for-s", "nan").status == 2


def test_phasing_burns_in_km_s_get_a_warning():
    assert load_mission("rendezvous").warnings == ()
    (warning,) = load_mission("rendezvous", {"phasing.burns[0].delta_v_m_s": [0, 0.009, 0]}).warnings
    assert "km/s" in warning


def test_too_long_a_route_is_refused_before_it_is_laid_out():
    legs = [{"time_s": 600, "ellipse": {"radial_m": 300, "orbits": 150, "entry": "transfer"}}] * 1000
    with (
        patch("hil.scenario.loading.route_of", side_effect=AssertionError),
        pytest.raises(InputError, match="add up to more than"),
    ):
        load_mission("iss-inspection", {"legs": legs})


def test_users_text_stays_text(cli):
    name = "<script>[red]$\\x$\x1b[2J\u202e"
    debris = f"[{{name={json.dumps(name)}, at_s=0, position_m=[0,7e6,0], velocity_m_s=[7500,0,0]}}]"
    sets = [f"description={name}", f"debris={debris}", "legs=[{to_m=[1,-248,0], time_s=60}]"]
    sets.append(f"inspector.position_m={SHORT_HOP['inspector.position_m']}")
    outcome = cli(
        "run", "--in-process", "--out", "out", "--junit", "j.xml", *(f"--set={each}" for each in sets)
    )
    assert "<script>[red]$\\x$?[2J?" in outcome.out
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;[red]" in page
    assert "<script>" not in page
    assert ElementTree.parse("j.xml").findall(".//testcase")


def test_a_debris_name_is_drawn_as_it_is(cli):
    text = (
        find_planning_file("debris-at-node")
        .read_text(encoding="utf-8")
        .replace('name = "', 'name = "$\\\\x$ <b>\\u001b 碎片 ')
    )
    Path("mine.toml").write_text(text, encoding="utf-8")
    assert cli("plan", "rendezvous", "mine.toml", "--plot", "a.svg").status == 0
    assert "$\\x$ <b>? 碎片" in "".join(ElementTree.parse("a.svg").getroot().itertext())
