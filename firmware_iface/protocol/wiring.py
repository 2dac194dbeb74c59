"""Which channel of a board each of the vehicle's valves is wired to."""

from collections.abc import Iterable, Mapping, Sequence

from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import VALVE_NAMES
from firmware_iface.protocol.valve_table import ValveTable

# The name of every isolation valve ends so, behind the name of its feed.
ISOLATION_SUFFIX = "-isolation"


class Wiring:
    """Translates between the vehicle's valve numbers and the board's, which are called channels.

    `channels` has each valve's channel, or None for a valve that is not fitted.
    """

    def __init__(self, channels: Sequence[int | None]) -> None:
        self.channels = tuple(channels)
        self._is_one_to_one = self.channels == tuple(range(len(channels)))
        self._valves = {channel: valve for valve, channel in enumerate(channels) if channel is not None}

    def channel_of(self, valve: int) -> int:
        channel = self.channels[valve]
        assert channel is not None, "a valve that is not fitted has no channel"
        return channel

    def valve_on(self, channel: int) -> int | None:
        return self._valves.get(channel)

    def vehicle_mask(self, channel_mask: int) -> int:
        if self._is_one_to_one:
            return channel_mask & (1 << len(self.channels)) - 1
        return sum(1 << valve for channel, valve in self._valves.items() if channel_mask >> channel & 1)

    def vehicle_edges(self, edges: Iterable[Edge]) -> list[Edge]:
        """Those of a channel with nothing on it are left out."""
        valves = self._valves
        return [Edge(us, valves[channel], is_open) for us, channel, is_open in edges if channel in valves]


def default_channels(table: ValveTable) -> dict[str, int] | None:
    """Version 1's valve names with their channels, or None if this board numbers its valves otherwise."""
    return dict(zip(VALVE_NAMES, range(len(table)), strict=False)) if table.fits_version_1 else None


def named_channels(table: ValveTable, valves: Mapping[str, int] | None = None) -> dict[str, int]:
    """The valves that a user may name: those of the board file, or else every one of the board's."""
    numbered = {
        f"{channel}{'' if table.is_thruster(channel) else ISOLATION_SUFFIX}": channel
        for channel in range(len(table))
    }
    return dict(valves or default_channels(table) or numbered)


def wiring_problem(table: ValveTable, valves: Mapping[str, int]) -> str | None:
    """Why a board with this table cannot drive these valves on these channels, or None if it can."""
    for name, channel in valves.items():
        if channel >= len(table):
            return f"has {len(table)} valves, so it has no channel {channel} for {name}"
        if name.endswith(ISOLATION_SUFFIX) and table.is_thruster(channel):
            return f"can only pulse its channel {channel}, so that cannot hold {name} open"
        if not name.endswith(ISOLATION_SUFFIX) and not table.is_thruster(channel):
            return f"has an isolation valve on channel {channel}, so that cannot pulse {name}"
    return None
