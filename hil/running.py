"""A whole run: check the plan, fly it, judge it and write the results."""

import json
import os
import threading
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from firmware_iface.port import DEFAULT_BAUD
from firmware_iface.timing import WALL_CLOCK
from firmware_iface.virtual_port import Transport
from flightsw.guidance.own_route import prepare_any_flight
from groundsim.links.keys import RigKey
from groundsim.links.sockets import Listener
from groundsim.meshes.rays import require_mesh_extra
from groundsim.textfile import InputError, without_controls
from hil.boards.opening import EMULATOR, BoardChoice, bridge_record, serve_board
from hil.errors import RigError, RunInterruptedError
from hil.recording import (
    OWN_SOFTWARE_FORMAT,
    POINT_MASS_FORMAT,
    RECORDING_FORMAT,
    RECORDING_NAME,
    RIGID_BODY_FORMAT,
    TAP_ZERO,
    Ending,
    Record,
    Recorder,
    RecordingWriter,
)
from hil.results.checks import describe_check
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, VIEW_NAME, output_folder, write_text
from hil.results.forewarnings import verdict_warnings
from hil.results.log import RunLog, begin_recording, read_log
from hil.results.verdict import Summary, summarise
from hil.rig.boards import (
    CheckedBoard,
    check_injectable,
    describe_safety,
    disarm_directly,
    fitted_valves,
    greet_board,
    has_sense_lines,
    incompatibility,
)
from hil.rig.bridging import bridge_summary, in_mission_time, record_bridge
from hil.rig.config import RigConfig
from hil.rig.executive import ProgressCallback, SimulationExecutive
from hil.rig.ground import Serving, serve_ground
from hil.rig.in_process import LocalPeers
from hil.rig.linked.sim import run_sim
from hil.rig.linked.supervisor import run_linked
from hil.rig.stopping import INTERRUPTED, stop_on_signals
from hil.scenario.loading import DEFAULT_SCENARIO, Mission, load_mission, with_overrides
from hil.scenario.setup import rig_config

# This many cycles take some milliseconds of wall time. A flush in each cycle would slow a run by 3 %.
_CYCLES_PER_FLUSH_AT_FULL_SPEED = 32


@dataclass(frozen=True)
class RunResult:
    """The verdict on a run. `summary` is what summary.json holds."""

    folder: Path
    summary: Summary

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    @property
    def failures(self) -> list[str]:
        """A line for each failed check, with its value and its limit."""
        failed = (check for check in self.summary["checks"] if not check["passed"])
        return [without_controls(f"{check['name']}: {describe_check(check)}") for check in failed]

    def __repr__(self) -> str:
        """The verdict with its failures, which pytest shows for a failed `assert result.passed`."""
        verdict = "PASSED" if self.passed else f"FAILED {' | '.join(self.failures)}"
        return f"<RunResult {verdict}>"


@dataclass(frozen=True)
class RunOptions:
    """The settings of a run that are not in its scenario: where and how fast it runs, and its output."""

    out: Path | None = None
    overwrite: bool = False
    in_process: bool = False
    report: bool = True
    speed: float | None = None
    transport: Transport = "auto"
    board: BoardChoice = BoardChoice()  # noqa: RUF009  (it is frozen)
    # With an address to listen on, the simulator runs in this process and waits for its peers.
    listen: str | None = None
    key: RigKey | None = None
    serving: Serving | None = None
    script: Path | None = None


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
    script: str | Path | None = None,
    board_file: str | Path | None = None,
) -> RunResult:
    """Fly a shipped scenario or a file, as `flyaround run` does. `overrides` is keyed like `--set`.

    Raises InputError for a bad scenario, NoPlanError for one that cannot be flown, and RigError
    or LinkError if the rig or the board fails.
    """
    mission = load_with_warnings(scenario, seed, overrides)
    try:
        folder = None if out is None else Path(out)
        options = RunOptions(
            folder,
            overwrite,
            in_process,
            report,
            board=BoardChoice.of(board, baud, board_file, mission.layout),
        )
        return fly(mission, replace(options, script=Path(script) if script else None))
    except RunInterruptedError as error:
        raise KeyboardInterrupt(str(error)) from None


