"""The command `flyaround bench`, which runs the acceptance tests on a board."""

import sys
from collections.abc import Mapping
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
    say_where,
    warn,
)

if TYPE_CHECKING:
    from firmware_iface import Identity


def bench(
    board: options.BoardOption = "emulator",
    baud: options.BaudOption = 115_200,
    board_file: options.BoardFileOption = None,
    fault: options.FaultOption = None,
    yes: Annotated[bool, typer.Option("--yes", help="Fire a real board's valves without asking.")] = False,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="CHECK=VALUE", help="Set a limit, like round-trip=10.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="CHECK", help="Run only the checks named.")
    ] = None,
    min_on_ms: Annotated[
        str, typer.Option(metavar="MS", help="The shortest pulse to fire.", show_default="the board's own")
    ] = "0",
    soak_s: Annotated[str, typer.Option(metavar="S", help="How long the soak lasts.")] = "4",
    cycles: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=10**9, help="Add an endurance test: fire each valve N times."),
    ] = None,
    save_scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the measured delays and the tick as a scenario.")
    ] = None,
    extends: Annotated[
        str | None,
        typer.Option(
            metavar="SCENARIO",
            help="What the saved scenario extends.",
            show_default="--scenario, or iss-inspection",
        ),
    ] = None,
    out: options.OutOption = None,
    report: options.ReportFlag = True,
    junit: options.JunitOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
    scenario: options.VehicleOption = None,
) -> int:
    """Run the acceptance tests on a board. They fire its valves."""
    from hil.bench.fragment import check_fragment, save_fragment
    from hil.bench.running import FILE_NAMES, BenchOptions, run_bench
    from hil.boards.opening import BoardChoice
    from hil.results.folders import check_outputs
    from hil.results.junit import write_checks_as_junit
    from hil.scenario.loading import DEFAULT_SCENARIO

    assignments = (text.partition("=") for text in limit or ())
    base, layout = extends or scenario or DEFAULT_SCENARIO, options.layout_of(scenario)
    if save_scenario and extends and not layout:
        # A scenario can be saved for a rigid body only if the valves were tested under its names.
        extended = options.layout_of(extends)
        layout = None if extended is None or extended.is_point_mass else extended
    chosen = BenchOptions(
        board=BoardChoice.of(board, baud, board_file, layout),
        fault=options.parse_defect(fault, board),
        limits={
            _check_name(name): options.parse_number(value, f"--limit {name}", 0)
            for name, _, value in assignments
        },
        only=tuple(map(_check_name, only or ())),
        min_on_us=round(1000 * options.parse_number(min_on_ms, "--min-on-ms", 0, 1000)),
        soak_s=options.parse_number(soak_s, "--soak-s", 0.1, 86_400),
        cycles=cycles or 0,
        out=out,
        overwrite=overwrite,
        report=report,
    )
    if extends and not save_scenario:
        raise typer.BadParameter("it needs --save-scenario", param_hint="--extends")
    # An old JUnit file is replaced, as CI systems always give the same name.
    check_outputs(junit, save_scenario, *(out / name for name in FILE_NAMES if out), overwrite=True)
    if save_scenario:
        check_fragment(save_scenario, base, overwrite)
    folder, result, cut_short = run_bench(
        chosen,
        confirm=lambda identity, what: None if yes else _ask(identity, board, what),
        announce=lambda name: None if as_json else note(f"checking {name}"),
        show_progress=lambda total: progress_shown(total, "cycles", as_json, "endurance"),
    )
    if junit:
        write_checks_as_junit(junit, "bench", result["checks"], _junit_properties(result))
    if save_scenario and cut_short:
        warn(f"{save_scenario} is not written, as the bench was cut short")
    elif save_scenario:
        for warning in save_fragment(save_scenario, base, result):
            warn(f"{save_scenario}: {warning}")
    if not as_json:
        _print_results(result)
    if cut_short:
        raise type(cut_short)(f"{cut_short}. The results so far are kept in {folder}")
    if as_json:
        print_json(result)
    else:
        say_where(folder)
        if save_scenario:
            say(f"Scenario: {save_scenario}")
    return Exit.PASSED if result["passed"] else Exit.FAILED


def _print_results(result: Mapping[str, Any]) -> None:
    from hil.bench.summary import verdict_of

    print_checks(result["checks"], "rests_on", "detail")
    if result["valves"]:
        what = "delay" if result["board"]["edges"] == "sensed" else "lateness"
        keys = ("name", "channel", f"open_{what}_ms", f"close_{what}_ms", "on_time_error_ms")
        headings = (
            "valve",
            ">channel",
            f">opening {what} (ms)",
            f">closing {what} (ms)",
            ">on-time error (ms)",
        )
        print_table(headings, ([valve[key] for key in keys] for valve in result["valves"]))
    say(result["caveat"])
    if endurance := result["endurance"]:
        say(f"Endurance: {endurance['cycles_done']} of {endurance['cycles']} cycles were done.")
    if changed := _changed_limits(result):
        say(f"Changed limits: {changed}.")
    if result["partial"]:
        say(f"This is a partial run: {result['partial']}.")
    skipped = sum(bool(check["skipped"]) for check in result["checks"])
    state = ", now disarmed" * (not result["cut_short"]) + f"; {skipped} skipped" * bool(skipped)
    say(f"{verdict_of(result)}  {result['board']['name']}{state}")


def _changed_limits(result: Mapping[str, Any]) -> str:
    groups: dict[str, list[str]] = {}
    for name, each in result["changed_limits"].items():
        groups.setdefault(each["by"], []).append(f"{name}={each['limit']:g}")
    return "; ".join(f"{', '.join(limits)} {by}" for by, limits in groups.items())


def _junit_properties(result: Mapping[str, Any]) -> dict[str, object]:
    properties = {
        **result["board"],
        "date": result["date"],
        "flyaround": result["versions"]["flyaround"],
        "board_file": result["board_file"] and result["board_file"]["source"],
        "changed_limits": _changed_limits(result) or None,
        "partial": result["partial"],
    }
    return {name: value for name, value in properties.items() if value is not None}


def _check_name(text: str) -> str:
    return text.strip().lower().replace("_", "-")


def _ask(identity: "Identity", port: str, what: str) -> None:
    from groundsim.textfile import InputError

    note(f"On {identity.name!r} at {port}, this opens {what}. Go on? [y/N]")
    if not sys.stdin or sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("nothing was fired: answer yes, or pass --yes, once the board is safe to fire")
