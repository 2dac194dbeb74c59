"""The commands `flyaround run`, `scenarios`, `example` and `boards`, which fly or give out shipped files."""

import sys
from collections import Counter
from contextlib import ExitStack, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import options
from hil.cli.output import (
    Exit,
    note,
    print_checks,
    print_json,
    print_table,
    progress_shown,
    say,
    say_legs,
    say_where,
    warn,
)

if TYPE_CHECKING:
    from hil.running import RunOptions, RunResult
    from hil.scenario.loading import Mission


def run(
    scenario: options.ScenarioArgument = "iss-inspection",
    out: options.OutOption = None,
    seed: options.SeedOption = None,
    board: options.BoardOption = "emulator",
    baud: options.BaudOption = 115_200,
    board_file: options.BoardFileOption = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="One process, with the same bytes passed through memory.")
    ] = False,
    speed: options.SpeedOption = None,
    script: options.ScriptOption = None,
    serve: options.ServeFlag = False,
    serve_at: options.ServeAtOption = None,
    stay: options.StayFlag = False,
    await_station: options.AwaitFlag = False,
    key: options.RigKeyOption = None,
    transport: options.TransportOption = "auto",
    overrides: options.SetOption = None,
    report: options.ReportFlag = True,
    junit: options.JunitOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> int:
    """Fly a scenario, judge it on truth, and write a report."""
    from hil.boards.opening import BoardChoice
    from hil.results.forewarnings import verdict_warnings
    from hil.running import RunOptions

    serving = options.parse_serving(serve, serve_at, stay, await_station, key)
    if key and not serving:
        raise typer.BadParameter("it guards the ground link, so it needs --serve", param_hint="--key")
    pace = options.parse_speed(speed, serving is not None)
    mission = options.load(scenario, seed, overrides)
    for warning in verdict_warnings(mission):
        warn(warning)
    chosen = RunOptions(
        out,
        overwrite,
        in_process,
        report,
        pace,
        transport,
        BoardChoice.of(board, baud, board_file, mission.layout),
        serving=serving,
        script=script,
    )
    return fly_and_print(mission, chosen, junit, as_json)


def fly_and_print(mission: "Mission", chosen: "RunOptions", junit: Path | None, as_json: bool) -> Exit:
    from hil.results.junit import prepare_junit, write_checks_as_junit
    from hil.running import fly

    prepare_junit(junit)
    with ExitStack() as stack:
        # What a script prints must not get into the JSON.
        stack.enter_context(redirect_stdout(sys.stderr if as_json else sys.stdout))
        if chosen.script or chosen.serving:
            result = fly(
                mission, chosen, on_serving=partial(_say_how_to_connect, chosen), on_listening=_say_waiting
            )
        else:
            progress = stack.enter_context(progress_shown(mission.end_us / 1e6, "s", as_json))
            result = fly(mission, chosen, progress, on_listening=_say_waiting)
    if junit:
        facts = {key: result.summary[key] for key in ("seed", "digest")}
        write_checks_as_junit(
            junit, mission.name, result.summary["checks"], facts, result.summary["timing"]["loop_wall_s"]
        )
    return print_result(result, as_json)


def _say_waiting(address: str) -> None:
    note(f"waiting on {address} for `flyaround flight` and `flyaround board`")


def _say_how_to_connect(chosen: "RunOptions", address: str) -> None:
    if not chosen.serving:
        return
    link = f" --rig {address.replace('0.0.0.0', 'THIS-HOST')}" + (
        " --key YOUR.key" if chosen.serving.key else ""
    )
    note(f"serving ground stations at {address}")
    note(f"  flyaround ground watch{link}\n  flyaround ground send hold{link}")
    if chosen.serving.stays:
        note(f"  flyaround ground stop{link}   # or Ctrl-C here")


def scenarios(
    name: Annotated[str | None, typer.Argument(help="Print this scenario, to start your own from.")] = None,
    as_json: options.JsonFlag = False,
) -> None:
    """List the shipped scenarios, or print one."""
    from groundsim.textfile import read_text
    from hil.scenario.loading import find_scenario, load_mission, shipped_scenarios

    if name:
        text = read_text(find_scenario(name))
        print_json({"name": name, "text": text}) if as_json else say(text.rstrip())
        return
    described = {name: load_mission(path).scenario.description for name, path in shipped_scenarios().items()}
    print_json({"scenarios": described}) if as_json else print_table(
        ("scenario", "description"), described.items()
    )


