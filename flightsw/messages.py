"""What the flight software is told and what it reports. Each is defined here once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

Vector = tuple[float, float, float]
Detail = str | int | float | bool


class RangeBearing(NamedTuple):
    """The near sensor's view: distance and unit direction from the target to the inspector."""

    range_m: float
    direction_rtn: Vector


class SensorPacket(NamedTuple):
    """Starts a control cycle. Mission time is negative during the countdown."""

    time_us: int
    range_bearing: RangeBearing | None
    gnss_position_m: Vector | None = None


def sensor_packet(unpacked: Sequence[Any]) -> SensorPacket:
    time_us, range_bearing, gnss_position_m = unpacked
    return SensorPacket(time_us, range_bearing and RangeBearing(*range_bearing), gnss_position_m)


class Event(NamedTuple):
    time_us: int
    name: str
    details: dict[str, Detail]


class Telemetry(NamedTuple):
    """The flight software's own view at the end of a cycle. Vectors are in the target's RTN frame."""

    time_us: int
    mode: str
    position_m: Vector
    velocity_m_s: Vector
    position_sigma_m: Vector
    velocity_sigma_m_s: Vector
    propellant_kg: float
    armed: bool
    open_valve_mask: int
