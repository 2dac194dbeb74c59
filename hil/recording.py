"""Writes and reads a run's recording, an append-only file of checksummed msgpack records.

docs/results.md describes the format. `hil.results.log` turns the records into a RunLog.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import msgpack

from groundsim.textfile import InputError
from hil.errors import RigError

RECORDING_NAME = "recording.flyrec"
# Each run is written in the oldest format that holds it, so that older versions read all that they can.
# Format 4 has a mesh, 3 the estimates of own flight software, and 2 the longer records of a rigid body.
RECORDING_FORMAT = 4
OWN_SOFTWARE_FORMAT = 3
RIGID_BODY_FORMAT = 2
POINT_MASS_FORMAT = 1
# A key of an ending's timing: mission time zero on the tap's wall clock, which a bridge shares.
TAP_ZERO = "tap_zero_us"
_MAGIC = b"FLYAROUND\n"
_PREAMBLE = struct.Struct(f"<{len(_MAGIC)}sH")
_FRAME = struct.Struct("<II")


class Record(IntEnum):
    """The kind of a record. The numbers are stored in the file."""

    HEADER = 0
    PLAN = 1
    SENSORS = 2
    TELEMETRY = 3
    SERIAL = 4
    EDGE = 5
    TRUTH = 6
    EVENT = 7
    END = 8
    LATENCY = 9
    FLIGHT_SERIAL = 10
    COMMAND = 11
    UPLINK = 12
    ANSWER = 13
    WITHHELD = 14
    DEVICE_SERIAL = 15
    BRIDGE = 16
    OWN_ESTIMATE = 17
    MESH = 18


class Ending(NamedTuple):
    """How a run ended, as the recording's END record keeps it.

    `cut_short` is the reason why the run stopped early, or None if it reached its end.
    """

    cut_short: str | None
    board_is_safe: bool
    timing: dict[str, Any]
    edges_too_late: int = 0
    ground: dict[str, Any] | None = None


class Recorder(Protocol):
    """Anything that takes a run's records: a file, or a log that is built in memory."""

    def add(self, kind: Record, content: Any) -> None: ...
    def flush(self) -> None: ...


class RecordingWriter:
    """Appends records to a recording file. They are buffered until `flush`. `version` is for a new file."""

    def __init__(self, path: Path, version: int = POINT_MASS_FORMAT) -> None:
        self._path = path
        self._packer = msgpack.Packer()
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise RigError(f"cannot write {path}: {error.strerror}") from None
        self._unwritten = bytearray(b"" if self._file.tell() else _PREAMBLE.pack(_MAGIC, version))

    def add(self, kind: Record, content: Any) -> None:
        body = self._packer.pack((kind, content))
        self._unwritten += _FRAME.pack(len(body), zlib.crc32(body))
        self._unwritten += body

    def flush(self) -> None:
        """Pass the buffered records to the operating system, so that they survive a crash of this process."""
        try:
            while self._unwritten:
                del self._unwritten[: self._file.write(self._unwritten)]
        except OSError as error:
            raise RigError(f"cannot write {self._path}: {error.strerror}") from None

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._file.close()


class RecordingReader:
    """Iterates over a recording's records, and stops at the first that is cut off or damaged.

    Afterwards, `whole_bytes` is the length of the good part of the file, and `unread_bytes` of the rest.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.whole_bytes = 0
        self.unread_bytes = 0

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
        with file:
            size = os.fstat(file.fileno()).st_size
            magic, version = _PREAMBLE.unpack(file.read(_PREAMBLE.size).ljust(_PREAMBLE.size, b"\0"))
            if magic != _MAGIC:
                raise InputError(f"{self.path}: is not a flyaround recording")
            if version > RECORDING_FORMAT:
                raise InputError(
                    f"{self.path}: has format {version}; "
                    f"upgrade flyaround, which here reads up to {RECORDING_FORMAT}"
                )
            offset = _PREAMBLE.size
            while offset + _FRAME.size <= size:
                length, checksum = _FRAME.unpack(file.read(_FRAME.size))
                if not 0 < length <= size - offset or zlib.crc32(body := file.read(length)) != checksum:
                    break
                offset += _FRAME.size + length
                yield msgpack.unpackb(body, use_list=False)
            self.whole_bytes, self.unread_bytes = offset, size - offset
