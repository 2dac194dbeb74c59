"""Draws the `--plot` figures of `flyaround plan transfer`, `ellipse`, `survey`, `route` and the rest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from flightsw.planning.ellipse import EllipsePlan
from flightsw.planning.survey import ApproachSurvey
from flightsw.planning.transfer import TransferPlan
from flightsw.units import format_vector
from flightsw.zones import Zones
from groundsim.lighting import Lighting
from hil.inspection_plan.plan import PlannedInspection
from hil.planning import PlannedRoute
from hil.plotting.canvas import ESTIMATED, FORBIDDEN, MARGIN, MAX_POINTS, TRUE, new_figure
from hil.plotting.legs import leg_corners_m, leg_lines
from hil.plotting.space import LEGEND_COLUMNS, body_to_draw, draw_drifts, draw_view, path_figure
from hil.scenario.zones import zones_of

_PLAN = {"label": "planned", "color": TRUE}
_MAX_NAMED_ROUTES = 10


def transfer_figure(plan: TransferPlan, keep_out_m: float) -> Figure:
    times_s = np.linspace(0, plan.burns[-1].time_s, MAX_POINTS)
    positions_m = plan.positions_m(times_s)
    return path_figure(Zones(keep_out_m), times_s, [(positions_m, _PLAN)], positions_m[[0, -1]])


def ellipse_figure(plan: EllipsePlan, lighting: Lighting | None) -> Figure:
    figure, panels = new_figure(4.2, columns=1 + bool(plan.ellipse.normal_m) + bool(lighting), wspace=0.3)
    arrival_s = plan.burns[-1].time_s
    lines = [
        (plan.positions_m(np.linspace(start_s, end_s, 400)), {"label": label, "color": colour})
        for label, colour, start_s, end_s in (
            ("way out", ESTIMATED, 0, arrival_s),
            ("way back", MARGIN, plan.return_burns[0].time_s, plan.return_burns[-1].time_s),
            ("ellipse", TRUE, arrival_s, arrival_s + plan.period_s),
        )
    ]
    for axes, shown in zip(panels, [(1, 0), (1, 2)][: 1 + bool(plan.ellipse.normal_m)], strict=False):
        draw_view(axes, Zones(0), lines, np.zeros((1, 3)), shown)
    figure.legend(handles=panels[0].lines[:3], loc="upper center", ncols=3)
    if lighting:
        panels[-1].plot(lighting.starts_s, lighting.sunlit_percent, ".-", color=TRUE)
        panels[-1].set(xlabel="start, after the epoch (s)", ylabel="surface seen sunlit (%)", ylim=(0, 100))
    return figure


def survey_figure(survey: ApproachSurvey, keep_out_m: float) -> Figure:
    figure, (top, middle, bottom) = new_figure(8.5, rows=3, hspace=0.25, left=0.27)
    for row, route in enumerate(survey.routes):
        figures = [(case.time_s, case.total_delta_v_m_s, case.min_range_m) for case in route.scan]
        times_s, delta_vs_m_s, ranges_m = np.array(figures, dtype=float).T
        (line,) = top.semilogy(times_s, delta_vs_m_s, marker="." if len(times_s) < 10 else "")
        middle.plot(times_s, ranges_m, color=line.get_color(), marker=line.get_marker())
        for span_s in route.safe_times_s:
            bottom.plot(
                span_s, [row, row], color=line.get_color(), linewidth=8, solid_capstyle="butt", marker="|"
            )
    if best := survey.cheapest:
        top.plot(best.time_s, best.total_delta_v_m_s or 0, "k*", markersize=12, label="cheapest safe route")
        top.legend()
    middle.axhspan(0, keep_out_m, color=FORBIDDEN, alpha=0.5, zorder=0)
    top.set(ylabel="Δv (m/s)")
    middle.set(ylabel="closest approach (m)")
    if len(survey.routes) <= _MAX_NAMED_ROUTES:
        names = [f"{format_vector(route.from_m)} → {format_vector(route.to_m)}" for route in survey.routes]
        bottom.set_yticks(range(len(names)), names)
    bottom.set(
        xlim=top.get_xlim(),
        ylim=(len(survey.routes) - 0.5, -0.5),
        xlabel="transfer time (s); the bars are safe",
    )
    return figure


def route_figure(planned: PlannedRoute) -> Figure:
    zones, path = planned.config.zones, planned.plan.path
    lines = [(path.states[:, :3], _PLAN), *leg_lines(planned.mission, path)]
    corners_m, body = leg_corners_m(planned.mission, path), body_to_draw(planned.mission)
    if not planned.drifts:
        return path_figure(zones, path.times_s, lines, corners_m, body)
    figure, panels = new_figure(8.5, rows=2, columns=2, wspace=0.22, hspace=0.25)
    draw_view(panels[0], zones, lines, corners_m, (1, 0), body=body)
    draw_view(panels[1], zones, lines, corners_m, (1, 2), body=body)
    draw_drifts(panels[2:], zones, planned.drifts)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="upper center", ncols=LEGEND_COLUMNS, columnspacing=1
    )
    return figure


def inspection_figure(planned: PlannedInspection) -> Figure:
    mission, path = planned.route.mission, planned.route.plan.path
    lines, corners_m = [(path.states[:, :3], _PLAN)], leg_corners_m(mission, path)
    figure, panels = new_figure(8.5, rows=2, columns=2, wspace=0.22, hspace=0.25)
    for axes, shown in zip(panels, ((1, 0), (1, 2), (2, 0)), strict=False):
        draw_view(axes, zones_of(mission), lines, corners_m, shown, body=body_to_draw(mission))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="upper center", ncols=LEGEND_COLUMNS, columnspacing=1
    )
    times_s = np.linspace(path.times_s[0], path.times_s[-1], 400)
    panels[3].plot(times_s, [planned.route.percent_by(each) for each in times_s], color=TRUE, label="planned")
    panels[3].axhline(planned.possible_percent, color=MARGIN, linestyle="--", label="the most possible")
    panels[3].set(xlabel="mission time (s)", ylabel="surface seen sunlit (%)", ylim=(0, 102))
    panels[3].legend(loc="lower right")
    return figure


def thrusters_figure(rows: Sequence[Mapping[str, Any]]) -> Figure:
    figure, (left, right) = new_figure(4.0, columns=2, wspace=0.22)
    names = [f"{row['thruster']}\n{row['installed_mass_kg']:.3g} kg" for row in rows]

    def column(key: str) -> Any:
        return np.array([row[key] for row in rows], dtype=float)

    left.plot(names, column("open_loop_miss_m"), "o", color=ESTIMATED, label="open loop, perfect parts")
    left.plot(names, column("closed_loop_miss_m"), "s", color=TRUE, label="closed loop, with errors")
    left.set(ylabel="worst miss (m)", yscale="log")
    left.legend()
    right.bar(names, np.nan_to_num(column("delta_v_m_s")), color=TRUE)
    right.set(ylabel="Δv in closed loop (m/s)")
    return figure
