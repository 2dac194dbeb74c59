"""The description of a foreign device, and the port to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from firmware_iface.bridge.adapter import Adapter
from firmware_iface.errors import LinkError
from firmware_iface.port import PortSettings, SerialPort
from firmware_iface.port_identity import PortIdentity
from firmware_iface.protocol.valve_table import ValveTable


@dataclass(frozen=True)
class Device:
    """All that a bridge must know of its device. It is pickled for the bridge's and the guard's processes.

    `channels` has the device's channel for each valve of `valves`.
    """

    url: str
    settings: PortSettings
    protocol: str
    make_adapter: Callable[[], Adapter]
    channels: tuple[int, ...]
    valves: ValveTable
    startup_s: float = 0.0
    reply_timeout_s: float = 0.25

    def wire_time_us(self, byte_count: int) -> int:
        bits = 9 + (self.settings.parity != "N") + self.settings.stop_bits
        return -(-byte_count * bits * 1_000_000 // self.settings.baud)


class DevicePort(Protocol):
    """The port to a device. It never blocks for long, and raises LinkError while the device is away."""

    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...


class ReopeningPort:
    """A serial port that a write opens again after a loss, so that the valves can still be shut."""

    def __init__(self, url: str, settings: PortSettings) -> None:
        self._url = url
        self._settings = settings
        self._port: SerialPort | None = SerialPort(url, settings)
        self._identity = PortIdentity(url)

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def read(self) -> bytes:
        try:
            return self._port.read() if self._port else b""
        except LinkError:
            self.close()
            raise

    def write(self, data: bytes) -> None:
        try:
            (self._port or self._reopen()).write(data)
        except LinkError:
            self.close()
            raise

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _reopen(self) -> SerialPort:
        found = self._identity.find()
        if found is None or not (found.is_certain or found.url == self._url):
            raise LinkError(f"lost {self._url}")
        self._port = SerialPort(found.url, self._settings)
        self._identity.note_reopened(found.url)
        return self._port
