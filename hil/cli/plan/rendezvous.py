"""The command `flyaround plan rendezvous`, which plans four burns from another orbit to the target."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import JsonFlag, OverwriteFlag
from hil.cli.output import print_json, print_table, say, warn
from hil.cli.plan import shared

if TYPE_CHECKING:
    from flightsw.vehicle.thrusters import Thruster
    from groundsim.rendezvous.plan import RendezvousPlan
    from hil.rendezvous_scenario import FlyableScenario

_DEFAULT_THRUSTER, _DEFAULT_MASS_KG = "MD5", 50.0
# A burn longer than this share of an orbit changes the eccentricity over 0.4 % less than an impulse.
_LONG_BURN_ORBITS = 0.05
_SAVING_SHARE = 0.001
_FLYING_ERROR_M = 1000.0
_NEXT_TO_NOTHING_M_S = 0.01
_MOVED = {"first": "the first two burns' angles", "all": "all four burns' angles"}


def rendezvous(
    source: Annotated[
        str | None,
        typer.Argument(metavar="FILE|EXAMPLE", help="A planning file or an example. With none, list them."),
    ] = None,
    print_file: Annotated[
        bool, typer.Option("--print", help="Print the example, to start your own file from.")
    ] = False,
    sequence: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the burns as a ground-station sequence.")
    ] = None,
    thruster: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For the sequence or the scenario.", show_default=_DEFAULT_THRUSTER
        ),
    ] = None,
    mass_kg: Annotated[
        float | None,
        typer.Option(help="The chaser's, likewise.", show_default=f"{_DEFAULT_MASS_KG:g}"),
    ] = None,
    save_scenario: shared.SaveOption = None,
    plot: shared.PlotOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Four burns of least Δv from another orbit to the target, moved to keep clear of debris and of it."""
    if source is None or print_file:
        if sequence or save_scenario or plot:
            raise typer.BadParameter(
                "--sequence, --save-scenario and --plot need FILE|EXAMPLE, and no --print"
            )
        return _list_examples(as_json) if source is None else _print_file(source, as_json)
    if not (sequence or save_scenario) and (thruster is not None or mass_kg is not None):
        raise typer.BadParameter("--thruster and --mass-kg are for --sequence and --save-scenario")
    if mass_kg is not None and not 0.1 <= mass_kg <= 1e6:
        raise typer.BadParameter(f"{mass_kg:g} is not a mass from 0.1 to 1e+06 kg", param_hint="--mass-kg")
    shared.check_outputs(sequence, save_scenario, plot, overwrite=overwrite)

    from flightsw.vehicle.thrusters import find_thruster
    from groundsim.rendezvous.planner import plan_rendezvous

    with shared.as_bad_input():
        engine = find_thruster(_DEFAULT_THRUSTER if thruster is None else thruster)
    plan = plan_rendezvous(source, for_scenario=bool(save_scenario))
    for warning in plan.warnings:
        warn(warning)
    mass_kg = _DEFAULT_MASS_KG if mass_kg is None else mass_kg
    saved = _save_scenario(save_scenario, plan, engine, mass_kg) if save_scenario else None
    if sequence:
        _write_sequence(sequence, plan, engine, mass_kg)
    if plot:
        from hil.plotting.canvas import save_figure
        from hil.plotting.rendezvous import rendezvous_figure

        save_figure(plot, rendezvous_figure, plan)
    if as_json:
        spent = saved and {"delta_v_m_s": saved.delta_v_m_s, "propellant_kg": saved.propellant_kg}
        return print_json(plan.as_json() | ({"scenario": spent} if spent else {}))
    _print_plan(plan, sequence)
    if saved:
        say(f"Scenario: {save_scenario}")
        say(
            f"The scenario is expected to spend {saved.delta_v_m_s:.1f} m/s, or {saved.propellant_kg:.3g} kg "
            "of propellant: each burn costs the sum over its axes, and the flight goes on to the port"
        )
    return None


def _save_scenario(
    path: Path, plan: "RendezvousPlan", thruster: "Thruster", mass_kg: float
) -> "FlyableScenario":
    from hil.rendezvous_scenario import flyable_scenario

    with shared.as_bad_input():
        scenario = flyable_scenario(plan, thruster, mass_kg)
        shared.write_scenario(path, scenario.tables)
    for each in plan.conjunctions:
        if each.state is None:
            warn(f"{each.name} has no state, so the scenario cannot judge its miss")
        elif each.miss_m < each.wanted_miss_m + _FLYING_ERROR_M:
            warn(
                f"flown burns can pass {each.name} up to {_FLYING_ERROR_M:g} m nearer than planned; "
                "plan with a larger miss_m than the scenario's limits.debris_miss_m"
            )
    return scenario


def _list_examples(as_json: bool) -> None:
    from groundsim.rendezvous.request import shipped_examples
    from groundsim.rendezvous.schema import FORMAT
    from groundsim.tomlfile import read_toml

    described = {name: read_toml(path, FORMAT)["description"] for name, path in shipped_examples().items()}
    print_json({"examples": described}) if as_json else print_table(
        ("example", "description"), described.items()
    )


def _print_file(source: str, as_json: bool) -> None:
    from groundsim.rendezvous.request import find_planning_file
    from groundsim.textfile import read_text

    text = read_text(find_planning_file(source))
    print_json({"name": source, "text": text}) if as_json else say(text.rstrip())


