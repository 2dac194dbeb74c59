"""The commands `flyaround plan route` and `plan thrusters`, which take a whole scenario as their input."""

import math
import operator
from typing import Any

from hil.cli import options
from hil.cli.output import Exit, print_json, print_table, say, warn
from hil.cli.plan import shared

_THRUSTER_COLUMNS = {
    "thruster": "thruster",
    "thrust_n": ">thrust (N)",
    "installed_mass_kg": ">{count} units (kg)",
    "smallest_impulse_n_s": ">least impulse (N·s)",
    "delta_v_m_s": ">Δv (m/s)",
    "pulses": ">pulses",
    "open_loop_miss_m": ">open-loop miss (m)",
    "closed_loop_miss_m": ">closed-loop miss (m)",
    "remark": "",
}


def route(
    scenario: options.ScenarioArgument = "iss-inspection",
    overrides: options.SetOption = None,
    plot: shared.PlotOption = None,
    save_scenario: shared.SaveOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> int:
    """The on/off schedule that flies a scenario's legs on the least propellant."""
    from hil.planning import planned_route
    from hil.results.forewarnings import verdict_warnings

    shared.check_outputs(plot, save_scenario, overwrite=overwrite)
    planned = planned_route(scenario, options.parse_overrides(overrides))
    for warning in verdict_warnings(planned.mission):
        warn(warning)
    if plot:
        from hil.cli.plan.figures import route_figure
        from hil.plotting.canvas import save_figure

        save_figure(plot, route_figure, planned)
    if save_scenario:
        shared.write_scenario(save_scenario, planned.mission.as_tables())
    result = planned.as_json()
    print_json(result) if as_json else _print_route(result)
    return Exit.PASSED if result["safe"] else Exit.FAILED


def thrusters(
    scenario: options.ScenarioArgument = "iss-inspection",
    overrides: options.SetOption = None,
    plot: shared.PlotOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> None:
    """Fly a scenario with each thruster of the catalogue, and compare them."""
    from hil.planning import compare_thrusters
    from hil.scenario.loading import load_mission

    shared.check_outputs(plot, overwrite=overwrite)
    changes = options.parse_overrides(overrides)
    rows = compare_thrusters(scenario, overrides=changes)
    if plot:
        from hil.cli.plan.figures import thrusters_figure
        from hil.plotting.canvas import save_figure

        save_figure(plot, thrusters_figure, rows)
    if as_json:
        print_json({"rows": rows})
    else:
        count = len(load_mission(scenario, changes).layout.thrusters)
        headings = [heading.format(count=count) for heading in _THRUSTER_COLUMNS.values()]
        print_table(headings, ([row[key] for key in _THRUSTER_COLUMNS] for row in rows))
        say("Open loop is the published method in CW with perfect parts. The rest is flown, with the errors.")


def _print_pushes(pushes: list[dict[str, Any]]) -> None:
    """Pushes that follow each other without a gap are shown as one burn."""
    burns: list[tuple[float, float, list[float]]] = []
    for push in pushes:
        start_s, delta_v_m_s = push["start_s"], push["delta_v_m_s"]
        end_s = start_s + push["duration_s"]
        if burns and start_s <= burns[-1][1] + 1e-6 and _agree(burns[-1][2], delta_v_m_s):
            start_s, earlier_end_s, earlier_m_s = burns.pop()
            end_s, delta_v_m_s = max(end_s, earlier_end_s), list(map(operator.add, earlier_m_s, delta_v_m_s))
        burns.append((start_s, end_s, delta_v_m_s))
    rows = (
        [f"{start_s:.3f}", f"{end_s - start_s:.3f}", *(f"{part:z.6f}" for part in delta_v_m_s)]
        for start_s, end_s, delta_v_m_s in burns
    )
    print_table((">start (s)", ">duration (s)", ">Δvx (m/s)", ">Δvy (m/s)", ">Δvz (m/s)"), rows)
    say("These pushes are in RTN. The valves are chosen in flight, and attitude control costs extra.")


def _agree(first_m_s: list[float], second_m_s: list[float]) -> bool:
    """Whether two pushes can be added without one hiding a part of the other."""
    return all(a * b > -1e-12 for a, b in zip(first_m_s, second_m_s, strict=True))


def _print_route(result: dict[str, Any]) -> None:
    from flightsw.units import format_vector

    if any("valve" not in pulse for pulse in result["pulses"]):
        _print_pushes(result["pulses"])
    else:
        shared.print_pulses(result["pulses"])
    ends = (
        [
            leg,
            end["kind"],
            f"{end['due_s']:g}",
            format_vector(end["to_m"]),
            f"{math.hypot(*end['velocity_m_s']):.3f}",
        ]
        for leg, end in enumerate(result["waypoints"], 1)
    )
    print_table(("leg", "kind", ">due (s)", "to (m)", ">speed there (m/s)"), ends)
    say(f"Total Δv: {result['total_delta_v_m_s']:.3f} m/s, {result['propellant_kg']:.3f} kg of propellant")
    say(f"Closest approach: {result['min_range_m']:.1f} m")
    if not result["safe"]:
        say("UNSAFE: it breaks a zone")
    if entries := [loss for loss in result["losses_of_thrust"] if loss["enters_after_s"] is not None]:
        after_s, at_s = min((loss["enters_after_s"], loss["lost_at_s"]) for loss in entries)
        say(f"Not passively safe: with thrust lost at {at_s:.0f} s, the zone is {after_s:.0f} s away")
    elif result["losses_of_thrust"]:
        say("Passively safe: with thrust lost at any moment, it stays out of the zone for 24 h")
