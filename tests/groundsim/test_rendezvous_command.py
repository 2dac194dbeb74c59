"""`flyaround plan rendezvous`: its files, its outputs and its refusals."""

import math
import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from groundsim.rendezvous.request import read_request
from groundsim.rendezvous.schema import PlanningFile
from groundsim.station.files import read_sequence
from groundsim.tables.problems import all_keys
from tests.groundsim.test_rendezvous import SHORT, crossing_state, fly, least_distance_m, short_plan, write

EPOCH = datetime(2026, 3, 20, 12, tzinfo=UTC)
STATE = {"time_s": 9000, "position_m": [7e6, 0, 0], "velocity_m_s": [0, 7600, 0]}


def stamp(time_s):
    return f"{EPOCH + timedelta(seconds=time_s):%Y-%m-%dT%H:%M:%S.%f}"


def state_lines(state):
    keys = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    return "".join(f"{key} = {value / 1e3:.9f}\n" for key, value in zip(keys, state, strict=True))


def write_opm(path, time_s, state):
    Path(path).write_text(
        f"CCSDS_OPM_VERS = 2.0\nCREATION_DATE = {stamp(0)}\nORIGINATOR = TEST\nOBJECT_NAME = {path}\n"
        "OBJECT_ID = 2026-001A\nCENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = UTC\n"
        f"EPOCH = {stamp(time_s)}\n{state_lines(state)}"
    )
    return path


def write_cdm(path, time_s, objects):
    blocks = [
        f"OBJECT = OBJECT{number}\nOBJECT_DESIGNATOR = {number}\nOBJECT_NAME = {name}\nREF_FRAME = GCRF\n"
        + state_lines(state)
        for number, (name, state) in enumerate(objects, 1)
    ]
    head = f"CCSDS_CDM_VERS = 1.0\nCREATION_DATE = {stamp(0)}\nORIGINATOR = TEST\nMESSAGE_ID = 1\n"
    Path(path).write_text(f"{head}TCA = {stamp(time_s)}\nMISS_DISTANCE = 40\n{''.join(blocks)}")
    return path


def threat(time_s, turn_deg):
    table = crossing_state(fly(short_plan()), time_s, turn_deg)
    return [*table["position_m"], *table["velocity_m_s"]]


def test_orbits_and_debris_come_from_files(cli):
    known = short_plan()
    ours = fly(known)(8000.0)[0]
    crafts = {
        key: {"orbit_file": write_opm(f"{key}.opm", 0, known[f"{key}_state"])} for key in ("target", "chaser")
    }
    debris = [
        {"file": write_cdm("first.cdm", 8000, [("ours", ours), ("bolt", threat(8000.0, 100))])},
        {"file": write_cdm("second.cdm", 8000, [("nut", threat(8000.0, -50)), ("ours", ours)])},
        {"file": write_opm("panel.opm", 12_000, threat(12_000.0, 70))},
        {"file": write_cdm("stale.cdm", 8100, [("ours", ours), ("far", [7.2e6, 0, 0, 0, 7450, 0])])},
    ]
    source = write({**crafts, "time": {"arrival_utc": stamp(22_000)}, "debris": debris})
    outcome = cli("plan", "rendezvous", source, "--json")
    plan = outcome.json
    assert outcome.status == 0
    assert plan["epoch"] == "2026-03-20T12:00:00Z"
    assert plan["arrival_s"] == 22_000
    assert [each["name"] for each in plan["conjunctions"]] == ["bolt", "nut", "panel.opm", "far"]
    for conjunction in plan["conjunctions"][:3]:
        assert conjunction["baseline_miss_m"] == pytest.approx(40, abs=5)
        assert least_distance_m(plan, fly(plan), conjunction) >= 3000
    assert re.findall(r"(\w+): the CDM is for another path", outcome.err) == ["far"]


def test_an_ephemeris_is_screened_as_far_as_it_goes():
    times_s = range(3000, 6001, 60)
    states = fly(short_plan())(times_s)
    rows = [
        " ".join([stamp(t), *(f"{v / 1e3:.9f}" for v in s)]) for t, s in zip(times_s, states, strict=True)
    ]
    Path("part.oem").write_text(
        f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {stamp(0)}\nORIGINATOR = TEST\nMETA_START\n"
        "OBJECT_NAME = part\nOBJECT_ID = 2026-001A\nCENTER_NAME = EARTH\n"
        "REF_FRAME = GCRF\nTIME_SYSTEM = UTC\n"
        f"START_TIME = {stamp(3000)}\nSTOP_TIME = {stamp(6000)}\nMETA_STOP\n" + "\n".join(rows)
    )
    warnings = read_request(write(SHORT, debris=[{"file": "part.oem"}])).warnings
    assert "part: screened only from 3000 s to 6000 s, where its file has states" in warnings


