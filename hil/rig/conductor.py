"""The simulator's side of a run: it keeps the clock, moves the truth and writes the recording."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

from firmware_iface.protocol.messages import THRUSTER_VALVES
from flightsw.messages import Event, SensorPacket, Telemetry
from groundsim.truth.simulator import Simulator
from hil.errors import RigError
from hil.results.recording import Ending, Record, RecordingWriter
from hil.rig.config import RigConfig
from hil.rig.stopping import StopRequest
from hil.rig.tap import Traffic

_PROGRESS_INTERVAL_S = 0.1
_LONGEST_ABORT_US = 7_200_000_000

Progress = Callable[[float], None]


class FlightReply(NamedTuple):
    """`serial_read` counts all bytes so far, which tells a replay what each cycle saw."""

    telemetry: Telemetry
    events: list[Event]
    serial_read: int
    latency_us: int | None = None


class Farewell(NamedTuple):
    """What was reported while the run ended, and whether the board confirmed that it is safe."""

    reports: Sequence[FlightReply | Traffic]
    board_is_safe: bool
    timing: dict[str, float]


class Peers(Protocol):
    """The flight software and the tap, wherever they run."""

    def cycle(self, packet: SensorPacket, until_us: int) -> Iterable[FlightReply | Traffic]:
        """Start a cycle, and give all that they report until it is over."""

    def shut_down(self) -> Farewell: ...


class Conductor:
    def __init__(
        self,
        config: RigConfig,
        recording: RecordingWriter,
        stop: StopRequest,
        progress: Progress,
        rewind_us: int = 0,
    ) -> None:
        self._config = config
        self._recording = recording
        self._stop = stop
        self._progress = progress
        self._simulator = Simulator(config.truth, rewind_us)
        self._last_thrust_edge_us = 0
        self._cycles = 0
        self._is_complete = False
        self._mode = ""

    def run(self, peers: Peers, speed: float | None = None) -> None:
        """Fly to the end, or until told to stop. However it ends, the board is disarmed first."""
        started_s, failure = time.perf_counter(), None
        try:
            self._loop(peers, speed)
        except RigError as error:
            failure = str(error)
        finally:
            loop_wall_s = time.perf_counter() - started_s
            farewell = peers.shut_down()
        for report in farewell.reports:
            self._take(report)
        self._simulator.advance(self._last_thrust_edge_us)
        self._record_truth(all_of_it=True)
        reason = None if self._is_complete else self._stop.reason or failure
        timing = {"cycles": self._cycles, "loop_wall_s": loop_wall_s, **farewell.timing}
        ending = Ending(reason, farewell.board_is_safe, timing, self._simulator.edges_too_late)
        self._recording.add(Record.END, ending._asdict())
        self._recording.flush()

    def _loop(self, peers: Peers, speed: float | None) -> None:
        times_us = self._config.cycle_times_us
        started_s = reported_s = time.perf_counter()
        for now_us in range(times_us.start, times_us.stop + _LONGEST_ABORT_US, times_us.step):
            if speed:
                self._stop.wait(started_s + (now_us - times_us[0]) / 1e6 / speed - time.perf_counter())
            if self._stop.reason:
                return
            self._simulator.advance(now_us)
            self._record_truth()
            packet = self._simulator.sense(now_us)
            self._recording.add(Record.SENSORS, packet)
            # An abort is flown to its end. The last cycle takes no time, so that nothing fires after it.
            is_last = now_us >= times_us[-1] and self._mode != "abort"
            for report in peers.cycle(packet, now_us if is_last else now_us + times_us.step):
                self._take(report)
            self._recording.flush()
            self._cycles += 1
            if is_last:
                break
            if time.perf_counter() > reported_s + _PROGRESS_INTERVAL_S:
                reported_s = time.perf_counter()
                self._progress(max(0, now_us) / 1e6)
        self._is_complete = True

    def _take(self, report: FlightReply | Traffic) -> None:
        if isinstance(report, FlightReply):
            self._mode = report.telemetry.mode
            self._recording.add(Record.TELEMETRY, (*report.telemetry, report.serial_read))
            if report.latency_us is not None:
                self._recording.add(Record.LATENCY, (report.telemetry.time_us, report.latency_us))
            for event in report.events:
                self._recording.add(Record.EVENT, event)
            return
        self._recording.add(Record.SERIAL, report[:3])
        self._simulator.add_edges(report.edges)
        for edge in report.edges:
            self._recording.add(Record.EDGE, edge)
            if edge.valve < THRUSTER_VALVES:
                self._last_thrust_edge_us = max(self._last_thrust_edge_us, edge.time_us)

    def _record_truth(self, all_of_it: bool = False) -> None:
        for time_us, mass_kg, delta_v_m_s, (relative, target, inspector) in self._simulator.take_samples(
            all_of_it
        ):
            self._recording.add(Record.TRUTH, (time_us, mass_kg, delta_v_m_s, *relative, *target, *inspector))
