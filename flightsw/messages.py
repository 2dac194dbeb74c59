"""The flight software's inputs and outputs: sensor packets, events and telemetry."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

from flightsw.modes import Mode
from flightsw.units import Quaternion, Vector
from flightsw.vehicle.body import PointingMode
from flightsw.vehicle.layout import DEFAULT_LAYOUT

_VALVE_NAMES = DEFAULT_LAYOUT.valve_names
Detail = str | int | float | bool


class RangeBearing(NamedTuple):
    """A measurement of the near sensor: the range and the unit direction from the target to the inspector."""

    range_m: float | None  # None from a sensor that measures only the bearing
    direction_rtn: Vector


class BodySensors(NamedTuple):
    """What a rigid body's sensors measure, in body axes.

    The gyro gives the rate, and the rotation vector of the turn since the last packet. The star tracker gives
    the attitude, from body axes to inertial. `to_target` is the unit direction in which the target is seen.
    """

    rate_rad_s: Vector
    turn_rad: Vector
    star_quaternion: Quaternion | None
    range_m: float | None
    to_target: Vector | None


class SensorPacket(NamedTuple):
    """The measurements that start a control cycle. Mission time is negative during the countdown.

    A rigid body has `body` from time zero on, and never `range_bearing`.
    """

    time_us: int
    range_bearing: RangeBearing | None
    gnss_position_m: Vector | None = None
    body: BodySensors | None = None

    def packed(self) -> tuple[Any, ...]:
        """The sequence that crosses a link or is recorded. A point mass's is that of version 1."""
        return self if self.body else self[:-1]


def sensor_packet(unpacked: Sequence[Any]) -> SensorPacket:
    """Rebuild a packet from the plain sequence in which it crossed a link."""
    time_us, range_bearing, gnss_position_m, *rest = unpacked
    body = BodySensors(*rest[0]) if rest and rest[0] else None
    return SensorPacket(time_us, range_bearing and RangeBearing(*range_bearing), gnss_position_m, body)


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


class AttitudePhase(StrEnum):
    """What attitude control is doing."""

    FREE = "free"  # nothing is fired for the attitude
    DETUMBLING = "detumbling"
    SLEWING = "slewing"
    TRACKING = "tracking"


class AttitudeTelemetry(NamedTuple):
    """The part of the telemetry that only a rigid body has."""

    pointing: Annotated[str, Channel("", "the attitude that is asked for", choices=get_args(PointingMode))]
    phase: Annotated[
        str, Channel("", "what attitude control is doing", choices=tuple(map(str, AttitudePhase)))
    ]
    quaternion: Annotated[Quaternion, Channel("", "estimated attitude, body to inertial, scalar first")]
    rate_deg_s: Annotated[Vector, Channel("deg/s", "estimated rate against inertial space, in body axes")]
    attitude_sigma_deg: Annotated[
        Vector, Channel("deg", "standard deviation of the attitude, in body axes", (0, 0.2), (0, 2))
    ]
    gyro_bias_deg_h: Annotated[Vector, Channel("deg/h", "estimated bias of the gyro")]
    pointing_error_deg: Annotated[float, Channel("deg", "estimated angle from the boresight to its aim")]
    star_age_s: Annotated[float, Channel("s", "since the star tracker's last fix", (0, 300), (0, 3600))]
    target_in_view: Annotated[bool, Channel("", "by the estimate, the target is in the field of view")]
    open_valves: Annotated[tuple[str, ...], Channel("", "the names of the valves that are sensed open")]


class ProgressTelemetry(NamedTuple):
    """The part of the telemetry that says where the flight is bound, and what it has cost."""

    destination_m: Annotated[Vector | None, Channel("m", "the end of the leg under way, or the held point")]
    arrival_s: Annotated[float | None, Channel("s", "the mission time at which that leg ends")]
    route_end_s: Annotated[float | None, Channel("s", "the mission time at which the last leg ends")]
    delta_v_used_m_s: Annotated[float, Channel("m/s", "of all thrusters, by the valves' open times")]
    paused_sequences: Annotated[
        tuple[str, ...], Channel("", "the ids of the sequences that a hold has paused")
    ]
    paused_commands: Annotated[int, Channel("", "the queued commands that wait for resume")]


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
    attitude: AttitudeTelemetry | None = None
    progress: ProgressTelemetry | None = None  # None from a flight process of release 0.1

    def packed(self) -> tuple[Any, ...]:
        """The sequence that is recorded, which leaves out `progress`. A point mass's is that of version 1."""
        return self[:-1] if self.attitude else self[:-2]

    @property
    def has_commands_to_come(self) -> bool:
        """Whether a queued command will start by itself. Those of a paused sequence will not."""
        return self.queued_commands > (self.progress.paused_commands if self.progress else 0)

    def as_json(self) -> dict[str, Any]:
        """The fields by name, with the open valves and the broken limits. A rigid body adds `attitude`."""
        return {
            **{name: getattr(self, name) for name in CHANNELS},
            **({"attitude": self.attitude._asdict()} if self.attitude else {}),
            **({"progress": self.progress._asdict()} if self.progress else {}),
            "open_valves": self.open_valves,
            "broken_limits": self.broken_limits,
        }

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
        if self.attitude:
            return self.attitude.open_valves
        return tuple(name for valve, name in enumerate(_VALVE_NAMES) if self.open_valve_mask >> valve & 1)

    @property
    def broken_limits(self) -> dict[str, str]:
        """`caution` or `alarm`, for each field that is outside its limits."""
        broken = {}
        values: list[tuple[tuple[str, Channel], Any]] = [*zip(CHANNELS.items(), self, strict=False)]
        values += zip(ATTITUDE_CHANNELS.items(), self.attitude or (), strict=False)
        for (name, channel), value in values:
            if channel.normal == channel.safe:
                continue
            parts = value if isinstance(value, tuple) else (value,) if isinstance(value, float) else ()
            for level, (least, most) in (("caution", channel.normal), ("alarm", channel.safe)):
                if not all(least <= part <= most for part in parts):
                    broken[name] = level
        return broken


def telemetry_from(unpacked: Sequence[Any]) -> Telemetry:
    """Rebuild telemetry from the plain sequence in which it crossed a link."""
    telemetry = Telemetry(*unpacked)
    attitude, progress = telemetry.attitude, telemetry.progress
    if not (attitude or progress):
        return telemetry
    return telemetry._replace(
        attitude=attitude and AttitudeTelemetry(*attitude), progress=progress and ProgressTelemetry(*progress)
    )


def _channels_of(kind: type) -> dict[str, Channel]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items() if hasattr(hint, "__metadata__")}


CHANNELS = _channels_of(Telemetry)
ATTITUDE_CHANNELS = _channels_of(AttitudeTelemetry)
PROGRESS_CHANNELS = _channels_of(ProgressTelemetry)
