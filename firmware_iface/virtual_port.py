"""The device's end of a serial line: a pty, or a loopback socket."""

import os
import select
import socket
import sys
from contextlib import suppress
from typing import Literal, Protocol

from firmware_iface.errors import LinkError

Transport = Literal["auto", "pty", "socket"]
_CHUNK_BYTES = 4096


class VirtualPort(Protocol):
    """The device's end of a virtual serial line, whose other end a host opens at `url`.

    Like a UART, it never blocks the device: bytes that nobody reads are lost.
    """

    url: str

    def fileno(self) -> int: ...
    def read(self, timeout_s: float = 0.0) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


def open_virtual_port(transport: Transport = "auto") -> VirtualPort:
    # Windows has no pty, and only Linux's is known to hold a whole cycle's bytes.
    if transport == "socket" or (transport == "auto" and sys.platform != "linux"):
        return SocketPort()
    return _PtyPort()


class _PtyPort:
    url: str
    _device_end: int
    _host_end: int

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise LinkError("Windows has no pty; use the socket transport")
        import tty

        # Holding the host's end open too keeps the pty alive while hosts come and go.
        self._device_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._device_end, False)
        self.url = os.ttyname(self._host_end)

    def fileno(self) -> int:
        return self._device_end

    def read(self, timeout_s: float = 0.0) -> bytes:
        readable, _, _ = select.select([self], [], [], timeout_s)
        return os.read(self._device_end, _CHUNK_BYTES) if readable else b""

    def write(self, data: bytes) -> None:
        if data:
            with suppress(BlockingIOError):
                os.write(self._device_end, data)

    def close(self) -> None:
        os.close(self._device_end)
        os.close(self._host_end)


class SocketPort:
    """A virtual port on a loopback socket, for one host at a time. `hang_ups` counts those that left."""

    def __init__(self) -> None:
        self.hang_ups = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def fileno(self) -> int:
        return (self._host or self._listener).fileno()

    def read(self, timeout_s: float = 0.0) -> bytes:
        readable, _, _ = select.select([self], [], [], timeout_s)
        if not readable:
            return b""
        if self._host is None:
            self._accept()
            return b""
        data = b""
        with suppress(ConnectionError):
            data = self._host.recv(_CHUNK_BYTES)
        if not data:
            self._hang_up()
        return data

    def write(self, data: bytes) -> None:
        if self._host is None and select.select([self._listener], [], [], 0)[0]:
            self._accept()
        if self._host and data:
            with suppress(BlockingIOError, ConnectionError):
                self._host.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _accept(self) -> None:
        self._host, _ = self._listener.accept()
        self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._host.setblocking(False)

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
            self.hang_ups += 1
        self._host = None
