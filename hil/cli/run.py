"""`flyaround run` and `flyaround scenarios`."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hil.cli.output import Exit, JsonFlag, OverwriteFlag, print_checks, print_json, print_table, say, warn

if TYPE_CHECKING:
    from hil.running import RunResult
    from hil.scenario.loading import Mission

_PLAIN_PROGRESS_STEPS = 4

ScenarioArgument = Annotated[str, typer.Argument(help="A shipped scenario's name, or a TOML file.")]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the results. Default: a new folder in runs/.")
]
SeedOption = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="Draws the errors. Default: the scenario's.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, like legs[0].time_s=700."),
]
SpeedOption = Annotated[
    str, typer.Option(metavar="max|FACTOR", help="Mission seconds for each second of wall time.")
]
ReportFlag = Annotated[bool, typer.Option(" /--no-report", help="Skip the HTML report.", show_default=False)]


def run(
    scenario: ScenarioArgument = "iss-inspection",
    out: OutOption = None,
    seed: SeedOption = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="One process, with the same bytes passed through memory.")
    ] = False,
    speed: SpeedOption = "max",
    transport: Annotated[
        Literal["auto", "pty", "socket"],
        typer.Option(help="The serial line between the flight software and the tap."),
    ] = "auto",
    overrides: SetOption = None,
    report: ReportFlag = True,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> int:
    """Fly a scenario, judge it on truth, and write a report."""
    from hil.running import RunOptions, fly

    options = RunOptions(out, overwrite, in_process, report, parse_speed(speed), transport)
    mission = load(scenario, seed, overrides)
    with progress_shown(mission, quiet=as_json) as progress:
        result = fly(mission, options, progress)
    return print_result(result, as_json)


def scenarios(
    name: Annotated[str | None, typer.Argument(help="Print this scenario, to start your own from.")] = None,
    as_json: JsonFlag = False,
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


def load(scenario: str, seed: int | None, assignments: list[str] | None) -> "Mission":
    from hil.scenario.loading import load_mission, parse_override

    overrides: dict[str, Any] = dict(map(parse_override, assignments or ()))
    mission = load_mission(scenario, overrides if seed is None else {**overrides, "seed": seed})
    for warning in mission.warnings:
        warn(warning)
    return mission


def parse_speed(text: str) -> float | None:
    if text.lower() == "max":
        return None
    try:
        factor = float(text)
    except ValueError:
        factor = math.nan
    if not 0.01 <= factor < math.inf:
        raise typer.BadParameter(
            f"{text!r} is neither 'max' nor a factor of 0.01 or more", param_hint="--speed"
        )
    return factor


@contextmanager
def progress_shown(mission: "Mission", quiet: bool) -> Iterator[Callable[[float], None]]:
    """On standard error: a bar in a terminal, a few lines in a log."""
    duration_s = mission.scenario.duration_s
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
    from hil.running import REPORT_NAME

    summary = result.summary
    if as_json:
        print_json(summary)
    else:
        print_checks(summary["checks"])
        for event in summary["events"]:
            if event["name"] == "mode-changed" and event["mode"] == "safe":
                say(f"Safe mode at {event['time_s']:g} s: {event['reason']}")
        say(
            f"{'PASSED' if result.passed else 'FAILED'}  {summary['scenario']}, seed {summary['seed']}: "
            f"{summary['delta_v_m_s']:.3f} m/s, {summary['propellant_kg']:.3f} kg, {summary['pulses']} pulses"
        )
        report = result.folder / REPORT_NAME
        say(f"Report: {report}" if report.exists() else f"Results: {result.folder}")
    return Exit.PASSED if result.passed else Exit.FAILED
