"""A whole run: check the plan, fly it, judge it and write the results."""

import json
import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_iface.connection import Connection
from firmware_iface.port import DEFAULT_BAUD
from firmware_iface.virtual_port import Transport
from flightsw.planning.route import prepare_flight
from groundsim.simlink import SimServer
from groundsim.textfile import InputError
from hil.errors import RigError, RunInterruptedError
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, output_folder, write_text
from hil.results.log import RunLog, begin_recording, read_log
from hil.results.recording import RECORDING_NAME, Ending, Record, RecordingWriter
from hil.results.verdict import Summary, summarise
from hil.rig.boards import EMULATOR, board_url, describe_safety, disarm_directly, unfitness
from hil.rig.conductor import Conductor, Progress
from hil.rig.config import RigConfig
from hil.rig.in_process import LocalPeers
from hil.rig.linked.sim import run_sim
from hil.rig.linked.supervisor import run_linked
from hil.rig.stopping import INTERRUPTED, stop_on_signals
from hil.scenario.loading import DEFAULT_SCENARIO, Mission, load_mission
from hil.scenario.setup import rig_config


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
    board: str = EMULATOR
    baud: int = DEFAULT_BAUD
    # With an address to listen on, the simulator runs in this process and waits for its peers.
    listen: str | None = None


def run(
    scenario: str | Path = DEFAULT_SCENARIO,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    board: str = EMULATOR,
    baud: int = DEFAULT_BAUD,
    in_process: bool = False,
    report: bool = True,
    overwrite: bool = False,
) -> RunResult:
    """Fly a shipped scenario or a file, as `flyaround run` does. `overrides` is keyed like `--set`.

    Raises InputError for a bad scenario, NoPlanError for one that cannot be flown, and RigError
    or LinkError if the rig or the board fails.
    """
    mission = load_mission(scenario, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    for warning in mission.warnings:
        warnings.warn(warning, stacklevel=2)
    try:
        folder = None if out is None else Path(out)
        return fly(mission, RunOptions(folder, overwrite, in_process, report, board=board, baud=baud))
    except RunInterruptedError as error:
        raise KeyboardInterrupt(str(error)) from None


def fly(mission: Mission, options: RunOptions, progress: Progress = lambda time_s: None) -> RunResult:
    if options.board.lower() != EMULATOR and (options.in_process or options.speed not in (None, 1)):
        raise InputError(
            f"--board {options.board} runs against the wall clock: drop --in-process and --speed"
        )
    config = rig_config(mission)
    _, plan = prepare_flight(config.flight)
    with ExitStack() as stack:
        server = stack.enter_context(closing(SimServer(options.listen))) if options.listen else None
        if url := stack.enter_context(board_url(options.board)):
            _check_board(url, options.baud, config)
        names = (RECORDING_NAME, SUMMARY_NAME, REPORT_NAME)
        recording = output_folder(options.out, mission.name, names, options.overwrite) / RECORDING_NAME
        stop, seen_from_outside = stack.enter_context(stop_on_signals()), None
        with closing(RecordingWriter(recording)) as writer:
            begin_recording(writer, mission, plan, "in-process" if options.in_process else "linked")
            if options.in_process:
                Conductor(config, writer, stop, progress).run(LocalPeers(config), options.speed)
        if server:
            run_sim(server, config, recording, stop, progress, options.speed)
        elif not options.in_process:
            board = {"transport": options.transport, "board_url": url, "baud": options.baud}
            seen_from_outside = run_linked(config, recording, stop, progress, options.speed, board)
        log = read_log(recording)
        ending = log.ending or seen_from_outside
        assert ending is not None
        if url and not ending.board_is_safe:
            ending = ending._replace(board_is_safe=disarm_directly(url, options.baud))
        if ending != log.ending:
            log = _with_ending(log, ending)
    return conclude(log, options.report)


def _check_board(url: str, baud: int, config: RigConfig) -> None:
    with closing(Connection(url, baud)) as connection:
        if problem := unfitness(connection.identity, config.emulator):
            raise InputError(problem)


def conclude(log: RunLog, report: bool) -> RunResult:
    """Write the summary and the report beside the recording. A run that was cut short then raises."""
    assert log.ending is not None
    folder, summary = log.path.parent, summarise(log)
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    if reason := log.ending.cut_short:
        valves = describe_safety(log.ending.board_is_safe)
        message = f"{reason} at {log.truth[-1, 0] / 1e6:.0f} s. {valves}. The recording is kept in {folder}"
        raise RunInterruptedError(message) if reason == INTERRUPTED else RigError(message)
    if report:
        from hil.plotting.run import render_report

        write_text(folder / REPORT_NAME, render_report(log, summary))
    return RunResult(folder, summary)


def _with_ending(log: RunLog, ending: Ending) -> RunLog:
    # A torn last record would hide whatever is added behind it.
    os.truncate(log.path, log.whole_bytes)
    with closing(RecordingWriter(log.path)) as writer:
        writer.add(Record.END, ending._asdict())
    return read_log(log.path)
