"""Converts messages to frames and back. A frame is a header, a payload and a CRC-32, COBS-encoded."""

import struct
import zlib
from collections.abc import Callable, Iterable
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from cobs import cobs

from firmware_iface.protocol.messages import MESSAGE_TYPES, PROTOCOL_VERSION, Message

MAX_ENCODED_BYTES = 96
NO_SESSION = 0
UNSOLICITED = 0

_HEADER = struct.Struct("<BBII")
_CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own


def _fields_getter(names: tuple[str, ...]) -> Callable[[Message], Iterable[object]]:
    return (
        attrgetter(*names) if len(names) > 1 else lambda message: [getattr(message, name) for name in names]
    )


_FIELDS_OF = {code: _fields_getter(kind.__match_args__) for code, kind in MESSAGE_TYPES.items()}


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


def encode(message: Message, session: int, sequence: int) -> bytes:
    try:
        payload = message.LAYOUT.pack(*_FIELDS_OF[message.CODE](message))
    except struct.error as error:
        raise ValueError(f"{message} does not fit the protocol: {error}") from None
    return wrap(_HEADER.pack(PROTOCOL_VERSION, message.CODE, session, sequence) + payload)


class Deframer:
    """Finds frames in a byte stream, however it is cut up, and counts each cause of a dropped one."""

    def __init__(self, verify_checksums: bool = True) -> None:
        self.malformed_frames = 0
        self.bad_checksums = 0
        self.oversized_frames = 0
        self._verify_checksums = verify_checksums
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        pieces, frames = (self._partial + data).split(b"\0"), []
        # One byte past the limit is enough to remember that the frame is too long.
        self._partial = pieces.pop()[: MAX_ENCODED_BYTES + 1]
        for encoded in filter(None, pieces):
            if len(encoded) > MAX_ENCODED_BYTES:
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
    kind = MESSAGE_TYPES.get(code) if version == PROTOCOL_VERSION else None
    message = None
    if kind and payload_bytes == kind.LAYOUT.size:
        message = kind(*kind.LAYOUT.unpack_from(raw, _HEADER.size))
    return Frame(version, code, session, sequence, message), zlib.crc32(raw) == _CRC_RESIDUE
