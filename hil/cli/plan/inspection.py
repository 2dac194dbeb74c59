"""The command `flyaround plan inspection`, which chooses a route that covers the target."""

from typing import Annotated, Any

import typer

from hil.cli import options
from hil.cli.output import print_json, print_table, say, warn
from hil.cli.plan import shared


def inspection(
    scenario: options.ScenarioArgument = "full-inspection",
    budget_m_s: Annotated[
        float | None,
        typer.Option(help="The most Δv that the flight may spend.", show_default="limits.delta_v_m_s, or 4"),
    ] = None,
    max_time_s: Annotated[
        float | None, typer.Option(help="The longest that the route may take.", show_default="8 orbits")
    ] = None,
    wait_days: Annotated[
        int, typer.Option(help="Start up to this many days later, if the light is better then.")
    ] = 0,
    keep_epoch: Annotated[
        bool,
        typer.Option("--keep-epoch", help="Start at the scenario's epoch, and not up to an orbit later."),
    ] = False,
    overrides: options.SetOption = None,
    plot: shared.PlotOption = None,
    save_scenario: shared.SaveOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> None:
    """The ellipses or viewpoints, and the start time, that see the most of the target for a Δv budget."""
    from hil.inspection_plan.planner import Request, planned_inspection

    shared.check_outputs(plot, save_scenario, overwrite=overwrite)
    request = Request(budget_m_s, max_time_s, wait_days, keep_epoch)
    planned = planned_inspection(scenario, options.parse_overrides(overrides), request)
    for warning in planned.warnings:
        warn(warning)
    if plot:
        from hil.cli.plan.figures import inspection_figure
        from hil.plotting.canvas import save_figure

        save_figure(plot, inspection_figure, planned)
    if save_scenario:
        planned.save(save_scenario)
    result = planned.as_json()
    print_json(result) if as_json else _print_inspection(result)


def _print_inspection(result: dict[str, Any]) -> None:
    rows = (
        [
            number,
            _describe(leg),
            f"{leg['time_s']:g}" if "time_s" in leg else "",
            f"{leg['due_s']:.0f}",
            f"{leg['sunlit_percent']:.1f}",
        ]
        for number, leg in enumerate(result["legs"], 1)
    )
    print_table(("leg", "to", ">transfer (s)", ">ends (s)", ">seen by then (%)"), rows)
    moved = f"the epoch is moved on by {result['start_delay_s']} s, and the target along its orbit"
    say(f"Start: {result['start']}; {moved if result['start_delay_s'] else 'that is the epoch'}")
    say(
        f"Surface seen sunlit: {result['sunlit_percent']:.1f} %. The most possible is "
        f"{result['possible_percent']:.1f} %, "
        f"with the Sun {abs(result['beta_deg']):.0f}° off the orbit's plane"
    )
    if later := result["better_date"]:
        say(
            f"In {later['wait_days']} days, {later['possible_percent']:.1f} % would be possible; "
            f"--wait-days {later['wait_days']} allows that"
        )
    say(
        f"Δv: {result['total_delta_v_m_s']:.2f} m/s planned, "
        f"and up to {result['flight_delta_v_m_s']:.2f} m/s "
        f"in flight, of a budget of {result['budget_m_s']:.3g} m/s"
    )
    say(f"Closest approach: {result['min_range_m']:.1f} m")


def _describe(leg: dict[str, Any]) -> str:
    from flightsw.units import format_vector

    if "to_m" in leg:
        return f"the point {format_vector(leg['to_m'])} m"
    ellipse = leg["ellipse"]
    centre = f", centre {ellipse['centre_m']:g} m" if ellipse.get("centre_m") else ""
    entry = f"phase {ellipse['phase_deg']:g}°" if "phase_deg" in ellipse else "by a spiral"
    return f"an ellipse: radial {ellipse['radial_m']:g} m, normal {ellipse['normal_m']:g} m{centre}, {entry}"
