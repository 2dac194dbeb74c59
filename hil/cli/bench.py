"""The command `flyaround bench`, which runs the acceptance tests on a board."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options
from hil.cli.output import Exit, note, print_checks, print_json, say, say_where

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
    out: options.OutOption = None,
    report: options.ReportFlag = True,
    junit: options.JunitOption = None,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> int:
    """Run the acceptance tests on a board. They fire its valves."""
    from hil.bench.running import BenchOptions, run_bench
    from hil.boards.opening import BoardChoice
    from hil.results.junit import prepare_junit, write_checks_as_junit

    assignments = (text.partition("=") for text in limit or ())
    chosen = BenchOptions(
        board=BoardChoice.of(board, baud, board_file),
        fault=options.parse_defect(fault, board),
        limits={
            _check_name(name): options.parse_number(value, f"--limit {name}", 0)
            for name, _, value in assignments
        },
        only=tuple(map(_check_name, only or ())),
        min_on_us=round(1000 * options.parse_number(min_on_ms, "--min-on-ms", 0, 1000)),
        soak_s=options.parse_number(soak_s, "--soak-s", 0.1, 86_400),
        out=out,
        overwrite=overwrite,
        report=report,
    )
    prepare_junit(junit)
    folder, result, cut_short = run_bench(
        chosen,
        confirm=lambda identity: None if yes else _ask(identity, board),
        announce=lambda name: None if as_json else note(f"checking {name}"),
    )
    if junit:
        write_checks_as_junit(junit, "bench", result["checks"], result["board"])
    if cut_short:
        if not as_json:
            print_checks(result["checks"], "rests_on", "detail")
        raise type(cut_short)(f"{cut_short}. The results so far are kept in {folder}")
    if as_json:
        print_json(result)
    else:
        print_checks(result["checks"], "rests_on", "detail")
        say(result["caveat"])
        say(f"{'PASSED' if result['passed'] else 'FAILED'}  {result['board']['name']}, now disarmed")
        say_where(folder)
    return Exit.PASSED if result["passed"] else Exit.FAILED


def _check_name(text: str) -> str:
    return text.strip().lower().replace("_", "-")


def _ask(identity: "Identity", port: str) -> None:
    from groundsim.textfile import InputError

    note(f"This opens every valve of {identity.name!r} on {port}, for up to 1.5 s at a time. Go on? [y/N]")
    if not sys.stdin or sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("nothing was fired: answer yes, or pass --yes, once the board is safe to fire")
