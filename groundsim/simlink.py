"""The simulator's ZeroMQ link: one ROUTER on loopback, and a DEALER for each peer.

Every message is a msgpack array whose first item names its kind. See docs/architecture.md.
"""

import ipaddress
import re
from contextlib import suppress
from typing import Any

import msgpack
import zmq

from groundsim.textfile import InputError

LINK_VERSION = 1
ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"
MAX_MESSAGE_BYTES = 1_000_000
_LINGER_MS = 200
_RECONNECT_MS = 20
_MORE_WITHOUT_WAITING = int(zmq.SNDMORE | zmq.DONTWAIT)

Message = tuple[Any, ...]


def check_loopback(address: str) -> str:
    """The link has no authentication, and whoever reaches it can command valves."""
    if not (match := re.fullmatch(r"tcp://([^/]+):(\*|\d{1,5})", address)):
        raise InputError(f"{address!r} is no address of the form tcp://127.0.0.1:PORT")
    host = "127.0.0.1" if match[1] == "localhost" else match[1]
    with suppress(ValueError):
        if ipaddress.IPv4Address(host).is_loopback:
            return f"tcp://{host}:{match[2]}"
    raise InputError(f"{address} is not on loopback; to reach another machine, forward the port with ssh")


class _End:
    def __init__(self, kind: int) -> None:
        self.refused_messages = 0
        self._context = zmq.Context()
        self.socket: zmq.Socket[bytes] = self._context.socket(kind)
        self.socket.linger = _LINGER_MS
        self.socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._timeout_ms = -1

    def close(self) -> None:
        self.socket.close()
        self._context.term()

    def _frames(self, timeout_s: float) -> list[bytes] | None:
        # A timed receive takes half as long as a poll and a receive.
        if (timeout_ms := max(0, int(timeout_s * 1000))) != self._timeout_ms:
            self.socket.rcvtimeo = self._timeout_ms = timeout_ms
        try:
            return self.socket.recv_multipart()
        except zmq.Again:
            return None

    def _unpack(self, frame: bytes) -> Message | None:
        with suppress(ValueError, TypeError):
            message = msgpack.unpackb(frame, use_list=False)
            if isinstance(message, tuple) and message and isinstance(message[0], str):
                return message
        self.refused_messages += 1
        return None


class SimServer(_End):
    def __init__(self, address: str = ANY_LOOPBACK_PORT) -> None:
        address = check_loopback(address)
        super().__init__(zmq.ROUTER)
        self.socket.router_mandatory = True
        try:
            self.socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot listen on {address}: {error.strerror}") from None
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, peer: bytes, *message: object) -> bool:
        """Never blocks. False if the peer has gone, or has stopped reading."""
        try:
            self.socket.send(peer, _MORE_WITHOUT_WAITING)
        except zmq.ZMQError:
            return False
        self.socket.send(msgpack.packb(message))
        return True

    def receive(self, timeout_s: float) -> tuple[bytes, Message] | None:
        frames = self._frames(timeout_s)
        message = self._unpack(frames[-1]) if frames else None
        return (frames[0], message) if frames and message else None


class SimClient(_End):
    def __init__(self, address: str) -> None:
        address = check_loopback(address)
        super().__init__(zmq.DEALER)
        # Nothing may queue up for a simulator that is not there, to arrive stale later.
        self.socket.immediate = True
        self.socket.reconnect_ivl = _RECONNECT_MS
        try:
            self.socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {address}: {error.strerror}") from None

    @property
    def is_connected(self) -> bool:
        return bool(self.socket.poll(0, zmq.POLLOUT))

    def send(self, *message: object) -> bool:
        """Never blocks. False if the simulator is not connected."""
        try:
            self.socket.send(msgpack.packb(message), zmq.DONTWAIT)
        except zmq.Again:
            return False
        return True

    def receive(self, timeout_s: float) -> Message | None:
        frames = self._frames(timeout_s)
        return self._unpack(frames[-1]) if frames else None
