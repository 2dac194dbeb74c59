"""The commands `flyaround report`, `export` and `replay`, which work on the results of an earlier run."""

import json
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hil.cli.options import JsonFlag, OverwriteFlag, SetOption, parse_overrides
from hil.cli.output import Exit, print_json, print_table, say, warn

if TYPE_CHECKING:
    from hil.results.log import RunLog

RunArgument = Annotated[Path, typer.Argument(help="A run's folder, or its recording.")]


def report(
    run: Annotated[
        Path, typer.Argument(help="A run's folder or its recording, or a campaign's or a bench's folder.")
    ],
    as_json: JsonFlag = False,
) -> None:
    """Draw a run's report again from its recording, or a campaign's or a bench's from its folder."""
    from hil.bench.summary import is_bench_folder, read_summary
    from hil.campaign.store import CASES_NAME
    from hil.results.folders import REPORT_NAME, write_text

    if os.path.isfile(run / CASES_NAME):  # noqa: PTH113  (it never raises)
        from hil.campaign.running import report_again

        summary, path = report_again(run, warn), run / REPORT_NAME
    elif is_bench_folder(run):
        from hil.bench.report import redraw

        summary, path = read_summary(run), redraw(run)
    else:
        from hil.plotting.run import render_report
        from hil.results.verdict import summarise
        from hil.view.link import link_report

        log = read_run(run)
        summary, path = summarise(log), log.path.with_name(REPORT_NAME)
        write_text(path, render_report(log, summary))
        link_report(path.parent)
    print_json(summary) if as_json else say(f"Report: {path}")


def export(
    run: RunArgument,
    csv: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the truth, the valves and the estimates here.")
    ] = None,
    oem: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write both trajectories as a CCSDS OEM: KVN, or XML if FILE.xml."),
    ] = None,
    only: Annotated[
        Literal["target", "inspector"] | None,
        typer.Option("--object", case_sensitive=False, help="Put only this one in the OEM."),
    ] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a recording out as CSV, or as an orbit ephemeris."""
    from hil.results.export import CSV_NAMES
    from hil.results.folders import check_outputs
    from hil.results.oem import CRAFT, check_export, export_oem

    if not (csv or oem):
        raise typer.BadParameter("say what to write: --csv DIR, --oem FILE or both")
    if only and not oem:
        raise typer.BadParameter("it needs --oem", param_hint="--object")
    log, files, lines = read_run(run, is_thinned=False), [], []
    # Both are checked before either is written.
    if oem:
        check_export(log, oem, overwrite)
    if csv:
        check_outputs(oem, *(csv / name for name in CSV_NAMES), overwrite=overwrite)
        _export_csv(log, csv)
        files += [str(csv / name) for name in CSV_NAMES]
        lines.append(f"Wrote {', '.join(CSV_NAMES)} to {csv}")
    if oem:
        craft = (only,) if only else CRAFT
        count = export_oem(log, oem, craft)
        files.append(str(oem))
        lines.append(f"Wrote {count} states of the {' and of the '.join(craft)} to {oem}")
    print_json({"files": files}) if as_json else say("\n".join(lines))


def replay(run: RunArgument, overrides: SetOption = None, as_json: JsonFlag = False) -> int:
    """Feed a run's recorded inputs to today's flight software, and show where it first differs."""
    from groundsim.textfile import InputError, printable
    from hil.results.replay import replay as replay_log
    from hil.scenario.loading import with_overrides
    from hil.scenario.setup import rig_config

    log, changes = read_run(run), parse_overrides(overrides)
    if (own_class := log.mission.scenario.guidance.own_class) and "guidance.own_class" not in changes:
        # A recording may come from anyone, and must not choose the code that runs here.
        raise InputError(
            f"{log.path} was flown by {own_class}; name it with --set guidance.own_class=FILE:CLASS"
        )
    if software := log.mission.scenario.flight_software:
        if not changes.keys() & {"flight_software.command", "flight_software.python_class"}:
            setting = (
                f"flight_software.command={json.dumps(software.command, ensure_ascii=False)}"
                if software.command
                else f"flight_software.python_class={software.name}"
            )
            raise InputError(
                f"{log.path} was flown by {printable(software.name)}. If you trust it, name it, with paths "
                f"from the working folder: --set {shlex.quote(printable(setting, 2000))}"
            )
        # Nor may it choose the folder, as that decides what a relative path names.
        changes = {"flight_software.folder": ".", **changes}
    result = replay_log(log, rig_config(with_overrides(log.mission, changes)).flight)
    if as_json:
        print_json(result)
    elif first := result["first_difference"]:
        print_table(
            ("what", "recorded", "now"),
            ([str(cell) for cell in row.values()] for row in first["differences"]),
        )
        say(f"DIFFERS at {first['time_s']:g} s, after {result['cycles']} cycles that agree")
    else:
        say(f"SAME in all {result['cycles']} cycles")
    return Exit.PASSED if result["passed"] else Exit.FAILED


def _export_csv(log: "RunLog", folder: Path) -> None:
    """Write all the CSV files or none, since a file cut off by a full disk would look like a shorter run."""
    from tempfile import TemporaryDirectory

    from hil.errors import RigError
    from hil.results.export import CSV_NAMES, export_csv
    from hil.results.folders import prepare_folder

    try:
        with TemporaryDirectory(prefix=".flyaround-", dir=prepare_folder(folder, (), False)) as drafts:
            export_csv(log, Path(drafts))
            for name in CSV_NAMES:
                Path(drafts, name).replace(folder / name)
    except OSError as error:
        raise RigError(f"cannot write to {folder}: {error.strerror}") from None


def read_run(run: Path, is_thinned: bool = True) -> "RunLog":
    from hil.results.log import read_log

    log = read_log(run, is_thinned)
    if log.ending is None:
        warn(
            f"{log.path} was cut off or is damaged: it is read up to {log.truth.last.time_s:g} s, "
            f"and {log.unread_bytes} bytes after that are not"
        )
    return log
