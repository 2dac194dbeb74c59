"""The command `flyaround capture`, which judges a bench's timing on a logic analyser's capture."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli import options
from hil.cli.output import Exit, print_checks, print_json, print_table, say, say_where

_COLUMNS = {
    "name": "valve",
    "channel": "channel",
    "pulses": ">pulses",
    "missing": ">missing",
    "extra": ">extra",
    "on_time_error_ms": ">on-time error (ms)",
    "on_time_jitter_ms": ">jitter (ms)",
    "opening_delay_ms": ">opening (ms)",
    "closing_delay_ms": ">closing (ms)",
}


def capture(
    folder: Annotated[Path, typer.Argument(metavar="BENCH_DIR", help="The bench run that was captured.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV from sigrok or Saleae Logic, or a VCD.")
    ],
    channel: Annotated[
        list[str] | None, typer.Option(metavar="VALVE=CHANNEL", help="Say where a valve is, like A+x=D0.")
    ] = None,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="CHECK=VALUE", help="Set a limit, like on-time-error=5.")
    ] = None,
    debounce_ms: Annotated[
        str | None, typer.Option(metavar="MS", help="Edges closer than this are bounce.", show_default="3")
    ] = None,
    sample_rate_hz: Annotated[
        str | None, typer.Option(metavar="HZ", help="For a CSV that has neither times nor a rate.")
    ] = None,
    report: options.ReportFlag = True,
    overwrite: options.OverwriteFlag = False,
    as_json: options.JsonFlag = False,
) -> int:
    """Judge a bench's timing on a logic analyser's capture."""
    from hil.bench.summary import read_summary, verdict_of
    from hil.capture.importing import CaptureOptions, import_capture
    from hil.capture.judging import ANALYSER

    assignments = (text.partition("=") for text in limit or ())
    chosen = CaptureOptions(
        channels=tuple(channel or ()),
        limits={
            name.strip().lower().replace("_", "-"): options.parse_number(value, f"--limit {name}", 0)
            for name, _, value in assignments
        },
        debounce_s=options.parse_number(debounce_ms, "--debounce-ms", 0, 100) / 1e3 if debounce_ms else None,
        sample_rate_hz=options.parse_number(sample_rate_hz, "--sample-rate-hz", 1)
        if sample_rate_hz
        else None,
        overwrite=overwrite,
    )
    summary = import_capture(folder, file, chosen)
    # A report that exists must never go on showing the verdict from before the capture.
    if report or (folder / "report.html").exists():
        from hil.bench.report import redraw

        redraw(folder)
    if as_json:
        print_json(summary)
    else:
        _print_capture(summary["capture"])
        print_checks([check for check in summary["checks"] if check.get("rests_on") == ANALYSER], "detail")
        say(summary["capture"]["caveat"])
        failed = [c["name"] for c in summary["checks"] if not c.get("passed") and not c.get("skipped")]
        say(f"{verdict_of(read_summary(folder))}  {', '.join(failed) or 'the bench and its capture'}")
        say_where(folder)
    return Exit.PASSED if summary["passed"] else Exit.FAILED


def _print_capture(found: Mapping[str, Any]) -> None:
    say(
        f"{found['file']} ({found['form']}) covers {found['covered_s']:.1f} of the bench's "
        f"{found['bench_s']:.1f} s, and shows {found['pulses_found']} of its {found['pulses_commanded']} "
        f"pulses. Its clock differs from the board's by {found['clock_error_ppm']:+.0f} ppm.\n"
    )
    print_table(list(_COLUMNS.values()), ([row[key] for key in _COLUMNS] for row in found["valves"]))
    if found["valves_not_captured"]:
        say(f"Not captured, and so not judged: {', '.join(found['valves_not_captured'])}.")
    for name, why in found["unused_channels"].items():
        say(f"Channel {name} is not used: {why}.")
