"""The flight software's process: a shell that adds ZeroMQ and a serial port to the flight computer."""

import gc
import os
import signal
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from pydantic import TypeAdapter

from firmware_iface.errors import LinkError
from firmware_iface.port import SerialPort
from firmware_iface.timing import WALL_CLOCK, Clock
from flightsw.commanding.messages import Request
from flightsw.computer import FlightComputer
from flightsw.config import FlightConfig, OwnSoftwareConfig
from flightsw.messages import sensor_packet
from groundsim.links.busy_wait import BusyWait
from groundsim.links.keys import ClientKey
from hil.errors import RigError
from hil.own_software.building import build_computer
from hil.rig.linked.peer import END_OF_CYCLE, Peer, joined_as, read_exactly
from hil.rig.stopping import StopRequest


@dataclass
class _Simulator:
    """What the simulator's messages have shown of it."""

    is_real_time: bool = False
    takes_progress: bool = False


def run_flight(
    address: str,
    stop: StopRequest,
    port_url: str | None = None,
    before_crash: Callable[[], None] = lambda: None,
    key: ClientKey | None = None,
    clock: Clock = WALL_CLOCK,
    own_software: OwnSoftwareConfig | None = None,
    trusts_simulator: bool = False,
) -> None:
    """Run the flight software for one run.

    `port_url` replaces the tap's name for its port, which is valid only on the tap's machine. `before_crash`
    is called before an injected crash kills the process. A scenario with own flight software is flown with
    `own_software`. What the simulator names is run only if one `trusts_simulator`, as its supervisor does.
    """
    simulator = _Simulator()

    def computer_for(settings: object) -> FlightComputer:
        config = TypeAdapter(FlightConfig).validate_python(settings)
        if not trusts_simulator:
            config = _with_own_software(config, own_software)
        return build_computer(config, lambda: stop.reason is not None, lambda: simulator.is_real_time)

    with joined_as("flight", address, stop, key, clock) as peer:
        if (settings := peer.join()) is None:
            return
        computer = computer_for(settings)
        # A simulator of release 0.1 lacks this setting, and refuses the longer telemetry.
        simulator.takes_progress = "own_software" in settings
        if (order := peer.await_order("connect")) is None:
            return
        if order[2:]:
            computer = computer_for(order[2])
        with closing(computer), closing(SerialPort(port_url or order[1])) as port:
            # A full collection of all that was imported would take longer than a cycle may.
            gc.freeze()
            peer.client.send("ready")
            try:
                _fly(computer, peer, port, stop, before_crash, simulator)
            except LinkError as error:
                # The tap serves this port, and its death can show here before the simulator sees it.
                raise LinkError(f"its line to the board process broke: {error}") from None
            finally:
                disarm_bytes = computer.shut_down()
                with suppress(LinkError):
                    port.write(disarm_bytes)
            peer.client.send("stopped", len(disarm_bytes))


def _with_own_software(config: FlightConfig, ours: OwnSoftwareConfig | None) -> FlightConfig:
    """The settings with the software that this process's user has named, in place of the simulator's."""
    if config.own_software and not ours:
        raise RigError(
            "the scenario has [flight_software], and a flight process runs only what its own user names; "
            "start it with --own-software SCENARIO"
        )
    if ours and not config.own_software:
        raise RigError("--own-software was given, but the simulator's scenario has no [flight_software]")
    if not (ours and (theirs := config.own_software)):
        return config
    chosen = replace(theirs, command=ours.command, python_class=ours.python_class, folder=ours.folder)
    return replace(config, own_software=chosen)


def _fly(
    computer: FlightComputer,
    peer: Peer,
    port: SerialPort,
    stop: StopRequest,
    before_crash: Callable[[], None],
    simulator: _Simulator,
) -> None:
    """Answer the simulator's cycles until it says stop."""
    busy_wait = BusyWait()
    for order in peer.orders():
        match order:
            case ("cycle", packet, requests, serial_count):
                simulator.is_real_time = serial_count is None
                peer.client.busy_wait = None if serial_count is None else busy_wait
                serial_in = (
                    port.read() if serial_count is None else read_exactly(port.read, serial_count, stop)
                )
                commands = [Request(*request) for request in requests]
                serial_out, telemetry, *reports = computer.step(sensor_packet(packet), serial_in, commands)
                port.write(serial_out if serial_count is None else serial_out + END_OF_CYCLE)
                estimates = [computer.own_estimates] if computer.own_estimates else []
                sample = telemetry if simulator.takes_progress else telemetry.packed()
                peer.client.send("cycled", sample, *reports, serial_in, serial_out, *estimates)
            case ("crash", serial_count):
                # Drain the line, since unread bytes reach the next process on some transports only.
                read_exactly(port.read, serial_count, stop)
                before_crash()
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
