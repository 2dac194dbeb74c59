"""The `Flight` API, with which a test steps a run, injects faults and inspects the state."""

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from firmware_iface.port import DEFAULT_BAUD
from flightsw.messages import Telemetry
from flightsw.units import SECOND_US, Quaternion, Vector, to_us
from groundsim.links.sockets import Listener
from groundsim.station.station import GroundStation
from groundsim.textfile import InputError
from hil.boards.opening import EMULATOR, BoardChoice
from hil.boards.valve_names import naming_valves_of
from hil.errors import RigError
from hil.recording import RecordingWriter
from hil.results.folders import REPORT_NAME
from hil.results.log import RunLog, read_log
from hil.rig.boards import check_injectable
from hil.rig.config import RigConfig
from hil.rig.executive import SimulationExecutive
from hil.rig.ground import GroundSegment
from hil.rig.in_process import LocalPeers
from hil.rig.linked.sim import wait_for_peers
from hil.rig.linked.supervisor import ChildProcesses
from hil.rig.local_line import LocalLine
from hil.rig.stopping import StopRequest
from hil.running import (
    RunOptions,
    RunResult,
    conclude,
    load_with_warnings,
    prepare_run,
    read_ended_log,
    write_results,
)
from hil.scenario.fault_tables import FaultTable
from hil.scenario.faults import fault_of
from hil.scenario.loading import DEFAULT_SCENARIO, check_table


@dataclass(frozen=True)
class Truth:
    """The simulator's true state at the last cycle, relative to the target.

    `open_valves` holds the names of the open valves, including isolation valves. Only a rigid body has a
    `quaternion`, from body axes to inertial with the scalar first, and a `rate_rad_s`, in body axes.
    """

    position_m: Vector
    velocity_m_s: Vector
    mass_kg: float
    delta_v_m_s: float
    open_valves: frozenset[str]
    quaternion: Quaternion | None = None
    rate_rad_s: Vector | None = None


