"""Which valves a board has, and which isolation valve feeds each thruster valve."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

MOST_VALVES = 32
# The entries of a table that are not the number of an isolation valve.
NO_FEED = 255
IS_ISOLATION = 254

_VERSION_1_FEEDS = (12,) * 6 + (13,) * 6 + (IS_ISOLATION,) * 2


@dataclass(frozen=True)
class ValveTable:
    """A board's valves, by the board's own numbers.

    `feeds` has an entry for each valve: the number of its isolation valve, NO_FEED or IS_ISOLATION.
    """

    feeds: tuple[int, ...] = _VERSION_1_FEEDS

    @classmethod
    def of_version_1(cls, count: int) -> Self:
        """The first `count` of version 1's fourteen valves. A thruster whose feed is cut off has none."""
        kept = _VERSION_1_FEEDS[:count]
        return cls(tuple(feed if feed < count or feed == IS_ISOLATION else NO_FEED for feed in kept))

    def __len__(self) -> int:
        return len(self.feeds)

    @property
    def fits_version_1(self) -> bool:
        return self == ValveTable.of_version_1(len(self))

    @cached_property
    def thruster_valves(self) -> tuple[int, ...]:
        return tuple(valve for valve, feed in enumerate(self.feeds) if feed != IS_ISOLATION)

    @cached_property
    def isolation_valves(self) -> tuple[int, ...]:
        """A valve's place here is its `branch` in SetIsolation."""
        return tuple(valve for valve, feed in enumerate(self.feeds) if feed == IS_ISOLATION)

    @cached_property
    def thruster_mask(self) -> int:
        return sum(1 << valve for valve in self.thruster_valves)

    def is_thruster(self, valve: int) -> bool:
        return valve in self.thruster_valves

    def isolation_valve_of(self, valve: int) -> int | None:
        return self.feeds[valve] if self.feeds[valve] in self.isolation_valves else None

    def mask_behind(self, isolation_valve: int) -> int:
        """The thruster valves that it feeds, with a bit for each."""
        return sum(1 << valve for valve, feed in enumerate(self.feeds) if feed == isolation_valve)

    def problem(self) -> str | None:
        """What is wrong with a table that a board has sent, if anything is."""
        if not self.thruster_valves:
            return "it has no thruster valve"
        for valve in self.thruster_valves:
            if self.feeds[valve] not in (NO_FEED, *self.isolation_valves):
                return f"valve {valve} is fed by {self.feeds[valve]}, which is no isolation valve"
        return None
