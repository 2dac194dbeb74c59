"""The figure of `flyaround plan rendezvous --plot`: the eccentricity vector, and the arrival."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from flightsw.arrays import Array
from groundsim.rendezvous.plan import EccentricityPath, ForbiddenRegion, RendezvousPlan
from groundsim.textfile import printable
from hil.plotting.arrival import draw_arrival
from hil.plotting.canvas import ESTIMATED, FORBIDDEN, MARGIN, PLANNED, TRUE, new_figure

_UNIT = 1e-3
_MAX_NAMED = 6
_ARRIVAL_IN = 5.0


def rendezvous_figure(plan: RendezvousPlan) -> Figure:
    """Draw the plan in the eccentricity plane, and below that its path beside the target.

    The baseline gets a panel of its own, because the forbidden strips depend on the phasing orbit's size.
    """
    shown = [(f"plan: {plan.total_delta_v_m_s:.2f} m/s", plan.path)]
    if plan.moved != "none":
        shown.insert(0, (f"baseline: {plan.baseline_delta_v_m_s:.2f} m/s", plan.baseline_path))
    has_close_up = any(region.edges for _, path in shown for region in path.regions)
    height_in = (9.6 if has_close_up else 5.8) + _ARRIVAL_IN
    margins = {"top": 1 - 0.75 / height_in, "bottom": (0.6 + _ARRIVAL_IN) / height_in}
    figure, panels = new_figure(height_in, 1 + has_close_up, len(shown), hspace=0.24, wspace=0.2, **margins)
    below = {"left": 0.09, "right": 0.985, "top": (_ARRIVAL_IN - 0.4) / height_in, "bottom": 1.15 / height_in}
    wide, close = figure.subplots(1, 2, gridspec_kw=below)
    figure.legend(handles=draw_arrival(wide, close, plan), loc="lower center", ncols=3)
    corners = np.concatenate([_corners(path) for _, path in shown])
    middle, reach = (corners.max(axis=0) + corners.min(axis=0)) / 2, 0.54 * np.ptp(corners, axis=0).max()
    for axes, (title, path) in zip(panels, shown, strict=False):
        _draw(axes, path, middle, max(reach, 1e-3), is_close_up=False)
        axes.set_title(title)
    for axes, (_, path) in zip(panels[len(shown) :], shown, strict=False):
        widest_m = max(region.radial_m for region in path.regions)
        reach = 4 * widest_m / path.phasing_semi_major_axis_m / _UNIT
        _draw(axes, path, np.array(path.points[2]) / _UNIT, reach, is_close_up=True)
        axes.set_title("round the phasing orbit, C")
    entries: dict[str, Artist] = {}
    for axes in panels:
        entries |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles=list(entries.values()), loc="upper center", ncols=4)
    return figure


def _corners(path: EccentricityPath) -> Array:
    points, radii = np.array(path.points), np.array(path.radii)[:, None]
    return np.asarray(np.concatenate([points, points[[0, -1]] - radii, points[[0, -1]] + radii]) / _UNIT)


def _draw(axes: Axes, path: EccentricityPath, middle: Array, reach: float, is_close_up: bool) -> None:
    points = np.array(path.points) / _UNIT
    strips = [region for region in path.regions if region.edges]
    for region in strips:
        _draw_strip(axes, region, middle, reach)
    if is_close_up:
        names = list({region.name: region for region in strips}.values())
        lines = [
            f"{printable(each.name, 30)}: u0 = {round(each.argument_of_latitude_deg, 1) % 360:.1f}°"
            for each in names[:_MAX_NAMED]
        ]
        axes.text(
            0.02,
            0.98,
            "\n".join(lines),
            transform=axes.transAxes,
            va="top",
            backgroundcolor="white",
            color=MARGIN,
            parse_math=False,
        )
    circles = (
        (points[0], ESTIMATED, "--", "in reach of burns 1 and 2"),
        (points[-1], PLANNED, ":", "in reach of burns 3 and 4"),
    )
    for ((x, y), colour, style, label), radius in zip(circles, path.radii, strict=True):
        axes.add_patch(Circle((x, y), radius / _UNIT, fill=False, color=colour, linestyle=style, label=label))
    axes.plot(*points.T, "o-", color=TRUE, markersize=4, label="the four burns")
    # Points often lie close together, so each letter keeps to a side of its own.
    for letter, (x, y), offset in zip(
        "ABCDK", points, ((-12, 4), (4, 5), (-3, -14), (4, 5), (-13, -10)), strict=True
    ):
        axes.annotate(letter, (x, y), offset, textcoords="offset points", fontweight="bold")
    axes.set(
        aspect="equal",
        xlim=(middle[0] - reach, middle[0] + reach),
        ylim=(middle[1] - reach, middle[1] + reach),
        xlabel="$e_x$ × 1000, towards the meeting point",
        ylabel="$e_y$ × 1000",
    )


def _draw_strip(axes: Axes, region: ForbiddenRegion, middle: Array, reach: float) -> None:
    """Draw a forbidden strip. It lies between two large circles, so only the arcs in view are computed."""
    edges = []
    for x, y, radius in np.array(region.edges) / _UNIT:
        turn_rad = min(np.pi, 2 * reach / radius) * np.linspace(-1, 1, 60)
        edges.append(x + 1j * y + radius * np.exp(1j * (np.arctan2(middle[1] - y, middle[0] - x) + turn_rad)))
    outline = np.concatenate([edges[0], edges[1][::-1]])
    axes.fill(
        outline.real,
        outline.imag,
        facecolor=FORBIDDEN,
        edgecolor=MARGIN,
        linewidth=0.5,
        alpha=0.7,
        label="forbidden to C",
    )
