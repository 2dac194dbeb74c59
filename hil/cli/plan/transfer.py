"""The command `flyaround plan transfer`, which plans a two-impulse transfer between two points."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hil.cli.options import JsonFlag, OverwriteFlag
from hil.cli.output import Exit, print_json, say, warn
from hil.cli.plan import shared

if TYPE_CHECKING:
    from flightsw import TransferPlan


def transfer(
    from_m: Annotated[str, typer.Option(metavar="X,Y,Z", help="The start, in the target's RTN frame.")],
    to_m: Annotated[str, typer.Option(metavar="X,Y,Z", help="The point to stop at.")],
    time_s: Annotated[float, typer.Option(help="The transfer time.")],
    velocity_m_s: Annotated[str, typer.Option(metavar="X,Y,Z", help="The velocity at the start.")] = "0,0,0",
    radius_km: shared.RadiusOption = 6780.0,
    mu: shared.MuOption = None,
    keep_out_m: shared.KeepOutOption = 0.0,
    thruster: Annotated[
        str | None, typer.Option(metavar="NAME", help="Schedule pulses for this thruster.")
    ] = None,
    mass_kg: Annotated[float, typer.Option(help="The inspector's mass.")] = 50.0,
    method: Annotated[
        Literal["impulsive", "exact"], typer.Option(case_sensitive=False, help="How the on-times are found.")
    ] = "exact",
    tick_us: Annotated[int, typer.Option(help="The resolution of the board's timer.")] = 1,
    plot: shared.PlotOption = None,
    save_scenario: shared.SaveOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> int:
    """Two-impulse targeting in Clohessy-Wiltshire motion and, with a thruster, its on/off schedule."""
    from flightsw import plan_transfer

    shared.check_outputs(plot, save_scenario, overwrite=overwrite)
    mu = shared.EARTH_MU_M3_S2 if mu is None else mu
    shared.check_orbit_units(radius_km, mu)
    start_m, aim_m = shared.parse_vector(from_m, "--from-m"), shared.parse_vector(to_m, "--to-m")
    start_m_s = shared.parse_vector(velocity_m_s, "--velocity-m-s")
    with shared.as_bad_input():
        plan = plan_transfer(
            start_m,
            aim_m,
            time_s,
            velocity_m_s=start_m_s,
            radius_m=radius_km * 1e3,
            mu_m3_s2=mu,
            keep_out_m=keep_out_m,
            thruster=thruster,
            mass_kg=mass_kg,
            method=method,
            tick_us=tick_us,
        )
    for warning in plan.warnings:
        warn(warning)
    if plot:
        from hil.cli.plan.figures import transfer_figure
        from hil.plotting.canvas import save_figure

        save_figure(plot, transfer_figure, plan, keep_out_m)
    if save_scenario:
        inspector = {
            "position_m": start_m,
            "velocity_m_s": start_m_s,
            "mass_kg": mass_kg,
            "thruster": thruster or "MD08",
        }
        tables = {"inspector": inspector, "board": {"tick_us": tick_us}, "zones": {"keep_out_m": keep_out_m}}
        legs = [{"to_m": aim_m, "time_s": time_s}]
        shared.write_scenario(save_scenario, {**shared.world_tables(radius_km, mu), **tables, "legs": legs})
    result = _as_json(plan, with_pulses=thruster is not None)
    print_json(result) if as_json else _print_transfer(result, keep_out_m)
    return Exit.PASSED if plan.safe else Exit.FAILED


def _as_json(plan: "TransferPlan", with_pulses: bool) -> dict[str, Any]:
    result: dict[str, Any] = {
        "burns": [asdict(burn) for burn in plan.burns],
        "total_delta_v_m_s": plan.total_delta_v_m_s,
        "min_range_m": plan.min_range_m,
        "min_range_time_s": plan.min_range_time_s,
        "safe": plan.safe,
        "warnings": plan.warnings,
    }
    if with_pulses:
        pulses = [pulse.as_json() for pulse in plan.pulses]
        result |= {"pulses": pulses, "miss_m": plan.miss_m, "miss_m_s": plan.miss_m_s}
    return result


def _print_transfer(plan: dict[str, Any], keep_out_m: float) -> None:
    shared.print_burns(plan["burns"])
    if "pulses" in plan:
        shared.print_pulses(plan["pulses"])
        say(f"Miss: {math.hypot(*plan['miss_m']):.4f} m and {math.hypot(*plan['miss_m_s']):.4f} m/s")
    say(f"Total Δv: {plan['total_delta_v_m_s']:.4f} m/s")
    say(f"Closest approach: {plan['min_range_m']:.2f} m at {plan['min_range_time_s']:.1f} s")
    if keep_out_m:
        say(f"{'SAFE: stays outside' if plan['safe'] else 'UNSAFE: enters'} the {keep_out_m:g} m sphere")
