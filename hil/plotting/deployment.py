"""The figure of `flyaround plan deployment --plot`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flightsw.arrays import Array
from groundsim.deployment.circular import DAY_S
from groundsim.deployment.plan import DeploymentPlan
from groundsim.deployment.schedule import Schedule
from hil.plotting.canvas import ESTIMATED, MARGIN, PLANNED, TRUE, new_figure

_MOST_NAMED_LAUNCHES = 8
_PAPER: dict[str, Any] = {"color": ESTIMATED, "marker": ".", "linestyle": "--"}
_REAL: dict[str, Any] = {"color": TRUE, "marker": "."}


def deployment_figure(plan: DeploymentPlan) -> Figure:
    rows = 3 if plan.schedule else 2
    figure, panels = new_figure(3.5 * rows, rows=rows, columns=2, wspace=0.24, hspace=0.26, right=0.97)
    (mass, cost, sweep, time), case = panels[:4], plan.case

    def column(name: str) -> Array:
        return np.array([getattr(row, name) for row in plan.rows], dtype=float)

    heights_km, count = column("altitude_km"), case.satellites + case.spares
    mass.plot(heights_km, column("payload_kg"), color=PLANNED, marker=".", label="payload")
    for prefix, name, style in (("", "paper's estimate", _PAPER), ("real_", "real transfer", _REAL)):
        fuelled_kg = case.satellite_kg + column(f"{prefix}raise_propellant_kg")
        mass.plot(heights_km, count * fuelled_kg, label=f"{count} fuelled, {name}", **style)
        cost.plot(heights_km, column(f"{prefix}raise_delta_v_m_s"), label=name, **style)
    mass.set(ylabel="mass (kg)")
    cost.set(ylabel="Δv to the working orbit (m/s)")

    stride = -(-len(plan.sweep) // _MOST_NAMED_LAUNCHES)
    for launch in plan.sweep[::stride]:
        sweep.plot(heights_km, launch.payloads_kg, marker=".", label=f"{launch.launch_inclination_deg:g}°")
    sweep.set(ylabel="payload by launch inclination (kg)", ylim=(0, 1.3 * max(sweep.get_ylim()[1], 1)))

    time.plot(heights_km, column("deployment_time_s") / DAY_S, label="from the parking orbit", **_REAL)
    if spread_days := plan.spreading.time_s / DAY_S:
        time.axhline(spread_days, color=MARGIN, label=f"spreading out on {case.spreading_m_s:g} m/s")
        time.set(yscale="log")
    time.set(ylabel="time to deploy (days)")
    for axes in panels[:4]:
        axes.axvline(plan.parking_km, color=PLANNED, linestyle=":", linewidth=1, alpha=0.5)
        axes.set(xlabel="parking height (km)")
    mass.legend()
    cost.legend()
    sweep.legend(ncols=4, loc="upper center", fontsize=8)
    time.legend(loc="upper left", bbox_to_anchor=(0, 0.9))
    if plan.schedule:
        _draw_schedule(panels[4], panels[5], plan.schedule)
    return figure


def _draw_schedule(burns: Axes, drift: Axes, schedule: Schedule) -> None:
    for each in schedule.satellites:
        if not each.is_spare:
            hours = [burn.time_s / 3600 for burn in each.burns]
            burns.plot(hours, [each.slot] * len(hours), color=TRUE, marker="o", markersize=4)
    burns.locator_params(axis="y", integer=True)
    burns.set(
        xlabel=f"burns from {schedule.parking_km:g} km, after the epoch (h)", ylabel="slot", xlim=(0, None)
    )
    drift.plot(schedule.plane_drifts_deg, **_REAL)
    truth = "the precise model" if schedule.model == "precise" else "J2 truth"
    drift.set(xlabel=f"days in {truth}", ylabel="parking node less working node (°)")
    drift.ticklabel_format(axis="y", style="plain")
    limit_deg = schedule.checks[0].limit
    drift.hlines([-limit_deg, limit_deg], *drift.get_xlim(), color=MARGIN, label="limit")
    drift.legend(loc="upper right", bbox_to_anchor=(1, 0.93))
