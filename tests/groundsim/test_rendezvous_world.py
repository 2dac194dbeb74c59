"""Rendezvous plans in the real world: the target's sphere and manoeuvres, real forces, and catalogues."""

import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from flightsw.errors import NoPlanError
from groundsim.rendezvous import orbit_files
from groundsim.rendezvous.planner import plan_rendezvous
from groundsim.rendezvous.request import read_request
from groundsim.truth import precise
from groundsim.truth.config import PreciseModel
from tests.groundsim import catalogues
from tests.groundsim.test_rendezvous import SHORT, axes, coast, fly, joined, planned, short_plan, write
from tests.groundsim.test_rendezvous_command import EPOCH, stamp, write_opm

# A climb by 40 km in two and a half orbits, which is quick to plan and to check.
BRIEF = SHORT | {
    "time": {"epoch": stamp(0), "arrival_s": 13_000},
    "target": {"semi_major_axis_km": 6780, "true_anomaly_deg": 3.5},
    "chaser": {"semi_major_axis_km": 6740},
}
REBOOST = (
    f"MAN_EPOCH_IGNITION = {stamp(3000)}\nMAN_DURATION = 0\nMAN_DELTA_MASS = -1\nMAN_REF_FRAME = RTN\n"
    "MAN_DV_1 = 0\nMAN_DV_2 = 0.001\nMAN_DV_3 = 0\n"
)


def ranges_m(first, second, times_s):
    return np.linalg.norm((first(times_s) - second(times_s))[:, :3], axis=1)


def offset_m(target_state, chaser_state):
    return axes(target_state) @ (chaser_state - target_state)[:3]


def test_a_near_aim_is_reached_by_a_hop_that_keeps_out_of_the_sphere(cli):
    source = write(BRIEF, plan={"aim_m": [0, -250, 0]})
    plan = cli("plan", "rendezvous", source, "--json", "--save-scenario", "s.toml").json
    chaser, target = fly(plan), joined([coast(plan["target_state"], 0, 100_000)])
    assert plan["staging"]["direct_nearest_m"] < 50
    assert plan["nearest_target_m"] == pytest.approx(250, abs=1)
    assert ranges_m(chaser, target, np.arange(0.0, 13_001)).min() == pytest.approx(250, abs=1)
    before_m, after_m = (offset_m(target(t)[0], chaser(t)[0]) for t in (12_999.5, 13_000))
    assert after_m == pytest.approx([0, -250, 0], abs=1)
    assert math.dist(before_m, after_m) < 0.005
    # The scenario stops at the staging point, and leaves room for the errors of flight on the way there.
    scenario, fourth_s = tomllib.loads(Path("s.toml").read_text()), plan["burns"][3]["time_s"]
    assert ranges_m(chaser, target, np.arange(0.0, fourth_s)).min() > 1200
    stopped = fly(plan | {"burns": [{"time_s": b["at_s"], **b} for b in scenario["phasing"]["burns"]]})
    assert math.dist(offset_m(target(13_000)[0], stopped(13_000)[0]), scenario["phasing"]["gate_m"]) < 150
    assert scenario["legs"][0]["to_m"] == [0, -250, 0]


def test_a_last_burn_whose_failure_would_hit_the_target_is_warned_of():
    # A chaser that climbs to rest ahead of the target falls back through it.
    plan = planned(write(BRIEF, plan={"aim_m": [0, 300, 0]}))
    last_s, target = plan["burns"][-1]["time_s"], joined([coast(plan["target_state"], 0, 13_000)])
    times_s = np.arange(last_s, 13_000, 0.1)
    drift_m = ranges_m(fly(plan | {"burns": plan["burns"][:3]}), target, times_s)
    assert drift_m.min() < 100
    failed = plan["failed_last_burn"]
    assert (failed["distance_m"], failed["time_s"]) == pytest.approx(
        (drift_m.min(), times_s[drift_m.argmin()]), abs=1
    )
    assert any("last burn fails" in each for each in plan["warnings"])


def test_the_forces_that_a_plan_neglects_are_warned_of_with_their_rough_size():
    plan = short_plan()
    (size_km,) = re.findall(r"move the arrival by roughly ([\d.]+) km", " ".join(plan["warnings"]))
    model, burns = PreciseModel(EPOCH), [(b["time_s"], b["delta_v_m_s"]) for b in plan["burns"]]
    target = precise.coast_orbit(model, plan["target_state"], 0, 22_000, 2.2 * 1500 / 420_000)
    chaser = precise.flown(model, plan["chaser_state"], burns, 22_000, 2.2 * 0.25 / 50)[1][-1]
    assert 1 / 3 < 1e3 * float(size_km) / math.dist(target[:3], chaser[:3]) < 3


def test_an_aim_inside_a_given_sphere_leaves_no_plan():
    with pytest.raises(NoPlanError, match=r"aim_m is 100 m from the target, inside plan\.keep_out_m = 300"):
        plan_rendezvous(write(BRIEF, plan={"aim_m": [0, -100, 0], "keep_out_m": 300}))


