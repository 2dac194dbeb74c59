"""Messages to bytes and back: a header, a CRC-32, and COBS between zero bytes."""

import struct
import zlib
from typing import NamedTuple

from cobs import cobs

from firmware_iface.protocol.messages import MESSAGE_TYPES, PROTOCOL_VERSION, Message

MAX_ENCODED_BYTES = 96
NO_SESSION = 0
UNSOLICITED = 0

_HEADER = struct.Struct("<BBII")
_CRC_BYTES = 4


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
        payload = message.LAYOUT.pack(*[getattr(message, name) for name in message.__match_args__])  # type: ignore[var-annotated]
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
        *whole, partial = (self._partial + data).split(b"\0")
        # One byte past the limit is enough to remember that the frame is too long.
        self._partial = partial[: MAX_ENCODED_BYTES + 1]
        return [frame for encoded in whole if encoded and (frame := self._decode(encoded))]

    def _decode(self, encoded: bytes) -> Frame | None:
        if len(encoded) > MAX_ENCODED_BYTES:
            self.oversized_frames += 1
            return None
        try:
            raw: bytes = cobs.decode(encoded)
        except cobs.DecodeError:
            raw = b""
        if len(raw) < _HEADER.size + _CRC_BYTES:
            self.malformed_frames += 1
            return None
        body, checksum = raw[:-_CRC_BYTES], int.from_bytes(raw[-_CRC_BYTES:], "little")
        if self._verify_checksums and zlib.crc32(body) != checksum:
            self.bad_checksums += 1
            return None
        version, code, session, sequence = _HEADER.unpack_from(body)
        kind = MESSAGE_TYPES.get(code) if version == PROTOCOL_VERSION else None
        message = None
        if kind and len(body) == _HEADER.size + kind.LAYOUT.size:
            message = kind(*kind.LAYOUT.unpack_from(body, _HEADER.size))
        return Frame(version, code, session, sequence, message)
