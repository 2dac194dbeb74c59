"""Defines the fields of each packet. The XTCE and the packets' bytes are both made from it, so they agree."""

import math
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_type_hints

from flightsw.commanding.dictionary import AT_S, POINT, SEQUENCE, Definition
from flightsw.commanding.fields import Choice, Field, Flag, Number, Rotation, Text, Triple, Whole
from flightsw.commanding.messages import CommandState
from flightsw.messages import (
    ATTITUDE_CHANNELS,
    CHANNELS,
    PROGRESS_CHANNELS,
    AttitudeTelemetry,
    Channel,
    ProgressTelemetry,
    Telemetry,
)
from flightsw.units import Quaternion, Vector
from groundsim.station.vehicle import POINT_MASS, VehicleNames

LAYOUT_VERSION = 1
COMMAND_APID = 100
# A command's ticket is its primary header and time stamp. Its outcomes identify it by that.
TICKET_BYTES = 11
# Yamcs's postprocessor appends a CRC to a command that has this bit in the byte after its time stamp.
CRC_FLAG = 0x20
_LONGEST_JSON_BYTES = 30_000
_LONGEST_TEXT_BYTES = 16_000
AXES = "xyz"
QUATERNION_PARTS = "wxyz"
_VALVE_MASK = "open_valve_mask"
# The valves' names are in a packet already, as the flags of the mask.
_ATTITUDE_FIELDS = tuple(name for name in ATTITUDE_CHANNELS if name != "open_valves")
CONFIRM = "confirm"
ACCEPTANCE, COMPLETION = "acceptance", "completion"
REFUSALS = {
    "malformed": "that were not well-formed command packets",
    "no-length": "that left Yamcs without its postprocessor",
    "oversized": "that were too long",
    "unknown": "of another dictionary or layout version",
    "non-finite": "with NaN or infinity",
    "stale": "that had waited too long, or through an outage",
    "repeated": "that had come before",
    "flooding": "that came too fast",
}

ValueRange = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class PacketSlot:
    """One value in a packet. An integer takes 8 bytes, as does a float; a flag or a choice takes one.

    Text is UTF-8 behind its length in two bytes, and `bytes` are always `longest_bytes` long.
    """

    name: str
    kind: type
    meaning: str
    unit: str = ""
    choices: tuple[str, ...] = ()
    longest_bytes: int = _LONGEST_TEXT_BYTES
    default: Any = None
    valid: ValueRange = UNBOUNDED
    normal: ValueRange = UNBOUNDED
    safe: ValueRange = UNBOUNDED


@dataclass(frozen=True)
class PacketLayout:
    """The name, the APID and the ordered values of one kind of packet."""

    name: str
    meaning: str
    apid: int
    slots: tuple[PacketSlot, ...]

    @cached_property
    def id(self) -> int:
        """A checksum of the layout, so that an outdated XTCE cannot misread or send a wrong packet."""
        slots = (f"{slot.name}:{'|'.join(slot.choices) or slot.kind.__name__}" for slot in self.slots)
        # Yamcs 5.12 matches no container on a 32-bit value whose top bit is set.
        return zlib.crc32(" ".join((self.name, *slots)).encode()) & 0x7FFF_FFFF


def channel_slots(name: str, kind: object, channel: Channel) -> list[PacketSlot]:
    slot = PacketSlot(
        name, float, channel.meaning, channel.unit, channel.choices, normal=channel.normal, safe=channel.safe
    )
    if kind == Vector:
        return _by_axis(slot)
    if kind == Quaternion:
        return _by_axis(slot, QUATERNION_PARTS)
    if kind not in (bool, int, float, str):
        raise TypeError(f"telemetry field {name}: no packet layout is known for {kind}")
    spellings = zip(channel.bits, _spelled_apart(channel.bits), strict=True)
    bits = (PacketSlot(f"{name}_{spelled}", bool, f"{channel.meaning}: {bit}") for bit, spelled in spellings)
    return [replace(slot, kind=kind), *bits]


