"""The main loop of a run: it keeps the clock, advances the truth and writes the recording."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from firmware_iface.protocol.ledger import Edge
from firmware_iface.timing import WALL_CLOCK, Clock
from flightsw.commanding.messages import Answer, CommandState, Request
from flightsw.events import ALARMS
from flightsw.guidance.own_lines import OwnEstimate
from flightsw.messages import Event, SensorPacket, Telemetry
from flightsw.units import MAX_DURATION_S, SECOND_US, to_us
from groundsim.links.radio import Downlink
from groundsim.truth.simulator import Simulator
from hil.errors import RigError
from hil.recording import Ending, Record, Recorder
from hil.rig.config import RigConfig
from hil.rig.ground import GroundSegment
from hil.rig.injection import INJECTED, KILLED, FaultScheduler, FaultTargets
from hil.rig.recovery import RecoveryWatch
from hil.rig.stopping import INTERRUPTED, StopRequest
from hil.rig.tap import Traffic

_PROGRESS_INTERVAL_US = 100_000
# A run may go on past its planned end: this long in a transient mode, and this many cycles after a fault.
_OVERTIME_US = {"abort": 7200 * SECOND_US, "coast": 600 * SECOND_US, "recover": 600 * SECOND_US}
_CYCLES_AFTER_A_FAULT = 40
_LONGEST_US = MAX_DURATION_S * SECOND_US
# A paced run that falls behind the wall clock catches up by at most this much.
_MOST_LAG_US = 500_000

ProgressCallback = Callable[[float], None]


class FlightReply(NamedTuple):
    """The flight software's output for one cycle, with the serial bytes that a replay needs."""

    telemetry: Telemetry
    events: list[Event]
    answers: list[Answer]
    serial_in: bytes
    serial_out: bytes
    own_estimates: Sequence[OwnEstimate] = ()
    latency_us: int | None = None


# A bare Event is one of the rig's own. The flight software's events come inside its FlightReply.
PeerReport = FlightReply | Traffic | Event


class ShutdownReport(NamedTuple):
    """The peers' last reports at the end of a run, and whether the board confirmed that it is safe."""

    reports: Sequence[PeerReport]
    board_is_safe: bool
    timing: dict[str, float]
    refused: Mapping[str, int] = {}


class Peers(FaultTargets, Protocol):
    """The interface to the simulator's two peers, the flight software and the tap, wherever they run."""

    def cycle(self, packet: SensorPacket, requests: Sequence[Request], until_us: int) -> Iterable[PeerReport]:
        """Start a cycle, and give all that they report until it is over."""

    def shut_down(self, is_complete: bool) -> ShutdownReport: ...


