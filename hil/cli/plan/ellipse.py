"""The command `flyaround plan ellipse`, which plans a closed inspection ellipse round the target."""

import math
from dataclasses import asdict
from datetime import timedelta
from typing import Annotated, Any, Literal

import typer

from hil.cli.options import JsonFlag, OverwriteFlag, parse_time
from hil.cli.output import print_json, say
from hil.cli.plan import shared


def ellipse(
    radial_m: Annotated[
        float, typer.Option(help="The radial half-axis; along the track it is twice this.")
    ] = 100.0,
    scheme: Annotated[
        Literal["inner", "outer", "minimum"],
        typer.Option(case_sensitive=False, help="The burns that reach it."),
    ] = "minimum",
    normal_m: Annotated[
        float, typer.Option(help="Tilt it this far out of the plane, to see the sides.")
    ] = 0.0,
    orbits: Annotated[int, typer.Option(help="Laps before the return.")] = 5,
    radius_km: shared.RadiusOption = 6771.0,
    mu: shared.MuOption = None,
    epoch: Annotated[
        str, typer.Option(metavar="UTC", help="When the target is at its node.")
    ] = "2026-03-20T12:00Z",
    inclination_deg: Annotated[float, typer.Option(help="Of the target's orbit, for the light.")] = 51.64,
    raan_deg: float = 0.0,
    box_m: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="The target is this box, not a sphere of 5 m radius.")
    ] = None,
    view_range_m: Annotated[float, typer.Option(help="The camera's reach.")] = 300.0,
    plot: shared.PlotOption = None,
    save_scenario: shared.SaveOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """From the mother craft onto a closed ellipse round it, and back; round the Earth, the best light too."""
    from flightsw import plan_ellipse
    from groundsim import plan_lighting
    from hil.results.coverage import surface_and_camera
    from hil.scenario.loading import check_table
    from hil.scenario.world_tables import InspectionTable, TargetTable

    shared.check_outputs(plot, save_scenario, overwrite=overwrite)
    at_node = parse_time(epoch, "--epoch")
    mu = shared.EARTH_MU_M3_S2 if mu is None else mu
    shared.check_orbit_units(radius_km, mu)
    plane = {"inclination_deg": inclination_deg, "raan_deg": raan_deg}
    shape = {"shape": "box", "size_m": shared.parse_vector(box_m, "--box-m")} if box_m else {}
    inspection = {**shape, "range_m": [0, view_range_m]}
    surface, camera = surface_and_camera(check_table(InspectionTable, inspection))
    check_table(TargetTable, plane)
    with shared.as_bad_input():
        plan = plan_ellipse(
            radial_m, scheme, normal_m=normal_m, orbits=orbits, radius_m=radius_km * 1e3, mu_m3_s2=mu
        )
    result: dict[str, Any] = {
        "burns": [asdict(burn) for burn in plan.burns],
        "return_burns": [asdict(burn) for burn in plan.return_burns],
        "total_delta_v_m_s": plan.total_delta_v_m_s,
        "round_trip_delta_v_m_s": plan.round_trip_delta_v_m_s,
        "period_s": plan.period_s,
    }
    tables, lighting = shared.world_tables(radius_km, mu), None
    if shared.is_earth(mu):
        tables["inspection"] = inspection
        lighting = plan_lighting(
            plan, at_node, inclination_deg=inclination_deg, raan_deg=raan_deg, surface=surface, camera=camera
        )
        start = at_node + timedelta(seconds=round(lighting.best_start_s))
        result["lighting"] = {
            "sunlit_percent_at_epoch": lighting.sunlit_percent[0],
            "best_start_s": lighting.best_start_s,
            "best_start": start.isoformat(),
            "best_sunlit_percent": max(lighting.sunlit_percent),
        }
        tables["time"] = {"epoch": start}
        tables["target"] |= plane | {
            "true_anomaly_deg": math.degrees(math.tau * lighting.best_start_s / plan.period_s)
        }
    if plot:
        from hil.cli.plan.figures import ellipse_figure
        from hil.plotting.canvas import save_figure

        save_figure(plot, ellipse_figure, plan, lighting)
    if save_scenario:
        leg = {"radial_m": radial_m, "normal_m": normal_m, "orbits": orbits, "entry": scheme, "returns": True}
        shared.write_scenario(
            save_scenario, {**tables, "inspector": {"position_m": [0, 0, 0]}, "legs": [{"ellipse": leg}]}
        )
    print_json(result) if as_json else _print_ellipse(result)


def _print_ellipse(result: dict[str, Any]) -> None:
    shared.print_burns(result["burns"] + result["return_burns"])
    say(f"Onto the ellipse: {result['total_delta_v_m_s']:.6f} m/s")
    say(f"Round trip: {result['round_trip_delta_v_m_s']:.6f} m/s")
    if light := result.get("lighting"):
        say(
            f"Surface seen sunlit: {light['sunlit_percent_at_epoch']:.1f} % starting at the epoch, "
            f"{light['best_sunlit_percent']:.1f} % starting at {light['best_start']}"
        )
