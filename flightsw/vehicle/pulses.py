"""Pulses as guidance wants them and as valves fire them, and the limits that they must keep."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.layout import DEFAULT_LAYOUT, Direction, Valve


class Pulse(NamedTuple):
    """A wanted push along one axis of the inspector's RTN frame, in mission time.

    `valve` is the number of its `direction`, and no physical valve: the allocator chooses that later.
    """

    start_us: int
    duration_us: int
    valve: int

    @property
    def end_us(self) -> int:
        return self.start_us + self.duration_us

    @property
    def direction(self) -> Direction:
        return Direction(self.valve)

    @property
    def valve_name(self) -> str:
        """The valve that a healthy vehicle of the default layout fires for it."""
        return DEFAULT_LAYOUT.valve_names[self.valve]

    def as_json(self) -> dict[str, str | float]:
        return {
            "valve": self.valve_name,
            "start_s": self.start_us / SECOND_US,
            "duration_s": self.duration_us / SECOND_US,
        }


class ValvePulse(NamedTuple):
    """When one physical valve is to be open, in mission time."""

    start_us: int
    duration_us: int
    valve: Valve

    @property
    def end_us(self) -> int:
        return self.start_us + self.duration_us


class Push(NamedTuple):
    """A wanted acceleration in the inspector's RTN frame. A rigid body's allocator turns it into pulses."""

    start_us: int
    duration_us: int
    acceleration_m_s2: Vector

    @property
    def end_us(self) -> int:
        return self.start_us + self.duration_us

    @property
    def delta_v_m_s(self) -> Vector:
        x, y, z = (part * self.duration_us / SECOND_US for part in self.acceleration_m_s2)
        return (x, y, z)

    def as_json(self) -> dict[str, Any]:
        return {
            "start_s": self.start_us / SECOND_US,
            "duration_s": self.duration_us / SECOND_US,
            "delta_v_m_s": list(self.delta_v_m_s),
        }


# What is planned or under way, and what guidance may ask for. A Push is only ever for a rigid body.
Thrust = Pulse | Push
Demand = Thrust | ValvePulse


@dataclass(frozen=True)
class PulseLimits:
    """What a valve and its timer can do. The times are whole numbers of ticks."""

    min_on_us: int
    max_on_us: int
    min_off_us: int
    tick_us: int
    rated_cycles: int

    @property
    def duty(self) -> float:
        """The greatest share of a long time for which the valve can be open."""
        return self.max_on_us / (self.max_on_us + self.min_off_us)

    def round(self, time_us: float) -> int:
        return round(time_us / self.tick_us) * self.tick_us

    def pieces(self, on_time_us: float) -> int:
        """How many pulses a burn must be split into."""
        return max(1, math.ceil(on_time_us / self.max_on_us))

    def span_us(self, on_time_us: int) -> int:
        """From a burn's first opening to its last closing."""
        return on_time_us + (self.pieces(on_time_us) - 1) * self.min_off_us

    def split(
        self, direction: Direction, start_us: int, on_time_us: int, pieces: int | None = None
    ) -> list[Pulse]:
        """A burn as equal pulses, with the shortest rest between them."""
        pieces = pieces or self.pieces(on_time_us)
        ticks, longer_pieces = divmod(on_time_us // self.tick_us, pieces)
        pulses = []
        for piece in range(pieces):
            pulses.append(Pulse(start_us, (ticks + (piece < longer_pieces)) * self.tick_us, int(direction)))
            start_us = pulses[-1].end_us + self.min_off_us
        return pulses
