"""The flight software's process: a shell that adds ZeroMQ and a serial port to the flight computer."""

from contextlib import closing, suppress

from pydantic import TypeAdapter

from firmware_iface.errors import LinkError
from firmware_iface.port import SerialPort
from flightsw.config import FlightConfig
from flightsw.messages import RangeBearing, SensorPacket
from flightsw.onboard.computer import FlightComputer
from hil.rig.linked.peer import joined_as, read_exactly
from hil.rig.stopping import StopRequest


def run_flight(address: str, stop: StopRequest) -> None:
    with joined_as("flight", address, stop) as peer:
        if (settings := peer.join()) is None:
            return
        computer = FlightComputer(TypeAdapter(FlightConfig).validate_python(settings))
        orders = peer.orders()
        if (url := next((order[1] for order in orders if order[0] == "connect"), None)) is None:
            return
        with closing(SerialPort(url)) as port:
            peer.client.send("ready", None)
            serial_read = 0
            try:
                for _, (time_us, range_bearing), serial_count in orders:
                    serial_in = read_exactly(port.read, serial_count, stop)
                    serial_read += len(serial_in)
                    packet = SensorPacket(time_us, range_bearing and RangeBearing(*range_bearing))
                    output = computer.step(packet, serial_in)
                    port.write(output.serial)
                    peer.client.send(
                        "cycled", output.telemetry, output.events, serial_read, len(output.serial)
                    )
            finally:
                farewell = computer.shut_down()
                with suppress(LinkError):
                    port.write(farewell)
            peer.client.send("stopped", len(farewell))
