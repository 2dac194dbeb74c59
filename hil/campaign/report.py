"""Draws the HTML report of a campaign: the verdict, the paths, the distributions and the worst cases."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.campaign.case import Case
from hil.campaign.settings import describe_settings
from hil.campaign.statistics import worst_first
from hil.campaign.store import id_of
from hil.campaign.summary import describe_case, describe_verdict, filter_warning, rerun_command
from hil.campaign.trends import trend_figures
from hil.plotting.canvas import ESTIMATED, MARGIN, PLANNED, TRUE, new_figure, to_svg
from hil.plotting.pages import render_page
from hil.plotting.space import Line, draw_view
from hil.results.miss_limits import widest_miss_limit_m, widest_miss_limit_m_s
from hil.scenario.loading import Mission
from hil.scenario.zones import zones_of

_MOST_PATHS = 100  # of each colour
_WORST_SHOWN = 12
_COLOURS = {"passed": TRUE, "aborted safely": ESTIMATED, "failed": MARGIN}


def render_campaign(missions: Sequence[Mission], summary: dict[str, Any], cases: Iterable[Case]) -> str:
    """The report's HTML, with a mission for each variant. `cases` have their paths, and are read once."""
    # Each variant gets its share of the paths.
    share, drawn = math.ceil(_MOST_PATHS / len(missions)), Counter[tuple[str, int]]()
    paths_m: dict[str, list[Any]] = {label: [] for label in _COLOURS}
    for case in cases:
        label = (
            "failed" if not case["passed"] else "aborted safely" if case["outcome"] == "aborted" else "passed"
        )
        if case["path_m"] and drawn[label, id_of(case)[0]] < share:
            drawn[label, id_of(case)[0]] += 1
            paths_m[label].append(np.array([*case["path_m"], [np.nan] * 3]))
    lines: list[Line] = [
        (
            np.vstack(paths),
            {
                "label": label,
                "color": _COLOURS[label],
                "linewidth": 0.7,
                "alpha": 0.7,
                "zorder": 3 if label == "passed" else 2,
            },
        )
        for label, paths in paths_m.items()
        if paths
    ]
    return render_page(
        "campaign.html",
        summary=summary,
        mission=missions[0],
        verdict=describe_verdict(summary),
        warnings=summary.get("warnings") or list(filter(None, [filter_warning(summary["filter"])])),
        variants=[(row, describe_settings(row["settings"])) for row in summary.get("sweep", ())],
        trends=trend_figures(summary),
        worst=[
            (case, describe_case(case), rerun_command(summary, case))
            for case in worst_first(summary["cases"])[:_WORST_SHOWN]
        ],
        most_paths=share,
        bundle=to_svg(_paths, missions, lines),
        distributions=to_svg(_distributions, missions, summary["cases"]),
    )


def _paths(missions: Sequence[Mission], lines: Sequence[Line]) -> Figure:
    figure, panels = new_figure(5.0, columns=2, wspace=0.22)
    zones, corners_m = zones_of(missions[0]), np.array(missions[0].corners_m)
    # Aborts drift far away, so the view is held to the cases that flew the route.
    on_route_m = [points_m for points_m, style in lines if style["label"] == "passed"]
    reach_m = 1.2 * max(zones.keep_out_m, np.nanmax(np.abs(np.vstack([corners_m, *on_route_m]))), 1.0)
    near = [
        (np.where(np.abs(points_m).max(axis=1, keepdims=True) > 1.4 * reach_m, np.nan, points_m), style)
        for points_m, style in lines
    ]
    for axes, shown in zip(panels, ((1, 0), (1, 2)), strict=True):
        draw_view(axes, zones, near, corners_m, shown, is_thinned=False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper center", ncols=7)
    return figure


def _shared(limits: Iterable[float | None]) -> float | None:
    """The limit, if every variant has the same one."""
    first, *others = set(limits)
    return None if others else first


def _distributions(missions: Sequence[Mission], cases: Sequence[Case]) -> Figure:
    limits = [mission.scenario.limits for mission in missions]
    columns = [
        ("worst_miss_m", 1, "worst miss (m)", _shared(map(widest_miss_limit_m, missions))),
        (
            "worst_miss_m_s",
            1e3,
            "worst speed at a stop (mm/s)",
            _shared(map(widest_miss_limit_m_s, missions)),
        ),
        ("delta_v_m_s", 1, "Δv (m/s)", _shared(each.delta_v_m_s for each in limits)),
    ]
    if any("pointing_max_deg" in case for case in cases):
        limit_deg = _shared(each.pointing_deg for each in limits)
        columns.append(("pointing_max_deg", 1, "worst pointing error (°)", limit_deg))
    figure, panels = new_figure(2.9, columns=len(columns), wspace=0.25, left=0.07)
    for axes, (key, scale, label, limit) in zip(panels, columns, strict=True):
        axes.hist([scale * case[key] for case in cases if case.get(key) is not None], bins=40, color=TRUE)
        if limit is not None:
            axes.axvline(scale * limit, color=PLANNED, linewidth=1, dashes=(3, 3), label="limit")
            axes.legend()
        axes.set(xlabel=label)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels[0].set(ylabel="cases")
    return figure
