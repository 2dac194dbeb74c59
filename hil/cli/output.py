"""The output that all commands share: messages, tables, JSON, progress, and the exit status."""

import json
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

import typer

from groundsim.textfile import GuessedEncodingWarning, InputError, without_controls

_PLAIN_PROGRESS_STEPS = 4


class Exit(IntEnum):
    """The exit status of the `flyaround` command."""

    PASSED = 0
    FAILED = 1
    BAD_INPUT = 2
    RIG_BROKE = 3
    INTERRUPTED = 130


def comma_hint(message: str) -> str:
    """Advice to add to a message that quotes a number with a decimal comma, like '1,5'; else nothing."""
    return "; write decimals with a point, not a comma" * bool(re.search(r"'[-+]?\d+,\d+'", message))


def say(text: str) -> None:
    print(without_controls(text), flush=True)


def warn(text: str) -> None:
    print(f"warning: {without_controls(text)}", file=sys.stderr, flush=True)


@contextmanager
def input_warnings_shown() -> Iterator[None]:
    """Print each Python warning about a user's file once, in the form of our other warnings."""
    show_others, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is not GuessedEncodingWarning:
            show_others(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            warn(str(message))

    with warnings.catch_warnings(action="always", category=GuessedEncodingWarning):
        warnings.showwarning = show
        yield


def say_where(folder: Path) -> None:
    from hil.results.folders import REPORT_NAME

    report = folder / REPORT_NAME
    say(f"Report: {report}" if report.exists() else f"Results: {folder}")


def say_legs(summary: Mapping[str, Any]) -> None:
    """Say where each coast of a run ended, and how its contact was made."""
    for leg, end in enumerate(summary["waypoints"], 1):
        if end.get("coast"):
            point = ", ".join(
                f"{to + miss:z.2f}" for to, miss in zip(end["to_m"], end["miss_m"], strict=True)
            )
            say(f"Coast of leg {leg}: ended at {point} m, {math.hypot(*end['miss_m']):.2f} m from the plan")
    if (contact := summary["contact"]) and contact["time_s"] is not None:
        say(
            f"Contact at {contact['time_s']:.1f} s: closing at {contact['closing_m_s']:.3f} m/s, "
            f"{contact['lateral_m']:.3f} m off the line"
        )


def note(text: str) -> None:
    print(without_controls(text), file=sys.stderr, flush=True)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False), flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. A column whose heading starts with '>' is aligned to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(
            heading.lstrip(">"), justify="right" if heading.startswith(">") else "left", overflow="fold"
        )
    styles = {"pass": "green", "FAIL": "bold red", "skipped": "yellow"}
    for row in rows:
        cells = (
            f"{cell:.4g}" if isinstance(cell, float) else without_controls("-" if cell is None else cell)
            for cell in row
        )
        table.add_row(*(Text(cell, styles.get(cell, "")) for cell in cells))
    Console(width=None if sys.stdout.isatty() else 160).print(table)
    print()


def print_checks(checks: Iterable[Mapping[str, Any]], *more: str) -> None:
    rows = (
        (
            c["name"],
            c["value"],
            c["limit"],
            c["unit"],
            "skipped" if c.get("skipped") else "pass" if c["passed"] else "FAIL",
            *(c[key] for key in more),
        )
        for c in checks
    )
    print_table(("check", ">value", ">at most", "unit", "", *(key.replace("_", " ") for key in more)), rows)


@contextmanager
def progress_shown(
    total: float, unit: str, quiet: bool, doing: str = "flying"
) -> Iterator[Callable[[float], None]]:
    """Give a callback that shows progress on standard error: a bar in a terminal, or else a few lines."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

        count = TextColumn("{task.description}")
        columns = (TextColumn(doing), BarColumn(), count, TimeRemainingColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=total)
            yield lambda done: bar.update(task, completed=done, description=_progress_text(done, total, unit))
        return
    shown_step = -1

    def show(done: float) -> None:
        nonlocal shown_step
        if not quiet and (step := int(done / total * _PLAIN_PROGRESS_STEPS)) > shown_step:
            shown_step = step
            note(f"{doing}: {_progress_text(done, total, unit)}")

    yield show


def _progress_text(done: float, total: float, unit: str) -> str:
    """Describe the progress. It can exceed the total, since an abort or a delay lengthens a run."""
    if round(done) > round(total):
        return f"{done:.0f} {unit}, past the {total:.0f} {unit} that were planned"
    return f"{done:.0f} of {total:.0f} {unit}"


def report_failure(error: BaseException, as_json: bool) -> Exit:
    """Print a known failure without a traceback, and give its exit status. Anything else is a bug."""
    message, details = str(error), {}
    if hasattr(error, "format_message"):
        status, message = Exit.BAD_INPUT, error.format_message()
        if re.search("valid (number|float)", message):
            message = f"{message.rstrip('.')}; write decimals with a point, not a comma, and add no unit"
    else:
        from firmware_iface.errors import LinkError
        from flightsw.errors import NoPlanError
        from groundsim.station.errors import StationError
        from hil.errors import RigError, RunInterruptedError

        if isinstance(error, NoPlanError):
            status, message = Exit.FAILED, f"no plan: {error}"
            details = {"shortest_time_s": error.shortest_time_s} if error.shortest_time_s else {}
        elif isinstance(error, InputError):
            status = Exit.BAD_INPUT
        elif isinstance(error, RunInterruptedError | KeyboardInterrupt | typer.Abort):
            status, message = Exit.INTERRUPTED, message or "interrupted"
        elif isinstance(error, RigError | LinkError | StationError | OSError):
            status = Exit.RIG_BROKE
        else:
            raise error
    with suppress(OSError):
        note(message if message.startswith("Usage:") else f"error: {message}")
    try:
        print_json({"passed": False, "error": message, **details}) if as_json else sys.stdout.flush()
    except OSError:
        # Standard output cannot be written. Left open, it would fail again at exit, and change the status.
        with suppress(OSError):
            sys.stdout.close()
    return status
