"""The tap's process: it serves the serial line to the flight software, with the board behind it."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace

from pydantic import TypeAdapter

from firmware_iface.connection import Connection
from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.replugging import RepluggingPort
from firmware_iface.serving import LiveEmulator, serving
from firmware_iface.timing import WALL_CLOCK, Clock
from firmware_iface.virtual_port import Transport, VirtualPort, open_virtual_port
from flightsw.vehicle.layout import DEFAULT_LAYOUT
from groundsim.links.keys import ClientKey
from groundsim.textfile import InputError
from hil.boards.opening import BoardAddress
from hil.boards.valve_names import named_as_in
from hil.errors import RigError
from hil.rig.boards import fitted_valves, has_sense_lines, incompatibility
from hil.rig.config import BoardSettings
from hil.rig.faults import InjectedFault
from hil.rig.linked.peer import END_OF_CYCLE, Peer, joined_as, read_exactly
from hil.rig.linked.relay import Relay
from hil.rig.stopping import StopRequest
from hil.rig.tap import SteppedBoard


def run_board(
    address: str,
    stop: StopRequest,
    transport: Transport = "auto",
    board: BoardAddress | None = None,
    valves: Mapping[str, int] | None = None,
    idle_emulator: EmulatorConfig | None = None,
    announce: Callable[[str], None] = lambda url: None,
    key: ClientKey | None = None,
    clock: Clock = WALL_CLOCK,
) -> bool:
    """Run the tap for one run, and return whether the board was left safe.

    `board` is None for the emulator. `valves` are those of a board file, which the simulator may not know.
    `idle_emulator` answers on the serial line until a simulator is found.
    """
    with ExitStack() as stack:
        peer = stack.enter_context(joined_as("board", address, stop, key, clock))
        line = RepluggingPort(board.url, board.settings, clock) if board else None
        real = stack.enter_context(closing(Connection(line, clock))) if line else None
        port = stack.enter_context(closing(open_virtual_port(transport)))
        announce(port.url)
        with serving(LiveEmulator(idle_emulator), port) if idle_emulator else nullcontext():
            welcome = peer.join()
        if welcome is None:
            return True
        settings = TypeAdapter(BoardSettings).validate_python(welcome)
        differences = _differences(settings, real, board.settings.baud if board else None, valves)
        peer.client.send("ready", port.url, real is not None, *differences)
        if (order := peer.await_order("start")) is None:
            peer.client.send("stopped", True, {})
            return True
        settings = TypeAdapter(BoardSettings).validate_python(order[2]) if order[2:] else settings
        if idle_emulator:
            settings = replace(settings, emulator=replace(settings.emulator, defect=idle_emulator.defect))
        if not order[1]:
            return _run_in_lock_step(peer, port, settings, stop)
        return Relay(peer, port, line or LiveEmulator(settings.emulator, clock), settings, board).run()


def _differences(
    settings: BoardSettings, real: Connection | None, baud: int | None, valves: Mapping[str, int] | None
) -> list[object]:
    """The last items of `ready`. Raises RigError if the board cannot fly.

    They are the fitted valves, if the simulator expects others, and for a rigid body on a real board whether
    that has sense lines.
    """
    layout = settings.body.layout if settings.body else DEFAULT_LAYOUT
    expected = replace(layout, channels=settings.channels).fitted_channels
    try:
        valves = valves and named_as_in(layout, valves)
    except ValueError as error:
        raise RigError(f"the board file does not suit the simulator's vehicle: {error}") from None
    if real:
        if problem := incompatibility(real.identity, settings, baud):
            raise RigError(problem)
        is_chosen = bool(layout.channels) or expected != layout.fitted_channels
        try:
            valves = fitted_valves(real.identity, valves or (expected if is_chosen else None), layout)
        except InputError as error:
            raise RigError(str(error)) from None
    others = valves if valves and valves != expected else {}
    if real and settings.body:
        return [others, has_sense_lines(real.identity)]
    return [others] if others else []


def _run_in_lock_step(peer: Peer, port: VirtualPort, settings: BoardSettings, stop: StopRequest) -> bool:
    """Step the emulated board on mission time, and return whether it was left safe.

    The flight software's bytes start each cycle, which saves a message from the simulator.
    """
    board, received, disarm_bytes = SteppedBoard(settings), b"", b""
    until_us = settings.start_us + settings.period_us
    for order in peer.orders(beside=port.fileno):
        match order:
            case ("idle",):
                received += port.read()
                if received.endswith(END_OF_CYCLE):
                    traffic, to_host = board.cycle(received.removesuffix(END_OF_CYCLE), until_us)
                    port.write(to_host)
                    peer.client.send("traffic", *traffic, len(to_host))
                    received, until_us = b"", until_us + settings.period_us
            case ("cycle",):  # there is no flight software
                peer.client.send("traffic", *board.cycle(b"", until_us)[0], 0)
                until_us += settings.period_us
            case ("fault", fault):
                board.line_faults.add(InjectedFault(*fault))
                peer.client.send("noted")
            case ("until", until_us):
                peer.client.send("noted")
            case ("farewell", serial_count):
                disarm_bytes = received + read_exactly(port.read, serial_count - len(received), stop)
    for traffic in board.shut_down(disarm_bytes):
        peer.client.send("traffic", *traffic)
    peer.client.send("stopped", board.tap.board.is_safe, {})
    return board.tap.board.is_safe
