"""Draws a vehicle: its thrusters with their pushes and feeds, its centre of mass, and its sensors."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.vehicle.layout import ThrusterLayout
from hil.plotting.canvas import MARGIN, PLANNED, TRUE, new_figure

_FEED_COLOURS = (TRUE, "#d97706", "#7b3fa0", "#0e8a8a", "#8c564b", "#c2409a")
_NO_FEED, _UNFITTED, _TRACKER = "0.35", "0.75", "#2e7d32"
# Each view has the body directions that point right and up. The oblique one hides no corner behind another.
_VIEWS = (
    ("oblique", np.array([[-0.819, 0.574, 0.0], [-0.149, -0.212, 0.966]])),
    ("from +z", np.eye(3)[[0, 1]]),
    ("from -y", np.eye(3)[[0, 2]]),
    ("from +x", np.eye(3)[[1, 2]]),
)
# Lengths are in units of the vehicle's size, which is the farthest thruster's distance from the centre.
_ARROW, _SENSOR_ARROW, _HALF_WIDTH = 0.42, 0.62, 1.6
# An arrow that is foreshortened to less than this share of its length is drawn as seen end on.
_END_ON = 0.2
_LONGEST_LABEL = 16


def layout_figure(config: FlightConfig) -> Figure:
    """Four views of the vehicle. Each thruster's arrow is its push, and ends where the thruster sits."""
    layout = config.vehicle.layout
    figure, panels = new_figure(10.5, rows=2, columns=2, wspace=0.2, hspace=0.2, top=0.91)
    for axes, (title, view) in zip(panels, _VIEWS, strict=True):
        _draw_view(axes, config, view)
        axes.set_title("a point mass, " * layout.is_point_mass + title)
    kinds = {_kind(layout, valve): None for valve in layout.thruster_valves}
    handles = [Line2D([], [], color=colour, marker=">", label=label) for label, colour in kinds]
    handles.append(Line2D([], [], color=PLANNED, marker="P", linestyle="", label="centre of mass"))
    if config.attitude:
        handles.append(Line2D([], [], color=MARGIN, linestyle="--", label="boresight"))
        handles.append(Line2D([], [], color=_TRACKER, linestyle="--", label="star tracker"))
    legend = figure.legend(handles=handles, loc="upper center", ncols=6)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _kind(layout: ThrusterLayout, valve: int) -> tuple[str, str]:
    """A thruster's entry in the legend, and its colour."""
    if not layout.is_fitted(valve):
        return "not fitted", _UNFITTED
    if (feed := layout.thrusters[valve].feed) is None:
        return "push, no feed", _NO_FEED
    return f"push, feed {_shortened(feed)}", _FEED_COLOURS[layout.feed_of(valve) % len(_FEED_COLOURS)]


def _shortened(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"


def _draw_view(axes: Axes, config: FlightConfig, view: Array) -> None:
    layout, body = config.vehicle.layout, config.vehicle.body
    centre_m = np.array(body.centre_of_mass_m if body else (0.0, 0.0, 0.0))
    positions_m = np.array([each.position_m for each in layout.thrusters])
    size_m = float(np.linalg.norm(positions_m - centre_m, axis=1).max()) or 1.0
    _draw_box(axes, np.vstack((positions_m, centre_m)), view)
    _draw_thrusters(axes, layout, view, size_m)
    x_m, y_m = middle_m = view @ centre_m
    axes.plot(x_m, y_m, "P", color=PLANNED, zorder=4)
    if attitude := config.attitude:
        for axis, colour in ((attitude.boresight, MARGIN), (attitude.tracker_axis, _TRACKER)):
            if np.linalg.norm(seen := view @ axis) < _END_ON:
                axes.plot(x_m, y_m, "o", color=colour, fillstyle="none", markersize=14)
            else:
                _draw_arrow(axes, middle_m, middle_m + _SENSOR_ARROW * size_m * seen, color=colour, ls="--")
    half_m = (_HALF_WIDTH if body else 2 * _ARROW) * size_m
    axes.set(xlim=(x_m - half_m, x_m + half_m), ylim=(y_m - half_m, y_m + half_m), aspect="equal")
    if np.count_nonzero(view) == 2:
        right, up = ("xyz"[axis] for axis in view.argmax(axis=1))
        axes.set(xlabel=f"{right} (m)", ylabel=f"{up} (m)")
        return
    axes.set_axis_off()
    corner_m = middle_m - 0.85 * half_m
    for name, seen in zip("xyz", view.T, strict=True):
        _draw_arrow(axes, corner_m, corner_m + 0.3 * size_m * seen, color=PLANNED)
        label_x_m, label_y_m = corner_m + 0.4 * size_m * seen
        axes.text(label_x_m, label_y_m, name, ha="center", va="center")


def _draw_box(axes: Axes, points_m: Array, view: Array) -> None:
    """The box round the thrusters, which stands in for the vehicle's unknown shape."""
    least_m, most_m = points_m.min(axis=0), points_m.max(axis=0)
    for corner, axis in product(product((False, True), repeat=3), range(3)):
        if not corner[axis]:
            ends_m = np.where([corner, np.logical_or(corner, np.eye(3)[axis])], most_m, least_m)
            axes.plot(*view @ ends_m.T, color="0.8", linewidth=1, zorder=1)


def _draw_thrusters(axes: Axes, layout: ThrusterLayout, view: Array, size_m: float) -> None:
    # Thrusters that look alike from here share a label.
    alike: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for valve, thruster in enumerate(layout.thrusters):
        if np.linalg.norm(push := view @ thruster.direction) < _END_ON:
            push = np.zeros(2)
        alike[(*np.round(view @ thruster.position_m / size_m * 10), *np.round(push * 4))].append(valve)
    for valves in alike.values():
        first = layout.thrusters[valves[0]]
        at_m, push = view @ first.position_m, view @ first.direction
        is_end_on = np.linalg.norm(push) < _END_ON
        colours = list(dict.fromkeys(_kind(layout, valve)[1] for valve in valves))
        for number, colour in enumerate(colours):
            if is_end_on:
                axes.plot(*at_m, "o", color=colour, fillstyle="none", markersize=8 + 4 * number)
            else:
                beside_m = at_m + 0.04 * size_m * (number - (len(colours) - 1) / 2) * push[::-1] * (1, -1)
                _draw_arrow(axes, beside_m - _ARROW * size_m * push, beside_m, color=colour)
        away = np.array([0.7, -0.7]) if is_end_on else -push / np.linalg.norm(push)
        names = [_shortened(layout.thrusters[valve].name) for valve in valves]
        axes.annotate(
            "\n".join(names),
            tuple(at_m if is_end_on else at_m - _ARROW * size_m * push),
            tuple((9 if is_end_on else 3) * away),
            textcoords="offset points",
            ha="left" if away[0] > 0.4 else "right" if away[0] < -0.4 else "center",
            va="bottom" if away[1] > 0.4 else "top" if away[1] < -0.4 else "center",
            color=colours[0] if len(colours) == 1 else PLANNED,
            fontsize=8,
            parse_math=False,
        )


def _draw_arrow(axes: Axes, from_m: Array, to_m: Array, **style: Any) -> None:
    arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "linewidth": 1.4, **style}
    axes.annotate("", tuple(to_m), tuple(from_m), arrowprops=arrow, annotation_clip=False)
