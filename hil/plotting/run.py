"""Draws the HTML report of a run: its checks, path, valves, navigation errors and Δv."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from flightsw.motion.curvilinear import to_curvilinear
from flightsw.motion.orbit_model import OrbitModel
from flightsw.safety.free_drift import free_drifts
from flightsw.units import SECOND_US
from hil.plotting.attitude import attitude_figure
from hil.plotting.canvas import (
    AXIS_NAMES,
    ESTIMATED,
    MARGIN,
    MAX_POINTS,
    PLANNED,
    TRUE,
    histogram,
    make_logarithmic,
    new_figure,
    rows_to_draw,
    to_svg,
)
from hil.plotting.coverage import coverage_figure
from hil.plotting.legs import contact_figure, leg_corners_m, leg_lines
from hil.plotting.own_estimate import own_estimate_figure
from hil.plotting.pages import render_page
from hil.plotting.space import Line, body_to_draw, drift_figure, path_figure
from hil.results.body import body_results
from hil.results.coverage import coverage_of
from hil.results.legs import leg_kind
from hil.results.log import RunLog
from hil.results.verdict import Summary
from hil.scenario.setup import rig_config
from hil.scenario.zones import zones_of

_FAR_M = 50_000.0
_MAX_EVENTS = 500
_MAX_COMMANDS = 10_000


def render_report(log: RunLog, summary: Summary) -> str:
    drawers = {"path": _path, "valves": _valves, "navigation": _navigation, "delta_v": _delta_v}
    figures = {name: to_svg(draw, log) for name, draw in drawers.items()}
    config = rig_config(log.mission).flight
    if body := body_results(log):
        limits_deg = [check["limit"] for check in summary["checks"] if check["name"] == "pointing"]
        figures["attitude"] = to_svg(attitude_figure, log, body.pointing, limits_deg)
    if log.truth.ranges_m.max() > _FAR_M:
        figures["phasing"] = to_svg(_phasing, log, summary)
    if summary["contact"]:
        figures["contact"] = to_svg(contact_figure, log)
    if len(log.own_estimates):
        figures["own_estimate"] = to_svg(own_estimate_figure, log)
    if drifts := free_drifts(config, OrbitModel(config.target), log.planned):
        figures["drift"] = to_svg(drift_figure, config.zones, drifts)
    if (target := log.mission.target) and (coverage := coverage_of(log)):
        figures["coverage"] = to_svg(coverage_figure, target, coverage, log.truth.last.time_s)
    if len(log.latencies_us):
        figures["latency"] = to_svg(histogram, log.latencies_us / 1e3, "cycle time (ms)", "cycles")
    return render_page(
        "run.html",
        summary=summary,
        mission=log.mission,
        kinds=list(map(leg_kind, log.mission.scenario.legs)),
        header=log.header,
        unread_bytes=log.unread_bytes,
        sheets=list(dict.fromkeys(config.vehicle.thrusters)),
        entries=[drift for drift in drifts if drift.enters_after_s is not None],
        figures=figures,
        max_events=_MAX_EVENTS,
        max_commands=_MAX_COMMANDS,
    )


def _path(log: RunLog) -> Figure:
    """Draw the true, estimated and planned paths. After phasing burns, they start at the gate point."""
    gate_us = log.mission.route.start.due_us
    from_us = gate_us if gate_us < log.truth.last.time_us else 0
    truth = log.truth.select(log.truth.times_us >= from_us)
    estimates = log.estimates.select(log.estimates.times_us >= from_us)
    lines: list[Line] = [
        (truth.positions_m, {"label": "true", "color": TRUE, "linewidth": 4}),
        (estimates.positions_m, {"label": "estimated", "color": ESTIMATED, "linewidth": 1.5}),
        (log.planned.states[:, :3], {"label": "planned", "color": PLANNED, "linewidth": 1, "dashes": (3, 5)}),
    ]
    lines += leg_lines(log.mission, log.planned)
    corners_m = leg_corners_m(log.mission, log.planned)
    return path_figure(zones_of(log.mission), truth.times_s, lines, corners_m, body_to_draw(log.mission))


def _phasing(log: RunLog, summary: Summary) -> Figure:
    figure, (left, right) = new_figure(3.4, columns=2, wspace=0.22)
    truth = log.truth.select(rows_to_draw(len(log.truth)))
    times_s, radii_m = truth.times_s, np.linalg.norm(truth.target_inertial_states[:, :3], axis=1)
    height_km, along_km = np.divide(to_curvilinear(truth.states.T, radii_m, 0.0)[:2], 1e3)
    left.plot(along_km, height_km, color=TRUE)
    left.plot(0, 0, "+", color=PLANNED, markersize=10, label="target")
    right.plot(times_s, truth.ranges_m / 1e3, color=TRUE)
    make_logarithmic(right)
    burns_s = [e["start_s"] + e["duration_s"] / 2 for e in summary["events"] if e["name"] == "phasing-burn"]
    passes_s = [each["time_s"] for each in summary["conjunctions"]]
    for label, marker, colour, marks_s in (
        ("burn", "o", ESTIMATED, burns_s),
        ("debris passed", "X", MARGIN, passes_s),
    ):
        if marks_s:
            places_km = (np.interp(marks_s, times_s, part) for part in (along_km, height_km))
            left.plot(*places_km, marker, color=colour, label=label)
        for mark_s in marks_s:
            right.axvline(mark_s, color=colour, linewidth=1)
    left.set(xlabel="along the target's orbit (km)", ylabel="height above the target (km)")
    left.legend()
    right.set(xlabel="mission time (s)", ylabel="range (km)")
    return figure


def _valves(log: RunLog) -> Figure:
    openings = log.openings() + log.openings(of_isolation_valves=True)
    layout = log.mission.layout
    first_branch = (
        valve for valve in layout.thruster_valves if layout.feed_of(valve) == 0 and layout.is_fitted(valve)
    )
    valves = sorted({*first_branch, *(opening.valve for opening in openings)})
    names = [layout.valve_names[valve] for valve in valves]
    left = min(0.4, max(0.09, 0.0085 * max(map(len, names))))
    figure, (axes,) = new_figure(max(2.9, 0.9 + 0.22 * len(valves)), left=left)
    end_s = max(log.truth.last.time_s, 1.0)
    pixel_s = end_s / MAX_POINTS
    bars: dict[int, list[list[float]]] = {valve: [] for valve in valves}
    for valve, open_us, close_us, _ in openings:
        open_s, close_s = open_us / SECOND_US, max(close_us / SECOND_US, open_us / SECOND_US + pixel_s)
        if bars[valve] and open_s < bars[valve][-1][1] + pixel_s / 2:
            bars[valve][-1][1] = close_s
        else:
            bars[valve].append([open_s, close_s])
    lines = [
        [(open_s, row), (close_s, row)] for row, valve in enumerate(valves) for open_s, close_s in bars[valve]
    ]
    axes.add_collection(LineCollection(lines, colors=TRUE, linewidths=11, capstyle="butt"))
    # A name is the user's text, in which a dollar sign starts no formula.
    axes.set_yticks(range(len(valves)), names, parse_math=False)
    axes.set(xlim=(0, end_s), ylim=(len(valves) - 0.4, -0.6), xlabel="mission time (s)")
    return figure


def _navigation(log: RunLog) -> Figure:
    figure, panels = new_figure(5.0, rows=2, columns=3, wspace=0.22, hspace=0.22)
    estimates = log.estimates.select(np.isin(log.estimates.times_us, log.truth.times_us))
    estimates = estimates.select(rows_to_draw(len(estimates)))
    errors = estimates.states - log.truth.states[np.searchsorted(log.truth.times_us, estimates.times_us)]
    times_s = estimates.times_s
    for part, axes in enumerate(panels):
        scale = 1 if part < 3 else 1000
        error, bound = scale * errors[:, part], scale * 3 * estimates.sigmas[:, part]
        axes.fill_between(times_s, -bound, bound, color=ESTIMATED, alpha=0.25, linewidth=0)
        axes.plot(times_s, error, color=TRUE, linewidth=0.8)
        axes.locator_params(nbins=5)
        if len(times_s):
            # The first seconds' wide bound would flatten all the rest.
            reach = 1.15 * max(np.percentile(bound, 99), np.percentile(np.abs(error), 99.5), 1e-9)
            axes.set_ylim(-reach, reach)
        axes.set(**{"title": AXIS_NAMES[part]} if part < 3 else {"xlabel": "mission time (s)"})
    panels[0].set_ylabel("position error (m)")
    panels[3].set_ylabel("velocity error (mm/s)")
    return figure


def _delta_v(log: RunLog) -> Figure:
    figure, (axes,) = new_figure(2.7)
    truth = log.truth.select(rows_to_draw(len(log.truth)))
    axes.plot(truth.times_s, truth.delta_vs_m_s, color=TRUE, label="spent")
    axes.axhline(log.planned_delta_v_m_s, color=PLANNED, linewidth=1, dashes=(3, 5), label="planned in all")
    axes.set(xlim=(0, max(truth.last.time_s, 1.0)), xlabel="mission time (s)", ylabel="Δv (m/s)")
    axes.legend(loc="lower right")
    return figure
