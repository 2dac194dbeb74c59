"""The command `flyaround decode`, which prints the serial traffic of a run or a bench."""

import math
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import Exit, warn

# A run begins before its time zero, to arm the board.
_EARLIEST_S = -3600


def decode(
    place: Annotated[
        Path,
        typer.Argument(metavar="RUN|BENCH_DIR", help="A run's or a bench's folder, or its .flyrec file."),
    ],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="MESSAGE", help="Show only these: Fire, Ack, ..., text, damaged or device."),
    ] = None,
    valve: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show only this valve's commands and edges.")
    ] = None,
    heartbeats: Annotated[
        bool,
        typer.Option(" /--no-heartbeats", help="Hide heartbeats and status polls.", show_default=False),
    ] = True,
    from_s: Annotated[str | None, typer.Option(metavar="S", help="Begin at this time.")] = None,
    to_s: Annotated[str | None, typer.Option(metavar="S", help="End at this time.")] = None,
    shows_bytes: Annotated[bool, typer.Option("--hex", help="Also show each entry's bytes.")] = False,
    as_json: options.JsonFlag = False,
) -> int:
    """Print the recorded serial traffic, decoded."""
    from hil.decoding.entries import decode_traffic
    from hil.decoding.printing import as_json_lines, as_lines
    from hil.decoding.selection import Selection, find_kinds, find_valves
    from hil.decoding.source import Traffic

    first_s = -math.inf if from_s is None else options.parse_number(from_s, "--from-s", _EARLIEST_S)
    last_s = math.inf if to_s is None else options.parse_number(to_s, "--to-s", max(first_s, _EARLIEST_S))
    kinds, traffic = find_kinds(only or ()), Traffic(place)
    selection = Selection(kinds, find_valves(valve or (), traffic), heartbeats, first_s, last_s)
    entries = filter(selection.allows, decode_traffic(traffic))
    try:
        for line in as_json_lines(entries, traffic) if as_json else as_lines(entries, shows_bytes):
            sys.stdout.write(line + "\n")
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has seen enough. What is still buffered must go somewhere, or it fails again at exit.
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        return Exit.PASSED
    if traffic.unread_bytes:
        warn(f"{traffic.path}: its last {traffic.unread_bytes} bytes are torn or damaged, and were not read")
    return Exit.PASSED
