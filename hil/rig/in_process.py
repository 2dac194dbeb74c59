"""Runs the flight software and the emulated board in the simulator's process."""

from collections.abc import Sequence

from flightsw.commanding.messages import Request
from flightsw.computer import FlightComputer
from flightsw.messages import SensorPacket
from hil.own_software.building import build_computer
from hil.rig.config import RigConfig
from hil.rig.executive import FlightReply, ShutdownReport
from hil.rig.faults import InjectedFault
from hil.rig.stopping import StopRequest
from hil.rig.tap import SteppedBoard, Traffic


class LocalPeers:
    """The flight computer and the emulated board in this process, with serial bytes passed through memory."""

    def __init__(self, config: RigConfig, stop: StopRequest | None = None) -> None:
        """`stop` ends a wait for the user's own software."""
        self._must_stop = lambda: bool(stop and stop.reason)
        self.computer: FlightComputer | None = build_computer(config.flight, self._must_stop)
        self.board = SteppedBoard(config.board)
        self._config = config
        self._to_flight = b""

    def cycle(
        self, packet: SensorPacket, requests: Sequence[Request], until_us: int
    ) -> Sequence[FlightReply | Traffic]:
        if self.computer is None:
            return self.board.cycle(b"", until_us)[:1]
        serial_in = self._to_flight
        serial_out, telemetry, events, answers = self.computer.step(packet, serial_in, requests)
        traffic, self._to_flight = self.board.cycle(serial_out, until_us)
        estimates = self.computer.own_estimates
        return FlightReply(telemetry, events, answers, serial_in, serial_out, estimates), traffic

    def inject(self, fault: InjectedFault) -> None:
        self.board.line_faults.add(fault)

    def kill_flight(self) -> None:
        self.close()
        self.computer, self._to_flight = None, b""

    def restart_flight(self) -> None:
        self.computer = build_computer(self._config.flight, self._must_stop)

    def shut_down(self, is_complete: bool) -> ShutdownReport:
        traffic = self.board.shut_down(self.computer.shut_down() if self.computer else b"")
        self.close()
        return ShutdownReport(traffic, self.board.tap.board.is_safe, {})

    def close(self) -> None:
        """End the user's own software, if any runs."""
        if self.computer:
            self.computer.close()
