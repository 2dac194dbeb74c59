"""The console's descriptions of the board, its status and its edges."""

from collections.abc import Iterator, Sequence

from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import BoardState, Status
from hil.console.control import HandControl

_STATES: dict[int, str] = {BoardState.ARMED: "ARMED", BoardState.WATCHDOG: "disarmed by its watchdog"}


def describe_board(control: HandControl, given_as: str) -> str:
    identity = control.identity
    serial = f", serial number {identity.serial_number}" if identity.serial_number else ""
    return (
        f"{identity.name} on {given_as}{serial}: disarmed.\n"
        f"Valves {' '.join(control.thrusters)}. Pulses of {control.min_pulse_us / 1e3:g} ms "
        f"to {control.max_pulse_us / 1e6:g} s. Type `help` for the commands."
    )


def describe_valves(control: HandControl) -> Iterator[str]:
    for name, channel in control.channels.items():
        if not control.table.is_thruster(channel):
            role = "opened for the pulses that it feeds"
        elif (feed := control.table.isolation_valve_of(channel)) is None:
            role = "no isolation valve"
        else:
            role = f"fed by {control.name_of(feed)}"
        yield f"{name:<14} channel {channel:<3} {role}"


def describe_status(control: HandControl, status: Status) -> str:
    is_sensed = control.board.link.board.is_sensed
    sensed = (
        f"sensed open: {control.names_in(status.sensed_mask) or 'none'}" if is_sensed else "no sense lines"
    )
    damaged = status.malformed_frames + status.bad_checksums + status.oversized_frames
    return (
        f"The board is {_STATES.get(status.state, 'disarmed')}; "
        f"{'may be open' if control.is_bridged and not status.armed else 'driven open'}: "
        f"{control.names_in(status.driven_mask) or 'none'}; {sensed}.\n"
        f"Up {status.time_us / 1e6:.1f} s, boot {status.boot_count}, {status.queued_pulses} pulses queued, "
        f"{status.edge_count} edges, {damaged} damaged frames."
    )


def describe_edges(control: HandControl, edges: Sequence[Edge], start_us: int | None) -> Iterator[str]:
    """A line for each edge, timed from a pulse's commanded start, or else from the board's boot."""
    opened_us: dict[int, int] = {}
    for time_us, valve, is_open in sorted(edges, key=lambda edge: edge.time_us):
        when = f"{time_us / 1e6:.6f} s" if start_us is None else f"{(time_us - start_us) / 1e3:+.1f} ms"
        text = f"  {control.name_of(valve)} {'opened' if is_open else 'closed'} at {when}"
        if is_open:
            opened_us[valve] = time_us
        elif valve in opened_us:
            text += f", open for {(time_us - opened_us.pop(valve)) / 1e3:.1f} ms"
        yield text
