"""A whole run: check the plan, fly it, judge it and write the results."""

import json
import os
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_iface.virtual_port import Transport
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.route import plan_route
from hil.errors import RigError, RunInterruptedError
from hil.results.folders import new_folder, prepare_folder
from hil.results.log import RunLog, begin_recording, read_log
from hil.results.recording import RECORDING_NAME, Ending, Record, RecordingWriter
from hil.results.verdict import Summary, summarise
from hil.rig.conductor import Conductor, Progress
from hil.rig.in_process import LocalPeers
from hil.rig.linked.supervisor import run_linked
from hil.rig.stopping import INTERRUPTED, stop_on_signals
from hil.scenario.loading import DEFAULT_SCENARIO, Mission, load_mission
from hil.scenario.setup import rig_config

SUMMARY_NAME = "summary.json"
REPORT_NAME = "report.html"


@dataclass(frozen=True)
class RunResult:
    """`summary` is what summary.json holds."""

    folder: Path
    summary: Summary

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])


@dataclass(frozen=True)
class RunOptions:
    out: Path | None = None
    overwrite: bool = False
    in_process: bool = False
    report: bool = True
    speed: float | None = None
    transport: Transport = "auto"


def run(
    scenario: str | Path = DEFAULT_SCENARIO,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    in_process: bool = False,
    report: bool = True,
    overwrite: bool = False,
) -> RunResult:
    """Fly a shipped scenario or a file, as `flyaround run` does. `overrides` is keyed like `--set`.

    Raises InputError for a bad scenario, NoPlanError for one that cannot be flown, and RigError.
    """
    mission = load_mission(scenario, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    for warning in mission.warnings:
        warnings.warn(warning, stacklevel=2)
    try:
        return fly(mission, RunOptions(None if out is None else Path(out), overwrite, in_process, report))
    except RunInterruptedError as error:
        raise KeyboardInterrupt(str(error)) from None


def fly(mission: Mission, options: RunOptions, progress: Progress = lambda time_s: None) -> RunResult:
    config = rig_config(mission)
    plan = plan_route(config.flight, OrbitModel(config.flight.target))
    names = (RECORDING_NAME, SUMMARY_NAME, REPORT_NAME)
    folder = (
        prepare_folder(options.out, names, options.overwrite) if options.out else new_folder(mission.name)
    )
    recording, seen_from_outside = folder / RECORDING_NAME, None
    with stop_on_signals() as stop:
        with closing(RecordingWriter(recording)) as writer:
            begin_recording(writer, mission, plan, "in-process" if options.in_process else "linked")
            if options.in_process:
                Conductor(config, writer, stop, progress).run(LocalPeers(config), options.speed)
        if not options.in_process:
            seen_from_outside = run_linked(
                config, recording, stop, progress, options.speed, options.transport
            )
        log = read_log(recording)
        if log.ending is None and seen_from_outside:
            log = _with_ending(log, seen_from_outside)
    return conclude(log, options.report)


def conclude(log: RunLog, report: bool) -> RunResult:
    """Write the summary and the report beside the recording. A run that was cut short then raises."""
    assert log.ending is not None
    folder, summary = log.path.parent, summarise(log)
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    if reason := log.ending.cut_short:
        valves = (
            "The board is disarmed" if log.ending.board_is_safe else "The board did not confirm the disarm"
        )
        message = f"{reason} at {log.truth[-1, 0] / 1e6:.0f} s. {valves}. The recording is kept in {folder}"
        raise RunInterruptedError(message) if reason == INTERRUPTED else RigError(message)
    if report:
        from hil.results.report import render_report

        write_text(folder / REPORT_NAME, render_report(log, summary))
    return RunResult(folder, summary)


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise RigError(f"cannot write {path}: {error.strerror}") from None


def _with_ending(log: RunLog, ending: Ending) -> RunLog:
    # A torn last record would hide whatever is added behind it.
    os.truncate(log.path, log.whole_bytes)
    with closing(RecordingWriter(log.path)) as writer:
        writer.add(Record.END, ending._asdict())
    return read_log(log.path)
