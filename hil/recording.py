"""The recording's container: an append-only file of checksummed msgpack records. See docs/results.md."""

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
RECORDING_FORMAT = 1
_MAGIC = b"FLYAROUND\n"
_PREAMBLE = struct.Struct(f"<{len(_MAGIC)}sH")
_FRAME = struct.Struct("<II")


class Record(IntEnum):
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


class Ending(NamedTuple):
    """`cut_short` is the reason why the run did not reach its end, if it did not."""

    cut_short: str | None
    board_is_safe: bool
    timing: dict[str, Any]
    edges_too_late: int = 0
    ground: dict[str, Any] | None = None


class Recorder(Protocol):
    def add(self, kind: Record, content: Any) -> None: ...
    def flush(self) -> None: ...


class RecordingWriter:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._packer = msgpack.Packer()
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise RigError(f"cannot write {path}: {error.strerror}") from None
        self._unwritten = bytearray(b"" if self._file.tell() else _PREAMBLE.pack(_MAGIC, RECORDING_FORMAT))

    def add(self, kind: Record, content: Any) -> None:
        body = self._packer.pack((kind, content))
        self._unwritten += _FRAME.pack(len(body), zlib.crc32(body))
        self._unwritten += body

    def flush(self) -> None:
        """Hand the records to the system, where they outlive this process."""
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
    """Gives the records up to the last whole one. After that, `whole_bytes` is how far they reach."""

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
