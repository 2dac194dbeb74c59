"""The report's figures. Long runs are thinned, so that the page stays small."""

import io
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from firmware_iface.protocol.messages import VALVE_NAMES, VALVES_PER_BRANCH
from flightsw.units import SECOND_US, Array
from flightsw.zones import Zones
from hil.results.log import RunLog
from hil.scenario.setup import zones_of

TRUE, ESTIMATED, PLANNED, FORBIDDEN, MARGIN = "#1f5fa8", "#f0a020", "#222222", "#f3cfcb", "#b3261e"
AXIS_NAMES = ("radial x", "along-track y", "normal z")
_MAX_POINTS = 1500
_MAX_LABELS = 20
_FLAT_M = 2.0  # a path with less height than this needs no second view
_ZONE_GRID = 301
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "flyaround",
    "font.size": 10,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
}


def draw_all(log: RunLog) -> dict[str, str]:
    """Each figure as SVG, by name."""
    drawers = {"path": _path, "valves": _valves, "navigation": _navigation, "delta_v": _delta_v}
    if len(log.latencies_us):
        drawers["latency"] = _latency
    with styled():
        return {name: to_svg(draw(log)) for name, draw in drawers.items()}


def styled() -> AbstractContextManager[None]:
    return rc_context(_STYLE)


def to_svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def thinned(rows: Array) -> Array:
    kept = np.linspace(0, len(rows) - 1, min(len(rows), _MAX_POINTS)).round().astype(int)
    return rows.take(kept, axis=0)


def draw_zones(axes: Axes, zones: Zones, up_axis: int) -> None:
    """The forbidden part of the plane through the target that holds the along-track axis and `up_axis`."""
    if not zones.keep_out_m:
        return
    span_m = np.linspace(-1.02, 1.02, _ZONE_GRID) * zones.keep_out_m
    points_m = np.zeros((_ZONE_GRID, _ZONE_GRID, 3))
    points_m[..., 1], points_m[..., up_axis] = np.meshgrid(span_m, span_m)
    axes.contourf(span_m, span_m, zones.margin_m(points_m), levels=[-math.inf, 0], colors=[FORBIDDEN])
    axes.fill([], [], color=FORBIDDEN, label="keep-out zone")


def new_figure(
    height_in: float, rows: int = 1, columns: int = 1, **grid: float
) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(10.5, height_in))
    # Fixed margins: a layout engine would double the drawing time.
    margins = {"left": 0.09, "right": 0.985, "bottom": 0.5 / height_in, "top": 1 - 0.35 / height_in, **grid}
    return figure, list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).flat)


def _path(log: RunLog) -> Figure:
    figure, (left, right) = new_figure(5.0, columns=2, wspace=0.2)
    _draw_view(left, log, up_axis=0)
    if max(np.ptp(log.truth[:, 5]), np.abs(log.planned.states[:, 2]).max()) > _FLAT_M:
        _draw_view(right, log, up_axis=2)
    else:
        _draw_range(right, log)
    figure.legend(*left.get_legend_handles_labels(), loc="upper center", ncols=7)
    return figure


def _draw_view(axes: Axes, log: RunLog, up_axis: int) -> None:
    scenario, shown = log.mission.scenario, [1, up_axis]
    draw_zones(axes, zones_of(scenario), up_axis)
    axes.plot(*thinned(log.truth[:, 3:6])[:, shown].T, label="true", color=TRUE, linewidth=4)
    axes.plot(*thinned(log.estimates[:, 1:4])[:, shown].T, label="estimated", color=ESTIMATED, linewidth=1.5)
    planned_m = thinned(log.planned.states)[:, shown]
    axes.plot(*planned_m.T, label="planned", color=PLANNED, linewidth=1, dashes=(3, 5))
    points_m = np.array([scenario.inspector.position_m, *(leg.to_m for leg in scenario.legs)])[:, shown]
    axes.plot(*points_m[1:].T, "o", color="white", markeredgecolor="black", label="end of a leg")
    axes.plot(*points_m[0], "s", color="black", label="start")
    axes.plot(0, 0, "+", color="black", markersize=10, label="target")
    for leg, point_m in enumerate(points_m[1 : _MAX_LABELS + 1], 1):
        axes.annotate(
            str(leg), point_m, xytext=(-7, 7), textcoords="offset points", ha="right", weight="bold"
        )
    axes.set(xlabel=f"{AXIS_NAMES[1]} (m)", ylabel=f"{AXIS_NAMES[up_axis]} (m)")
    axes.use_sticky_edges = False
    axes.margins(0.08)
    axes.set_aspect("equal", "datalim")


def _draw_range(axes: Axes, log: RunLog) -> None:
    zones, truth = zones_of(log.mission.scenario), thinned(log.truth[:, :6])
    times_s = truth[:, 0] / SECOND_US
    axes.plot(times_s, np.linalg.norm(truth[:, 3:], axis=1), color=TRUE, label="range")
    if zones.keep_out_m:
        axes.plot(times_s, zones.margin_m(truth[:, 3:]), color=MARGIN, label="room to the keep-out zone")
        axes.axhline(0, color=PLANNED, linewidth=0.8)
    axes.set(xlabel="mission time (s)", ylabel="true distance (m)")
    axes.legend()


def _valves(log: RunLog) -> Figure:
    figure, (axes,) = new_figure(2.9)
    openings = log.openings() + log.openings(of_isolation_valves=True)
    valves = sorted({*range(VALVES_PER_BRANCH), *(opening.valve for opening in openings)})
    end_s = max(log.truth[-1, 0] / SECOND_US, 1.0)
    pixel_s = end_s / _MAX_POINTS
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
    axes.set_yticks(range(len(valves)), [VALVE_NAMES[valve] for valve in valves])
    axes.set(xlim=(0, end_s), ylim=(len(valves) - 0.4, -0.6), xlabel="mission time (s)")
    return figure


def _navigation(log: RunLog) -> Figure:
    figure, panels = new_figure(5.0, rows=2, columns=3, wspace=0.22, hspace=0.22)
    times_us = log.estimates[:, 0]
    estimates = thinned(log.estimates[(times_us >= 0) & (times_us <= log.truth[-1, 0])])
    errors = estimates[:, 1:7] - log.truth[np.searchsorted(log.truth[:, 0], estimates[:, 0]), 3:9]
    times_s = estimates[:, 0] / SECOND_US
    for part, axes in enumerate(panels):
        scale = 1 if part < 3 else 1000
        error, bound = scale * errors[:, part], scale * 3 * estimates[:, 7 + part]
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
    truth = thinned(log.truth[:, :3])
    axes.plot(truth[:, 0] / SECOND_US, truth[:, 2], color=TRUE, label="spent")
    axes.axhline(log.planned_delta_v_m_s, color=PLANNED, linewidth=1, dashes=(3, 5), label="planned in all")
    axes.set(xlim=(0, max(truth[-1, 0] / SECOND_US, 1.0)), xlabel="mission time (s)", ylabel="Δv (m/s)")
    axes.legend(loc="lower right")
    return figure


def _latency(log: RunLog) -> Figure:
    return histogram(log.latencies_us / 1e3, "cycle time (ms)", "cycles")


def histogram(values: Array, label: str, counted: str) -> Figure:
    figure, (axes,) = new_figure(2.7)
    axes.hist(values, bins=60, color=TRUE, log=True)
    axes.set(xlabel=label, ylabel=counted, xlim=(0, None))
    return figure
