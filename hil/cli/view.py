"""The command `flyaround view`, which writes the page that replays a flight in 3-D."""

import math
import os
from pathlib import Path

from hil.cli.options import JsonFlag, OverwriteFlag
from hil.cli.output import print_json, say, warn
from hil.cli.results import RunArgument, read_run


def view(run: RunArgument, overwrite: OverwriteFlag = False, as_json: JsonFlag = False) -> None:
    """Write view.html beside a run's recording. It replays the flight in 3-D, and needs no network."""
    from groundsim.textfile import InputError
    from hil.results.folders import VIEW_NAME, check_outputs, write_text
    from hil.view.link import link_report
    from hil.view.page import render_view
    from hil.view.target import target_data

    _refuse_other_results(run)
    path = (run if os.path.isdir(run) else run.parent) / VIEW_NAME  # noqa: PTH112  (it never raises)
    if os.path.exists(run):  # noqa: PTH110
        check_outputs(path, overwrite=overwrite)
    log, notes = read_run(run), []
    try:
        target = target_data(log, with_coverage=True)
    except InputError as error:
        # A mesh's coverage needs the extra `mesh`, and its shape does not.
        target = target_data(log, with_coverage=False)
        notes.append(f"Coverage is not shown: {error}")
        warn(f"coverage is not shown: {error}")
    if log.ending is None or log.ending.cut_short:
        notes.append(f"The run was cut short at {log.truth.last.time_s:g} s.")
    if log.truth.has_attitude and math.isnan(log.truth.quaternions[0, 0]):
        notes.append("No attitude was recorded, so the inspector is drawn along the RTN axes.")
    write_text(path, render_view(log, target, notes))
    link_report(path.parent)
    print_json({"files": [str(path)]}) if as_json else say(f"View: {path}")


def _refuse_other_results(run: Path) -> None:
    from groundsim.textfile import InputError
    from hil.bench.summary import is_bench_folder
    from hil.campaign.store import CASES_NAME

    if os.path.isfile(run / CASES_NAME):  # noqa: PTH113  (it never raises)
        raise InputError(
            f"{run} holds a campaign, which keeps no recordings. "
            "Fly one case with `flyaround run SCENARIO --seed N`, and view that run"
        )
    if is_bench_folder(run):
        raise InputError(f"{run} holds a bench's results, which have no flight to show; name a run's folder")
