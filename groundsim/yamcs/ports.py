"""The gateway's two TCP ports. They never block, and their buffers are bounded."""

import socket
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from groundsim.textfile import InputError
from groundsim.yamcs.packets import Framer, PacketError

LOOPBACK = "127.0.0.1"
_MOST_PEERS = 4
_READ_BYTES = 65_536
# Telemetry is dropped first, which leaves room for the priority packets: events and outcomes.
_TELEMETRY_BYTES = 65_536
_PRIORITY_BYTES = 1_000_000
_KEPT_UNTIL_CONNECTED = 500


@dataclass(eq=False)
class _Peer:
    socket: socket.socket
    framer: Framer = field(default_factory=Framer)
    unsent: bytearray = field(default_factory=bytearray)


class _Port:
    def __init__(self, number: int) -> None:
        try:
            self._server = socket.create_server((LOOPBACK, number))
        except OSError as error:
            # Not os.strerror, which does not know Windows's socket errors.
            reason = (error.strerror or str(error)).partition(" (while")[0]
            raise InputError(f"cannot listen on {LOOPBACK}:{number}: {reason}") from None
        self._server.setblocking(False)
        self._peers: list[_Peer] = []
        self.number: int = self._server.getsockname()[1]

    def close(self) -> None:
        for peer in list(self._peers):
            self._hang_up(peer)
        self._server.close()

    def _accept(self) -> None:
        for _ in range(_MOST_PEERS):
            try:
                connection, _address = self._server.accept()
            except OSError:
                return
            connection.setblocking(False)
            self._peers.append(_Peer(connection))
            # Idle connections must not lock Yamcs out. If it is the one to go, it connects again.
            if len(self._peers) > _MOST_PEERS:
                self._hang_up(self._peers[0])

    def _read(self, peer: _Peer) -> bytes | None:
        """The bytes that have come from a peer, or None once it has gone."""
        try:
            if data := peer.socket.recv(_READ_BYTES):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._hang_up(peer)
        return None

    def _hang_up(self, peer: _Peer) -> None:
        self._peers.remove(peer)
        peer.socket.close()


class CommandPort(_Port):
    """The TCP port on which Yamcs sends command packets."""

    def receive(self) -> Iterator[bytes | PacketError]:
        self._accept()
        for peer in list(self._peers):
            if (data := self._read(peer)) is None:
                if peer.framer.is_inside_packet:
                    yield PacketError("malformed", "the connection ended inside a packet")
                continue
            try:
                yield from peer.framer.feed(data)
            except PacketError as error:
                self._hang_up(peer)
                yield error


class TelemetryPort(_Port):
    """The TCP port from which Yamcs reads packets. `dropped` counts those that a peer had no room for."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.dropped = 0
        self._kept: deque[bytes] = deque(maxlen=_KEPT_UNTIL_CONNECTED)

    def send(self, packet: bytes, is_priority: bool) -> None:
        """Queue a packet for every peer. If there is none, a priority packet is kept until one connects."""
        if is_priority and not self._peers:
            self._kept.append(packet)
        for peer in self._peers:
            if len(peer.unsent) < (_PRIORITY_BYTES if is_priority else _TELEMETRY_BYTES):
                peer.unsent += packet
            else:
                self.dropped += 1

    def serve(self) -> None:
        """Accept new peers, drop those that have gone, and write as much as each will take."""
        self._accept()
        for peer in list(self._peers):
            self._read(peer)
        while self._peers and self._kept:
            self.send(self._kept.popleft(), is_priority=True)
        for peer in [peer for peer in self._peers if peer.unsent]:
            try:
                # A small buffer stops the system from queueing megabytes of old telemetry ahead of an
                # outcome.
                peer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _TELEMETRY_BYTES)
                del peer.unsent[: peer.socket.send(peer.unsent)]
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up(peer)
