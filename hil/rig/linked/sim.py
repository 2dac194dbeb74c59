"""The simulator's process: the conductor, with its two peers in lock-step or against the wall clock."""

import gc
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from firmware_iface.wall_clock import monotonic_us
from flightsw.messages import SensorPacket
from groundsim.simlink import SimServer
from hil.errors import RigError
from hil.results.recording import RecordingWriter
from hil.rig.conductor import Conductor, Farewell, FlightReply, Progress
from hil.rig.config import RigConfig
from hil.rig.linked.peer import POLL_S
from hil.rig.linked.roster import ANSWER_TIMEOUT_S, Roster, report_in
from hil.rig.stopping import StopRequest
from hil.rig.tap import Traffic

# An edge that is reported up to this late still acts at its true time.
_REWIND_US = 10_000_000
_LAST_REPLY_US = 50_000
_FINEST_RECEIVE_US = 1_000


def run_sim(
    server: SimServer,
    config: RigConfig,
    recording: Path,
    stop: StopRequest,
    progress: Progress,
    speed: float | None,
) -> None:
    with closing(RecordingWriter(recording)) as writer:
        roster, is_real_time = Roster(server, config, stop), speed == 1
        try:
            is_real_time |= roster.gather()
            if is_real_time and speed not in (None, 1):
                raise RigError(f"a real board cannot run at --speed {speed:g}")
            roster.send("board", "start", is_real_time)
        except RigError as error:
            stop.set(str(error))
        if is_real_time:
            conductor = Conductor(config, writer, stop, progress, _REWIND_US)
            gc.freeze()
            conductor.run(_RealTimePeers(roster, stop))
        else:
            Conductor(config, writer, stop, progress).run(_LockStepPeers(roster), speed)


class _LockStepPeers:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._serial_to_flight = 0

    def cycle(self, packet: SensorPacket, until_us: int) -> Iterator[FlightReply | Traffic]:
        self._roster.send("flight", "cycle", packet, self._serial_to_flight)
        cycled = self._roster.await_message("flight", "cycled")
        self._roster.send("board", "cycle", cycled[-1], until_us)
        reply = report_in(cycled)
        assert reply
        yield reply
        traffic = report_in(self._roster.await_message("board", "traffic"))
        assert isinstance(traffic, Traffic)
        self._serial_to_flight = len(traffic.from_board)
        yield traffic

    def shut_down(self) -> Farewell:
        return self._roster.shut_down()


class _RealTimePeers:
    """A cycle ends when the wall clock says so, whether or not the flight software has answered."""

    def __init__(self, roster: Roster, stop: StopRequest) -> None:
        self._roster = roster
        self._stop = stop
        self._zero_us: int | None = None  # mission time zero, on the wall clock
        self._answered_us = 0

    def cycle(self, packet: SensorPacket, until_us: int) -> Iterator[FlightReply | Traffic]:
        if self._zero_us is None:
            self._zero_us, self._answered_us = monotonic_us() - packet.time_us, packet.time_us
        if packet.time_us - self._answered_us > ANSWER_TIMEOUT_S * 1e6:
            raise RigError(f"the flight process has not answered for {ANSWER_TIMEOUT_S:g} s")
        self._roster.send("board", "tick", monotonic_us() - self._zero_us)
        self._roster.send("flight", "cycle", packet, None)
        end_us = self._zero_us + max(until_us, packet.time_us + _LAST_REPLY_US)
        while not self._stop.reason:
            left_us = end_us - monotonic_us()
            role, message = self._roster.receive(min(POLL_S, left_us / 1e6))
            report = report_in(message)
            if isinstance(report, FlightReply):
                self._answered_us = report.telemetry.time_us
                yield report._replace(latency_us=monotonic_us() - self._zero_us - self._answered_us)
            elif report:
                yield report
            elif role is None and left_us < _FINEST_RECEIVE_US:
                time.sleep(max(0, left_us) / 1e6)
                return

    def shut_down(self) -> Farewell:
        return self._roster.shut_down()
