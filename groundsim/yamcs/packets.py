"""Encodes and decodes CCSDS space packets, with no I/O."""

import binascii
import json
import math
import struct
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any, NamedTuple

from spacepackets.ccsds.spacepacket import (
    CCSDS_HEADER_LEN,
    MAX_SEQ_COUNT,
    PacketType,
    SequenceFlags,
    SpacePacketHeader,
)

from flightsw.commanding.dictionary import AT_S, COMMANDS
from flightsw.commanding.fields import Rotation, Triple
from groundsim.links.wire import BadMessageError, check_plain, pack, unpack
from groundsim.yamcs.layout import (
    AXES,
    COMMAND_APID,
    CONFIRM,
    CRC_FLAG,
    LAYOUT_VERSION,
    POINT_MASS_PACKETS,
    QUATERNION_PARTS,
    TICKET_BYTES,
    PacketLayout,
    PacketSlot,
    is_json,
)

_LONGEST_COMMAND_BYTES = 32_768
# Unix time in ms, layout version, layout id.
_DOWN_HEADER = struct.Struct(">QBI")
# GPS seconds and 256ths, flags, layout version, layout id.
_UP_HEADER = struct.Struct(">IBBBI")
_CRC_BYTES = 2
# GPS time began on 6 January 1980, and has been 18 leap seconds ahead of UTC since 2017.
_GPS_ZERO_UNIX_S = 315_964_800 - 18
_CODES: dict[type, str] = {float: ">d", int: ">q", bool: ">B"}
_NEEDS_POSTPROCESSOR = (
    "give Yamcs's command link the commandPostprocessorClassName and its arguments "
    "that `flyaround ground xtce --config` writes"
)


