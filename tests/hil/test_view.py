"""Tests `flyaround view`: the page's data, its link in the report, and the page itself in a browser."""

import io
import json
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from firmware_iface.protocol.ledger import Edge
from flightsw.messages import Event
from groundsim.meshes.mesh import area_vectors
from groundsim.meshes.primitives import box_triangles
from hil.cli import app
from hil.recording import Record, RecordingReader, RecordingWriter
from hil.results.history import TruthHistory
from hil.results.log import read_log
from hil.view.flight import flight_data
from hil.view.page import render_view
from hil.view.triangles import split, thinned
from tests.browser import chromium
from tests.tools import needs_chromium, posix_only

STORED = Path(__file__).parents[1] / "stored"
MARKUP = "</script><b>$x$"
SCENARIO = f"""
format = 1
description = "{MARKUP}"
time.after_route_s = 0
inspector.position_m = [0, -30, 0]
inspection = {{ shape = "box", size_m = [4, 12, 4], tumble_deg_s = 3, tumble_axis = [1, 0, 0] }}
zones = {{ keep_out_m = 20, ports = [{{ name = "{MARKUP}", position_m = [0, 6, 0], axis = [0, 1, 0] }}] }}
legs = [{{ to_m = [3, -30, 0], time_s = 30 }}]
"""


def data_of(page):
    return json.loads(re.search(r'id="flight">(.*?)</script>', Path(page).read_text("utf-8"))[1])


def stored(name):
    return Path(shutil.copytree(STORED / name, name))


@pytest.mark.parametrize("name", sorted(path.parent.name for path in STORED.glob("*/recording.flyrec")))
def test_every_stored_recording_opens_even_without_its_truth(cli, name):
    folder = stored(name)
    records = list(RecordingReader(folder / "recording.flyrec"))
    last = [content for kind, content in records if kind == Record.TRUTH][-1]
    assert cli("view", name).status == 0
    assert data_of(folder / "view.html")["positions_m"][-1] == pytest.approx(last[3:6], abs=1e-3)

    writer = RecordingWriter(Path("bare.flyrec"))
    for kind, content in records:
        if kind in (Record.HEADER, Record.MESH, Record.PLAN):
            writer.add(kind, content)
    writer.close()
    assert cli("view", "bare.flyrec").status == 0
    assert "The run was cut short at 0 s" in Path("view.html").read_text("utf-8")


def test_the_report_links_to_the_view_only_while_it_exists(cli, monkeypatch):
    monkeypatch.setattr("hil.plotting.run.to_svg", lambda *_: "")
    folder, link = stored("format-1"), 'href="view.html"'
    Path("s.toml").write_text(SCENARIO)
    for command, is_linked in (("report", False), ("view", True), ("report", True)):
        assert cli(command, "format-1").status == 0
        assert (link in (folder / "report.html").read_text("utf-8")) == is_linked
    (folder / "view.html").write_text("mine")
    assert "--overwrite" in cli("view", "format-1").err
    assert (folder / "view.html").read_text() == "mine"
    assert cli("view", "format-1", "--overwrite").status == 0
    assert cli("run", "s.toml", "--in-process", "--out", "format-1", "--overwrite").status == 0
    assert not (folder / "view.html").exists()
    assert link not in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("name", "cause"), [("campaign-2", "a campaign"), ("bench-2", "a bench")])
def test_results_without_a_flight_are_refused(cli, name, cause):
    outcome = cli("view", str(stored(name)))
    assert (outcome.status, f"holds {cause}" in outcome.err) == (2, True)


def test_a_mesh_is_drawn_without_the_extra(cli, monkeypatch):
    Path("s.toml").write_text(SCENARIO.replace('shape = "box"', 'mesh_file = "station", mesh_scale = 0.3'))
    cli("run", "s.toml", "--in-process", "--no-report", "--out", "run")
    monkeypatch.setattr("groundsim.meshes.rays.find_spec", lambda name: None)
    assert "pip install" in cli("view", "run").err
    target = data_of("run/view.html")["target"]
    assert (bool(target["faces"]), target["coverage"]) == (True, None)


def test_the_attitude_is_turned_into_rtn():
    log = read_log(STORED / "format-2")
    rows = log.truth.rows[:1].copy()
    # R is the inertial y axis and T is z. The body has turned by 90° about z, so its y axis is -x, or -N.
    rows[0, 9:15], rows[0, 21:25] = (0, 7e6, 0, 0, 0, 7500), (math.sqrt(0.5), 0, 0, math.sqrt(0.5))
    assert flight_data(replace(log, truth=TruthHistory(rows)))["body_axes"] == [[1, 0, 0, 0, 0, -1]]


