"""A port that opens itself again after an unplug, even under another name."""

import os
import time
from contextlib import suppress

from serial.tools import list_ports

from firmware_iface.errors import LinkError
from firmware_iface.port import POLL_WITHOUT_DESCRIPTOR_S, SerialPort

_REOPEN_INTERVAL_S = 0.1
_LONGEST_WAIT_S = 0.02


class RepluggingPort:
    """Only the first opening can fail. While the device is away, nothing is read and writes are lost."""

    def __init__(self, url: str, baud: int) -> None:
        self.url = url
        self.baud = baud
        self.losses = 0
        self.why_lost: str | None = None
        self._port: SerialPort | None = SerialPort(url, baud)
        self._usb_identity = _usb_identities().get(os.path.realpath(url) if os.name == "posix" else url)
        self._reopen_at_s = 0.0

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def longest_wait_s(self) -> float:
        """How long a caller that waits on `fileno` may leave the port alone."""
        return POLL_WITHOUT_DESCRIPTOR_S if self._port and self.fileno() is None else _LONGEST_WAIT_S

    def read(self, timeout_s: float = 0.0) -> bytes:
        if self._port is None:
            time.sleep(timeout_s)
            self._reopen()
            return b""
        try:
            return self._port.read(timeout_s)
        except LinkError as error:
            self._lose(error)
            return b""

    def write(self, data: bytes) -> None:
        try:
            if self._port:
                self._port.write(data)
        except LinkError as error:
            self._lose(error)

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _lose(self, error: LinkError) -> None:
        self.close()
        self.losses += 1
        self.why_lost = str(error)

    def _reopen(self) -> None:
        if time.monotonic() < self._reopen_at_s:
            return
        self._reopen_at_s = time.monotonic() + _REOPEN_INTERVAL_S
        urls = [self.url]
        if self._usb_identity:
            # The old name may now belong to some other device.
            urls = [url for url, identity in _usb_identities().items() if identity == self._usb_identity]
        for url in urls[:1]:
            with suppress(LinkError):
                self._port, self.url, self.why_lost = SerialPort(url, self.baud), url, None


def _usb_identities() -> dict[str, tuple[object, ...]]:
    return {
        # An adapter with several ports has one serial number, and tells them apart after the colon.
        port.device: (port.vid, port.pid, port.serial_number, (port.location or "").partition(":")[2])
        for port in list_ports.comports()
        if port.serial_number
    }