def test_the_table_the_plot_and_the_sequence(cli):
    source = write(SHORT, debris=[{"name": "$_$", "argument_of_latitude_deg": 10}])
    options = ("--plot", "plan.svg", "--sequence", "burns.toml", "--thruster", "17d58e", "--mass-kg", 80)
    outcome = cli("plan", "rendezvous", source, *options)
    assert outcome.status == 0
    assert "\nFREE: dodging by" in outcome.out
    assert all(
        f">{text}" in Path("plan.svg").read_text()
        for text in (*"ABCDK", "forbidden to C", "keep-out", "nearest pass", "$_$")
    )
    rows = [[float(cell) for cell in line.split()] for line in outcome.out.splitlines()[2:6]]
    assert len(read_sequence(Path("burns.toml"), None)) == 4
    steps = tomllib.loads(Path("burns.toml").read_text())["steps"]
    for (time_s, _, *parts_m_s, _), step in zip(rows, steps, strict=True):
        assert step["delta_v_m_s"] == pytest.approx(parts_m_s, abs=1e-4)
        assert step["at_s"] + 80 * parts_m_s[1] / 13.3 / 2 == pytest.approx(time_s, abs=3)

    text = Path("burns.toml").read_text()
    assert cli("plan", "rendezvous", source, *options).status == 2
    assert Path("burns.toml").read_text() == text


def test_a_thruster_too_weak_for_the_burns_writes_no_sequence(cli):
    options = ("--sequence", "burns.toml", "--thruster", "MD08", "--mass-kg", 500)
    outcome = cli("plan", "rendezvous", write(SHORT), *options)
    assert outcome.status == 1
    assert not Path("burns.toml").exists()
    assert "stronger thruster" in outcome.err


def test_the_examples_are_listed_and_printed(cli):
    assert list(cli("plan", "rendezvous", "--json").json["examples"]) == [
        "debris-at-apex",
        "debris-at-node",
        "same-day",
    ]
    tables = tomllib.loads(cli("plan", "rendezvous", "debris-at-node", "--print").out)
    assert read_request(write(tables)).chaser_state == read_request("debris-at-node").chaser_state


@pytest.mark.parametrize(
    ("changes", "status", "said"),
    [
        ({"format": 2}, 2, "reads format 1"),
        ({"chaser": {"semi_major_axis_km": 6_680_000}}, 2, "chaser: .*looks like metres"),
        ({"chaser": {"semi_major_axis_km": 300}}, 2, "not the altitude"),
        ({"chaser": {"eccentricity": math.nan}}, 2, "chaser.eccentricity: must be a finite"),
        ({"chaser": {"eccentricity": 0.08}}, 2, "below ground"),
        ({"chaser": {"orbit_file": "x.tle"}}, 2, "not both"),
        ({"plan": {"miss_m": 3}}, 2, "not kilometres"),
        ({"plan": {"aim": [0, 0, 0]}}, 2, "did you mean 'aim_m'"),
        ({"time": {"arrival_utc": "2026-03-21"}}, 2, "one of arrival_s and arrival_utc"),
        ({"debris": [STATE | {"position_m": [7000, 0, 0]}]}, 2, r"debris\[0\]: .*kilometres"),
        ({"debris": [STATE | {"velocity_m_s": [0, 7.6, 0]}]}, 2, "km/s"),
        ({"debris": [STATE | {"velocity_m_s": [0, 12_000, 0]}]}, 2, "no closed orbit"),
        ({"debris": [STATE | {"position_m": [7e6, 0]}]}, 2, "must have 3 numbers"),
        ({"debris": [{"position_m": [7e6, 0, 0]}]}, 2, "a state needs"),
        ({"debris": [{"argument_of_latitude_deg": 0, "time_s": 30_000}]}, 2, "not within the flight"),
        ({"debris": [{"file": "absent.cdm"}]}, 2, "cannot be read"),
        ({"debris": [{"catalogue": "absent.tle"}]}, 2, "cannot be read"),
        ({"debris": [{"catalogue": "all.tle", "object": "1"}]}, 2, "only miss_m and ignore"),
        ({"time": {"arrival_s": 4000}}, 1, "need at least 6456 s"),
        ({"chaser": {"inclination_deg": 97}}, 1, "planes are 45.4° apart"),
        ({"target": {"semi_major_axis_km": 42_164}}, 1, "differ by more than"),
        ({"time": {"arrival_s": 7000}, "target": {"true_anomaly_deg": 100}}, 1, "perigee above 150 km"),
    ],
)
def test_a_refusal_says_what_to_mend(cli, changes, status, said):
    outcome = cli("plan", "rendezvous", write(SHORT, **changes), "--json")
    assert outcome.status == status
    assert re.search(said, outcome.json["error"])


def test_the_manual_has_every_key_and_no_other():
    page = (Path(__file__).parents[2] / "docs" / "rendezvous.md").read_text(encoding="utf-8")
    section = page[page.index("## The planning file") : page.index("## How")]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    keys = {key.replace("chaser.", "target.") for key in all_keys(PlanningFile)}
    leaves = keys - {key.rpartition(".")[0] for key in keys} - {"chaser"}
    assert {key for cell in cells for key in re.findall(r"`(.*?)`", cell)} == leaves