def command_layout(definition: Definition) -> PacketLayout:
    slots = [slot for field in definition.fields for slot in _argument_slots(field)]
    if definition.is_hazardous:
        slots.append(PacketSlot(CONFIRM, bool, "this is hazardous, and is rejected unless confirmed"))
    elif definition.name == SEQUENCE:
        slots.append(PacketSlot(CONFIRM, bool, "needed if a step is hazardous", default=False))
    slots += _argument_slots(replace(AT_S, meaning=f"{AT_S.meaning}; 0 is at once", default=0))
    return PacketLayout(definition.name, definition.meaning, COMMAND_APID, tuple(slots))


def is_json(field: Field) -> bool:
    return not isinstance(field, Number | Rotation | Flag | Choice | Text)


def _argument_slots(field: Field) -> list[PacketSlot]:
    slot = PacketSlot(field.name, str, field.meaning, default=field.default)
    match field:
        case Number(is_optional=True):
            meaning = f"{field.meaning}; 0 is none, and the least is {field.least:g}"
            return [
                replace(slot, kind=float, meaning=meaning, unit=field.unit, default=0, valid=(0, field.most))
            ]
        case Number():
            kind = int if isinstance(field, Whole) else float
            slot = replace(slot, kind=kind, unit=field.unit, valid=(field.least, field.most))
            return _by_axis(slot) if isinstance(field, Triple) else [slot]
        case Rotation():
            meaning = f"{field.meaning}; all 0 is none"
            slot = replace(slot, kind=float, meaning=meaning, default=(0,) * 4, valid=(-1, 1))
            return _by_axis(slot, QUATERNION_PARTS)
        case Flag():
            return [replace(slot, kind=bool)]
        case Choice():
            return [replace(slot, choices=field.choices)]
        case Text():
            return [replace(slot, longest_bytes=4 * field.longest)]
    meaning = f"{field.meaning}: JSON, {field.describe()}"
    return [PacketSlot(field.name, str, meaning, longest_bytes=_LONGEST_JSON_BYTES)]


def _by_axis(slot: PacketSlot, axes: str = AXES) -> list[PacketSlot]:
    """Split a vector into scalar slots, so that each has its own limits and plot."""
    defaults = slot.default or (None,) * len(axes)
    return [
        replace(slot, name=f"{slot.name}_{axis}", meaning=f"{slot.meaning}, {axis}", default=default)
        for axis, default in zip(axes, defaults, strict=True)
    ]


def _spelled_apart(labels: Iterable[str]) -> list[str]:
    """Each label in ASCII letters, digits and underscores. One that is then taken gets its bit's number."""
    names: list[str] = []
    for bit, label in enumerate(labels):
        name = re.sub(r"[^ -~]", lambda letter: f"u{ord(letter[0]):04x}", label)
        name = re.sub(r"\W", "_", name.replace("+", "_plus_").replace("-", "_minus_"))
        while name in names:
            name += f"_{bit}"
        names.append(name)
    return names


def _checksum(layouts: Iterable[PacketLayout]) -> int:
    return zlib.crc32(b"".join(layout.id.to_bytes(4) for layout in layouts))


EVENT = PacketLayout(
    "event",
    "An event on board, or in the gateway",
    102,
    (
        PacketSlot("event_source", str, "where it happened", choices=("flight", "gateway")),
        PacketSlot("event_severity", str, "how much it matters", choices=("info", "warning")),
        PacketSlot("event_name", str, "its kind"),
        PacketSlot("event_text", str, "its mission time and details"),
    ),
)
OUTCOME = PacketLayout(
    "outcome",
    "A command has passed or failed a stage",
    103,
    (
        PacketSlot("outcome_ticket", bytes, "how the command's packet began", longest_bytes=TICKET_BYTES),
        PacketSlot("outcome_stage", str, "what has been decided", choices=(ACCEPTANCE, COMPLETION)),
        PacketSlot("outcome_passed", bool, "it was accepted, or has completed"),
        PacketSlot("outcome_state", str, "the command's state", choices=tuple(map(str, CommandState))),
        PacketSlot("outcome_text", str, "its id, its state and the reason"),
        PacketSlot("outcome_result", str, "what it gave back, as JSON"),
    ),
)


def _progress_slots(name: str, kind: object) -> list[PacketSlot]:
    return channel_slots(f"progress_{name}", kind, PROGRESS_CHANNELS[name])