def example(
    folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path("c-gnc"),
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> None:
    """Copy out the example of own flight software in C, with its scenario."""
    import shlex

    from hil.results.folders import prepare_folder, write_text

    sources = sorted((Path(__file__).parents[1] / "examples" / "c_gnc").iterdir())
    sources = [file for file in sources if file.suffix in (".c", ".h", ".toml") or file.name == "Makefile"]
    prepare_folder(folder, [file.name for file in sources], overwrite)
    for file in sources:
        write_text(folder / file.name, file.read_text(encoding="utf-8"))
    if as_json:
        print_json({"files": [str(folder / file.name) for file in sources]})
    else:
        place = shlex.quote(str(folder))
        say(f"Build it and fly it with: make -C {place} && flyaround run {place}/scenario.toml")


def boards(
    name: Annotated[str | None, typer.Argument(help="Print this board file, to start your own from.")] = None,
    as_json: options.JsonFlag = False,
) -> None:
    """List the shipped board files, or print one."""
    from groundsim.textfile import read_text
    from hil.boards.file import find_board_file, load_board_file, shipped_board_files

    if name:
        text = read_text(find_board_file(name))
        print_json({"name": name, "text": text}) if as_json else say(text.rstrip())
        return
    described = {name: load_board_file(path).description for name, path in shipped_board_files().items()}
    print_json({"boards": described}) if as_json else print_table(
        ("board file", "description"), described.items()
    )


def _say_bridge(bridge: dict[str, Any]) -> None:
    say(bridge["rests_on"])
    if jitter_ms := bridge["jitter_ms"]:
        say(
            f"Jitter of {bridge['edges']} edges: median {jitter_ms['median']:.1f} ms, "
            f"p90 {jitter_ms['p90']:.1f} ms, longest {jitter_ms['max']:.1f} ms, "
            f"beyond a delay of {bridge['delay_ms']:.1f} ms"
        )
    if bridge["stalls"]:
        say(f"Stalls of the host that shut the valves: {bridge['stalls']}")
    for fault in bridge["faults"]:
        say(f"Device fault: {fault}")


def print_result(result: "RunResult", as_json: bool) -> Exit:
    summary = result.summary
    if as_json:
        print_json(summary)
    else:
        print_checks(summary["checks"])
        for fault in summary["faults"]:
            after_s = fault["detected_after_s"]
            found = "never showed" if after_s is None else f"found after {after_s:.1f} s"
            say(
                f"Fault at {fault['at_s']:g} s: {fault['kind']} {fault.get('valve', '')}".rstrip()
                + f", {found}"
            )
        for passed in summary["conjunctions"]:
            say(f"Passed {passed['name']} at {passed['time_s']:.0f} s, {passed['miss_m']:.0f} m away")
        for event in summary["events"]:
            if event["name"] == "mode-changed" and event["mode"] == "safe":
                say(f"Safe mode at {event['time_s']:g} s: {event.get('reason', 'no reason given')}")
            elif event["name"] == "route-replanned":
                say(f"Replanned at {event['time_s']:g} s, with a delay of {event['delay_s']:g} s")
            elif event["name"] == "abort":
                say(f"Abort at {event['time_s']:g} s: {event['reason']}")
            elif event["name"] == "hold-point-moved":
                point = ", ".join(f"{event[key]:.2f}" for key in ("x_m", "y_m", "z_m"))
                say(f"Hold moved its point at {event['time_s']:g} s, to {point} m: {event['reason']}")
            elif event["name"] == "port-lost":
                say(f"Port lost at {event['time_s']:g} s: {event['reason']}")
        for heading, counts in (
            ("Commands", Counter(command["outcome"] for command in summary["commands"])),
            ("Messages refused", summary["refused_messages"]),
        ):
            if counts:
                say(f"{heading}: {', '.join(f'{count} {kind}' for kind, count in counts.items())}")
        for check in summary["checks"]:
            if not check["passed"] and "detail" in check:
                say(f"Failed {check['name']}: {check['detail']}")
        say(
            f"{'PASSED' if result.passed else 'FAILED'}  {summary['scenario']}, seed {summary['seed']}: "
            f"{summary['delta_v_m_s']:.3f} m/s, {summary['propellant_kg']:.3f} kg, {summary['pulses']} pulses"
        )
        if own := summary["own_software"]:
            say(f"Flown by your own software: {own['name']}")
            for warning in own["warnings"]:
                say(f"WARNING: {warning}")
            if own["why_no_monitor"]:
                say(f"Our monitor and abort could not stand by: {own['why_no_monitor']}")
        say_legs(summary)
        if pointing := summary["pointing"]:
            say(f"Pointing: {pointing['rms_deg']:.2f}° rms, {pointing['max_deg']:.2f}° at worst")
        if split_kg := summary["propellant_split_kg"]:
            say(
                f"Propellant: {split_kg['translation']:.4f} kg for translation, "
                f"{split_kg['attitude']:.4f} kg for attitude"
            )
        for sentence in summary["lost_redundancy"]:
            say(sentence)
        if summary["hold_excursion_m"] is not None:
            say(f"Hold excursion: at most {summary['hold_excursion_m']:.3f} m from a held point")
        if coverage := summary["coverage"]:
            say(f"Surface seen sunlit: {coverage['sunlit_percent']:.1f} %")
        if cycle_ms := summary["timing"].get("cycle_ms"):
            say(
                f"Cycle time: median {cycle_ms['median']:.1f} ms, p99 {cycle_ms['p99']:.1f} ms, "
                f"longest {cycle_ms['max']:.1f} ms; {summary['timing']['overruns']} overruns"
            )
        if summary["bridge"]:
            _say_bridge(summary["bridge"])
        say_where(result.folder)
        if {"valves-left-open", "disarm-unconfirmed"} & {
            c["name"] for c in summary["checks"] if not c["passed"]
        }:
            say("WARNING: a valve may still be open. Check the valves, or shut off the supply.")
    return Exit.PASSED if result.passed else Exit.FAILED