class PacketError(Exception):
    """A command packet is refused. `cause` is a key of `layout.REFUSALS`."""

    def __init__(self, cause: str, reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


class Telecommand(NamedTuple):
    """A decoded command from Yamcs. `ticket` identifies it in the outcomes that are sent back."""

    ticket: bytes
    issued_unix_s: float
    name: str
    arguments: dict[str, Any]
    at_s: float | None
    is_confirmed: bool


def encode(layout: PacketLayout, count: int, unix_s: float, values: Sequence[Any]) -> bytes:
    data = _DOWN_HEADER.pack(round(unix_s * 1000), LAYOUT_VERSION, layout.id)
    data += b"".join(_packed(slot, value) for slot, value in zip(layout.slots, values, strict=True))
    header = SpacePacketHeader(PacketType.TM, layout.apid, count & MAX_SEQ_COUNT, len(data) - 1, True)
    return bytes(header.pack()) + data


class Framer:
    """Splits one connection's bytes into packets.

    They have no sync marker, so an error ends the connection.
    """

    def __init__(self) -> None:
        self._buffer = bytearray()

    @property
    def is_inside_packet(self) -> bool:
        return bool(self._buffer)

    def feed(self, data: bytes) -> Iterator[bytes]:
        self._buffer += data
        while len(self._buffer) >= CCSDS_HEADER_LEN:
            if len(self._buffer) < (size := _command_size(bytes(self._buffer[:CCSDS_HEADER_LEN]))):
                return
            packet = bytes(self._buffer[:size])
            del self._buffer[:size]
            if binascii.crc_hqx(packet, 0xFFFF):
                raise PacketError("malformed", f"its CRC is wrong; {_NEEDS_POSTPROCESSOR}")
            yield packet


def decode(packet: bytes, commands: Sequence[PacketLayout] = POINT_MASS_PACKETS.commands) -> Telecommand:
    """Decode a packet from a `Framer`.

    Ranges are left to the command dictionary, whose messages are clearer.
    """
    seconds, fraction, flags, version, layout_id = _UP_HEADER.unpack_from(packet, CCSDS_HEADER_LEN)
    layout = next((each for each in commands if each.id == layout_id), None)
    if (flags, version) != (CRC_FLAG, LAYOUT_VERSION) or layout is None:
        raise PacketError(
            "unknown",
            f"command {layout_id:#010x} of layout version {version} is not in this dictionary, "
            f"of version {LAYOUT_VERSION}; export the XTCE again, with --scenario for a rigid body",
        )
    body = BytesIO(packet[CCSDS_HEADER_LEN + _UP_HEADER.size : -_CRC_BYTES])
    values = {slot.name: _unpacked(slot, body) for slot in layout.slots}
    if body.read(1):
        raise PacketError("malformed", f"the packet is too long for {layout.name}")
    arguments = {}
    for field in COMMANDS[layout.name].fields:
        if isinstance(field, Triple):
            arguments[field.name] = tuple(values[f"{field.name}_{axis}"] for axis in AXES)
        elif isinstance(field, Rotation):
            parts = tuple(values[f"{field.name}_{part}"] for part in QUATERNION_PARTS)
            arguments[field.name] = parts if any(parts) else ()
        elif values[field.name] or not field.is_optional:
            value = values[field.name]
            arguments[field.name] = _from_json(field.name, value) if is_json(field) else value
    return Telecommand(
        packet[:TICKET_BYTES],
        _GPS_ZERO_UNIX_S + seconds + fraction / 256,
        layout.name,
        arguments,
        values[AT_S.name] or None,
        values.get(CONFIRM, False),
    )


def _command_size(start: bytes) -> int:
    header = SpacePacketHeader.unpack(start)
    found = (header.ccsds_version, header.packet_type, header.sec_header_flag, header.seq_flags, header.apid)
    if found != (0, PacketType.TC, True, SequenceFlags.UNSEGMENTED, COMMAND_APID):
        raise PacketError("malformed", f"{start.hex()} does not begin a command for APID {COMMAND_APID}")
    if header.data_len == 0:
        raise PacketError("no-length", f"its CCSDS length is zero; {_NEEDS_POSTPROCESSOR}")
    size: int = header.packet_len
    if size > _LONGEST_COMMAND_BYTES:
        raise PacketError("oversized", f"it has {size} bytes, and the limit is {_LONGEST_COMMAND_BYTES}")
    if size < CCSDS_HEADER_LEN + _UP_HEADER.size + _CRC_BYTES:
        raise PacketError("malformed", f"{size} bytes are too few for a command")
    return size


def _packed(slot: PacketSlot, value: Any) -> bytes:
    if slot.choices:
        return bytes([slot.choices.index(value)])
    if slot.kind is str:
        # The cut must not fall inside a character.
        text: bytes = value.encode(errors="replace")[: slot.longest_bytes].decode(errors="ignore").encode()
        return len(text).to_bytes(2) + text
    return bytes(value) if slot.kind is bytes else struct.pack(_CODES[slot.kind], value)


def _unpacked(slot: PacketSlot, body: BytesIO) -> Any:
    def take(size: int) -> bytes:
        if len(data := body.read(size)) < size:
            raise PacketError("malformed", f"the packet ends inside {slot.name}")
        return data

    if labels := slot.choices or ((False, True) if slot.kind is bool else ()):
        if (index := take(1)[0]) >= len(labels):
            raise PacketError("malformed", f"{slot.name} has no value number {index}")
        return labels[index]
    if slot.kind is str:
        try:
            return take(int.from_bytes(take(2))).decode()
        except UnicodeDecodeError:
            raise PacketError("malformed", f"{slot.name} is not UTF-8") from None
    (number,) = struct.unpack(_CODES[slot.kind], take(8))
    if not math.isfinite(number):
        raise PacketError("non-finite", f"{slot.name} is {number}")
    return number


def _from_json(name: str, text: str) -> Any:
    try:
        # JSON allows what the link does not: NaN, any depth, huge integers and half characters.
        _, value = unpack(pack(name, json.loads(text)))
        check_plain(value)
    except BadMessageError as cause:
        raise PacketError(str(cause), f"{name} is {cause} JSON") from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise PacketError("malformed", f"{name} cannot be read as JSON: {error}") from None
    return value