def load_with_warnings(
    scenario: str | Path, seed: int | None, overrides: Mapping[str, Any] | None
) -> Mission:
    mission = load_mission(scenario, overrides, seed)
    for warning in (*mission.warnings, *verdict_warnings(mission)):
        warnings.warn(warning, stacklevel=3)
    return mission


def fly(
    mission: Mission,
    options: RunOptions,
    progress: ProgressCallback = lambda time_s: None,
    on_serving: Callable[[str], None] = lambda address: None,
    on_listening: Callable[[str], None] = lambda address: None,
) -> RunResult:
    """Fly a loaded mission, and write its results.

    `on_serving` is called with the ground link's address, and `on_listening` with the simulator's.
    """
    with ExitStack() as stack:
        server = (
            stack.enter_context(closing(Listener(options.listen, options.key))) if options.listen else None
        )
        serving, script = options.serving, None
        if serving:
            # An address that is taken is bad input, and is found before anything is written.
            serving.listen().close()
        if options.script:
            from hil.rig.scripting import ScriptRunner

            script = stack.enter_context(closing(ScriptRunner(options.script, serving or Serving())))
            serving = script.serving
        config, recording, real = prepare_run(stack, mission, options)
        stop, seen_from_outside = stack.enter_context(stop_on_signals()), None

        def announce(address: str) -> None:
            on_serving(address)
            if script:
                script.start(address, stop)

        if options.in_process:
            writer, peers = RecordingWriter(recording), LocalPeers(config, stop)
            try:
                with (
                    closing(peers),
                    closing(writer),
                    serve_ground(config, writer, serving, announce) as ground,
                ):
                    cycles = 1 if ground or options.speed else _CYCLES_PER_FLUSH_AT_FULL_SPEED
                    executive = SimulationExecutive(config, peers, writer, ground, cycles_per_flush=cycles)
                    executive.run(stop, progress, options.speed)
            except RigError as error:  # the disk had no room even for the ending
                seen_from_outside = Ending(str(error), peers.board.tap.board.is_safe, {})
        elif server:
            on_listening(server.address)
            refit = partial(_refit, mission)
            run_sim(server, config, recording, stop, progress, options.speed, serving, announce, refit=refit)
        else:
            if options.report and options.speed is None and real is None:
                # The report's libraries take as long to load as a short run, so load them while waiting.
                threading.Thread(target=import_module, args=("hil.plotting.run",), daemon=True).start()
            board = {"transport": options.transport, "board": real and real.address}
            seen_from_outside = run_linked(
                config, recording, stop, progress, options.speed, board, serving, announce
            )
        log = read_ended_log(recording, seen_from_outside, real)
    return conclude(log, options.report)


def prepare_run(
    stack: ExitStack, mission: Mission, options: RunOptions
) -> tuple[RigConfig, Path, CheckedBoard | None]:
    """Check the plan and the board, and begin the recording.

    Returns the rig's settings, the recording's path, and the checked board, which is None for the emulator.
    """
    if mission.mesh:
        require_mesh_extra()
    choice, real = options.board.for_vehicle(mission.layout), None
    is_rigid = mission.scenario.inspector.is_rigid
    mission = mission.with_valves(choice.valves, choice.source)
    config = rig_config(mission)
    if not choice.is_emulator:
        if options.in_process or options.speed not in (None, 1):
            raise InputError(
                f"--board {choice.board} runs against the wall clock: drop --in-process and --speed"
            )
        check_injectable(config.faults, is_rigid or not config.emulator.has_sense_lines)
    _, plan = prepare_any_flight(config.flight)
    if not choice.is_emulator:
        real = greet_board(stack.enter_context(serve_board(choice)))
        valves = fitted_valves(real.identity, choice.valves or mission.scenario.board.valves, mission.layout)
        mission = mission.with_valves(valves, f"the board ({real.identity.name})")
        if is_rigid and not has_sense_lines(real.identity):
            mission = with_overrides(mission, {"board.sense_lines": False})
        config = rig_config(mission)
        check_injectable(config.faults, not config.emulator.has_sense_lines)
        if problem := incompatibility(real.identity, config.board, real.address.settings.baud):
            raise InputError(problem)
    names = (RECORDING_NAME, SUMMARY_NAME, REPORT_NAME, VIEW_NAME)
    recording = output_folder(options.out, mission.name, names, options.overwrite) / RECORDING_NAME
    version = RIGID_BODY_FORMAT if is_rigid else POINT_MASS_FORMAT
    version = OWN_SOFTWARE_FORMAT if config.flight.own_software else version
    version = RECORDING_FORMAT if mission.mesh else version
    with closing(RecordingWriter(recording, version)) as writer:
        begin_recording(
            writer, mission, plan, "in-process" if options.in_process else "linked", choice.protocol
        )
    return config, recording, real