class Flight:
    """A run that its caller steps. It starts just before time zero.

    With the emulator it waits between calls, and runs in this process unless `in_process` is False. With any
    other board the wall clock runs on, so a long pause between calls lets the watchdog shut the valves.
    """

    def __init__(
        self,
        scenario: str | Path = DEFAULT_SCENARIO,
        *,
        out: str | Path | None = None,
        seed: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        board: str = EMULATOR,
        baud: int = DEFAULT_BAUD,
        in_process: bool | None = None,
        report: bool = False,
        overwrite: bool = False,
        script: None = None,
        board_file: str | Path | None = None,
    ) -> None:
        if script is not None:
            raise InputError("a Flight takes no script: command it through flight.station(), or use hil.run")
        self.events: list[dict[str, Any]] = []
        self._waited_for = 0
        mission = load_with_warnings(scenario, seed, overrides)
        choice = BoardChoice.of(board, baud, board_file, mission.layout)
        self._is_emulated = choice.is_emulator
        self._is_in_process = self._is_emulated if in_process is None else in_process
        self._wants_report = report
        self._stop = StopRequest()
        self._processes: ChildProcesses | None = None
        self._result: RunResult | None = None
        self._has_ended = False
        options = RunOptions(Path(out) if out else None, overwrite, self._is_in_process, board=choice)
        with ExitStack() as stack:
            config, self._recording, self._real = prepare_run(stack, mission, options)
            self._layout = config.flight.vehicle.layout
            self._has_sense_lines = config.emulator.has_sense_lines
            self._rig = stack.enter_context(ExitStack())
            self._executive = self._start_rig(config)
            self._executive.on_event = lambda event: self.events.append(event.as_json())
            self._board = stack.pop_all()
        try:
            while self._executive.next_us < 0:
                self.step()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def folder(self) -> Path:
        return self._recording.parent

    @property
    def time_s(self) -> float:
        """The mission time of the last cycle."""
        return self._executive.now_us / SECOND_US

    @property
    def truth(self) -> Truth:
        simulator = self._executive.simulator
        _, mass_kg, delta_v_m_s, motion, attitude = simulator.latest
        open_valves = frozenset(self._layout.valve_names[valve] for valve in simulator.open_valves)
        body = (attitude.quaternion, attitude.rate_rad_s) if attitude else (None, None)
        return Truth(motion.relative[:3], motion.relative[3:], mass_kg, delta_v_m_s, open_valves, *body)

    @property
    def telemetry(self) -> Telemetry:
        """The latest telemetry that the flight software sent."""
        if self._executive.telemetry is None:
            raise RigError("the flight software has not answered yet")
        return self._executive.telemetry

    def station(self, name: str = "test") -> GroundStation:
        """Attach a ground station. Whenever it waits, this flight is stepped."""
        return GroundStation._over(LocalLine(self._ground.router, self.step), name, "free", math.inf)

    def step(self, cycles: int = 1) -> None:
        for _ in range(cycles):
            self._check_running()
            self._executive.step()

    def run_until(self, time_s: float) -> None:
        """Step up to this mission time, which may lie past the route's end."""
        while self._executive.next_us <= to_us(time_s):
            self.step()

    def run_for(self, seconds: float) -> None:
        self.run_until(self.time_s + seconds)

    def wait_for(self, event: str | Callable[[], object], timeout_s: float) -> dict[str, Any] | None:
        """Step until a condition holds, or until an event of this name occurs, and return that event.

        An event that has already occurred counts if it is later than the one that the last wait returned.
        """
        __tracebackhide__ = True
        deadline_us = self._executive.now_us + to_us(timeout_s)
        while True:
            if callable(event) and event():
                return None
            for index in range(self._waited_for, len(self.events)):
                if self.events[index]["name"] == event:
                    self._waited_for = index + 1
                    return self.events[index]
            if self._executive.next_us > deadline_us:
                wanted = "the condition did not hold" if callable(event) else f"no {event!r} event came"
                last = ", ".join(f"{each['name']} at {each['time_s']:g} s" for each in self.events[-3:])
                raise TimeoutError(
                    f"{wanted} by {self.time_s:g} s, in mode {self.telemetry.mode}. Last events: {last}"
                )
            self.step()

    def inject(self, kind: str, **keys: Any) -> None:
        """Inject a fault, with the keys of `[[faults]]`. Without `at_s`, it starts with the next cycle."""
        next_s = max(0, self._executive.next_us) / SECOND_US
        with naming_valves_of(self._layout):
            fault = fault_of(check_table(FaultTable, {"kind": kind, "at_s": next_s, **keys}), self._layout)
        if fault.at_us < self._executive.next_us:
            raise InputError(f"at_s: {keys['at_s']:g} s has passed; the next cycle is at {next_s:g} s")
        if not self._is_emulated:
            check_injectable([fault], not self._has_sense_lines)
        self._check_running()
        self._executive.fault_scheduler.add(fault)

    def finish(self, *, report: bool = False) -> RunResult:
        """Fly the rest of the scenario, and judge it."""
        if self._result is None:
            self._check_running()
            report = report or self._wants_report
            self._result = conclude(self._end(lambda: self._executive.run(self._stop)), report)
        return self._result

    def close(self) -> None:
        """Stop here, with the board disarmed and the recording kept."""
        if not self._has_ended:
            self._end(lambda: self._executive.finish(self._stop.reason or "stopped by its caller"))

    def write_report(self) -> Path:
        """Close the flight, and write its summary and report beside the recording."""
        self.close()
        return write_results(read_log(self._recording), report=True).folder / REPORT_NAME

    def _check_running(self) -> None:
        if self._has_ended or self._stop.reason:
            raise RigError("the flight has ended" if self._has_ended else self._stop.reason)

    def _end(self, finish: Callable[[], None]) -> RunLog:
        self._has_ended = True
        with self._board:
            with self._rig:
                finish()
            return read_ended_log(
                self._recording, self._processes.ending() if self._processes else None, self._real
            )

    def _start_rig(self, config: RigConfig) -> SimulationExecutive:
        rig, stop = self._rig, self._stop
        writer = rig.enter_context(closing(RecordingWriter(self._recording)))
        self._ground = GroundSegment(config, writer)
        if self._is_in_process:
            peers = rig.enter_context(closing(LocalPeers(config, stop)))
            return SimulationExecutive(config, peers, writer, self._ground)
        server = rig.enter_context(closing(Listener()))
        self._processes = processes = rig.enter_context(closing(ChildProcesses(stop)))
        processes.spawn("flight", "board")
        processes.start_peers(server.address, {"board": self._real and self._real.address})

        def watch() -> None:
            while processes.watch():
                pass

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        rig.callback(watcher.join)
        rig.callback(stop.set, "the run is over")
        return wait_for_peers(server, config, writer, stop, None, self._ground)[0]