@pytest.mark.parametrize("file", ["target.opm", "target.oem"])
def test_the_targets_reboost_is_followed_and_no_scenario_is_saved(cli, file):
    start = read_request(write(BRIEF)).target_state
    reboost = {"time_s": 3000, "delta_v_m_s": [0, 1, 0]}
    target = fly({"chaser_state": start, "burns": [reboost], "arrival_s": 13_200})
    Path("target.opm").write_text(Path(write_opm("target.opm", 0, start)).read_text() + REBOOST)
    rows = [" ".join([stamp(t), *(f"{v / 1e3:.9f}" for v in target(t)[0])]) for t in range(0, 13_201, 240)]
    Path("target.oem").write_text(
        f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {stamp(0)}\nORIGINATOR = TEST\nMETA_START\n"
        "OBJECT_NAME = it\nOBJECT_ID = 2026-001A\nCENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = UTC\n"
        f"START_TIME = {stamp(0)}\nSTOP_TIME = {stamp(13_200)}\nMETA_STOP\n" + "\n".join(rows)
    )
    source = write(BRIEF | {"target": {"orbit_file": file}}, plan={"aim_m": [0, -8000, 0]})
    plan = planned(source)
    assert offset_m(target(13_000)[0], fly(plan)(13_000)[0]) == pytest.approx([0, -8000, 0], abs=5)
    assert plan["target_manoeuvre_s"] == pytest.approx(3000, abs=240)
    outcome = cli("plan", "rendezvous", source, "--save-scenario", "s.toml")
    assert outcome.status == 1
    assert "the target manoeuvres" in outcome.err
    assert not Path("s.toml").exists()


def test_a_precise_plan_arrives_with_each_crafts_own_drag(cli):
    rules, world = {"aim_m": [0, -8000, 0]}, {"model": "precise", "solar_flux_sfu": 220}
    source = write(BRIEF, truth=world, plan=rules, chaser={"drag_area_m2_kg": 0.1})
    plan = cli("plan", "rendezvous", source, "--json", "--save-scenario", "s.toml").json
    model, burns = PreciseModel(EPOCH, 220), [(b["time_s"], b["delta_v_m_s"]) for b in plan["burns"]]
    target = np.array(precise.coast_orbit(model, plan["target_state"], 0, 13_000, 2.2 * 1500 / 420_000))
    chaser = precise.flown(model, plan["chaser_state"], burns, 13_000, 0.1)[1][-1]
    assert offset_m(target, chaser) == pytest.approx([0, -8000, 0], abs=5)
    assert math.dist(fly(plan)(13_000)[0, :3], chaser[:3]) > 1000
    assert not plan["warnings"]
    scenario = tomllib.loads(Path("s.toml").read_text())
    assert world.items() <= scenario["truth"].items()
    assert scenario["inspector"]["drag_area_m2"] == pytest.approx(0.1 * 50 / 2.2, rel=1e-4)


def test_a_catalogue_is_dodged_but_for_the_crafts_own_entries_and_what_is_ignored():
    def flight(plan):
        burns = [(burn["time_s"], burn["delta_v_m_s"]) for burn in plan["burns"]]
        return catalogues.Flight(plan["chaser_state"], burns, 22_000)

    baseline = flight(short_plan())
    threat, ignored = catalogues.planted(1, baseline, 9000, 50), catalogues.planted(2, baseline, 100, 50)
    own = catalogues.planted(3, baseline, 0, turn_deg=0)
    catalogues.write(Path("all.tle"), [threat, ignored, own, catalogues.orbiting(4, 900, 900)])
    tables = [{"catalogue": "all.tle", "ignore": ["2"]}, {"catalogue": "./all.tle", "ignore": ["2", "1"]}]
    plan = planned(write(SHORT, debris=tables))
    (conjunction,), (counts,) = plan["conjunctions"], plan["catalogues"]
    assert conjunction["name"].startswith("OBJ-1")
    assert conjunction["baseline_miss_m"] == pytest.approx(50, abs=20)
    assert conjunction["radial_gap_m"] > 3000
    assert not catalogues.brute_force([threat], flight(plan), 3000)
    assert (counts["objects"], counts["left_out"]) == (4, 1)


def test_a_file_that_several_tables_name_is_read_once(monkeypatch):
    catalogues.write(Path("all.tle"), [catalogues.orbiting(number, 900, 900) for number in (1, 2)])
    reads, read = [], orbit_files.read_orbit_objects
    monkeypatch.setattr(orbit_files, "read_orbit_objects", lambda *given: reads.append(given) or read(*given))
    debris = [{"file": "all.tle", "object": "2"}, {"file": "./all.tle", "object": "1"}]
    assert [each.name for each in read_request(write(BRIEF, debris=debris)).hazards] == ["OBJ-2", "OBJ-1"]
    assert len(reads) == 1
