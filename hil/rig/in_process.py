"""The flight software and the board in this process, with the same bytes passed through memory."""

from flightsw.messages import SensorPacket
from flightsw.onboard.computer import FlightComputer
from hil.rig.conductor import Farewell, FlightReply
from hil.rig.config import RigConfig
from hil.rig.tap import SteppedBoard, Traffic


class LocalPeers:
    def __init__(self, config: RigConfig) -> None:
        self.computer = FlightComputer(config.flight)
        self.board = SteppedBoard(config.board)
        self._to_flight = b""
        self._serial_read = 0

    def cycle(self, packet: SensorPacket, until_us: int) -> tuple[FlightReply, Traffic]:
        self._serial_read += len(self._to_flight)
        output = self.computer.step(packet, self._to_flight)
        traffic = self.board.cycle(output.serial, until_us)
        self._to_flight = traffic.from_board
        return FlightReply(output.telemetry, output.events, self._serial_read), traffic

    def shut_down(self) -> Farewell:
        return Farewell(self.board.shut_down(self.computer.shut_down()), self.board.tap.board.is_safe, {})
