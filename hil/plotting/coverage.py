"""Draws which parts of the target were seen, and how the coverage grew."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groundsim.inspection import Coverage
from groundsim.meshes.target import Target
from hil.plotting.canvas import ESTIMATED, MARGIN, PLANNED, TRUE, new_figure
from hil.plotting.space import draw_outline

_HIDDEN = "0.3"
_MOST_DOTS = 1500
# The body axes that run across and up in each view of a mesh.
_VIEWS = ((2, 1), (1, 0))


def coverage_figure(target: Target, coverage: Coverage, end_s: float) -> Figure:
    is_lit = np.isfinite(coverage.first_lit_s)
    kinds = {
        ("seen sunlit", TRUE): is_lit,
        ("seen dark only", ESTIMATED): ~is_lit & (coverage.is_seen > 0),
        ("not seen", MARGIN): target.is_visible & (coverage.is_seen == 0),
    }
    if target.is_convex:
        figure, (left, right) = new_figure(3.3, columns=2, wspace=0.22)
        x, y, z = coverage.surface.centres_m.T
        places_deg = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        for (label, colour), chosen in kinds.items():
            left.plot(*places_deg[:, chosen], ".", color=colour, markersize=4, label=label)
        left.set(xlabel="from the zenith, towards along-track (°)", ylabel="towards the orbit normal (°)")
        left.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=3, markerscale=3, columnspacing=0.5)
    else:
        figure, (*panels, right) = new_figure(3.6, columns=3, wspace=0.3, top=0.88)
        kinds = {("hidden", _HIDDEN): ~target.is_visible} | kinds
        is_drawn = np.arange(len(is_lit)) % (1 + len(is_lit) // _MOST_DOTS) == 0
        for axes, (across, up) in zip(panels, _VIEWS, strict=True):
            draw_outline(axes, target.triangles_m[..., [across, up]], "0.85")
            for (label, colour), chosen in kinds.items():
                dots_m = coverage.surface.centres_m[chosen & is_drawn]
                axes.plot(dots_m[:, across], dots_m[:, up], ".", color=colour, markersize=2.5, label=label)
            axes.set(xlabel=f"target's {'xyz'[across]} (m)", ylabel=f"target's {'xyz'[up]} (m)")
            axes.set_aspect("equal", "datalim")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="upper center", ncols=4, markerscale=4)
        right.axhline(
            100 * target.is_visible.mean(), color=PLANNED, linewidth=1, dashes=(3, 5), label="visible"
        )
        right.legend(loc="lower right")
    _draw_growth(right, coverage, end_s)
    return figure


def _draw_growth(axes: Axes, coverage: Coverage, end_s: float) -> None:
    times_s = np.linspace(0, end_s, 300)
    axes.plot(times_s, 100 * (coverage.first_lit_s <= times_s[:, None]) @ coverage.surface.shares, color=TRUE)
    axes.set(xlabel="mission time (s)", ylabel="surface seen sunlit (%)", ylim=(0, 101))