# A packet of its own, so that an XTCE without it still reads all the others.
PROGRESS = PacketLayout(
    "progress",
    "Where the flight is bound, and what it has cost",
    105,
    (
        PacketSlot("progress_has_destination", bool, "otherwise the destination reads 0"),
        *_progress_slots("destination_m", Vector),
        PacketSlot("progress_is_under_way", bool, "otherwise both times read 0"),
        *_progress_slots("arrival_s", float),
        *_progress_slots("route_end_s", float),
        *_progress_slots("delta_v_used_m_s", float),
        *_progress_slots("paused_sequences", str),
        *_progress_slots("paused_commands", int),
    ),
)


def progress_values(progress: ProgressTelemetry) -> list[Any]:
    return [
        progress.destination_m is not None,
        *(progress.destination_m or (0.0, 0.0, 0.0)),
        progress.arrival_s is not None,
        progress.arrival_s or 0.0,
        progress.route_end_s or 0.0,
        progress.delta_v_used_m_s,
        " ".join(progress.paused_sequences),
        progress.paused_commands,
    ]


@dataclass(frozen=True)
class PacketSet:
    """The packets of one vehicle. Events and outcomes are the same for all."""

    telemetry: PacketLayout
    commands: tuple[PacketLayout, ...]
    valve_count: int

    @cached_property
    def checksum(self) -> int:
        """It leaves out the progress, for an XTCE that lacks that packet misreads nothing."""
        return _checksum((self.telemetry, EVENT, OUTCOME, *self.commands))

    @cached_property
    def status(self) -> PacketLayout:
        return _status_layout(self.checksum)

    @property
    def downlink(self) -> tuple[PacketLayout, ...]:
        return self.telemetry, EVENT, OUTCOME, self.status, PROGRESS

    def telemetry_values(self, sample: Telemetry) -> list[Any]:
        values: list[Any] = []
        for name in CHANNELS:
            values += _parts(value := getattr(sample, name))
            if name == _VALVE_MASK:
                values += (bool(value >> bit & 1) for bit in range(self.valve_count))
        for name in _ATTITUDE_FIELDS if sample.attitude else ():
            values += _parts(getattr(sample.attitude, name))
        return values


def packets_of(vehicle: VehicleNames) -> PacketSet:
    channels = CHANNELS | {_VALVE_MASK: CHANNELS[_VALVE_MASK]._replace(bits=vehicle.valves)}
    kinds, attitude_kinds = get_type_hints(Telemetry), get_type_hints(AttitudeTelemetry)
    slots = [slot for name, each in channels.items() for slot in channel_slots(name, kinds[name], each)]
    for name in _ATTITUDE_FIELDS if vehicle.is_rigid else ():
        prefixed = f"attitude_{name.removeprefix('attitude_')}"
        slots += channel_slots(prefixed, attitude_kinds[name], ATTITUDE_CHANNELS[name])
    is_offered = {POINT: vehicle.is_rigid, "branch": bool(vehicle.feeds)}
    return PacketSet(
        PacketLayout("telemetry", "The flight software's view at the end of a cycle", 101, tuple(slots)),
        tuple(command_layout(each) for name, each in vehicle.commands.items() if is_offered.get(name, True)),
        len(vehicle.valves),
    )


def _parts(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _status_layout(checksum: int) -> PacketLayout:
    return PacketLayout(
        "gateway",
        "The gateway's own state, once a second",
        104,
        (
            PacketSlot(
                "gateway_dictionary",
                int,
                "checksum of the gateway's dictionary; in alarm, export the XTCE again",
                safe=(checksum, checksum),
            ),
            PacketSlot("gateway_mission_utc", str, "the rig's clock, as a date"),
            PacketSlot("gateway_has_signal", bool, "telemetry is coming from the inspector"),
            PacketSlot("gateway_commands", int, "commands passed on to the station"),
            PacketSlot("gateway_dropped_packets", int, "packets that Yamcs did not take in time"),
            *(
                PacketSlot(f"gateway_refused_{c.replace('-', '_')}", int, f"commands {m}")
                for c, m in REFUSALS.items()
            ),
        ),
    )


POINT_MASS_PACKETS = packets_of(POINT_MASS)
