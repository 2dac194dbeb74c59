"""The flight software's process: a shell that adds ZeroMQ and a serial port to the flight computer."""

import gc
import os
import signal
from collections.abc import Callable
from contextlib import closing, suppress

from pydantic import TypeAdapter

from firmware_iface.errors import LinkError
from firmware_iface.port import SerialPort
from firmware_iface.timing import WALL_CLOCK, Clock
from flightsw.commanding.messages import Request
from flightsw.computer import FlightComputer
from flightsw.config import FlightConfig
from flightsw.messages import sensor_packet
from groundsim.links.busy_wait import BusyWait
from groundsim.links.keys import ClientKey
from hil.own_class import build_computer
from hil.rig.linked.peer import END_OF_CYCLE, Peer, joined_as, read_exactly
from hil.rig.stopping import StopRequest


def run_flight(
    address: str,
    stop: StopRequest,
    port_url: str | None = None,
    before_crash: Callable[[], None] = lambda: None,
    key: ClientKey | None = None,
    clock: Clock = WALL_CLOCK,
) -> None:
    """Run the flight software for one run.

    `port_url` replaces the tap's name for its port, which is valid only on the tap's machine. `before_crash`
    is called before an injected crash kills the process.
    """
    with joined_as("flight", address, stop, key, clock) as peer:
        if (settings := peer.join()) is None:
            return
        computer = build_computer(TypeAdapter(FlightConfig).validate_python(settings))
        if (order := peer.await_order("connect")) is None:
            return
        if order[2:]:
            computer = build_computer(TypeAdapter(FlightConfig).validate_python(order[2]))
        with closing(SerialPort(port_url or order[1])) as port:
            # A full collection of all that was imported would take longer than a cycle may.
            gc.freeze()
            peer.client.send("ready")
            try:
                _fly(computer, peer, port, stop, before_crash)
            except LinkError as error:
                # The tap serves this port, and its death can show here before the simulator sees it.
                raise LinkError(f"its line to the board process broke: {error}") from None
            finally:
                disarm_bytes = computer.shut_down()
                with suppress(LinkError):
                    port.write(disarm_bytes)
            peer.client.send("stopped", len(disarm_bytes))


def _fly(
    computer: FlightComputer,
    peer: Peer,
    port: SerialPort,
    stop: StopRequest,
    before_crash: Callable[[], None],
) -> None:
    """Answer the simulator's cycles until it says stop."""
    busy_wait = BusyWait()
    for order in peer.orders():
        match order:
            case ("cycle", packet, requests, serial_count):
                peer.client.busy_wait = None if serial_count is None else busy_wait
                serial_in = (
                    port.read() if serial_count is None else read_exactly(port.read, serial_count, stop)
                )
                commands = [Request(*request) for request in requests]
                serial_out, telemetry, *reports = computer.step(sensor_packet(packet), serial_in, commands)
                port.write(serial_out if serial_count is None else serial_out + END_OF_CYCLE)
                peer.client.send("cycled", telemetry.packed(), *reports, serial_in, serial_out)
            case ("crash", serial_count):
                # Drain the line, since unread bytes reach the next process on some transports only.
                read_exactly(port.read, serial_count, stop)
                before_crash()
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
