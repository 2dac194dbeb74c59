"""A whole console session: open the board, take commands, and leave the board safe however that ends."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from firmware_iface.connection import BoardPort, Connection
from firmware_iface.errors import LinkError
from firmware_iface.protocol.wiring import wiring_problem
from firmware_iface.replugging import RepluggingPort
from firmware_iface.timing import WALL_CLOCK, Clock
from groundsim.textfile import InputError
from hil.boards.opening import BoardChoice, serve_board
from hil.console.control import HandControl
from hil.console.describing import describe_board
from hil.console.dialogue import Dialogue, describe_shutting
from hil.console.inbox import Inbox
from hil.console.lines import LineSource
from hil.rig.stopping import stop_on_signals

# Each signal that would end the process becomes a request, so that none can interrupt the disarm.
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
# A command and its answer, with a heartbeat's answer before them, at ten bits a byte.
_ROUND_TRIP_BITS = 1200
# A bridge may answer only once its device has.
_BRIDGE_ROUND_TRIP_S = 0.2


@dataclass(frozen=True)
class ConsoleOptions:
    """The settings of a console, as `flyaround console` takes them."""

    board: BoardChoice
    max_pulse_s: float
    idle_s: float


class ConsoleEnding(NamedTuple):
    """How a console ended. `is_shut` means that the board confirmed the disarm, with no valve open."""

    is_shut: bool
    was_interrupted: bool


def run_console(
    options: ConsoleOptions, lines: LineSource, say: Callable[[str], None], prompt: Callable[[bool], None]
) -> ConsoleEnding:
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals(_ENDING_SIGNALS))
        port, clock = stack.enter_context(open_board(options.board))
        round_trip_s = _BRIDGE_ROUND_TRIP_S if options.board.is_bridged else _ROUND_TRIP_BITS / port.baud
        board = Connection(port, clock, round_trip_s=round_trip_s)
        stack.enter_context(closing(port))
        if problem := board.identity.valves.problem():
            raise LinkError(f"the board on {options.board.board} cannot be used: {problem}")
        if problem := wiring_problem(board.identity.valves, options.board.valves or {}):
            raise InputError(
                f"{options.board.source or '--scenario'}: the board on {options.board.board} {problem}"
            )
        control = HandControl(
            board, options.board.valves_on(board.identity), round(options.max_pulse_s * 1e6)
        )
        try:
            say(describe_board(control, options.board.board))
            Dialogue(control, Inbox(lines, clock), stop, options.idle_s, say, prompt).run()
        finally:
            text, is_shut = describe_shutting(control, control.disarm(), "Disarmed")
            # After a hang-up or a closed pipe, nobody is left to tell.
            with suppress(OSError):
                say(text)
    return ConsoleEnding(is_shut, stop.reason is not None)


@contextmanager
def open_board(choice: BoardChoice) -> Iterator[tuple[BoardPort, Clock]]:
    """The port of the chosen board, and the clock that it runs on."""
    with serve_board(choice) as address:
        yield RepluggingPort(address.url, address.settings), WALL_CLOCK
