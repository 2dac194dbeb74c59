"""The simulator's process: the executive, with its two peers in lock-step or against the wall clock."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from firmware_iface.timing import WALL_CLOCK, Clock
from flightsw.commanding.messages import Request
from flightsw.messages import SensorPacket
from groundsim.links.busy_wait import BusyWait
from groundsim.links.sockets import Listener
from groundsim.textfile import InputError
from hil.errors import NeedsEmulatorError, RigError
from hil.recording import Recorder, RecordingWriter
from hil.rig.boards import check_injectable
from hil.rig.config import RigConfig
from hil.rig.executive import FlightReply, PeerReport, ProgressCallback, ShutdownReport, SimulationExecutive
from hil.rig.faults import InjectedFault
from hil.rig.ground import GroundSegment, Serving, serve_ground
from hil.rig.linked.peer import POLL_S
from hil.rig.linked.peer_messages import report_in
from hil.rig.linked.registry import ANSWER_TIMEOUT_S, PeerRegistry, Refit
from hil.rig.stopping import StopRequest

# An edge that is reported up to this late still acts at its true time.
_REWIND_US = 10_000_000
_LOCK_STEP_TRAFFIC_ITEMS = 6
_LAST_REPLY_US = 50_000
_PING_US = 150_000
_FINEST_RECEIVE_US = 1_000


def run_sim(
    server: Listener,
    config: RigConfig,
    recording: Path,
    stop: StopRequest,
    progress: ProgressCallback,
    speed: float | None,
    serving: Serving | None,
    announce: Callable[[str], None],
    clock: Clock = WALL_CLOCK,
    refit: Callable[[Mapping[str, int], Recorder], RigConfig] | None = None,
) -> None:
    """`refit` is called, with the recorder, if the board has other valves than `config` expects."""
    with (
        closing(RecordingWriter(recording)) as writer,
        serve_ground(config, writer, serving, announce) as ground,
    ):
        executive, is_real_time = wait_for_peers(
            server,
            config,
            writer,
            stop,
            speed,
            ground,
            clock,
            (lambda valves: refit(valves, writer)) if refit else None,
        )
        gc.freeze()
        executive.run(stop, progress, None if is_real_time else speed)


def wait_for_peers(
    server: Listener,
    config: RigConfig,
    recorder: Recorder,
    stop: StopRequest,
    speed: float | None,
    ground: GroundSegment | None,
    clock: Clock = WALL_CLOCK,
    refit: Refit | None = None,
) -> tuple[SimulationExecutive, bool]:
    """Wait for the peers, and return the executive and whether the run is in real time.

    A failure sets `stop`.
    """
    registry, is_real_time = PeerRegistry(server, config, stop, clock, refit, recorder), speed == 1
    try:
        if registry.wait_for_peers():
            is_real_time = True
            if speed not in (None, 1):
                raise RigError(f"a real board cannot run at --speed {speed:g}")
            check_injectable(config.faults, not registry.config.emulator.has_sense_lines)
        registry.start_board(is_real_time)
    except (RigError, NeedsEmulatorError, InputError) as error:
        stop.set(str(error))
    config = registry.config
    if not is_real_time:
        server.busy_wait = BusyWait()
        return SimulationExecutive(config, _LockStepPeers(registry), recorder, ground, clock=clock), False
    if ground:
        ground.may_be_held = False
    return SimulationExecutive(
        config, _RealTimePeers(registry, stop, clock), recorder, ground, _REWIND_US, clock=clock
    ), True


class _LinkedPeers:
    def __init__(self, registry: PeerRegistry) -> None:
        self._registry = registry
        self._has_flight = True
        self._serial_to_flight = 0

    def inject(self, fault: InjectedFault) -> None:
        self._registry.send("board", "fault", fault)

    def kill_flight(self) -> None:
        self._registry.kill_flight(self._serial_to_flight)
        self._has_flight, self._serial_to_flight = False, 0


class _LockStepPeers(_LinkedPeers):
    """Peers on mission time: a cycle ends when both have answered."""

    def inject(self, fault: InjectedFault) -> None:
        super().inject(fault)
        # Without this wait, the flight software's bytes could reach the tap before the fault does.
        self._registry.await_message("board", "noted")

    def cycle(self, packet: SensorPacket, requests: Sequence[Request], until_us: int) -> Iterator[PeerReport]:
        registry = self._registry
        if until_us == packet.time_us:
            registry.send("board", "until", until_us)
            registry.await_message("board", "noted")
        if self._has_flight:
            registry.send("flight", "cycle", packet.packed(), requests, self._serial_to_flight)
        else:
            registry.send("board", "cycle")
        return self._reports()

    def _reports(self) -> Iterator[PeerReport]:
        if self._has_flight:
            # The flight process itself times own software out, and then still answers.
            own = self._registry.config.flight.own_software
            timeout_s = ANSWER_TIMEOUT_S + (own.timeout_s if own else 0)
            reply = report_in(self._registry.await_message("flight", "cycled", timeout_s))
            assert reply
            yield reply
        message = self._registry.await_message("board", "traffic")
        traffic, self._serial_to_flight = report_in(message), message[-1]
        assert traffic
        if len(message) < _LOCK_STEP_TRAFFIC_ITEMS:
            raise RigError("the board process sent a `traffic` message without its count of bytes")
        yield traffic

    def restart_flight(self) -> None:
        """Wait for the new process with the clock stopped, so that its start-up cannot affect the run."""
        self._registry.wait_for_peers()
        self._has_flight = True

    def shut_down(self, is_complete: bool) -> ShutdownReport:
        """Wait for both peers after a complete run, so that the verdict does not depend on their speed."""
        return self._registry.shut_down(awaited=("flight", "board") if is_complete else ())


class _RealTimePeers(_LinkedPeers):
    """Peers on the wall clock: a cycle ends on time, whether or not the flight software has answered."""

    def __init__(self, registry: PeerRegistry, stop: StopRequest, clock: Clock) -> None:
        super().__init__(registry)
        self._clock = clock
        self._stop = stop
        self._wants_flight = False
        self._zero_us: int | None = None  # mission time zero, on the wall clock
        self._answered_us = 0

    def cycle(self, packet: SensorPacket, requests: Sequence[Request], until_us: int) -> Iterator[PeerReport]:
        if self._zero_us is None:
            self._zero_us, self._answered_us = self._clock.now_us() - packet.time_us, packet.time_us
        if not self._has_flight:
            self._answered_us = packet.time_us
            self._wants_flight = self._wants_flight and not self._registry.connect_flight()
        elif packet.time_us - self._answered_us > ANSWER_TIMEOUT_S * 1e6:
            raise RigError(f"the flight process has not answered for {ANSWER_TIMEOUT_S:g} s")
        self._registry.send("board", "tick", self._clock.now_us() - self._zero_us)
        if self._has_flight:
            self._registry.send("flight", "cycle", packet.packed(), requests, None)
        end_us = self._zero_us + max(until_us, packet.time_us + _LAST_REPLY_US)
        ping_us = self._clock.now_us() + _PING_US
        while not self._stop.reason:
            left_us = end_us - self._clock.now_us()
            role, message = self._registry.receive(min(POLL_S, left_us / 1e6))
            report = report_in(message)
            if isinstance(report, FlightReply):
                self._answered_us = report.telemetry.time_us
                yield report._replace(latency_us=self._clock.now_us() - self._zero_us - self._answered_us)
            elif report:
                yield report
            elif role == "flight" and message[0] == "ready":
                self._has_flight = True
            elif role is None and left_us < _FINEST_RECEIVE_US:
                self._clock.sleep(max(0, left_us) / 1e6)
                return
            if self._has_flight and self._clock.now_us() >= ping_us:
                # A send is what shows that a peer has died, and a slow cycle must not leave valves open.
                ping_us = self._clock.now_us() + _PING_US
                self._registry.send("flight", "ping")

    def restart_flight(self) -> None:
        self._wants_flight = True

    def shut_down(self, is_complete: bool) -> ShutdownReport:
        """Wait in full only for the tap, so that slow flight software cannot hold up the disarm."""
        return self._registry.shut_down(awaited=("board",) if is_complete else ())
