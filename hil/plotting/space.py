"""Draws paths among the keep-out zones, and the free drifts that follow a loss of thrust."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from flightsw.arrays import Array
from flightsw.safety.free_drift import Drift
from flightsw.zones import Zones
from hil.plotting.canvas import (
    AXIS_NAMES,
    FORBIDDEN,
    MARGIN,
    PLANNED,
    TRUE,
    make_logarithmic,
    new_figure,
    thinned,
)
from hil.results.collision import SurfaceDistance, surface_distance
from hil.scenario.loading import Mission

_MAX_LABELS = 20
_FLAT_M = 2.0  # a path with less height than this needs no second view
_FAR_RADII = 8  # a path that reaches beyond this many radii of the sphere gets a close-up
_ZONE_GRID = 301
LEGEND_COLUMNS = 6
_CORRIDOR = "#d5ecd2"
_BODY = "0.65"

# Positions, and how to draw them.
Line = tuple[Array, Mapping[str, Any]]
# The target: the distance from its surface, or its triangles in RTN.
Body = SurfaceDistance | Array


def body_to_draw(mission: Mission) -> Body | None:
    """A mesh, or a box that is turned, is drawn by its outline at time zero."""
    target, table = mission.target, mission.scenario.inspection
    if target and table and (mission.mesh or table.quaternion != (1, 0, 0, 0)):
        triangles_m: Array = target.triangles_m @ target.attitude.matrices(np.zeros(1))[0].T
        return triangles_m
    return surface_distance(mission.scenario)


def path_figure(
    zones: Zones, times_s: Array, lines: Sequence[Line], points_m: Array, body: Body | None = None
) -> Figure:
    """Draw paths in two panels.

    `times_s` are the times of the first line. `points_m` are the start, and the end of each leg.
    """
    figure, (left, right) = new_figure(5.0, columns=2, wspace=0.22, top=0.88)
    positions_m = lines[0][0]
    ranges_m = np.linalg.norm(positions_m, axis=1)
    is_far = ranges_m.max() > _FAR_RADII * (zones.keep_out_m or math.inf) > ranges_m.min() * 2
    draw_view(left, zones, lines, points_m, (1, 0), body=body)
    if np.abs(positions_m[:, 2]).max() > max(_FLAT_M, ranges_m.max() / 500):
        draw_view(right, zones, lines, points_m, (2, 0) if is_far else (1, 2), body=body)
    elif is_far:
        draw_view(right, zones, lines, points_m, (1, 0), body=body)
        right.set_aspect("equal", "box")
        right.set(xlim=np.array([-3, 3]) * zones.keep_out_m, ylim=np.array([-3, 3]) * zones.keep_out_m)
    else:
        _draw_range(right, zones, thinned(times_s), thinned(positions_m))
    figure.legend(
        *left.get_legend_handles_labels(), loc="upper center", ncols=LEGEND_COLUMNS, columnspacing=1
    )
    return figure


def draw_view(
    axes: Axes,
    zones: Zones,
    lines: Sequence[Line],
    points_m: Array,
    shown: tuple[int, int],
    is_thinned: bool = True,
    body: Body | None = None,
) -> None:
    _draw_zones(axes, zones, shown)
    if isinstance(body, np.ndarray):
        draw_outline(axes, body[..., shown], _BODY)
        axes.fill([], [], color=_BODY, label="target's body")
    elif body:
        _draw_body(axes, body, shown)
    for positions_m, style in lines:
        axes.plot(*(thinned(positions_m) if is_thinned else positions_m)[:, shown].T, **style)
    points_m = points_m[:, shown]
    axes.plot(*points_m[1:].T, "o", color="white", markeredgecolor="black", label="end of a leg")
    axes.plot(*points_m[0], "s", color="black", label="start")
    axes.plot(0, 0, "+", color="black", markersize=10, label="target")
    legs_at: dict[tuple[float, float], list[str]] = {}
    for leg, (across_m, up_m) in enumerate(points_m[1 : _MAX_LABELS + 1] if len(points_m) > 2 else (), 1):
        legs_at.setdefault((across_m, up_m), []).append(str(leg))
    for point_m, legs in legs_at.items():
        axes.annotate(
            ", ".join(legs), point_m, xytext=(-7, 7), textcoords="offset points", ha="right", weight="bold"
        )
    axes.set(xlabel=f"{AXIS_NAMES[shown[0]]} (m)", ylabel=f"{AXIS_NAMES[shown[1]]} (m)")
    axes.use_sticky_edges = False
    axes.margins(0.08)
    axes.set_aspect("equal", "datalim")


def _draw_zones(axes: Axes, zones: Zones, shown: tuple[int, int]) -> None:
    """Shade the keep-out zone's section in the plane of the two axes that are `shown`."""
    if not zones.keep_out_m:
        return
    span_m = np.linspace(-1.02, 1.02, _ZONE_GRID) * zones.keep_out_m
    points_m = np.zeros((_ZONE_GRID, _ZONE_GRID, 3))
    points_m[..., shown[0]], points_m[..., shown[1]] = np.meshgrid(span_m, span_m)
    axes.contourf(span_m, span_m, zones.margin_m(points_m), levels=[-math.inf, 0], colors=[FORBIDDEN])
    axes.fill([], [], color=FORBIDDEN, label="keep-out zone")
    if zones != (closed := zones.without_corridors):
        opened_m = np.minimum(zones.margin_m(points_m), -closed.margin_m(points_m))
        axes.contourf(span_m, span_m, opened_m, levels=[0, math.inf], colors=[_CORRIDOR])
        axes.fill([], [], color=_CORRIDOR, label="corridor")


