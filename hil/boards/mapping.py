"""Maps a rigid body's valves onto a board's channels, and checks that each of its feeds can be shut."""

from collections.abc import Mapping

from firmware_iface.protocol.valve_table import ValveTable
from firmware_iface.protocol.wiring import wiring_problem
from flightsw.board.feeds import isolation_masks
from flightsw.vehicle.layout import ThrusterLayout


def mapped_onto(layout: ThrusterLayout, table: ValveTable, named: Mapping[str, int] | None) -> dict[str, int]:
    """Each fitted valve's channel: as `named`, or else in order.

    Raises ValueError with words that follow the board's name.
    """
    valves = dict(named or _in_order(layout, table))
    if problem := wiring_problem(table, valves):
        raise ValueError(problem)
    if problem := _feed_problem(layout.wired_to(valves), table):
        raise ValueError(f"{problem}; {'change the wiring' if named else 'give a --board-file'}")
    return valves


def _in_order(layout: ThrusterLayout, table: ValveTable) -> dict[str, int]:
    """A feed's isolation valve is the one that the board has before the first of its thrusters."""
    if len(layout.thrusters) > len(table.thruster_valves):
        raise ValueError(
            f"has {len(table.thruster_valves)} thruster valves, and the vehicle has {len(layout.thrusters)} "
            "thrusters; use a board with more, or give a --board-file that names those that are fitted"
        )
    channels = dict(zip(layout.thruster_valves, table.thruster_valves, strict=False))
    valves = {layout.valve_names[valve]: channel for valve, channel in channels.items()}
    for valve, channel in channels.items():
        if layout.thrusters[valve].feed and (before := table.isolation_valve_of(channel)) is not None:
            valves.setdefault(layout.valve_names[len(layout.thrusters) + layout.feed_of(valve)], before)
    return valves


def _feed_problem(layout: ThrusterLayout, table: ValveTable) -> str | None:
    """The flight software switches all of a feed's isolation outputs together, so no other may need one."""
    masks, names, wiring = isolation_masks(layout, table), layout.valve_names, layout.wiring
    for valve in filter(layout.is_fitted, layout.thruster_valves):
        before = table.isolation_valve_of(wiring.channel_of(valve))
        if before is None and layout.isolation_valve_of(valve) is not None:
            return (
                f"has no isolation valve before channel {wiring.channel_of(valve)}, "
                f"so shutting feed {layout.thrusters[valve].feed} would not shut off {names[valve]}"
            )
        for feed, name in enumerate(layout.feeds):
            is_shut_apart = feed != layout.feed_of(valve) and layout.is_fitted(len(layout.thrusters) + feed)
            if is_shut_apart and before is not None and masks[feed] >> before & 1:
                return (
                    f"feeds {names[valve]} through its isolation valve {before}, which feed {name} also "
                    "needs, so that feed could not be shut alone"
                )
    return None