class SimulationExecutive:
    """Runs the simulation cycle by cycle: it injects faults, steps truth and the peers, and records.

    `next_us` is the time of the next cycle. `on_event` is called with each event as it is recorded.
    """

    def __init__(
        self,
        config: RigConfig,
        peers: Peers,
        recording: Recorder,
        ground: GroundSegment | None = None,
        rewind_us: int = 0,
        cycles_per_flush: int = 1,
        clock: Clock = WALL_CLOCK,
    ) -> None:
        self.ground = ground
        self.simulator = Simulator(config.truth, rewind_us)
        self._layout = config.flight.vehicle.layout
        self.fault_scheduler = FaultScheduler(
            config.faults, self._layout, self.simulator, peers, config.emulator.has_sense_lines
        )
        self.telemetry: Telemetry | None = None
        self.on_event: Callable[[Event], None] = lambda event: None
        times_us = config.cycle_times_us
        self.next_us, self._period_us, self._end_us = times_us[0], times_us.step, times_us[-1]
        self._peers = peers
        self._recording = recording
        self._cycles_per_flush = cycles_per_flush
        self._fault_settled_us = 0
        self._last_thrust_edge_us = 0
        self._cycles = 0
        self._is_complete = False
        planned_end_us = math.inf if ground and ground.decides_the_end else self._end_us
        self._recoveries = RecoveryWatch(config.give_up_board_us, planned_end_us)
        self._clock = clock
        self._started_us = clock.now_us()

    @property
    def now_us(self) -> int:
        return self.next_us - self._period_us

    def run(
        self, stop: StopRequest, progress: ProgressCallback = lambda time_s: None, speed: float | None = None
    ) -> None:
        """Fly to the end, or until told to stop. However it ends, the board is disarmed first."""
        failure = INTERRUPTED
        try:
            self._loop(stop, progress, speed)
        except RigError as error:
            failure = str(error)
        except Exception as error:
            failure = f"the run failed with {type(error).__name__}: {error}"
            raise
        finally:
            self.finish(stop.reason or failure)

    def step(self, may_end: bool = False) -> None:
        now_us, simulator, ground = self.next_us, self.simulator, self.ground
        self.next_us += self._period_us
        # The last cycle takes no time, so that nothing fires after it.
        is_last = may_end and self._is_over(now_us)
        until_us = now_us if is_last else self.next_us
        for event in self.fault_scheduler.start_cycle(now_us, until_us):
            self._take_event(event)
        if unseen := self.fault_scheduler.unseen:
            self._take_edges(unseen.real_edges([], now_us))
        simulator.advance(now_us)
        packet = simulator.sense(now_us)
        reports = self._peers.cycle(packet, ground.uplink(now_us) if ground else (), until_us)
        # Recording here overlaps with the work of peers in other processes.
        self._record_truth()
        self._recording.add(Record.SENSORS, packet.packed())
        if self._cycles % self._cycles_per_flush == 0:
            self._recording.flush()
        for report in reports:
            self._take(report)
            if ground and isinstance(report, FlightReply):
                ground.downlink(now_us, Downlink(report.telemetry, report.answers, report.events))
        if ground and ground.router.now_us < now_us:
            ground.downlink(now_us, None)
        self._cycles += 1
        if self.telemetry:
            self._recoveries.check(now_us, self.telemetry)
        self._is_complete = is_last

    def finish(self, reason: str) -> None:
        """Disarm the board and end the recording. `reason` is recorded only if the run is not complete."""
        timing = {
            "cycles": self._cycles,
            "loop_wall_s": (self._clock.now_us() - self._started_us) / SECOND_US,
        }
        shutdown = self._peers.shut_down(self._is_complete)
        for report in shutdown.reports:
            self._take(report)
        self.simulator.advance(self._last_thrust_edge_us)
        self._record_truth(all_of_it=True)
        if self.ground and self.ground.serving.stays and reason == INTERRUPTED and self.now_us > 0:
            # Ctrl-C is the normal end of a run that was started with --stay.
            self._is_complete = True
            self.ground.router.stopped_by = self.ground.router.stopped_by or "a signal"
        cut_short = None if self._is_complete else reason
        ground = self.ground.end(cut_short or "it is complete") if self.ground else {}
        ground["refused"] = dict(Counter(ground.get("refused")) + Counter(shutdown.refused))
        timing |= shutdown.timing
        ending = Ending(cut_short, shutdown.board_is_safe, timing, self.simulator.edges_too_late, ground)
        self._recording.add(Record.END, ending._asdict())
        self._recording.flush()

    def _loop(self, stop: StopRequest, progress: ProgressCallback, speed: float | None) -> None:
        clock, first_us = self._clock, self.next_us
        started_us = due_us = reported_us = clock.now_us()
        progress(0.0)
        while not self._is_complete:
            if speed:
                due_us = started_us + round((self.next_us - first_us) / speed)
            if self.ground:
                self.ground.serve(stop, lambda: clock.now_us() >= due_us)  # noqa: B023  (it is called at once)
                started_us += max(0, clock.now_us() - due_us - _MOST_LAG_US)
            elif speed:
                stop.wait((due_us - clock.now_us()) / SECOND_US, clock)
            if stop.reason:
                return
            self.step(may_end=True)
            if clock.now_us() > reported_us + _PROGRESS_INTERVAL_US:
                reported_us = clock.now_us()
                progress(max(0, self.now_us) / SECOND_US)

    def _is_over(self, now_us: int) -> bool:
        if self.ground and self.ground.decides_the_end:
            return now_us > 0 and (self.ground.wants_the_end or now_us >= _LONGEST_US)
        if now_us < self._end_us or (
            self.telemetry and self.telemetry.has_commands_to_come and now_us < _LONGEST_US
        ):
            return False
        overtime_us = _OVERTIME_US.get(self.telemetry.mode if self.telemetry else "", 0)
        return now_us >= max(self._fault_settled_us, self._end_us + overtime_us)

    def _take(self, report: PeerReport) -> None:
        if isinstance(report, FlightReply):
            self.telemetry = report.telemetry
            self._recording.add(Record.TELEMETRY, report.telemetry.packed())
            for estimate in report.own_estimates:
                self._recording.add(Record.OWN_ESTIMATE, estimate)
            for event in report.events:
                self._take_event(event)
            for answer in report.answers:
                self._recording.add(Record.ANSWER, answer)
                if answer.state == CommandState.RUNNING:
                    self._end_us = max(
                        self._end_us, to_us(answer.result.get("ends_at_s", 0)) + 2 * self._period_us
                    )
            self._recording.add(
                Record.FLIGHT_SERIAL, (report.telemetry.time_us, report.serial_in, report.serial_out)
            )
            if report.latency_us is not None:
                self._recording.add(Record.LATENCY, (report.telemetry.time_us, report.latency_us))
            return
        if isinstance(report, Event):
            self._take_event(report)
            return
        self._recording.add(Record.SERIAL, report[:3])
        unseen = self.fault_scheduler.unseen
        self._take_edges(unseen.real_edges(report.edges, self.now_us) if unseen else report.edges)

    def _take_edges(self, edges: list[Edge]) -> None:
        if edges:
            self.simulator.add_edges(edges)
        for edge in edges:
            self._recording.add(Record.EDGE, edge)
            if self._layout.is_thruster(edge.valve):
                self._last_thrust_edge_us = max(self._last_thrust_edge_us, edge.time_us)

    def _take_event(self, event: Event) -> None:
        self._recording.add(Record.EVENT, event)
        self.on_event(event)
        self._recoveries.take(event)
        if event.name == KILLED and self.ground:
            self.ground.flight_was_killed(event.time_us)
        elif event.name == "route-replanned":
            self._end_us += to_us(float(event.details["delay_s"]))
        elif event.name == INJECTED or event.name in ALARMS:
            over_us = event.time_us + to_us(float(event.details.get("duration_s", 0)))
            self._fault_settled_us = max(
                self._fault_settled_us, min(over_us, self._end_us) + _CYCLES_AFTER_A_FAULT * self._period_us
            )

    def _record_truth(self, all_of_it: bool = False) -> None:
        for time_us, mass_kg, delta_v_m_s, motion, attitude in self.simulator.take_samples(all_of_it):
            row = (time_us, mass_kg, delta_v_m_s, *motion.relative, *motion.target, *motion.inspector)
            self._recording.add(
                Record.TRUTH, (*row, *attitude.quaternion, *attitude.rate_rad_s) if attitude else row
            )
