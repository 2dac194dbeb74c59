"""Which thrusters a vehicle has, where each sits and pushes, and which isolation valve feeds it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NewType, Self

from firmware_iface.protocol.valve_table import IS_ISOLATION, NO_FEED, ValveTable
from firmware_iface.protocol.wiring import ISOLATION_SUFFIX, Wiring
from flightsw.units import Vector

# A physical valve, by its number on the vehicle: first the thrusters' valves, and then the isolation valves.
Valve = NewType("Valve", int)


class Direction(IntEnum):
    """A way in which guidance can want to push, along one axis."""

    PLUS_X = 0
    MINUS_X = 1
    PLUS_Y = 2
    MINUS_Y = 3
    PLUS_Z = 4
    MINUS_Z = 5

    @staticmethod
    def along(axis: int, sign: float) -> "Direction":
        return DIRECTIONS[2 * axis + int(sign < 0)]

    @property
    def axis(self) -> int:
        return self // 2

    @property
    def opposite(self) -> "Direction":
        return DIRECTIONS[self ^ 1]

    @property
    def label(self) -> str:
        return "+-"[self % 2] + "xyz"[self.axis]

    @property
    def unit(self) -> Vector:
        return UNIT_VECTORS[self]


DIRECTIONS = tuple(Direction)
UNIT_VECTORS: tuple[Vector, ...] = (
    (1.0, 0.0, 0.0),
    (-1.0, 0.0, 0.0),
    (0.0, 1.0, 0.0),
    (0.0, -1.0, 0.0),
    (0.0, 0.0, 1.0),
    (0.0, 0.0, -1.0),
)


@dataclass(frozen=True)
class MountedThruster:
    """One thruster of a layout, in body axes. `direction` is its push on the vehicle.

    `feed` names its branch, and is None if no isolation valve stands before it.
    """

    name: str
    direction: Vector
    feed: str | None
    position_m: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class ThrusterLayout:
    """A vehicle's thrusters, in the order of their valves.

    On a point mass, each thruster must push along a body axis, and each way needs a thruster.
    `channels` has the board's number for each valve, or None for one that is not fitted. If it is empty,
    every valve is fitted, and has the same number on the board.
    """

    thrusters: tuple[MountedThruster, ...]
    channels: tuple[int | None, ...] = ()
    is_point_mass: bool = True

    def __post_init__(self) -> None:
        if len(set(self.valve_names)) < len(self.valve_names):
            raise ValueError("two valves have the same name")
        if not self.is_point_mass:
            return
        for thruster in self.thrusters:
            if thruster.direction not in UNIT_VECTORS:
                raise ValueError(f"thruster {thruster.name} does not push along a body axis")
        for direction in DIRECTIONS:
            if not self.valves_for(direction):
                raise ValueError(f"no thruster pushes along {direction.label}")

    @cached_property
    def feeds(self) -> tuple[str, ...]:
        """The branches. Each has one isolation valve, and a feed's number is its place here."""
        return tuple(dict.fromkeys(thruster.feed for thruster in self.thrusters if thruster.feed))

    @cached_property
    def valve_names(self) -> tuple[str, ...]:
        return (*(each.name for each in self.thrusters), *(feed + ISOLATION_SUFFIX for feed in self.feeds))

    @cached_property
    def thruster_valves(self) -> tuple[Valve, ...]:
        return tuple(map(Valve, range(len(self.thrusters))))

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.channels or range(len(self.valve_names)))

    @property
    def fitted_channels(self) -> dict[str, int]:
        """The name and the channel of each valve that is fitted."""
        pairs = zip(self.valve_names, self.wiring.channels, strict=True)
        return {name: channel for name, channel in pairs if channel is not None}

    def wired_to(self, channels: Mapping[str, int]) -> Self:
        """The same vehicle with only the named valves fitted, on these channels."""
        return replace(self, channels=tuple(map(channels.get, self.valve_names)))

    def valve_table(self) -> ValveTable:
        """The table of a board that was made for this wiring."""
        wiring, feeds = self.wiring, [NO_FEED] * (max(self.fitted_channels.values()) + 1)
        for valve in filter(self.is_fitted, range(len(self.valve_names))):
            if not self.is_thruster(valve):
                feeds[wiring.channel_of(valve)] = IS_ISOLATION
            elif (isolation_valve := self.isolation_valve_of(valve)) is not None:
                feeds[wiring.channel_of(valve)] = wiring.channel_of(isolation_valve)
        return ValveTable(tuple(feeds))

    def is_fitted(self, valve: int) -> bool:
        return self.wiring.channels[valve] is not None

    def fitted_valves_for(self, direction: Direction) -> list[Valve]:
        return list(filter(self.is_fitted, self.valves_for(direction)))

    def is_thruster(self, valve: int) -> bool:
        return 0 <= valve < len(self.thrusters)

    def valve_named(self, name: str) -> Valve:
        return Valve(self.valve_names.index(name))

    def direction_of(self, valve: int) -> Direction:
        return DIRECTIONS[UNIT_VECTORS.index(self.thrusters[valve].direction)]

    def valves_for(self, direction: Direction) -> list[Valve]:
        return [valve for valve in self.thruster_valves if self.direction_of(valve) is direction]

    def feed_of(self, valve: int) -> int:
        """The number of the feed that a thruster's valve is on, or that an isolation valve opens.

        The thrusters that have no feed share the number after the last feed's.
        """
        if self.is_thruster(valve):
            return (*self.feeds, None).index(self.thrusters[valve].feed)
        return valve - len(self.thrusters)

    def isolation_valve_of(self, valve: int) -> Valve | None:
        """None if it is not fitted. The thruster is then always fed."""
        isolation_valve = Valve(len(self.thrusters) + self.feed_of(valve))
        is_fitted = isolation_valve < len(self.valve_names) and self.is_fitted(isolation_valve)
        return isolation_valve if is_fitted else None


# Two redundant branches, each with a thruster for every direction.
DEFAULT_LAYOUT = ThrusterLayout(
    tuple(MountedThruster(feed + way.label, way.unit, feed) for feed in "AB" for way in DIRECTIONS)
)
