"""The command `flyaround plan survey`, which finds the approaches and transfer times that are safe."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import JsonFlag, OverwriteFlag, parse_number
from hil.cli.output import Exit, print_json, print_table, say
from hil.cli.plan import shared

if TYPE_CHECKING:
    from flightsw import ApproachSurvey

_MAX_TIMES = 2000


def survey(
    from_m: Annotated[
        list[str] | None, typer.Option(metavar="X,Y,Z", help="A start; may be repeated.")
    ] = None,
    to_m: Annotated[list[str] | None, typer.Option(metavar="X,Y,Z", help="An aim; may be repeated.")] = None,
    time_s: Annotated[
        list[str] | None, typer.Option(metavar="T|FIRST:LAST:STEP", help="Transfer times; may be repeated.")
    ] = None,
    keep_out_m: shared.KeepOutOption = 100.0,
    view_range_m: Annotated[float, typer.Option(help="Beyond this the target is out of view.")] = 200.0,
    radius_km: shared.RadiusOption = 6780.0,
    mu: shared.MuOption = None,
    plot: shared.PlotOption = None,
    save_scenario: shared.SaveOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> int:
    """Which approaches are safe, and when. With no arguments, the 24 published cases."""
    from flightsw import plan_survey

    shared.check_outputs(plot, save_scenario, overwrite=overwrite)
    shared.check_orbit_units(radius_km, mu or shared.EARTH_MU_M3_S2)
    with shared.as_bad_input():
        found = plan_survey(
            [shared.parse_vector(text, "--from-m") for text in from_m or ()],
            [shared.parse_vector(text, "--to-m") for text in to_m or ()],
            [each_s for text in time_s or () for each_s in _parse_times_s(text)],
            keep_out_m=keep_out_m,
            view_range_m=view_range_m,
            radius_m=radius_km * 1e3,
            mu_m3_s2=mu,
        )
    best = found.cheapest
    if plot:
        from hil.cli.plan.figures import survey_figure
        from hil.plotting.canvas import save_figure

        save_figure(plot, survey_figure, found, keep_out_m)
    if save_scenario and best:
        # The cheapest time is often at a window's very edge, where only a planner that keeps clear will do.
        tables = {"inspector": {"position_m": best.from_m}, "guidance": {"method": "optimal"}}
        route = {"zones": {"keep_out_m": keep_out_m}, "legs": [{"to_m": best.to_m, "time_s": best.time_s}]}
        shared.write_scenario(
            save_scenario, shared.world_tables(radius_km, mu or shared.EARTH_MU_M3_S2) | tables | route
        )
    if as_json:
        result = asdict(found)
        routes = [{key: value for key, value in route.items() if key != "scan"} for route in result["routes"]]
        print_json(result | {"routes": routes, "cheapest": best and asdict(best)})
    else:
        _print_survey(found, view_range_m)
    return Exit.PASSED if best else Exit.FAILED


def _parse_times_s(text: str) -> list[float]:
    numbers = [parse_number(part, "--time-s", 1) for part in text.split(":")]
    if len(numbers) == 1:
        return numbers
    first_s, last_s, *step = numbers
    step_s = step[0] if step else (last_s - first_s) / 10
    if len(step) > 1 or last_s <= first_s or (last_s - first_s) / step_s > _MAX_TIMES:
        problem = f"{text!r} is not FIRST:LAST:STEP, rising, in up to {_MAX_TIMES} steps"
        raise typer.BadParameter(problem, param_hint="--time-s")
    return [first_s + k * step_s for k in range(int((last_s - first_s) / step_s + 1e-9) + 1)]


def _print_survey(found: "ApproachSurvey", view_range_m: float) -> None:
    from flightsw.units import format_vector

    def shown(value: float | None, form: str, otherwise: str = "-") -> str:
        return otherwise if value is None else format(value, form)

    cases = (
        [
            f"{case.time_s:g}",
            *map(format_vector, (case.from_m, case.to_m)),
            *(
                shown(each, ".4f")
                for each in (case.first_burn_m_s, case.second_burn_m_s, case.total_delta_v_m_s)
            ),
            shown(case.min_range_m, ".2f"),
            "safe" if case.safe else "singular" if case.min_range_m is None else "UNSAFE",
        ]
        for case in found.cases
    )
    print_table(
        (">time (s)", "from (m)", "to (m)", ">Δv1", ">Δv2", ">total (m/s)", ">closest (m)", ""), cases
    )
    routes = (
        [
            *map(format_vector, (route.from_m, route.to_m)),
            ", ".join(f"{first_s:g}-{last_s:g}" for first_s, last_s in route.safe_times_s) or "none",
            f"{best.total_delta_v_m_s:.4f} m/s in {best.time_s:g} s" if (best := route.cheapest) else "-",
        ]
        for route in found.routes
    )
    print_table(("from (m)", "to (m)", "safe times (s)", "cheapest"), routes)
    drifts = (
        [
            format_vector(each.from_m),
            *(shown(s, ".0f", "never") for s in (each.leaves_view_after_s, each.enters_after_s)),
        ]
        for each in found.drifts
    )
    print_table(
        ("drift from rest at (m)", f">beyond {view_range_m:g} m after (s)", ">in the sphere after (s)"),
        drifts,
    )
    if best := found.cheapest:
        route = f"{format_vector(best.from_m)} to {format_vector(best.to_m)}"
        say(f"Cheapest safe route: {route} in {best.time_s:g} s, for {best.total_delta_v_m_s:.4f} m/s")
    else:
        say("No route is safe at these times; `plan route` can find a way round the sphere.")
