"""Records every byte that crosses the line during a bench run."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from firmware_iface.bridge.record import BridgeRecord
from firmware_iface.connection import BoardPort
from firmware_iface.timing import Clock
from hil.errors import RigError
from hil.recording import Record, RecordingWriter
from hil.rig.stopping import StopRequest

TRAFFIC_NAME = "traffic.flyrec"
_FLUSH_PERIOD_US = 100_000
# Asking a bridge for its traffic takes a few milliseconds.
_BRIDGE_FLUSH_PERIOD_US = 1_000_000


class RecordedPort:
    """A board's port that keeps its traffic: in memory at first, and in a file from `record_to` on.

    A file that cannot be written raises nothing here, since the board must still be disarmed through this
    port. The run is asked to stop instead, and `write_error` holds the cause.
    """

    def __init__(
        self, port: BoardPort, clock: Clock, bridge: Callable[[], BridgeRecord | None] | None
    ) -> None:
        self.url, self.baud = port.url, port.baud
        self.losses, self.why_lost = port.losses, port.why_lost
        self.write_error: RigError | None = None
        self._began_us = self._flushed_us = clock.now_us()
        self._port = port
        self._clock = clock
        self._bridge = bridge
        self._period_us = _BRIDGE_FLUSH_PERIOD_US if bridge else _FLUSH_PERIOD_US
        self._device_records = 0
        self._unwritten: list[tuple[Record, tuple[int, bytes, bytes]]] = []
        self._writer: RecordingWriter | None = None
        self._stop = StopRequest()

    def record_to(
        self, path: Path, valves: Mapping[str, int], board_protocol: str, stop: StopRequest
    ) -> None:
        self._writer, self._stop = RecordingWriter(path), stop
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
        """Write what is left, and close the file."""
        self._flush()
        if self._writer:
            with suppress(RigError):  # the flush has met it already
                self._writer.close()
        self._writer = None

    def _note(self, now_us: int, to_board: bytes, from_board: bytes) -> None:
        self.losses, self.why_lost = self._port.losses, self._port.why_lost
        if to_board or from_board:
            self._unwritten.append((Record.SERIAL, (now_us - self._began_us, to_board, from_board)))
        elif now_us - self._flushed_us >= self._period_us:
            # Only while the line is quiet, so that bytes that have come are handled first.
            self._flushed_us = now_us
            self._flush()

    def _flush(self) -> None:
        if self._writer is None:
            return
        records, self._unwritten = self._unwritten, []
        if self._bridge and (bridge := self._bridge()):
            for time_us, to_device, from_device in bridge.traffic[self._device_records :]:
                # A bridge shuts the valves before the bench begins.
                records.append(
                    (Record.DEVICE_SERIAL, (max(0, time_us - self._began_us), to_device, from_device))
                )
            self._device_records = len(bridge.traffic)
        if self.write_error:
            return
        for kind, content in sorted(records, key=lambda each: each[1][0]):
            self._writer.add(kind, content)
        try:
            self._writer.flush()
        except RigError as error:
            self.write_error = error
            self._stop.set(str(error))
