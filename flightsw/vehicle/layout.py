"""Which thrusters a vehicle has, which way each pushes, and which isolation valve feeds it."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NewType

from flightsw.units import Vector

# A physical valve, by its number on the board: first the thrusters' valves, and then the isolation valves.
Valve = NewType("Valve", int)


class Direction(IntEnum):
    """A way in which guidance can want to push, along one body axis."""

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
    """One thruster of a layout. `direction` is its push on the vehicle, and `feed` names its branch."""

    name: str
    direction: Vector
    feed: str


@dataclass(frozen=True)
class ThrusterLayout:
    """A vehicle's thrusters, in the order of their valves. All are of the vehicle's one type of thruster.

    The vehicle is a point mass, so each thruster must push along a body axis, and each way needs a thruster.
    """

    thrusters: tuple[MountedThruster, ...]

    def __post_init__(self) -> None:
        for thruster in self.thrusters:
            if thruster.direction not in UNIT_VECTORS:
                raise ValueError(f"thruster {thruster.name} does not push along a body axis")
        for direction in DIRECTIONS:
            if not self.valves_for(direction):
                raise ValueError(f"no thruster pushes along {direction.label}")
        if len(set(self.valve_names)) < len(self.valve_names):
            raise ValueError("two valves have the same name")

    @cached_property
    def feeds(self) -> tuple[str, ...]:
        """The branches. Each has one isolation valve, and a feed's number is its place here."""
        return tuple(dict.fromkeys(thruster.feed for thruster in self.thrusters))

    @cached_property
    def valve_names(self) -> tuple[str, ...]:
        return (*(each.name for each in self.thrusters), *(f"{feed}-isolation" for feed in self.feeds))

    @cached_property
    def thruster_valves(self) -> tuple[Valve, ...]:
        return tuple(map(Valve, range(len(self.thrusters))))

    def is_thruster(self, valve: int) -> bool:
        return 0 <= valve < len(self.thrusters)

    def valve_named(self, name: str) -> Valve:
        return Valve(self.valve_names.index(name))

    def direction_of(self, valve: int) -> Direction:
        return DIRECTIONS[UNIT_VECTORS.index(self.thrusters[valve].direction)]

    def valves_for(self, direction: Direction) -> list[Valve]:
        return [valve for valve in self.thruster_valves if self.direction_of(valve) is direction]

    def feed_of(self, valve: int) -> int:
        """The number of the feed that a thruster's valve is on, or that an isolation valve opens."""
        if self.is_thruster(valve):
            return self.feeds.index(self.thrusters[valve].feed)
        return valve - len(self.thrusters)

    def isolation_valve_of(self, valve: int) -> Valve:
        return Valve(len(self.thrusters) + self.feed_of(valve))


# Two redundant branches, each with a thruster for every direction.
DEFAULT_LAYOUT = ThrusterLayout(
    tuple(MountedThruster(feed + way.label, way.unit, feed) for feed in "AB" for way in DIRECTIONS)
)
