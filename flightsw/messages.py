"""The flight software's inputs and outputs: sensor packets, events and telemetry."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, get_type_hints

from flightsw.modes import Mode
from flightsw.units import Vector
from flightsw.vehicle.layout import DEFAULT_LAYOUT

_VALVE_NAMES = DEFAULT_LAYOUT.valve_names
Detail = str | int | float | bool


class RangeBearing(NamedTuple):
    """A measurement of the near sensor: the range and the unit direction from the target to the inspector."""

    range_m: float
    direction_rtn: Vector


class SensorPacket(NamedTuple):
    """The measurements that start a control cycle. Mission time is negative during the countdown."""

    time_us: int
    range_bearing: RangeBearing | None
    gnss_position_m: Vector | None = None


def sensor_packet(unpacked: Sequence[Any]) -> SensorPacket:
    """Rebuild a packet from the plain sequence in which it crossed a link."""
    time_us, range_bearing, gnss_position_m = unpacked
    return SensorPacket(time_us, range_bearing and RangeBearing(*range_bearing), gnss_position_m)


class Event(NamedTuple):
    """A named occurrence in flight, with its time and details, for the recording and the ground."""

    time_us: int
    name: str
    details: dict[str, Detail]

    def as_json(self) -> dict[str, Any]:
        return {"time_s": self.time_us / 1e6, "name": self.name, **self.details}


class Channel(NamedTuple):
    """The description of one telemetry field: its unit, its meaning and its limits.

    A value outside `normal` is a caution, and one outside `safe` an alarm. Text is one of `choices`. An
    integer with `bits` is a mask, lowest bit first.
    """

    unit: str
    meaning: str
    normal: tuple[float, float] = (-math.inf, math.inf)
    safe: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()
    bits: tuple[str, ...] = ()


class Telemetry(NamedTuple):
    """The flight software's report at the end of a cycle. Vectors are in the target's RTN frame."""

    time_us: Annotated[int, Channel("us", "mission time")]
    mode: Annotated[str, Channel("", "what the flight software is doing", choices=tuple(map(str, Mode)))]
    position_m: Annotated[Vector, Channel("m", "estimated position")]
    velocity_m_s: Annotated[Vector, Channel("m/s", "estimated velocity")]
    position_sigma_m: Annotated[Vector, Channel("m", "standard deviation of the position", (0, 2), (0, 10))]
    velocity_sigma_m_s: Annotated[
        Vector, Channel("m/s", "standard deviation of the velocity", (0, 0.03), (0, 0.1))
    ]
    propellant_kg: Annotated[float, Channel("kg", "left in the tank, by the valves' open times")]
    armed: Annotated[bool, Channel("", "the board says that it is armed")]
    open_valve_mask: Annotated[int, Channel("", "the valves that are sensed open", bits=_VALVE_NAMES)]
    zone_margin_m: Annotated[
        float, Channel("m", "distance to the nearest forbidden place", (1, math.inf), (0, math.inf))
    ]
    navigation_age_s: Annotated[float, Channel("s", "since the last good measurement", (0, 10), (0, 15))]
    board_silence_s: Annotated[float, Channel("s", "since the board was last heard", (0, 1), (0, 3))]
    is_safed_by_ground: Annotated[bool, Channel("", "safe or disarm was commanded, and no arm since")]
    queued_commands: Annotated[int, Channel("", "time-tagged commands that wait")]

    @property
    def time_s(self) -> float:
        return self.time_us / 1e6

    @property
    def range_m(self) -> float:
        return math.hypot(*self.position_m)

    @property
    def speed_m_s(self) -> float:
        return math.hypot(*self.velocity_m_s)

    @property
    def open_valves(self) -> tuple[str, ...]:
        return tuple(name for valve, name in enumerate(_VALVE_NAMES) if self.open_valve_mask >> valve & 1)

    @property
    def broken_limits(self) -> dict[str, str]:
        """`caution` or `alarm`, for each field that is outside its limits."""
        broken = {}
        for (name, channel), value in zip(CHANNELS.items(), self, strict=True):
            parts = value if isinstance(value, tuple) else (value,) if isinstance(value, float) else ()
            for level, (least, most) in (("caution", channel.normal), ("alarm", channel.safe)):
                if not all(least <= part <= most for part in parts):
                    broken[name] = level
        return broken


CHANNELS: dict[str, Channel] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(Telemetry, include_extras=True).items()
}
