"""The valves that a bench run may move, with their names."""

from collections.abc import Iterable, Mapping

from firmware_iface.protocol.valve_table import MOST_VALVES, ValveTable
from firmware_iface.protocol.wiring import ISOLATION_SUFFIX, named_channels


class ValvesUnderTest:
    """The valves that a board file names, or else all of the board's. Numbers are the board's own.

    A board fires no valve while the isolation output before it is off. As in a flight, such an output is
    switched on even if the file does not name it. `feeds` includes those, and `isolation` does not.
    """

    def __init__(self, table: ValveTable, named: Mapping[str, int] | None) -> None:
        self.table = table
        self.channels = named_channels(table, named)
        self._names = {channel: name for name, channel in self.channels.items()}
        self.thrusters = [valve for valve in table.thruster_valves if valve in self._names]
        self.isolation = [valve for valve in table.isolation_valves if valve in self._names]
        self.feeds = self.feeds_of(self.thrusters)
        self.mask = mask_of(self._names)

    def name(self, valve: int) -> str:
        return self._names.get(valve) or f"channel {valve}{ISOLATION_SUFFIX * (valve in self.feeds)}"

    def names_in(self, valve_mask: int) -> list[str]:
        return [self.name(valve) for valve in range(MOST_VALVES) if valve_mask >> valve & 1]

    def feeds_of(self, thrusters: Iterable[int]) -> list[int]:
        """The isolation outputs that must be on for these thruster valves to fire."""
        return sorted(
            {feed for valve in thrusters if (feed := self.table.isolation_valve_of(valve)) is not None}
        )

    def behind(self, feed: int) -> list[int]:
        return [valve for valve in self.thrusters if self.table.isolation_valve_of(valve) == feed]

    def branch(self, isolation_valve: int) -> int:
        """Its number in SetIsolation."""
        return self.table.isolation_valves.index(isolation_valve)


def mask_of(valves: Iterable[int]) -> int:
    return sum(1 << valve for valve in set(valves))