def _draw_body(axes: Axes, body: SurfaceDistance, shown: tuple[int, int]) -> None:
    """Shade the target's section in the plane of the two axes that are `shown`."""
    far_m = 1e6 * np.eye(3)[list(shown)]
    across_m, up_m = (np.linspace(-1.02, 1.02, _ZONE_GRID) * half_m for half_m in 1e6 - body(far_m))
    points_m = np.zeros((_ZONE_GRID, _ZONE_GRID, 3))
    points_m[..., shown[0]], points_m[..., shown[1]] = np.meshgrid(across_m, up_m)
    axes.contourf(across_m, up_m, body(points_m), levels=[-math.inf, 0], colors=[_BODY])
    axes.fill([], [], color=_BODY, label="target's body")


def draw_outline(axes: Axes, triangles_m: Array, colour: str) -> None:
    """Shade the area that these flat triangles cover. It is traced from a picture, to keep the page small."""
    low_m, high_m = triangles_m.min(axis=(0, 1)), triangles_m.max(axis=(0, 1))
    middle_m, half_m = (low_m + high_m) / 2, 0.52 * max(float((high_m - low_m).max()), 1e-3)
    picture = Figure((1, 1), _ZONE_GRID, facecolor="white")
    corners = 0.5 + (triangles_m - middle_m) / (2 * half_m)
    picture.add_artist(
        PolyCollection(list(corners), color="black", linewidth=0.25, transform=picture.transFigure)
    )
    canvas = FigureCanvasAgg(picture)
    canvas.draw()  # type: ignore[no-untyped-call]
    greys = np.asarray(canvas.buffer_rgba())[::-1, :, 0]  # type: ignore[no-untyped-call]
    across_m, up_m = (each_m + np.linspace(-half_m, half_m, len(greys)) for each_m in middle_m)
    axes.contourf(across_m, up_m, greys, levels=[-1, 128], colors=[colour])
    # A panel that is seen edge-on has no area, and shows only by its edge.
    axes.contour(across_m, up_m, greys, levels=[200], colors=[colour], linewidths=0.6)


def _draw_range(axes: Axes, zones: Zones, times_s: Array, positions_m: Array) -> None:
    axes.plot(times_s, np.linalg.norm(positions_m, axis=1), color=TRUE, label="range")
    if zones.keep_out_m:
        axes.plot(times_s, zones.margin_m(positions_m), color=MARGIN, label="room to the keep-out zone")
        axes.axhline(0, color=PLANNED, linewidth=0.8)
    axes.set(xlabel="mission time (s)", ylabel="distance (m)")
    axes.legend()


def drift_figure(zones: Zones, drifts: Sequence[Drift]) -> Figure:
    figure, panels = new_figure(3.0, columns=2, wspace=0.22)
    draw_drifts(panels, zones, drifts)
    return figure


def draw_drifts(panels: Sequence[Axes], zones: Zones, drifts: Sequence[Drift]) -> None:
    left, right = panels
    lost_s, enters_s, ranges_m = np.array(drifts, dtype=float).T
    enters = np.isfinite(enters_s)
    left.plot(lost_s[~enters], ranges_m[~enters], ".", color=TRUE, label="stays out")
    left.plot(lost_s[enters], ranges_m[enters], ".", color=MARGIN, label="enters")
    left.axhspan(0, zones.keep_out_m, color=FORBIDDEN, zorder=0)
    left.set(xlabel="thrust lost at (s)", ylabel="closest approach in 24 h (m)", ylim=(0, None))
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2)
    right.set(xlabel="thrust lost at (s)", ylabel="enters the zone after (s)", xlim=left.get_xlim())
    if enters.any():
        right.plot(lost_s[enters], enters_s[enters].clip(1), ".", color=MARGIN)
        make_logarithmic(right)
    else:
        right.set_yticks([])
        right.text(0.5, 0.5, "never, in 24 h", ha="center", transform=right.transAxes)
