"""`flyaround plan`: planning without flying."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hil.cli.options import JsonFlag
from hil.cli.output import Exit, print_json, print_table, say, warn

if TYPE_CHECKING:
    from flightsw import TransferPlan

app = typer.Typer(help="Plan a manoeuvre without flying it.", no_args_is_help=True, rich_markup_mode=None)

_LARGEST_RADIUS_KM = 1e6


@app.command()
def transfer(
    from_m: Annotated[str, typer.Option(metavar="X,Y,Z", help="The start, in the target's RTN frame.")],
    to_m: Annotated[str, typer.Option(metavar="X,Y,Z", help="The point to stop at.")],
    time_s: Annotated[float, typer.Option(help="The transfer time.")],
    velocity_m_s: Annotated[str, typer.Option(metavar="X,Y,Z", help="The velocity at the start.")] = "0,0,0",
    radius_km: Annotated[float, typer.Option(help="The radius of the target's circular orbit.")] = 6780.0,
    mu: Annotated[
        float, typer.Option(help="The central body's GM in m³/s².", show_default="Earth's")
    ] = 3.986004418e14,
    keep_out_m: Annotated[float, typer.Option(help="A path that enters this sphere is unsafe.")] = 0.0,
    thruster: Annotated[
        str | None, typer.Option(metavar="NAME", help="Schedule pulses for this thruster.")
    ] = None,
    mass_kg: Annotated[float, typer.Option(help="The inspector's mass.")] = 50.0,
    method: Annotated[
        Literal["impulsive", "exact"], typer.Option(case_sensitive=False, help="How the on-times are found.")
    ] = "exact",
    tick_us: Annotated[int, typer.Option(help="The resolution of the board's timer.")] = 1,
    as_json: JsonFlag = False,
) -> int:
    """Two-impulse targeting in Clohessy-Wiltshire motion and, with a thruster, its on/off schedule."""
    from flightsw import plan_transfer

    check_orbit_units(radius_km, mu)
    try:
        plan = plan_transfer(
            parse_vector(from_m, "--from-m"),
            parse_vector(to_m, "--to-m"),
            time_s,
            velocity_m_s=parse_vector(velocity_m_s, "--velocity-m-s"),
            radius_m=radius_km * 1e3,
            mu_m3_s2=mu,
            keep_out_m=keep_out_m,
            thruster=thruster,
            mass_kg=mass_kg,
            method=method,
            tick_us=tick_us,
        )
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    for warning in plan.warnings:
        warn(warning)
    result = _as_json(plan, with_pulses=thruster is not None)
    print_json(result) if as_json else _print_transfer(result, keep_out_m)
    return Exit.PASSED if plan.safe else Exit.FAILED


def parse_vector(text: str, option: str) -> list[float]:
    parts = text.strip().strip("[]()").replace("−", "-").split(",")
    try:
        vector = [float(part) for part in parts]
    except ValueError:
        vector = []
    if len(vector) != 3 or not all(map(math.isfinite, vector)):
        hint = "; write decimals with a point, not a comma" if len(parts) > 3 else ""
        raise typer.BadParameter(f"{text!r} is not three finite numbers x,y,z{hint}", param_hint=option)
    return vector


def check_orbit_units(radius_km: float, mu_m3_s2: float) -> None:
    if radius_km > _LARGEST_RADIUS_KM:
        raise typer.BadParameter(
            f"{radius_km:g} looks like metres; give kilometres", param_hint="--radius-km"
        )
    if math.isclose(mu_m3_s2, 398_600, rel_tol=0.01) and radius_km > 6000:
        raise typer.BadParameter(f"{mu_m3_s2:g} looks like km³/s²; give m³/s²", param_hint="--mu")
    if math.isclose(mu_m3_s2, 3.986e14, rel_tol=0.01) and 0 < radius_km < 6356:
        raise typer.BadParameter(
            f"{radius_km:g} km is inside the Earth; give the radius, not the altitude",
            param_hint="--radius-km",
        )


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
        pulses = [
            {
                "valve": pulse.valve_name,
                "start_s": pulse.start_us / 1e6,
                "duration_s": pulse.duration_us / 1e6,
            }
            for pulse in plan.pulses
        ]
        result |= {"pulses": pulses, "miss_m": plan.miss_m, "miss_m_s": plan.miss_m_s}
    return result


def _print_transfer(plan: dict[str, Any], keep_out_m: float) -> None:
    burns = (
        [
            f"{burn['time_s']:g}",
            *(f"{part:z.6f}" for part in (*burn["delta_v_m_s"], math.hypot(*burn["delta_v_m_s"]))),
        ]
        for burn in plan["burns"]
    )
    print_table((">burn at (s)", ">Δvx (m/s)", ">Δvy (m/s)", ">Δvz (m/s)", ">size (m/s)"), burns)
    if "pulses" in plan:
        pulses = (
            [pulse["valve"], f"{pulse['start_s']:.6f}", f"{pulse['duration_s']:.6f}"]
            for pulse in plan["pulses"]
        )
        print_table(("valve", ">start (s)", ">duration (s)"), pulses)
        say(f"Miss: {math.hypot(*plan['miss_m']):.4f} m and {math.hypot(*plan['miss_m_s']):.4f} m/s")
    say(f"Total Δv: {plan['total_delta_v_m_s']:.4f} m/s")
    say(f"Closest approach: {plan['min_range_m']:.2f} m at {plan['min_range_time_s']:.1f} s")
    if keep_out_m:
        say(f"{'SAFE: stays outside' if plan['safe'] else 'UNSAFE: enters'} the {keep_out_m:g} m sphere")
