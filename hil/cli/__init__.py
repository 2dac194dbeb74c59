"""The `flyaround` command. Each subcommand imports its heavy libraries only when it runs."""

import atexit
import gc
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from hil.cli import alone, bench, campaign, capture, console, decode, ground, plan, results, run, show, view
from hil.cli.output import input_warnings_shown, report_failure, say

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# This skips the garbage collection at exit, which is slow once matplotlib is loaded.
atexit.register(gc.freeze)

# What `--help` lists: the commands, grouped by what a user wants to do.
_OVERVIEW = {
    "Fly, and look at the results": {
        "run": "Fly a scenario, judge the flight and write a report.",
        "view": "Write a page that replays a flight in 3-D.",
        "scenarios": "List the shipped scenarios, or print one.",
        "campaign": "Fly a scenario many times, with random errors.",
        "report": "Draw a report again from stored results.",
        "export": "Write a flight as CSV or as an orbit ephemeris.",
    },
    "Test a valve board": {
        "bench": "Run the acceptance tests on a board.",
        "console": "Fire and shut valves by hand.",
        "capture": "Check a bench's timing against a logic analyser.",
        "decode": "Print recorded serial traffic in readable form.",
        "boards": "List the shipped board files, or print one.",
    },
    "Develop flight software": {
        "example": "Copy out an example of flight software in C.",
        "replay": "Feed recorded inputs to the software, and compare.",
    },
    "Operate a flight": {
        "ground": "Watch telemetry and send commands.",
    },
    "Plan, and read orbit files": {
        "plan": "Plan a manoeuvre or an inspection without flying it.",
        "show": "Say what an orbit or conjunction file holds.",
    },
    "Run the parts of the rig separately": {
        "sim": "Run only the simulator.",
        "flight": "Run only the flight software.",
        "board": "Run only the board and the tap on its serial line.",
    },
}


class _GroupedCommands(TyperGroup):
    """The top command, whose help lists the subcommands under the headings of `_OVERVIEW`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, commands in _OVERVIEW.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), text) for name, text in commands.items()])


app = typer.Typer(
    cls=_GroupedCommands,
    help="Hardware-in-the-loop flight software for an inspector microsatellite.",
    epilog="Exit status: 0 passed, 1 a check failed or no plan exists, 2 bad input, 3 the rig broke.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        say(f"flyaround {version('flyaround')}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command()(run.run)
app.command()(run.scenarios)
app.command()(run.boards)
app.command()(run.example)
app.command()(view.view)
app.command()(results.report)
app.command()(results.export)
app.command()(results.replay)
app.command()(show.show)
app.command()(campaign.campaign)
app.command()(bench.bench)
app.command()(capture.capture)
app.command()(console.console)
app.command()(decode.decode)
app.command()(alone.sim)
app.command()(alone.flight)
app.command()(alone.board)
app.add_typer(ground.app, name="ground")
app.add_typer(plan.app, name="plan")


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    # More threads only slow down matrices as small as ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and frees none, so collecting at the usual pace only costs time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows gives a pipe or a file its legacy code page, which has no Δ.
            stream.reconfigure(errors="replace", encoding="utf-8" if os.name == "nt" else None)
    try:
        with input_warnings_shown():
            return int(app(arguments, prog_name="flyaround", standalone_mode=False) or 0)
    except (Exception, KeyboardInterrupt) as error:
        return report_failure(error, as_json="--json" in arguments)
