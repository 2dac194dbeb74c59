"""`flyaround report` and `flyaround export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import JsonFlag, OverwriteFlag
from hil.cli.output import print_json, say, warn

if TYPE_CHECKING:
    from hil.results.log import RunLog

RunArgument = Annotated[Path, typer.Argument(help="A run's folder, or its recording.")]


def report(run: RunArgument, as_json: JsonFlag = False) -> None:
    """Draw a run's report again from its recording."""
    from hil.plotting.run import render_report
    from hil.results.folders import REPORT_NAME, write_text
    from hil.results.verdict import summarise

    log = _read(run)
    summary, path = summarise(log), log.path.with_name(REPORT_NAME)
    write_text(path, render_report(log, summary))
    print_json(summary) if as_json else say(f"Report: {path}")


def export(
    run: RunArgument,
    csv: Annotated[
        Path, typer.Option(metavar="DIR", help="Write the truth, the valves and the estimates here.")
    ],
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a recording out as CSV."""
    from hil.results.export import CSV_NAMES, export_csv
    from hil.results.folders import prepare_folder

    log = _read(run)
    export_csv(log, prepare_folder(csv, CSV_NAMES, overwrite))
    if as_json:
        print_json({"files": [str(csv / name) for name in CSV_NAMES]})
    else:
        say(f"Wrote {', '.join(CSV_NAMES)} to {csv}")


def _read(run: Path) -> "RunLog":
    from hil.results.log import read_log

    log = read_log(run)
    if log.ending is None:
        warn(
            f"{log.path} was cut off or is damaged: it is read up to {log.truth[-1, 0] / 1e6:g} s, "
            f"and {log.unread_bytes} bytes after that are not"
        )
    return log
