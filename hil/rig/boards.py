"""Opens, checks and disarms the board that `--board` names: the emulator, QEMU, or a port."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import NamedTuple

from firmware_iface.connection import Connection
from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.errors import LinkError
from firmware_iface.firmware.qemu import serve_qemu
from firmware_iface.port_identity import PortIdentity
from firmware_iface.protocol.messages import Identity
from firmware_iface.replugging import RepluggingPort
from groundsim.textfile import InputError
from hil.errors import NeedsEmulatorError
from hil.rig.faults import NEEDS_THE_EMULATOR, InjectedFault

EMULATOR = "emulator"
QEMU = "qemu"


def is_hardware(board: str) -> bool:
    return board.lower() not in (EMULATOR, QEMU)


@contextmanager
def board_url(board: str) -> Iterator[str | None]:
    """Give the board's port, starting QEMU if need be. The emulator gives None: the caller sets it up."""
    if board.lower() == QEMU:
        with serve_qemu() as url:
            yield url
    else:
        yield board if is_hardware(board) else None


def incompatibility(board: Identity, needed: EmulatorConfig) -> str | None:
    """Why this board cannot fly a scenario that needs these settings, or None if it can."""
    valve_count = len(needed.open_delays_us)  # there is a delay for each valve of the layout
    if board.valve_count != valve_count:
        problem = f"has {board.valve_count} valves, not {valve_count}"
    elif board.min_on_us > needed.min_on_us:
        problem = f"allows no pulse under {board.min_on_us / 1e6:g} s; raise inspector.thruster.min_on_s"
    elif board.max_on_us < needed.max_on_us:
        problem = f"allows no pulse over {board.max_on_us / 1e6:g} s; lower inspector.thruster.max_on_s"
    elif not board.tick_us or needed.tick_us % board.tick_us:
        problem = f"has a timer tick of {board.tick_us} µs; set board.tick_us to that"
    else:
        return None
    return f"the board ({board.name}) {problem}"


def check_injectable(faults: Iterable[InjectedFault]) -> None:
    """Raise if any of the faults needs the emulator. Call it for any other board."""
    for fault in faults:
        if fault.kind in NEEDS_THE_EMULATOR:
            raise NeedsEmulatorError(f"the fault {fault.kind} can be injected only into the emulator")


class CheckedBoard(NamedTuple):
    """A board that answered before a run, with the identity by which its port can be recognised again."""

    url: str
    baud: int
    port_identity: PortIdentity


def check_board(url: str, baud: int, needed: EmulatorConfig) -> CheckedBoard:
    """Connect to a board. Raises LinkError if none answers, and InputError if it is incompatible."""
    port = RepluggingPort(url, baud)
    with closing(Connection(port)) as connection:
        if problem := incompatibility(connection.identity, needed):
            raise InputError(problem)
    return CheckedBoard(url, baud, port.identity)


def disarm_directly(board: CheckedBoard) -> bool:
    """Disarm a board without the tap, and return whether it confirmed.

    The port's identity is checked first, because after an unplug its name may lead to another board.
    """
    with suppress(LinkError):
        if board.port_identity.is_unchanged():
            with closing(Connection(RepluggingPort(board.url, board.baud), timeout_s=0.5)) as connection:
                return connection.make_safe()
    return False


def describe_safety(is_safe: bool) -> str:
    return "The board is disarmed" if is_safe else "The board did not confirm the disarm"
