"""Protocol 1 as it was released. It uses none of the product's code, so no edit there can move a number."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from cobs import cobs


class Result(IntEnum):
    OK = 0
    BAD_VERSION = 1
    UNKNOWN_COMMAND = 2
    BAD_LENGTH = 3
    WRONG_SESSION = 4
    SUPERSEDED = 5
    FORGOTTEN = 6
    BAD_ARGUMENT = 7
    DISARMED = 8
    ALREADY_ARMED = 9
    ISOLATED = 10
    TOO_SHORT = 11
    TOO_LONG = 12
    OFF_TICK = 13
    LATE = 14
    TOO_FAR_AHEAD = 15
    OVERLAP = 16
    QUEUE_FULL = 17


class State(IntEnum):
    BOOTED = 0
    ARMED = 1
    DISARMED = 2
    WATCHDOG = 3


class Command(NamedTuple):
    code: int
    payload: bytes = b""
    version: int = 1


HELLO = Command(0x01)
GET_STATUS = Command(0x02)
GET_VALVES = Command(0x03)
DISARM = Command(0x04)
CLOSE_ALL = Command(0x05)
HEARTBEAT = Command(0x10)


def arm(min_on_us=50_000, max_on_us=2_000_000, min_off_us=20_000, watchdog_us=5_000_000):
    return Command(0x11, struct.pack("<IIII", min_on_us, max_on_us, min_off_us, watchdog_us))


def fire(valve, start_us, duration_us=50_000):
    return Command(0x12, struct.pack("<BQI", valve, start_us, duration_us))


def cancel(valve_mask):
    return Command(0x13, struct.pack("<H", valve_mask))


def set_isolation(branch, is_open):
    return Command(0x14, struct.pack("<BB", branch, is_open))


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


class Status(NamedTuple):
    time_us: int
    boot_count: int
    state: int
    queued_pulses: int
    driven_mask: int
    sensed_mask: int
    edge_count: int
    malformed: int
    bad_checksums: int
    oversized: int


class ValveReport(NamedTuple):
    valve: int
    edge_count: int
    edge_time_us: int
    open_total_us: int


class Reply(NamedTuple):
    session: int
    sequence: int
    message: Result | Identity | Status | ValveReport


_REPLIES = {
    0x80: (Result, "<B"),
    0x81: (Identity, "<IHBBIIIII24s"),
    0x82: (Status, "<QIBBHHIHHH"),
    0x83: (ValveReport, "<BIQQ"),
}


def encode(command, session, sequence):
    body = struct.pack("<BBII", command.version, command.code, session, sequence) + command.payload
    return b"\0" + cobs.encode(body + struct.pack("<I", zlib.crc32(body))) + b"\0"


def decode(frame):
    raw = cobs.decode(frame[1:-1])
    version, code, session, sequence = struct.unpack("<BBII", raw[:10])
    assert frame == encode(Command(code, raw[10:-4]), session, sequence), f"a bad frame of version {version}"
    kind, layout = _REPLIES[code]
    return Reply(session, sequence, kind(*struct.unpack(layout, raw[10:-4])))
