"""The command `flyaround plan layout`, which shows what a vehicle's thrusters can do."""

from typing import Annotated, Any

import typer

from hil.cli import options
from hil.cli.output import Exit, print_json, print_table, say, warn
from hil.cli.plan import shared

_FORCES = 6
# A push that is smaller than this is not worth a sentence.
_LEAST_PUSH_M_S = 1e-4


def layout(
    scenario: Annotated[
        str, typer.Argument(help="A scenario's file, or the name of a shipped scenario or layout.")
    ] = "iss-inspection-6dof",
    overrides: options.SetOption = None,
    plot: shared.PlotOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> int:
    """A vehicle's authority and cost along each axis, and the failures that it survives."""
    from hil.planning import load_vehicle, review_layout

    shared.check_outputs(plot, overwrite=overwrite)
    mission = load_vehicle(scenario, options.parse_overrides(overrides))
    for warning in mission.warnings:
        warn(warning)
    review = review_layout(mission)
    if plot:
        from hil.plotting.canvas import save_figure
        from hil.plotting.layout import layout_figure

        save_figure(plot, layout_figure, review.config)
    result = review.as_json()
    if as_json:
        print_json(result)
    else:
        _print_thrusters(result)
        _print_axes(result)
        for sentence in (*_on_authority(result), *_on_failures(result)):
            say(sentence)
    return Exit.PASSED


def _vector(parts: list[float]) -> str:
    return f"({', '.join(f'{round(part, 4):z.4g}' for part in parts)})"


def _print_thrusters(result: dict[str, Any]) -> None:
    rows = (
        [
            each["name"],
            each["feed"],
            _vector(each["position_m"]),
            _vector(each["direction"]),
            each["thrust_n"],
            *((each["stuck_closed"], each["stuck_open"]) if each["is_fitted"] else (None, None)),
            "spare" if each["is_spare"] else "" if each["is_fitted"] else "not fitted",
        ]
        for each in result["thrusters"]
    )
    print_table(
        ("thruster", "feed", "at (m)", "pushes", ">thrust (N)", "stuck closed", "stuck open", ""), rows
    )


def _print_axes(result: dict[str, Any]) -> None:
    rows, planned_m_s2 = [], result["planned_m_s2"]
    for number, axis in enumerate(result["axes"][: _FORCES if result["is_point_mass"] else None]):
        is_force, cost = number < _FORCES, result["least_thrust"][number]
        unit = "N" if is_force else "N·m"
        after_loss = [costs[number] for costs in result["least_thrust_without"]]
        rows.append(
            [
                axis,
                f"{result['greatest'][number]:.4g} {unit}",
                1e3 * planned_m_s2[number] if is_force and planned_m_s2 else None,
                "impossible" if cost is None else f"{cost:.4g} N per {unit}",
                "impossible" if None in after_loss else max(after_loss),
            ]
        )
    print_table(("axis", ">greatest", ">plans count on (mm/s²)", ">cost", ">cost after the worst loss"), rows)


def _on_authority(result: dict[str, Any]) -> list[str]:
    if result["is_point_mass"]:
        return [
            "This vehicle is a point mass: it has no attitude, and its thrusters push along the RTN axes.",
            "inspector.layout or [[inspector.thrusters]] makes it a rigid body.",
        ]
    lacks, any_way = result["lacks"], f"{1e3 * result['any_direction_m_s2']:.3g} mm/s²"
    sentences = [
        f"The layout has rank {result['rank']}, and cannot give {', '.join(lacks)} alone."
        if lacks
        else "The layout has full control: it can push and turn along every axis."
    ]
    if result["refusal"]:
        return [*sentences, f"A run is refused: {result['refusal']}."]
    if result["burn_spacing_s"]:
        sentences.append(
            f"It slews to burn: it turns the body axis {_vector(result['burn_axis'])} onto each burn. "
            f"Plans count on {any_way}, and on {result['burn_spacing_s']:g} s between burns."
        )
    elif not result["slews_to_burn"]:
        sentences.append(f"It burns without slewing, and plans count on {any_way} in any direction.")
    sentences.append(f"It can turn at {result['turning_deg_s2']:.3g}°/s² about its weakest axis.")
    return [*sentences, *_on_pushing_turns(result)]


def _on_pushing_turns(result: dict[str, Any]) -> list[str]:
    torques_n_m = zip(result["axes"][6:], result["greatest_with_a_push"], strict=True)
    sentences = []
    if given := [f"{axis} {each:.3g}" for axis, each in torques_n_m if each and axis in result["lacks"]]:
        sentences.append(
            f"Some torques come only from thrusters that also push the vehicle: {', '.join(given)} N·m."
        )
    if result["slew_push_m_s"] >= _LEAST_PUSH_M_S:
        sentences.append(
            f"Starting or stopping a slew pushes it by up to {1e3 * result['slew_push_m_s']:.3g} mm/s, which "
            "limits how well it can stop. Lower attitude.slew_rate_deg_s, or mount the thrusters as couples."
        )
    return sentences


def _on_failures(result: dict[str, Any]) -> list[str]:
    fitted, sentences = [each for each in result["thrusters"] if each["is_fitted"]], []
    for key, failure in (("stuck_closed", "stuck closed"), ("stuck_open", "stuck open")):
        full, slewing = (
            sum(each[key] == left for each in fitted) for left in ("full control", "slews to burn")
        )
        sentences.append(
            f"With one thruster {failure}, it keeps full control in {full} of {len(fitted)} cases"
            + (f", and can still slew to burn in {slewing}." if slewing else ".")
        )
    return sentences