def _write_sequence(path: Path, plan: "RendezvousPlan", thruster: "Thruster", mass_kg: float) -> None:
    from groundsim.rendezvous.optimum.mean import period_s
    from hil.results.folders import write_text

    with shared.as_bad_input():
        text = plan.sequence(thruster, mass_kg)
    write_text(path, text)
    if plan.target_manoeuvre_s is not None:
        warn(
            f"the sequence meets the target only if that makes its manoeuvre at "
            f"{plan.target_manoeuvre_s:.0f} s, which a simulated target does not"
        )
    longest_s = (
        max(abs(part) for burn in plan.burns for part in burn.delta_v_m_s) * mass_kg / thruster.thrust_n
    )
    if longest_s > _LONG_BURN_ORBITS * period_s(plan.gravity, plan.chaser_state):
        warn(
            f"with {thruster.name} a burn lasts about {longest_s:.0f} s, too long to act as an impulse: "
            "the misses planned will not hold; choose a stronger thruster"
        )


def _print_target(plan: "RendezvousPlan") -> None:
    if plan.target_manoeuvre_s is not None:
        say(f"The target manoeuvres at {plan.target_manoeuvre_s:.0f} s, and the plan follows its file")
    room_m = plan.scenario_room_m
    if staging := plan.staging:
        why = ""
        if room_m and staging.direct_nearest_m < plan.keep_out_m + room_m:
            why = f", and a scenario needs {plan.keep_out_m + room_m:.0f} m"
        elif room_m:
            why = ", but a scenario could not both keep its room and stop at the aim"
        say(
            f"Staging point: burn 4 is made {math.hypot(*staging.position_m):.0f} m from the target, and "
            f"burn 5 ends a hop to the aim, for {staging.extra_delta_v_m_s:+z.2f} m/s. "
            f"A direct arrival would pass at {staging.direct_nearest_m:.0f} m{why}"
        )
    nearest, failed = plan.nearest_pass, plan.failed_last_burn
    say(
        f"Nearest to the target: {nearest.distance_m:.0f} m at {nearest.time_s:.0f} s "
        f"(keep-out sphere {plan.keep_out_m:.0f} m)"
    )
    if room_m:
        say(
            f"For a scenario's errors of flight, the plan keeps {room_m:.0f} m beyond the sphere until burn 4"
        )
    say(f"If the last burn fails: {failed.distance_m:.0f} m at {failed.time_s:.0f} s, the nearest in a day")


def _print_plan(plan: "RendezvousPlan", sequence: Path | None) -> None:
    from groundsim.textfile import printable

    rows = (
        [
            f"{burn.time_s:.1f}",
            f"{angle_deg:.1f}",
            *(f"{part:z.4f}" for part in (*burn.delta_v_m_s, math.hypot(*burn.delta_v_m_s))),
        ]
        for burn, angle_deg in zip(plan.burns, plan.path.burn_angles_deg, strict=True)
    )
    parts = (">radial (m/s)", ">along (m/s)", ">normal (m/s)", ">size (m/s)")
    print_table((">burn at (s)", ">from arrival (°)", *parts), rows)
    if plan.conjunctions:
        rows = (
            [
                each.name,
                *(
                    f"{value:.0f}"
                    for value in (
                        each.baseline_miss_m,
                        each.miss_m,
                        each.wanted_miss_m,
                        each.time_s,
                        each.assured_miss_m,
                        each.radial_gap_m,
                    )
                ),
            ]
            for each in plan.conjunctions
        )
        misses = (">baseline miss (m)", ">miss (m)", ">wanted (m)")
        print_table(("debris", *misses, ">at (s)", ">less errors (m)", ">radial gap (m)"), rows)
    if plan.path.regions:
        rows = (
            [
                each.name,
                f"{each.time_s:.0f}",
                f"{round(each.argument_of_latitude_deg, 1) % 360:.1f}",
                *(f"{(each.radius_m + side * each.radial_m) / 1e3:.3f}" for side in (-1, 1)),
            ]
            for each in plan.path.regions
        )
        print_table(("forbidden by", ">at (s)", ">u0 (°)", ">radius from (km)", ">to (km)"), rows)
    say(f"Epoch: {plan.epoch:%Y-%m-%dT%H:%M:%SZ}; the burns are in the chaser's own RTN frame")
    say(
        f"Phasing orbit: semi-major axis {plan.path.phasing_semi_major_axis_m / 1e3:.1f} km, "
        f"perigee {plan.path.phasing_perigee_altitude_m / 1e3:.1f} km up"
    )
    say(f"Arrival at {plan.arrival_s:g} s: misses the aim by {plan.arrival_miss_m:.2f} m")
    _print_target(plan)
    for each in plan.catalogues:
        say(
            f"Catalogue {printable(each['file'])}: screened {each['screened']} of {each['objects']}, "
            "which are those that reach the path's heights"
        )
    say(f"Total Δv: {plan.total_delta_v_m_s:.4f} m/s (baseline {plan.baseline_delta_v_m_s:.4f} m/s)")
    if plan.moved != "none":
        cost = f"{plan.extra_delta_v_m_s:+z.4f} m/s"
        if plan.baseline_delta_v_m_s > _NEXT_TO_NOTHING_M_S:
            cost += f" ({100 * plan.extra_delta_v_m_s / plan.baseline_delta_v_m_s:+z.3f} %)"
        verdict = "FREE" if plan.is_free else "NOT FREE"
        say(f"{verdict}: dodging by {_MOVED[plan.moved]} costs {cost}")
        if plan.moved == "all" and plan.extra_delta_v_m_s < -_SAVING_SHARE * plan.baseline_delta_v_m_s:
            say("It saves Δv because the last two burns are no longer held where the baseline has them")
    elif plan.conjunctions:
        say("The baseline keeps clear of all the debris as it is")
    if sequence:
        say(f"Sequence: {sequence}")
        over_axes_m_s = sum(abs(part) for burn in plan.burns for part in burn.delta_v_m_s)
        say(f"The sequence spends about {over_axes_m_s:.1f} m/s: each burn costs the sum over its axes")
