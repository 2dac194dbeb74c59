"""Every message of the board protocol, with its type code and byte layout."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from struct import Struct
from typing import ClassVar

from firmware_iface.protocol.valve_table import MOST_VALVES, ValveTable

# A host speaks version 1 until the board shows that it speaks version 2.
PROTOCOL_VERSION = 1
VERSIONS = (1, 2)

# The valves of version 1. In version 2 a board lists its own.
BRANCHES = ("A", "B")
VALVES_PER_BRANCH = 6
VALVE_NAMES = (
    *(branch + sign + axis for branch in BRANCHES for axis in "xyz" for sign in "+-"),
    *(f"{branch}-isolation" for branch in BRANCHES),
)
LONGEST_PULSE_US = 2**32 - 1


class Result(IntEnum):
    """The result of a command. Only OK means that it ran; after FORGOTTEN or UNCONFIRMED it may have."""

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
    UNCONFIRMED = 255  # never on the wire: the host gave up waiting


class BoardState(IntEnum):
    """The board's state: armed, or the reason why it is not."""

    BOOTED = 0
    ARMED = 1
    DISARMED = 2
    WATCHDOG = 3


_ARMED = BoardState.ARMED.value


class Capability(IntFlag):
    """The optional features that a board declares in its `Identity`."""

    SENSED_EDGES = 1  # without it, valve reports give the drive signal's edges
    VERSION_2 = 2  # the board also speaks version 2


# Messages are never changed. They are not frozen only because that trebles the time to make one.
@dataclass(slots=True, unsafe_hash=True)
class Message:
    """The base class of all messages. `CODE` is the type byte, and `LAYOUT` packs the fields in order.

    A message that is laid out otherwise in version 2 has a `LAYOUT_2` as well.
    """

    CODE: ClassVar[int]
    LAYOUT: ClassVar[Struct] = Struct("")
    LAYOUT_2: ClassVar[Struct | None] = None


@dataclass(slots=True, unsafe_hash=True)
class Hello(Message):
    """The command that disarms the board and opens a session. The answer is `Identity`."""

    CODE = 0x01


@dataclass(slots=True, unsafe_hash=True)
class GetStatus(Message):
    """The command that asks for the board's `Status`."""

    CODE = 0x02


@dataclass(slots=True, unsafe_hash=True)
class GetValves(Message):
    """The command that asks for a `ValveReport` of every valve."""

    CODE = 0x03


@dataclass(slots=True, unsafe_hash=True)
class Disarm(Message):
    """The command that shuts every valve, empties the pulse queue and disarms the board."""

    CODE = 0x04


@dataclass(slots=True, unsafe_hash=True)
class CloseAll(Message):
    """The command that shuts every valve and empties the pulse queue."""

    CODE = 0x05


@dataclass(slots=True, unsafe_hash=True)
class Heartbeat(Message):
    """The command that feeds the board's watchdog. The answer is `Status`."""

    CODE = 0x10


@dataclass(slots=True, unsafe_hash=True)
class Arm(Message):
    """The command that allows pulses within these limits, and starts the watchdog."""

    CODE = 0x11
    LAYOUT = Struct("<IIII")
    min_on_us: int
    max_on_us: int
    min_off_us: int
    watchdog_us: int


@dataclass(slots=True, unsafe_hash=True)
class Fire(Message):
    """The command that queues one pulse of a thruster valve, at a time on the board's clock."""

    CODE = 0x12
    LAYOUT = Struct("<BQI")
    valve: int
    start_us: int
    duration_us: int


@dataclass(slots=True, unsafe_hash=True)
class Cancel(Message):
    """The command that ends and unqueues the pulses of some thruster valves. Bit n is valve n."""

    CODE = 0x13
    LAYOUT = Struct("<H")
    LAYOUT_2 = Struct("<I")
    valve_mask: int


@dataclass(slots=True, unsafe_hash=True)
class SetIsolation(Message):
    """The command that opens or shuts a branch's isolation valve. Shutting cancels the branch's pulses."""

    CODE = 0x14
    LAYOUT = Struct("<BB")
    branch: int
    is_open: int


@dataclass(slots=True, unsafe_hash=True)
class Ack(Message):
    """The board's answer to a command, which holds a `Result` code."""

    CODE = 0x80
    LAYOUT = Struct("<B")
    result: int


@dataclass(slots=True, unsafe_hash=True)
class Identity(Message):
    """The board's answer to `Hello`: its name, its capabilities and its limits.

    Only version 2 has the last three fields.
    """

    CODE = 0x81
    LAYOUT = Struct("<IHBBIIIII24s")
    LAYOUT_2 = Struct(f"<IHBBIIIII24s32s16s{MOST_VALVES}s")
    boot_count: int
    capabilities: int
    valve_count: int
    queue_size: int
    tick_us: int
    min_on_us: int
    max_on_us: int
    max_watchdog_us: int
    horizon_us: int
    padded_name: bytes
    padded_serial_number: bytes = b""
    padded_firmware_version: bytes = b""
    feeds: bytes = b""

    @property
    def name(self) -> str:
        return _text(self.padded_name)

    @property
    def serial_number(self) -> str | None:
        return _text(self.padded_serial_number) or None

    @property
    def firmware_version(self) -> str | None:
        return _text(self.padded_firmware_version) or None

    @property
    def protocol_version(self) -> int:
        return 2 if self.feeds else 1

    @property
    def valves(self) -> ValveTable:
        if self.feeds:
            return ValveTable(tuple(self.feeds[: self.valve_count]))
        return ValveTable.of_version_1(self.valve_count)


def _text(padded: bytes) -> str:
    text = padded.rstrip(b"\0").decode("ascii", "replace")
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@dataclass(slots=True, unsafe_hash=True)
class Status(Message):
    """The board's state at one instant of its own clock. Bit n of a mask is valve n."""

    CODE = 0x82
    LAYOUT = Struct("<QIBBHHIHHH")
    LAYOUT_2 = Struct("<QIBBIIIHHH")
    time_us: int
    boot_count: int
    state: int
    queued_pulses: int
    driven_mask: int
    sensed_mask: int
    edge_count: int
    malformed_frames: int
    bad_checksums: int
    oversized_frames: int

    @property
    def armed(self) -> bool:
        return self.state == _ARMED


@dataclass(slots=True, unsafe_hash=True)
class ValveReport(Message):
    """The board's report of a valve's latest edge, and of its open time from boot up to that edge."""

    CODE = 0x83
    LAYOUT = Struct("<BIQQ")
    valve: int
    edge_count: int
    edge_time_us: int
    open_total_us: int

    @property
    def is_open(self) -> bool:
        # Valves boot shut, so the odd edges are openings.
        return self.edge_count % 2 == 1


FIRST_REPLY_CODE = 0x80
COMMANDS = (Hello, GetStatus, GetValves, Disarm, CloseAll, Heartbeat, Arm, Fire, Cancel, SetIsolation)
STATUS_REQUESTS = (Heartbeat, GetStatus)
_REPLIES = (Ack, Identity, Status, ValveReport)
MESSAGE_TYPES: dict[int, type[Message]] = {kind.CODE: kind for kind in (*COMMANDS, *_REPLIES)}


def layout_of(kind: type[Message], version: int) -> Struct:
    return kind.LAYOUT_2 if version == 2 and kind.LAYOUT_2 else kind.LAYOUT