def test_a_busy_day_stays_small_and_loses_no_pulse_or_fault():
    log, pulses = read_log(STORED / "format-2"), 110_000
    rows = np.resize(log.truth.rows, (86_401, log.truth.rows.shape[1]))
    rows[:, 0] = np.arange(len(rows)) * 1e6
    opens_us = np.cumsum(np.random.default_rng(1).integers(100_000, 1_400_000, pulses)).tolist()
    edges = [Edge(time_us + 5000 * shuts, 0, not shuts) for time_us in opens_us for shuts in (0, 1)]
    events = [Event(k, "replanned", {}) for k in range(2000)] + [Event(10**9, "valve-weak", {})]
    page = render_view(replace(log, truth=TruthHistory(rows), edges=edges, events=events), None, [])
    Path("view.html").write_text(page, "utf-8")
    # This leaves 2 MB for the largest target.
    assert Path("view.html").stat().st_size < 13e6
    flight = data_of("view.html")
    edges_s = flight["valves"][0]["edges_s"]
    assert len(edges_s) < 2 * pulses
    assert (np.searchsorted(edges_s, np.array(opens_us) / 1e6 + 0.002) % 2 == 1).all()
    assert flight["events"][-1]["text"] == "valve-weak"


@pytest.mark.parametrize("cell_m", [math.inf, 0.1])
def test_splitting_and_thinning_keep_a_boxs_shape(cell_m):
    triangles_m = split(box_triangles((2, 4, 6), cell_m=cell_m), 0.1, 2000)
    (points_m, faces), sources = thinned(triangles_m, 2000)
    assert 1000 < len(faces) <= 2000
    assert np.ptp(points_m, axis=0) == pytest.approx((2, 4, 6), rel=0.02)
    areas_m2 = [np.linalg.norm(area_vectors(each), axis=1).sum() for each in (points_m[faces], triangles_m)]
    assert areas_m2[0] == pytest.approx(areas_m2[1], rel=0.1)
    assert np.abs(points_m[faces].mean(axis=1) - triangles_m[sources].mean(axis=1)).max() < 0.4


def test_the_help_lists_every_command_once(cli):
    commands = [
        each.name or each.callback.__name__ for each in app.registered_commands + app.registered_groups
    ]
    assert sorted(re.findall(r"^  ([a-z]+)  +[A-Z].*\.$", cli("--help").out, re.MULTILINE)) == sorted(
        commands
    )


@needs_chromium
@posix_only
def test_the_page_replays_the_flight_in_a_browser(cli, tmp_path):
    Path("s.toml").write_text(SCENARIO)
    cli("run", "s.toml", "--in-process", "--no-report", "--out", "run")
    assert cli("view", "run").status == 0
    page, pulse = Path("run/view.html"), read_log(Path("run")).openings()[0]

    camera = "world._fullLayout.scene._scene.getCamera().eye"

    with chromium(tmp_path / "profile", (720, 400)) as browser:

        def slide_to(time_s):
            browser.evaluate(f"slider.value = {time_s}; slider.dispatchEvent(new Event('input'))")
            browser.wait_until(f"time.textContent.includes('({time_s:.1f} s)')")

        def corners_m(name):
            trace = browser.evaluate(f"world.data.find(trace => trace.name === '{name}')")
            return np.array([trace[axis] for axis in "zxy"]).T

        browser.open(page)
        browser.wait_until("time.textContent")
        assert corners_m("inspector").mean(axis=0) == pytest.approx((0, -30, 0), abs=0.01)
        assert np.ptp(corners_m("target"), axis=0) == pytest.approx((4, 12, 4), abs=0.01)
        slide_to(pulse.close_us / 1e6 + 0.1)
        assert "A+x" in browser.evaluate("valves.textContent")
        assert len(corners_m("plumes"))

        # The view is dragged while the flight plays.
        first_eye = browser.evaluate(camera)
        slide_to(29)
        browser.evaluate("play.click()")
        for action, x in (("mousePressed", 200), ("mouseMoved", 260), ("mouseReleased", 260)):
            browser.mouse(action, x, 150)
        browser.wait_until("play.textContent === 'Play' && time.textContent.includes('(30.0 s)')")
        slide_to(29.9)
        assert browser.evaluate(camera)["x"] > first_eye["x"] + 0.5
        assert corners_m("inspector").mean(axis=0) == pytest.approx((3, -30, 0), abs=0.25)
        # It has turned by 90° about R, and the frame by 2° about N.
        assert np.ptp(corners_m("target"), axis=0) == pytest.approx((4, 4, 12), abs=0.2)

        browser.evaluate("legend.remove()")
        red, _, blue = imread(io.BytesIO(browser.screenshot()))[70:270, :400, :3].T
        assert (red > blue + 0.15).sum() > 20, "neither the inspector nor the sphere is on the canvas"
        assert browser.evaluate("document.querySelector('header p').textContent") == MARKUP
        assert MARKUP in browser.evaluate("world.textContent")
        assert browser.errors == []
        assert [url for url in browser.requests if not url.startswith("data:")] == [page.resolve().as_uri()]
