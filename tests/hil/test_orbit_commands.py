"""`flyaround show` and `export --oem`."""

import math
from datetime import datetime
from pathlib import Path

import ccsds_ndm
import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.stats import ncx2

import hil
from hil.results.log import read_log
from tests.groundsim.orbit_samples import START, cdm, flown, opm
from tests.missions import SHORT_HOP

CDM = cdm((7e6, 0, 0, 0, 7500, 0), (7e6 + 30, 0, 0, 0, 0, 7500))


def test_show_gives_the_state_at_the_time_asked_for(cli):
    Path("a.opm").write_text(opm())
    shown = cli("show", "a.opm", "--at", "2024-04-09 15:10+03:00", "--json").json
    assert shown["epoch"] == "2024-04-09T12:10:00.000000Z"
    assert shown["position_m"] + shown["velocity_m_s"] == pytest.approx(flown(START, 0, 600)(600), abs=0.01)
    assert f"inclination {math.degrees(math.atan2(6010, 4760)):.3f}" in cli("show", "a.opm").out


@pytest.mark.parametrize(
    ("comment", "option", "radius_m"),
    [("", (), 10), ("COMMENT HBR = 4\n", (), 4), ("COMMENT HBR = 4\n", ("--hard-body-m", 25), 25)],
)
def test_show_takes_the_radius_from_the_option_or_the_file_or_says_so(cli, comment, option, radius_m):
    Path("a.cdm").write_text(CDM.replace("TCA", comment + "TCA"))
    shown = cli("show", "a.cdm", *option, "--json")
    assert shown.json["miss_m"] == pytest.approx(30)
    assert shown.json["probability"] == pytest.approx(ncx2.cdf(radius_m**2 / 200, 2, 900 / 200))
    assert ("is assumed" in shown.err) == (not comment)


def test_show_gives_the_miss_of_a_cdm_without_covariance(cli):
    Path("a.cdm").write_text(CDM[: CDM.rindex("CR_R")])
    shown = cli("show", "a.cdm")
    assert shown.status == 0
    assert "30.0 m" in shown.out
    assert "no position covariance" in shown.err


@pytest.mark.parametrize(
    "arguments",
    [("--at", "tomorrow"), ("--at", "2024-04-09"), ("--hard-body-m", "nan"), ("--hard-body-m", "0")],
)
def test_a_bad_option_is_bad_input(cli, arguments):
    Path("a.cdm").write_text(CDM)
    shown = cli("show", "a.cdm", *arguments, "--json")
    assert shown.status == 2
    assert arguments[0] in shown.json["error"]


def test_a_name_does_not_steer_the_terminal(cli):
    Path("a.opm").write_text(opm(OBJECT_NAME="A\x1b[2J\u202e[red]B"), encoding="utf-8")
    assert "A?[2J?[red]B, from its OPM" in cli("show", "a.opm").out


def fly(**more):
    hil.run(overrides={**SHORT_HOP, **more}, out="out", in_process=True, report=False)
    return read_log(Path("out"))


def read_back(name):
    message = ccsds_ndm.from_file(name)
    oems = message.messages if isinstance(message, ccsds_ndm.Ndm) else [message]
    return {each.metadata.object_name: each for oem in oems for each in oem.segments}


@pytest.mark.parametrize("name", ["run.oem", "new/run.xml"])
def test_another_library_reads_both_trajectories_and_a_cubic_follows_the_burns(cli, name):
    log = fly()
    assert cli("export", "out", "--oem", name, "--json").json == {"files": [str(Path(name))]}
    segments = read_back(name)
    assert list(segments) == ["TARGET", "INSPECTOR"]
    declared = '<ndm xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
    assert (declared in Path(name).read_text()) == name.endswith(".xml")
    inertial = (log.truth.target_inertial_states, log.truth.inspector_inertial_states)
    for segment, truth in zip(segments.values(), inertial, strict=True):
        assert segment.metadata.ref_frame == "GCRF"
        assert segment.metadata.time_system == "UTC"
        rows = segment.data.state_vector
        times_s = [
            (datetime.fromisoformat(f"{row.epoch}Z") - log.mission.epoch).total_seconds() for row in rows
        ]
        states = 1e3 * np.array([(r.x, r.y, r.z, r.x_dot, r.y_dot, r.z_dot) for r in rows])
        path = CubicHermiteSpline(times_s, states[:, :3], states[:, 3:], extrapolate=False)
        assert path(log.truth.times_s) == pytest.approx(truth[:, :3], rel=0, abs=5e-4)
        assert path(log.truth.times_s, 1) == pytest.approx(truth[:, 3:], rel=0, abs=2e-4)
        assert len(rows) < len(truth) / 2
        assert np.diff(log.truth.times_s).min() < 0.0099 < np.diff(times_s).min()
    shown = cli("show", name, "--object", "inspector", "--at", "2026-03-20T12:00:35", "--json").json
    assert math.dist(shown["position_m"], log.truth_at(35e6).inspector_inertial_state[:3]) < 1e-4


def test_nothing_is_overwritten_unasked(cli):
    log = fly()
    Path("run.oem").write_text("mine")
    assert cli("export", "out", "--oem", "run.oem", "--csv", "csv").status == 2
    assert Path("run.oem").read_text() == "mine"
    assert not Path("csv").exists()
    assert cli("export", "out", "--oem", log.path, "--overwrite").status == 2
    assert cli("export", "out").status == 2
    assert cli("export", "out", "--oem", "run.oem", "--overwrite", "--object", "target").status == 0
    assert list(read_back("run.oem")) == ["TARGET"]


def test_a_run_cut_short_is_written_as_far_as_it_goes(cli):
    path = fly().path
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert "cut off" in cli("export", "out", "--oem", "run.oem").err
    last = read_back("run.oem")["INSPECTOR"].data.state_vector[-1]
    assert 1e3 * last.y == pytest.approx(read_log(path).truth.last.inspector_inertial_state[1], abs=1e-6)


def test_a_run_round_another_body_is_not_called_the_earths(cli):
    moon = {"truth.mu_m3_s2": 4.9e12, "truth.body_radius_km": 1737, "target.semi_major_axis_km": 1900}
    fly(**moon, **{"truth.model": "two-body"})
    assert "not round the Earth" in cli("export", "out", "--oem", "run.oem").err
