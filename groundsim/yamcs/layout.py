"""Defines the fields of each packet. The XTCE and the packets' bytes are both made from it, so they agree."""

import math
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, get_type_hints

from flightsw.commanding.dictionary import AT_S, COMMANDS, SEQUENCE, Definition
from flightsw.commanding.fields import Choice, Field, Flag, Number, Text, Triple, Whole
from flightsw.commanding.messages import CommandState
from flightsw.messages import CHANNELS, Channel, Telemetry
from flightsw.units import Vector

LAYOUT_VERSION = 1
COMMAND_APID = 100
# A command's ticket is its primary header and time stamp. Its outcomes identify it by that.
TICKET_BYTES = 11
# Yamcs's postprocessor appends a CRC to a command that has this bit in the byte after its time stamp.
CRC_FLAG = 0x20
_LONGEST_JSON_BYTES = 30_000
_LONGEST_TEXT_BYTES = 16_000
AXES = "xyz"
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

    @property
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
    if kind not in (bool, int, float, str):
        raise TypeError(f"telemetry field {name}: no packet layout is known for {kind}")
    bits = (PacketSlot(f"{name}_{_spelled(bit)}", bool, f"{channel.meaning}: {bit}") for bit in channel.bits)
    return [replace(slot, kind=kind), *bits]


def telemetry_values(sample: Telemetry) -> list[Any]:
    values: list[Any] = []
    for channel, value in zip(CHANNELS.values(), sample, strict=True):
        values.extend(value if isinstance(value, tuple) else [value])
        if isinstance(value, int):
            values.extend(bool(value >> bit & 1) for bit in range(len(channel.bits)))
    return values


def command_layout(definition: Definition) -> PacketLayout:
    slots = [slot for field in definition.fields for slot in _argument_slots(field)]
    if definition.is_hazardous:
        slots.append(PacketSlot(CONFIRM, bool, "this is hazardous, and is rejected unless confirmed"))
    elif definition.name == SEQUENCE:
        slots.append(PacketSlot(CONFIRM, bool, "needed if a step is hazardous", default=False))
    slots += _argument_slots(replace(AT_S, meaning=f"{AT_S.meaning}; 0 is at once", default=0))
    return PacketLayout(definition.name, definition.meaning, COMMAND_APID, tuple(slots))


def is_json(field: Field) -> bool:
    return not isinstance(field, Number | Flag | Choice | Text)


def _argument_slots(field: Field) -> list[PacketSlot]:
    slot = PacketSlot(field.name, str, field.meaning, default=field.default)
    match field:
        case Number():
            kind = int if isinstance(field, Whole) else float
            slot = replace(slot, kind=kind, unit=field.unit, valid=(field.least, field.most))
            return _by_axis(slot) if isinstance(field, Triple) else [slot]
        case Flag():
            return [replace(slot, kind=bool)]
        case Choice():
            return [replace(slot, choices=field.choices)]
        case Text():
            return [replace(slot, longest_bytes=4 * field.longest)]
    meaning = f"{field.meaning}: JSON, {field.describe()}"
    return [PacketSlot(field.name, str, meaning, longest_bytes=_LONGEST_JSON_BYTES)]


def _by_axis(slot: PacketSlot) -> list[PacketSlot]:
    """Split a vector into three scalar slots, so that each has its own limits and plot."""
    defaults = slot.default or (None,) * len(AXES)
    return [
        replace(slot, name=f"{slot.name}_{axis}", meaning=f"{slot.meaning}, {axis}", default=default)
        for axis, default in zip(AXES, defaults, strict=True)
    ]


def _spelled(label: str) -> str:
    return re.sub(r"\W", "_", label.replace("+", "_plus_").replace("-", "_minus_"))


def _checksum(layouts: Iterable[PacketLayout]) -> int:
    return zlib.crc32(b"".join(layout.id.to_bytes(4) for layout in layouts))


COMMAND_LAYOUTS = tuple(map(command_layout, COMMANDS.values()))
TELEMETRY = PacketLayout(
    "telemetry",
    "The flight software's view at the end of a cycle",
    101,
    tuple(
        slot
        for name, kind in get_type_hints(Telemetry).items()
        for slot in channel_slots(name, kind, CHANNELS[name])
    ),
)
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
DICTIONARY_CHECKSUM = _checksum((TELEMETRY, EVENT, OUTCOME, *COMMAND_LAYOUTS))
STATUS = PacketLayout(
    "gateway",
    "The gateway's own state, once a second",
    104,
    (
        PacketSlot(
            "gateway_dictionary",
            int,
            "checksum of the gateway's dictionary; in alarm, export the XTCE again",
            safe=(DICTIONARY_CHECKSUM, DICTIONARY_CHECKSUM),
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
DOWNLINK_LAYOUTS = (TELEMETRY, EVENT, OUTCOME, STATUS)
