"""A serial port or pyserial URL, with every way it can fail turned into a LinkError."""

import errno
import select
import socket
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import serial

from firmware_iface.errors import LinkError

DEFAULT_BAUD = 115_200
POLL_WITHOUT_DESCRIPTOR_S = 0.001
_WRITE_TIMEOUT_S = 0.5
_CHUNK_BYTES = 4096

# Where there is a termios, pyserial has imported it, and lets its errors through.
_PORT_ERRORS: tuple[type[Exception], ...] = (OSError, getattr(sys.modules.get("termios"), "error", OSError))
_OPENING_ERRORS: tuple[type[Exception], ...] = (*_PORT_ERRORS, ValueError)


class PortSettings(NamedTuple):
    """How a serial port is opened. `parity` is N, E or O, and there are always eight data bits.

    Some boards wire DTR or RTS to their reset or boot pin, and stay silent while it is asserted.
    """

    baud: int = DEFAULT_BAUD
    dtr: bool = True
    rts: bool = True
    parity: str = "N"
    stop_bits: int = 1


DEFAULT_SETTINGS = PortSettings()


def ports_present() -> str:
    from serial.tools.list_ports import comports

    found = [f"{port.device} ({port.description})" for port in sorted(comports())]
    return "Ports present: " + (", ".join(found) or "none")


class SerialPort:
    """An open serial port or pyserial URL. Its reads and writes time out, and any failure is a LinkError."""

    def __init__(self, url: str, settings: PortSettings = DEFAULT_SETTINGS) -> None:
        self.url = url
        self.baud = settings.baud
        # rfc2217:// refuses a write timeout. Its socket has one of 5 s.
        write_timeout_s = None if url.lower().startswith("rfc2217://") else _WRITE_TIMEOUT_S
        try:
            self._serial = serial.serial_for_url(
                url,
                baudrate=settings.baud,
                parity=settings.parity,
                stopbits=settings.stop_bits,
                timeout=0,
                write_timeout=write_timeout_s,
                exclusive=True,
                do_not_open=True,
            )
            # Set before opening, so that pyserial never asserts a line that must stay low.
            self._serial.dtr, self._serial.rts = settings.dtr, settings.rts
            self._serial.open()
            self._descriptor = _descriptor_of(self._serial)
            if self._descriptor is not None:
                self._serial.write_timeout = 0
        except _OPENING_ERRORS as error:
            raise LinkError(f"cannot open {url}: {_cause(error)}. {ports_present()}") from None
        if sys.platform == "linux":
            # USB adapters hold bytes for 16 ms otherwise. Ptys and URLs lack the setting.
            with suppress(AttributeError, ValueError):
                self._serial.set_low_latency_mode(True)
        # pyserial leaves Nagle's algorithm on for socket://, which costs 40 ms a round trip.
        self._socket: socket.socket | None = getattr(self._serial, "_socket", None)
        if self._socket:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def fileno(self) -> int | None:
        """A descriptor to wait on, where the port has one."""
        return self._descriptor

    def read(self, timeout_s: float = 0.0) -> bytes:
        """Whatever has arrived. It waits for the first byte, never longer than `timeout_s`."""
        try:
            if self._descriptor is None:
                return self._poll(timeout_s)
            # Changing pyserial's own timeout would reconfigure the port each time.
            if timeout_s > 0:
                select.select([self._descriptor], [], [], timeout_s)
            return self._serial.read(_CHUNK_BYTES)
        except _PORT_ERRORS as error:
            raise LinkError(f"lost {self.url}: {error}") from None

    def write(self, data: bytes) -> None:
        try:
            if self._descriptor is not None:
                self._write_as_room_comes(self._descriptor, data)
            elif data:
                self._serial.write(data)
        except _PORT_ERRORS as error:
            raise LinkError(f"lost {self.url}: {error}") from None

    def close(self) -> None:
        self._descriptor = None
        with suppress(*_PORT_ERRORS):
            self._serial.close()

    def _poll(self, timeout_s: float) -> bytes:
        if timeout_s > 0 and not self._serial.in_waiting:
            time.sleep(min(timeout_s, POLL_WITHOUT_DESCRIPTOR_S))
        data = b""
        # Without a timeout, rfc2217:// gives one byte to a call.
        while len(data) < _CHUNK_BYTES and (part := self._serial.read(_CHUNK_BYTES)):
            data += part
        return data

    def _write_as_room_comes(self, descriptor: int, data: bytes) -> None:
        """Write all the data, with a timeout on each wait for room.

        pyserial's own timeout would also fail a write that succeeded, if this process was stalled meanwhile.
        """
        while data:
            if not select.select([], [descriptor], [], _WRITE_TIMEOUT_S)[1]:
                raise TimeoutError(f"it has taken no bytes for {_WRITE_TIMEOUT_S:g} s")
            data = data[self._serial.write(data) :]


def _descriptor_of(port: serial.Serial) -> int | None:
    try:
        return port.fileno()
    except _PORT_ERRORS:
        return None


def _cause(error: Exception) -> str:
    code = getattr(error, "errno", None) or getattr(error.__context__, "errno", None)
    # On Windows pyserial passes on only the text of the error.
    text = str(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return "there is no such port"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "it is busy: another program has it open"
    if code in (errno.EACCES, errno.EPERM):
        return "permission denied (on Linux, join the group that owns it, usually dialout)"
    if code == errno.ECONNREFUSED:
        return "nothing listens there"
    if code == errno.EISDIR or "Could not configure port" in text:
        return "it is not a serial port"
    return text
