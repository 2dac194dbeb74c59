"""Converts messages to frames and back. A frame is a header, a payload and a CRC-32, COBS-encoded."""

import struct
import zlib
from collections.abc import Callable, Iterable
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from cobs import cobs

from firmware_iface.protocol.messages import MESSAGE_TYPES, PROTOCOL_VERSION, VERSIONS, Message, layout_of

# A board takes frames up to the first size. A host takes the second, for version 2's Identity.
MAX_ENCODED_BYTES = 96
MAX_ENCODED_REPLY_BYTES = 160
NO_SESSION = 0
UNSOLICITED = 0

_HEADER = struct.Struct("<BBII")
_CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own


def _fields_getter(names: tuple[str, ...]) -> Callable[[Message], Iterable[object]]:
    return (
        attrgetter(*names) if len(names) > 1 else lambda message: [getattr(message, name) for name in names]
    )


def _codec(kind: type[Message], version: int) -> tuple[struct.Struct, Callable[[Message], Iterable[object]]]:
    """A message's layout, and a function that gives the fields that this layout has room for."""
    layout = layout_of(kind, version)
    return layout, _fields_getter(kind.__match_args__[: len(layout.unpack(bytes(layout.size)))])


_CODECS = {
    (version, code): _codec(kind, version) for code, kind in MESSAGE_TYPES.items() for version in VERSIONS
}


class Frame(NamedTuple):
    """A frame whose checksum was right. `message` is None if its version, type or length is not ours."""

    version: int
    code: int
    session: int
    sequence: int
    message: Message | None


def wrap(body: bytes) -> bytes:
    # The leading zero ends whatever garbage came before.
    return b"\0%b\0" % cobs.encode(body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little"))


def encode(message: Message, session: int, sequence: int, version: int = PROTOCOL_VERSION) -> bytes:
    layout, fields_of = _CODECS[version, message.CODE]
    try:
        payload = layout.pack(*fields_of(message))
    except struct.error as error:
        raise ValueError(f"{message} does not fit the protocol: {error}") from None
    return wrap(_HEADER.pack(version, message.CODE, session, sequence) + payload)


class Deframer:
    """Finds frames in a byte stream, however it is cut up, and counts each cause of a dropped one."""

    def __init__(self, verify_checksums: bool = True, max_bytes: int = MAX_ENCODED_REPLY_BYTES) -> None:
        self._max_bytes = max_bytes
        self.malformed_frames = 0
        self.bad_checksums = 0
        self.oversized_frames = 0
        self._verify_checksums = verify_checksums
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        pieces, frames = (self._partial + data).split(b"\0"), []
        # One byte past the limit is enough to remember that the frame is too long.
        self._partial = pieces.pop()[: self._max_bytes + 1]
        for encoded in filter(None, pieces):
            if len(encoded) > self._max_bytes:
                self.oversized_frames += 1
                continue
            frame, checksum_is_right = _decode(encoded)
            if frame is None:
                self.malformed_frames += 1
            elif checksum_is_right or not self._verify_checksums:
                frames.append(frame)
            else:
                self.bad_checksums += 1
        return frames


# Cached, because in a single-process run the tap and the receiver both decode every frame.
@lru_cache(maxsize=64)
def _decode(encoded: bytes) -> tuple[Frame | None, bool]:
    try:
        raw: bytes = cobs.decode(encoded)
    except cobs.DecodeError:
        return None, False
    if (payload_bytes := len(raw) - _HEADER.size - _CRC_BYTES) < 0:
        return None, False
    version, code, session, sequence = _HEADER.unpack_from(raw)
    codec, message = _CODECS.get((version, code)), None
    if codec and payload_bytes == codec[0].size:
        message = MESSAGE_TYPES[code](*codec[0].unpack_from(raw, _HEADER.size))
    return Frame(version, code, session, sequence, message), zlib.crc32(raw) == _CRC_RESIDUE