def _refit(mission: Mission, valves: Mapping[str, int], recorder: Recorder) -> RigConfig:
    """The settings for a board that was started alone. Of two headers in a recording, the last counts."""
    mission = mission.with_valves(valves, "the board")
    config = rig_config(mission)
    # The mesh is in the recording already.
    begin_recording(recorder, replace(mission, mesh=None), prepare_any_flight(config.flight)[1], "linked")
    return config


def read_ended_log(recording: Path, seen_from_outside: Ending | None, real: CheckedBoard | None) -> RunLog:
    """Read a finished run's log, and add the ending if it has none.

    A real board that has not confirmed its disarm is disarmed once more.
    """
    log = read_log(recording)
    ending = log.ending or seen_from_outside
    assert ending is not None
    if real and not ending.board_is_safe:
        ending = ending._replace(board_is_safe=disarm_directly(real))
    log = log if ending == log.ending else _with_ending(log, ending)
    return _with_bridge(log, real)


def _with_bridge(log: RunLog, real: CheckedBoard | None) -> RunLog:
    """Add the record of a bridge that this process started, or name the protocol of the tap's own."""
    assert log.ending is not None
    record = bridge_record(real.address) if real else None
    if not (record or log.bridge):
        return log
    with suppress(RigError), closing(RecordingWriter(log.path)) as writer:
        if real and record:
            # A tap that died gave no time, but then the run has only just ended.
            zero_us = log.ending.timing.get(TAP_ZERO, WALL_CLOCK.now_us() - log.truth.last.time_us)
            log = replace(log, bridge=bridge_summary(record, real.address.protocol))
            record_bridge(writer, log.bridge or {}, in_mission_time(record, int(zero_us)))
        elif log.bridge:
            writer.add(Record.HEADER, log.header | {"board_protocol": log.bridge["protocol"]})
    return log


def write_results(log: RunLog, report: bool) -> RunResult:
    folder, summary = log.path.parent, summarise(log)
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    if report:
        from hil.plotting.run import render_report

        write_text(folder / REPORT_NAME, render_report(log, summary))
    return RunResult(folder, summary)


def conclude(log: RunLog, report: bool) -> RunResult:
    """Write the summary and the report beside the recording. A run whose rig broke then raises."""
    assert log.ending is not None
    is_device_lost = log.bridge and log.bridge["faults"] and not log.ending.board_is_safe
    reason = log.ending.cut_short or ("the device was lost" if is_device_lost else None)
    if not reason:
        return write_results(log, report)
    # On a full disk, what became of the valves matters more than the summary.
    with suppress(RigError):
        write_results(log, report=False)
    valves, kept_s = describe_safety(log.ending.board_is_safe), log.truth.last.time_s
    if still_open := [
        log.mission.layout.valve_names[each.valve] for each in log.openings() if not each.did_close
    ]:
        valves += f". Last known to be open: {', '.join(still_open)}"
    faults = "".join(f" ({fault})" for fault in (log.bridge["faults"][:1] if log.bridge else ()))
    message = f"{reason}{faults}. {valves}. The recording is kept up to {kept_s:.0f} s, in {log.path.parent}"
    raise RunInterruptedError(message) if reason == INTERRUPTED else RigError(message)


def _with_ending(log: RunLog, ending: Ending) -> RunLog:
    # A torn last record would hide whatever is added behind it.
    os.truncate(log.path, log.whole_bytes)
    with suppress(RigError), closing(RecordingWriter(log.path)) as writer:
        writer.add(Record.END, ending._asdict())
    return replace(log, ending=ending, unread_bytes=0)
