"""`flyaround run` and `flyaround scenarios`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options
from hil.cli.output import Exit, print_checks, print_json, print_table, say, say_where

if TYPE_CHECKING:
    from hil.running import RunOptions, RunResult
    from hil.scenario.loading import Mission

_PLAIN_PROGRESS_STEPS = 4


def run(
    scenario: options.ScenarioArgument = "iss-inspection",
    out: options.OutOption = None,
    seed: options.SeedOption = None,
    board: options.BoardOption = "emulator",
    baud: options.BaudOption = 115_200,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="One process, with the same bytes passed through memory.")
    ] = False,
    speed: options.SpeedOption = "max",
    transport: options.TransportOption = "auto",
    overrides: options.SetOption = None,
    report: options.ReportFlag = True,
    junit: options.JunitOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> int:
    """Fly a scenario, judge it on truth, and write a report."""
    from hil.running import RunOptions

    chosen = RunOptions(
        out, overwrite, in_process, report, options.parse_speed(speed), transport, board, baud
    )
    return fly_and_print(options.load(scenario, seed, overrides), chosen, junit, as_json)


def fly_and_print(mission: "Mission", chosen: "RunOptions", junit: Path | None, as_json: bool) -> Exit:
    from hil.results.checks import prepare_junit, write_checks_as_junit
    from hil.running import fly

    prepare_junit(junit)
    with progress_shown(mission, quiet=as_json) as progress:
        result = fly(mission, chosen, progress)
    if junit:
        facts = {key: result.summary[key] for key in ("seed", "digest")}
        write_checks_as_junit(junit, mission.name, result.summary["checks"], facts)
    return print_result(result, as_json)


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


@contextmanager
def progress_shown(mission: "Mission", quiet: bool) -> Iterator[Callable[[float], None]]:
    """On standard error: a bar in a terminal, a few lines in a log."""
    duration_s = mission.end_us / 1e6
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = (
            TextColumn("flying"),
            BarColumn(),
            TextColumn("{task.completed:.0f} of {task.total:.0f} s"),
        )
        with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=duration_s)
            yield lambda time_s: bar.update(task, completed=time_s)
        return
    shown_step = -1

    def show(time_s: float) -> None:
        nonlocal shown_step
        if not quiet and (step := int(time_s / duration_s * _PLAIN_PROGRESS_STEPS)) > shown_step:
            shown_step = step
            print(f"flying: {time_s:.0f} of {duration_s:.0f} s", file=sys.stderr, flush=True)

    yield show


def print_result(result: "RunResult", as_json: bool) -> Exit:
    summary = result.summary
    if as_json:
        print_json(summary)
    else:
        print_checks(summary["checks"])
        for event in summary["events"]:
            if event["name"] == "mode-changed" and event["mode"] == "safe":
                say(f"Safe mode at {event['time_s']:g} s: {event['reason']}")
            elif event["name"] == "abort":
                say(f"Abort at {event['time_s']:g} s: {event['reason']}")
        say(
            f"{'PASSED' if result.passed else 'FAILED'}  {summary['scenario']}, seed {summary['seed']}: "
            f"{summary['delta_v_m_s']:.3f} m/s, {summary['propellant_kg']:.3f} kg, {summary['pulses']} pulses"
        )
        if coverage := summary["coverage"]:
            say(f"Surface seen sunlit: {coverage['sunlit_percent']:.1f} %")
        if cycle_ms := summary["timing"].get("cycle_ms"):
            say(
                f"Cycle time: median {cycle_ms['median']:.1f} ms, p99 {cycle_ms['p99']:.1f} ms, "
                f"longest {cycle_ms['max']:.1f} ms; {summary['timing']['overruns']} overruns"
            )
        say_where(result.folder)
    return Exit.PASSED if result.passed else Exit.FAILED
