"""A rigid body's flight, through the exports, the report, campaigns, `Flight` and a user's guidance."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from hil.recording import Record, RecordingReader
from hil.results import thinning
from hil.results.log import LogBuilder, read_log
from hil.results.verdict import summarise
from tests.verdict.bodies import couples

SCENARIO = "iss-inspection-6dof"
HOP = {"inspector.position_m": [0, -300, 0], "legs": [{"to_m": [0, -299, 0], "time_s": 40}]}
ODD_NAMES = ("<b>", "=1+1", "$x^$", "сопло")
OWN_CLASS = """
from flightsw import Pulse

class Own:
    def __init__(self, briefing):
        self.briefing, self.has_fired = briefing, False

    def step(self, now):
        if self.has_fired or now.time_us < 5e6:
            return []
        self.has_fired = True
        assert len(now.quaternion_rtn) == 4 and self.briefing.thrusters[2].name == "T3"
        return [Pulse(now.earliest_us, {on_us}, {valve!r})]
"""


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    thrusters = couples()
    for each, name in zip(thrusters[:4], ODD_NAMES, strict=True):
        each["name"] = name
    keys = {**HOP, "inspector.thrusters": thrusters, "limits.miss_m": 1, "limits.miss_m_s": 0.05}
    return hil.run(SCENARIO, out=tmp_path_factory.mktemp("run"), overrides=keys, in_process=True)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def columns(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def test_the_pointing_can_be_worked_out_from_the_exported_truth(flown, cli):
    assert cli("export", flown.folder, "--csv", "csv", "--oem", "run.oem").status == 0
    truth, estimates = rows_of("csv/truth.csv"), rows_of("csv/estimates.csv")
    assert list(truth[0])[-7:] == ["qw", "qx", "qy", "qz", "wx_rad_s", "wy_rad_s", "wz_rad_s"]
    attitudes = Rotation.from_quat(columns(truth, "qx", "qy", "qz", "qw"))
    target_m, inspector_m = (
        columns(truth, *(f"{who}_{x}_m" for x in "xyz")) for who in ("target", "inspector")
    )
    sights = attitudes.inv().apply(target_m - inspector_m)
    errors_deg, times_s = (
        np.degrees(np.arctan2(np.hypot(*sights.T[1:]), sights[:, 0])),
        columns(truth, "time_s"),
    )
    rms_deg = np.sqrt(np.mean(np.interp(np.linspace(0, 40, 4001), times_s[:, 0], errors_deg) ** 2))
    assert flown.summary["pointing"] == pytest.approx(
        {"rms_deg": rms_deg, "max_deg": errors_deg.max()}, rel=0.03
    )
    estimated = Rotation.from_quat(columns(estimates, "qx", "qy", "qz", "qw")[-1])
    assert (estimated.inv() * attitudes[-1]).magnitude() < math.radians(1)
    assert {"<b>", "'=1+1", "$x^$", "сопло", "-z2"} <= {row["valve"] for row in rows_of("csv/valves.csv")}


def test_the_report_shows_the_attitude_and_keeps_names_as_text(flown):
    page = (flown.folder / "report.html").read_text(encoding="utf-8")
    for text in (
        "pointing error (°)",
        "body rate (°/s)",
        "went to translation",
        ">&lt;b&gt;<",
        ">$x^$<",
        ">сопло<",
    ):
        assert text in page


def test_the_recording_has_format_2_and_replays(flown, cli):
    assert (flown.folder / "recording.flyrec").read_bytes()[:12] == b"FLYAROUND\n\2\0"
    assert cli("replay", flown.folder, "--json").json["passed"]


def test_a_thinned_log_gives_nearly_the_same_pointing(flown, monkeypatch):
    monkeypatch.setattr(thinning, "_WHOLE_ROWS", 1)
    log = read_log(flown.folder)
    assert len(log.truth) < len(read_log(flown.folder, is_thinned=False).truth)
    assert summarise(log)["pointing"] == pytest.approx(flown.summary["pointing"], rel=0.15)


def test_a_run_that_ended_before_any_truth_is_judged_and_drawn(flown):
    from hil.plotting.run import render_report

    builder = LogBuilder()
    for kind, content in RecordingReader(flown.folder / "recording.flyrec"):
        if kind in (Record.HEADER, Record.PLAN):
            builder.add(kind, content)
    log = builder.build(Path())
    summary = summarise(log)
    assert (summary["passed"], summary["pointing"]) == (False, None)
    json.dumps(summary, allow_nan=False)
    assert "there was no aim" in render_report(log, summary)


def test_a_campaign_has_the_pointing_of_each_case(cli):
    keys = ("inspector.position_m=[0,-300,0]", "legs=[{to_m=[0,-299,0],time_s=40}]")
    options = [word for key in keys for word in ("--set", key)]
    summary = cli("campaign", SCENARIO, *options, "--runs", 2, "--jobs", 1, "--out", "out", "--json").json
    alone = hil.run(SCENARIO, seed=summary["cases"][1]["seed"], overrides=HOP, in_process=True, report=False)
    assert (summary["outcomes"], summary["filter"]["samples"]) == ({"finished": 2}, 2)
    assert float(rows_of("out/cases.csv")[1]["pointing_max_deg"]) == alone.summary["pointing"]["max_deg"]
    assert "worst pointing error" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_flight_shows_the_true_attitude_and_takes_faults_by_name(fly):
    flight = fly(
        SCENARIO, overrides={**HOP, "attitude.quaternion": [0, 1, 0, 0], "attitude.rate_deg_s": [0, 0, 1]}
    )
    assert flight.truth.quaternion == pytest.approx((0, 1, 0, 0))
    assert flight.truth.rate_rad_s == pytest.approx((0, 0, math.radians(1)))
    with pytest.raises(hil.InputError, match="T1"):
        flight.inject("valve-stuck-open", valve="A+x")
    flight.inject("valve-stuck-open", valve="T7", at_s=3)
    assert flight.wait_for("valve-stuck-open", timeout_s=8)["valve"] == "T7"
    assert "T7" in flight.truth.open_valves


def test_a_point_command_is_judged_against_its_new_aim(fly):
    flight = fly(SCENARIO, overrides={**HOP, "sensors.field_of_view_deg": 360, "time.after_route_s": 60})
    flight.station().send("point", pointing="rtn").wait(timeout_s=100)
    result = flight.finish()
    # In RTN the boresight is radial, which is a quarter turn from the target.
    radial = read_log(result.folder).truth
    assert radial.angles_deg((1, 0, 0), radial.target_inertial_states[:, :3])[-1] < 1
    assert result.summary["pointing"]["max_deg"] < 1.5


def fly_own(fly, on_us, valve):
    Path(f"own_{valve}.py").write_text(OWN_CLASS.format(on_us=on_us, valve=valve))
    flight = fly(SCENARIO, overrides={**HOP, "guidance.own_class": f"own_{valve}.py:Own"})
    flight.run_until(20)
    flight.close()
    return read_log(flight.folder)


def test_own_guidance_pushes_along_rtn_while_the_body_keeps_pointing(fly):
    log = fly_own(fly, "round(0.03e6 / self.briefing.acceleration_m_s2)", 5)
    assert log.truth.last.velocity_m_s == pytest.approx((0, 0, -0.03), abs=0.005)
    assert summarise(log)["pointing"]["max_deg"] < 1.5


def test_own_guidance_fires_a_thruster_by_its_name(fly):
    log = fly_own(fly, 777_000, "T3")
    on_times_us = [each.close_us - each.open_us for each in log.openings() if each.valve == 2]
    assert max(on_times_us) == pytest.approx(777_000, abs=10_000)
