"""Draws a rendezvous plan's path beside the target, with the keep-out sphere and the nearest pass."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from flightsw.arrays import Array
from flightsw.units import Vector
from groundsim.rendezvous.plan import RendezvousPlan
from hil.plotting.canvas import ESTIMATED, FORBIDDEN, MARGIN, PLANNED, TRUE

_LEAST_REACH_M = 300.0


def draw_arrival(wide: Axes, close: Axes, plan: RendezvousPlan) -> list[Artist]:
    """Draw the orbit's plane at two scales, and return the legend's entries."""
    nearest, failed = plan.nearest_pass, plan.failed_last_burn
    farthest_m = max(math.hypot(*plan.aim_m), math.hypot(*plan.staging.position_m) if plan.staging else 0.0)
    close_m = max(_LEAST_REACH_M, 1.5 * plan.keep_out_m, 1.3 * nearest.distance_m)
    wide_m = max(1.5 * farthest_m, 3 * close_m)
    marks: list[tuple[Vector, dict[str, Any], str]] = [
        (plan.aim_m, {"marker": "s", "color": PLANNED, "fillstyle": "none", "markersize": 10}, "aim"),
        (
            nearest.position_m,
            {"marker": "o", "color": TRUE},
            f"nearest pass: {nearest.distance_m:.0f} m at {nearest.time_s:.0f} s",
        ),
        (
            failed.position_m,
            {"marker": "x", "color": MARGIN},
            f"nearest if it fails: {failed.distance_m:.0f} m",
        ),
    ]
    if plan.staging:
        marks.append((plan.staging.position_m, {"marker": "D", "color": PLANNED}, "staging point"))
    for axes, reach_m, title in ((wide, wide_m, "the arrival"), (close, close_m, "round the target")):
        label = f"keep-out sphere: {plan.keep_out_m:.0f} m"
        axes.add_patch(Circle((0, 0), plan.keep_out_m, facecolor=FORBIDDEN, edgecolor=MARGIN, label=label))
        axes.plot(0, 0, "+", color=PLANNED)
        axes.plot(*_line(plan.near_path), color=TRUE, label="planned path", zorder=2.5)
        axes.plot(
            *_line(plan.failed_path),
            "--",
            color=ESTIMATED,
            linewidth=0.8,
            label="a day, if the last burn fails",
        )
        for (x_m, y_m, _), style, label in marks:
            axes.plot(y_m, x_m, linestyle="none", label=label, zorder=3, **style)
        axes.set(
            aspect="equal",
            xlim=(-reach_m, reach_m),
            ylim=(-0.75 * reach_m, 0.75 * reach_m),
            xlabel="along-track y (m)",
            ylabel="radial x (m)",
            title=title,
        )
        axes.locator_params(nbins=6)
    return list(wide.get_legend_handles_labels()[0])


def _line(rows: Sequence[Sequence[float]]) -> tuple[Array, Array]:
    """The along-track and radial positions, with a gap wherever the path has been out of reach."""
    table = np.reshape(rows, (-1, 4))
    if len(table) > 1:
        steps_s = np.diff(table[:, 0])
        table = np.insert(table, 1 + np.flatnonzero(steps_s > 3 * np.median(steps_s)), np.nan, axis=0)
    return table[:, 2], table[:, 1]
