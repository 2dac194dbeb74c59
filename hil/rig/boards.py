"""Checks that a real board can fly a scenario, and disarms it when the tap could not."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from typing import NamedTuple

from firmware_iface.bridge.core import HOST_MIN_ON_US, NAME_PREFIX
from firmware_iface.connection import Connection
from firmware_iface.errors import LinkError
from firmware_iface.port_identity import PortIdentity
from firmware_iface.protocol.messages import Capability, Identity
from firmware_iface.protocol.wiring import default_channels, wiring_problem
from firmware_iface.replugging import RepluggingPort
from flightsw.vehicle.layout import DEFAULT_LAYOUT, ThrusterLayout
from groundsim.textfile import InputError
from hil.boards.mapping import mapped_onto
from hil.boards.opening import BoardAddress, was_shut_by_bridge
from hil.errors import NeedsEmulatorError
from hil.rig.config import SHORTEST_QUEUE, BoardSettings
from hil.rig.faults import NEEDS_THE_EMULATOR, InjectedFault


class CheckedBoard(NamedTuple):
    """A board that answered before a run, with the identity by which its port can be recognised again."""

    address: BoardAddress
    identity: Identity
    port_identity: PortIdentity


def greet_board(address: BoardAddress) -> CheckedBoard:
    """Connect to a board, and leave it disarmed. Raises LinkError if none answers."""
    port = RepluggingPort(address.url, address.settings)
    with closing(Connection(port)) as connection:
        return CheckedBoard(address, connection.identity, port.identity)


def has_sense_lines(board: Identity) -> bool:
    return bool(board.capabilities & Capability.SENSED_EDGES)


def fitted_valves(
    board: Identity, named: Mapping[str, int] | None, layout: ThrusterLayout = DEFAULT_LAYOUT
) -> dict[str, int]:
    """The valves that a board file or the scenario names, or else as many as fit. Raises InputError."""
    if problem := board.valves.problem():
        raise InputError(f"the board ({board.name}) is unusable: {problem}")
    if not layout.is_point_mass:
        try:
            return mapped_onto(layout, board.valves, named)
        except ValueError as error:
            raise InputError(f"the board ({board.name}) {error}") from None
    if (valves := named or default_channels(board.valves)) is None:
        raise InputError(f"the board ({board.name}) numbers its valves in its own way; give a --board-file")
    if problem := wiring_problem(board.valves, valves):
        raise InputError(f"the board ({board.name}) {problem}")
    return dict(valves)


def incompatibility(board: Identity, settings: BoardSettings, baud: int | None = None) -> str | None:
    """Every reason why this board cannot fly a scenario that needs these settings, or None if it can."""
    problems = list(_mismatches(board, settings, baud))
    return f"the board ({board.name}) {'. It also '.join(problems)}" if problems else None


def _mismatches(board: Identity, settings: BoardSettings, baud: int | None) -> Iterator[str]:
    needed, min_on_s, max_on_s = settings.emulator, board.min_on_us / 1e6, board.max_on_us / 1e6
    body = settings.body
    on_times_us = body.on_times_us if body else ()
    too_short = [shortest_us < board.min_on_us for shortest_us, _ in on_times_us]
    too_long = [longest_us > board.max_on_us for _, longest_us in on_times_us]
    are_alike = len(set(on_times_us)) <= 1

    def options(key: str, value_s: float, are_beyond: list[bool]) -> str:
        tables = [f"thrusters[{number}]" for number, is_beyond in enumerate(are_beyond) if is_beyond]
        return " ".join(
            f"--set inspector.{table}.{key}={value_s}" for table in (["thruster"] if are_alike else tables)
        )

    if board.min_on_us > max(needed.min_on_us, HOST_MIN_ON_US) and board.name.startswith(NAME_PREFIX):
        yield (
            f"is on a line that is too slow for a pulse of {needed.min_on_us / 1e6:g} s, as one command "
            f"takes {min_on_s:g} s; raise the baud rate, or "
            + ("inspector.thruster.min_on_s" if are_alike else "each thruster's min_on_s")
        )
    elif board.min_on_us > needed.min_on_us:
        yield f"allows no pulse under {min_on_s:g} s; add {options('min_on_s', min_on_s, too_short)}"
    if board.max_on_us < needed.max_on_us:
        yield f"allows no pulse over {max_on_s:g} s; add {options('max_on_s', max_on_s, too_long)}"
    if not board.tick_us or needed.tick_us % board.tick_us:
        yield f"has a timer tick of {board.tick_us} µs; add --set board.tick_us={board.tick_us}"
    if board.max_watchdog_us < settings.watchdog_us:
        yield f"allows no watchdog time over {board.max_watchdog_us / 1e6:g} s; raise guidance.rate_hz"
    if board.horizon_us < settings.horizon_us:
        yield f"takes no pulse over {board.horizon_us / 1e6:g} s ahead; raise guidance.rate_hz"
    if board.queue_size < SHORTEST_QUEUE:
        yield f"has a queue of {board.queue_size}, and a flight needs {SHORTEST_QUEUE}"
    elif body and board.queue_size < body.frame_pulses:
        yield (
            f"has a queue of {board.queue_size}, and needs one of {body.frame_pulses}, "
            "as a control frame may fire every thruster in use"
        )
    if body and baud and baud < body.baud:
        yield (
            f"is on a line of {baud} baud, and needs {body.baud}, so that a control frame's "
            f"{body.frame_pulses} pulses reach it before they start; raise the baud rate"
        )


def check_injectable(faults: Iterable[InjectedFault], sticks_unseen: bool = False) -> None:
    """Raise if any of the faults needs the emulator. Call it for any other board.

    With `sticks_unseen`, the rig sticks valves itself, behind a board that has no sense lines.
    """
    for fault in faults:
        if fault.kind in NEEDS_THE_EMULATOR and not (sticks_unseen and fault.kind.startswith("valve")):
            raise NeedsEmulatorError(f"the fault {fault.kind} can be injected only into the emulator")


def disarm_directly(board: CheckedBoard) -> bool:
    """Disarm a board without the tap, and return whether it confirmed.

    The port's identity is checked first, because after an unplug its name may lead to another board.
    """
    if was_shut_by_bridge(board.address):
        return True
    with suppress(LinkError):
        if board.port_identity.is_unchanged():
            port = RepluggingPort(board.address.url, board.address.settings)
            with closing(Connection(port, timeout_s=0.5)) as connection:
                return connection.make_safe()
    return False


def describe_safety(is_safe: bool) -> str:
    return (
        "The board is disarmed"
        if is_safe
        else "The board did not confirm the disarm, so check its valves or shut off the supply"
    )
