"""The flight software's process: a shell that adds ZeroMQ and a serial port to the flight computer."""

import gc
from contextlib import closing, suppress

from pydantic import TypeAdapter

from firmware_iface.errors import LinkError
from firmware_iface.port import SerialPort
from flightsw.config import FlightConfig
from flightsw.messages import RangeBearing, SensorPacket
from flightsw.onboard.computer import FlightComputer
from hil.rig.linked.peer import Peer, joined_as, read_exactly
from hil.rig.stopping import StopRequest


def run_flight(address: str, stop: StopRequest, port_url: str | None = None) -> None:
    """`port_url` replaces the name that the tap gives its port, which only holds on the tap's machine."""
    with joined_as("flight", address, stop) as peer:
        if (settings := peer.join()) is None:
            return
        computer = FlightComputer(TypeAdapter(FlightConfig).validate_python(settings))
        if (order := peer.await_order("connect")) is None:
            return
        with closing(SerialPort(port_url or order[1])) as port:
            # A full collection of all that was imported would take longer than a cycle may.
            gc.freeze()
            peer.client.send("ready")
            try:
                _fly(computer, peer, port, stop)
            finally:
                farewell = computer.shut_down()
                with suppress(LinkError):
                    port.write(farewell)
            peer.client.send("stopped", len(farewell))


def _fly(computer: FlightComputer, peer: Peer, port: SerialPort, stop: StopRequest) -> None:
    serial_read = 0
    for order in peer.orders():
        match order:
            case ("cycle", (time_us, range_bearing, gnss_position_m), serial_count):
                serial_in = (
                    port.read() if serial_count is None else read_exactly(port.read, serial_count, stop)
                )
                serial_read += len(serial_in)
                packet = SensorPacket(
                    time_us, range_bearing and RangeBearing(*range_bearing), gnss_position_m
                )
                output = computer.step(packet, serial_in)
                port.write(output.serial)
                peer.client.send("cycled", output.telemetry, output.events, serial_read, len(output.serial))
