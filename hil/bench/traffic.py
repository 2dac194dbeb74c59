"""Records every byte that crosses the line during a bench run."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from firmware_iface.connection import BoardPort
from firmware_iface.timing import Clock
from hil.errors import RigError
from hil.recording import Record, RecordingWriter

TRAFFIC_NAME = "traffic.flyrec"
_FLUSH_PERIOD_US = 100_000

# Gives what a bridge has exchanged with its device since the last call: (time, to it, from it).
DeviceTraffic = Callable[[], Iterable[tuple[int, bytes, bytes]]]


class RecordedPort:
    """A board's port that keeps its traffic: in memory at first, and in a file from `record_to` on.

    A file that cannot be written raises nothing here, since the board must still be disarmed through this
    port. `write_error` holds the cause instead.
    """

    def __init__(self, port: BoardPort, clock: Clock, device_traffic: DeviceTraffic = tuple) -> None:
        self.url, self.baud = port.url, port.baud
        self.losses, self.why_lost = port.losses, port.why_lost
        self.write_error: RigError | None = None
        self.began_us = self._flushed_us = clock.now_us()
        self._port = port
        self._clock = clock
        self._device_traffic = device_traffic
        self._unwritten: list[tuple[Record, Any]] = []
        self._writer: RecordingWriter | None = None

    def record_to(self, path: Path, valves: Mapping[str, int], board_protocol: str) -> None:
        self._writer = RecordingWriter(path)
        header = {"kind": "bench", "valves": dict(valves), "board_protocol": board_protocol}
        self._writer.add(Record.HEADER, header)
        self._flush()

    def read(self, timeout_s: float = 0.0) -> bytes:
        data = self._port.read(timeout_s)
        self._note(self._clock.now_us(), b"", data)
        return data

    def write(self, data: bytes) -> None:
        sent_us = self._clock.now_us()
        self._port.write(data)
        self._note(sent_us, data, b"")

    def close(self) -> None:
        self._port.close()

    def finish(self) -> None:
        """Close the file. Call it after a bridge has stopped, so that its last commands are kept too."""
        self._flush()
        if self._writer:
            try:
                self._writer.close()
            except RigError as error:
                self.write_error = self.write_error or error
        self._writer = None

    def _note(self, now_us: int, to_board: bytes, from_board: bytes) -> None:
        self.losses, self.why_lost = self._port.losses, self._port.why_lost
        if to_board or from_board:
            self._take_device_traffic()
            self._unwritten.append((Record.SERIAL, (now_us - self.began_us, to_board, from_board)))
        if now_us - self._flushed_us >= _FLUSH_PERIOD_US:
            self._flushed_us = now_us
            self._flush()

    def _take_device_traffic(self) -> None:
        for time_us, to_device, from_device in self._device_traffic():
            # A bridge shuts the valves before the bench begins.
            since_us = max(0, time_us - self.began_us)
            self._unwritten.append((Record.DEVICE_SERIAL, (since_us, to_device, from_device)))

    def _flush(self) -> None:
        self._take_device_traffic()
        if self._writer is None:
            return
        records, self._unwritten = self._unwritten, []
        if self.write_error is None:
            for kind, content in records:
                self._writer.add(kind, content)
            try:
                self._writer.flush()
            except RigError as error:
                self.write_error = error
