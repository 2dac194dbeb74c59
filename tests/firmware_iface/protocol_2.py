"""What protocol 2 adds to protocol_1.py. It too uses none of the product's code."""

import struct
from typing import NamedTuple

from cobs import cobs

from tests.firmware_iface import protocol_1
from tests.firmware_iface.protocol_1 import Command, Result, Status, ValveReport

ISOLATION, ALWAYS_FED = 254, 255
FOURTEEN = (12,) * 6 + (13,) * 6 + (ISOLATION,) * 2
# The board of the test vectors. Valves 16 and 3 are fed by valve 17, and valve 1 by valve 0.
EIGHTEEN = (ISOLATION, 0, ALWAYS_FED, 17, *(ALWAYS_FED,) * 12, 17, ISOLATION)
THIRTY_TWO = (31, ISOLATION, 1, *(ALWAYS_FED,) * 26, ISOLATION, 29, ISOLATION)


def v2(command):
    return command._replace(version=2)


def cancel(valve_mask):
    return Command(0x13, struct.pack("<I", valve_mask), 2)


class Identity(NamedTuple):
    boot_count: int
    capabilities: int
    valve_count: int
    queue_size: int
    tick_us: int
    min_on_us: int
    max_on_us: int
    max_watchdog_us: int
    horizon_us: int
    name: bytes
    serial_number: bytes
    firmware_version: bytes
    feeds: bytes


class Reply(NamedTuple):
    version: int
    session: int
    sequence: int
    message: Result | protocol_1.Identity | Identity | Status | ValveReport


_REPLIES = {
    0x80: (Result, "<B"),
    0x81: (Identity, "<IHBBIIIII24s32s16s32s"),
    0x82: (Status, "<QIBBIIIHHH"),
    0x83: (ValveReport, "<BIQQ"),
}


def decode(frame):
    """A reply of either version."""
    raw = cobs.decode(frame[1:-1])
    version, code, session, sequence = struct.unpack("<BBII", raw[:10])
    if version == 1:
        return Reply(1, *protocol_1.decode(frame))
    assert frame == protocol_1.encode(Command(code, raw[10:-4], 2), session, sequence), "a bad frame"
    kind, layout = _REPLIES[code]
    return Reply(2, session, sequence, kind(*struct.unpack(layout, raw[10:-4])))
