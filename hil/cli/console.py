"""The command `flyaround console`, which works a board's valves by hand."""

import sys
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import Exit, say


def console(
    board: options.BoardOption = "emulator",
    baud: options.BaudOption = 115_200,
    board_file: options.BoardFileOption = None,
    max_pulse_s: Annotated[str, typer.Option(metavar="S", help="The longest pulse that is fired.")] = "5",
    idle_s: Annotated[str, typer.Option(metavar="S", help="Disarm after this long with no command.")] = "60",
    scenario: options.VehicleOption = None,
) -> int:
    """Fire a valve, show the status and shut everything, by hand."""
    from hil.boards.opening import BoardChoice
    from hil.console.lines import StreamLines
    from hil.console.running import ConsoleOptions, run_console

    chosen = ConsoleOptions(
        BoardChoice.of(board, baud, board_file, options.layout_of(scenario)),
        options.parse_number(max_pulse_s, "--max-pulse-s", 0.001, 600),
        options.parse_number(idle_s, "--idle-s", 1, 3600),
    )
    lines = StreamLines(sys.stdin)

    def prompt(is_armed: bool) -> None:
        if lines.is_terminal:
            print("ARMED> " if is_armed else "disarmed> ", end="", flush=True)

    ending = run_console(chosen, lines, say, prompt)
    if not ending.is_shut:
        return Exit.RIG_BROKE
    return Exit.INTERRUPTED if ending.was_interrupted else Exit.PASSED
