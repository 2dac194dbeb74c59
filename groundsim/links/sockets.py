"""The two ends of a ZeroMQ link: a ROUTER that listens, and a DEALER for each peer."""

import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import zmq

from groundsim.links.addresses import ANY_LOOPBACK_PORT, check_address
from groundsim.links.busy_wait import BusyWait
from groundsim.links.keys import ClientKey, RigKey
from groundsim.links.wire import BadMessageError, Delivery, Message, pack, unpack
from groundsim.textfile import InputError

# ZeroMQ itself hangs up on a peer that sends a longer frame.
MAX_FRAME_BYTES = 1_000_000
_DOMAIN = "flyaround"
_QUEUED_IN = 16
_QUEUED_OUT = 500
_LINGER_MS = 200
_RECONNECT_MS = 20
# These are plain integers, because arithmetic on pyzmq's enums is slow and they are used in every cycle.
_HAS_MORE = int(zmq.RCVMORE)
_EVENTS = int(zmq.EVENTS)
_READABLE = int(zmq.POLLIN)
_WITHOUT_WAITING = int(zmq.DONTWAIT)
_MORE_WITHOUT_WAITING = int(zmq.SNDMORE | zmq.DONTWAIT)
_MISMATCH = "only one of the two ends has a key, or the keys are not of one set"
_HANDSHAKE_PROBLEMS = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "it does not allow this key",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: _MISMATCH,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: _MISMATCH,
}


class Received(NamedTuple):
    """One frame from a peer. `user` is the name of the peer's key, and is empty on a link without keys."""

    peer: bytes
    frame: bytes
    user: str


class _End:
    """What both ends of a link share.

    `refused` counts messages and peers by cause. If `busy_wait` is set, it is tried before each blocking
    wait.
    """

    def __init__(self, kind: int, events: int) -> None:
        self.refused: Counter[str] = Counter()
        self._context = zmq.Context()
        self.socket: zmq.Socket[bytes] = self._context.socket(kind)
        self.socket.linger = _LINGER_MS
        self.socket.maxmsgsize = MAX_FRAME_BYTES
        self._monitor = self.socket.get_monitor_socket(events) if events else None
        self._stop_authenticator: Callable[[], None] = lambda: None
        self.busy_wait: BusyWait | None = None
        self._timeout_ms = -1

    def close(self) -> None:
        if self.socket.closed:
            return
        if self._monitor:
            self.socket.disable_monitor()
            self._monitor.close(0)
        self.socket.close()
        self._stop_authenticator()
        self._context.term()

    def _first_frame(self, timeout_s: float) -> bytes | None:
        if self.busy_wait and timeout_s:
            self.busy_wait.until(self._has_message)
        # A timed receive takes half as long as a poll and a receive.
        if (timeout_ms := max(0, int(timeout_s * 1000))) != self._timeout_ms:
            self.socket.rcvtimeo = self._timeout_ms = timeout_ms
        try:
            return self.socket.recv()
        except zmq.Again:
            return None

    def _has_message(self) -> int:
        return self.socket.get(_EVENTS) & _READABLE  # type: ignore[operator]

    def _events(self) -> list[int]:
        events = []
        while self._monitor and self._monitor.poll(0):
            # pyzmq's own parser would bring in asyncio, which takes as long to import as numpy.
            events.append(struct.unpack("=HI", self._monitor.recv_multipart()[0])[0])
        return events


class Listener(_End):
    """The listening end of a link: a ROUTER socket that serves many peers, and can check their keys."""

    def __init__(
        self, address: str = ANY_LOOPBACK_PORT, key: RigKey | None = None, counts_hangups: bool = False
    ) -> None:
        address = check_address(address, key is not None)
        super().__init__(zmq.ROUTER, zmq.EVENT_DISCONNECTED if counts_hangups else 0)
        self.socket.router_mandatory = True
        self.socket.rcvhwm, self.socket.sndhwm = _QUEUED_IN, _QUEUED_OUT
        self._names = {public: name for name, public in key.allowed.items()} if key else {}
        try:
            if key:
                self._demand_keys(key)
            self.socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot listen on {address}: {error.strerror}") from None
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def callback(self, domain: str, public: bytes) -> bool:
        """Whether a client's public key is allowed. ZeroMQ's authenticator calls this method by its name."""
        is_allowed = public.decode() in self._names
        if not is_allowed:
            self.refused["unknown-key"] += 1
        return is_allowed

    def send_frame(self, peer: bytes, frame: bytes) -> Delivery:
        try:
            self.socket.send(peer, _MORE_WITHOUT_WAITING)
        except zmq.ZMQError as error:
            return Delivery.FULL if isinstance(error, zmq.Again) else Delivery.GONE
        self.socket.send(frame)
        return Delivery.QUEUED

    def send(self, peer: bytes, *message: object) -> bool:
        """Send a message to a peer. Returns False if the peer has gone, or has stopped reading."""
        return self.send_frame(peer, pack(*message)) is Delivery.QUEUED

    def receive_frame(self, timeout_s: float) -> Received | None:
        if (peer := self._first_frame(timeout_s)) is None:
            return None
        if self._names:
            named = self.socket.recv(copy=False)
            received = Received(peer, named.bytes, self._names[str(named.get("User-Id"))])
        else:
            received = Received(peer, self.socket.recv(), "")
        while self.socket.get(_HAS_MORE):
            # A message of several frames is passed on as an empty one, which is malformed.
            self.socket.recv()
            received = received._replace(frame=b"")
        return received

    def receive(self, timeout_s: float) -> tuple[bytes, Message] | None:
        try:
            received = self.receive_frame(timeout_s)
            return received and (received.peer, unpack(received.frame))
        except BadMessageError as cause:
            self.refused[str(cause)] += 1
            return None

    def take_hangups(self) -> int:
        return len(self._events())

    def _demand_keys(self, key: RigKey) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        # Without an authenticator, CURVE would accept any client.
        authenticator = ThreadAuthenticator(self._context)
        authenticator.start()
        self._stop_authenticator = authenticator.stop
        authenticator.configure_curve_callback(_DOMAIN, self)
        self.socket.zap_domain, self.socket.zap_enforce_domain = _DOMAIN.encode(), True
        self.socket.curve_secretkey, self.socket.curve_server = key.secret.encode(), True


class Caller(_End):
    """The connecting end of a link: a DEALER socket that reconnects by itself."""

    def __init__(self, address: str, key: ClientKey | None = None) -> None:
        self.address = check_address(address, key is not None)
        super().__init__(zmq.DEALER, sum(_HANDSHAKE_PROBLEMS) | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        # Nothing may queue up for a peer that is not there, to arrive stale later.
        self.socket.immediate = True
        self.socket.reconnect_ivl = _RECONNECT_MS
        self._problems: list[str] = []
        try:
            if key:
                self.socket.curve_serverkey = key.rig_public.encode()
                self.socket.curve_publickey, self.socket.curve_secretkey = (
                    key.public.encode(),
                    key.secret.encode(),
                )
            self.socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {address}: {error.strerror}") from None

    @property
    def is_connected(self) -> bool:
        return bool(self.socket.poll(0, zmq.POLLOUT))

    def is_overtaken_by(self, descriptor: int, timeout_s: float) -> bool:
        """Wait for a message or for `descriptor` to be readable.

        Returns True if only the descriptor is ready.
        """
        ready = zmq.zmq_poll([(self.socket, _READABLE), (descriptor, _READABLE)], int(timeout_s * 1000))
        return [source for source, _ in ready] == [descriptor]

    def wait_beside(self, descriptors: Iterable[int | None], timeout_s: float) -> None:
        """Wait until there is a message, or one of the descriptors can be read."""
        sources: list[Any] = [self.socket, *(each for each in descriptors if each is not None)]
        zmq.zmq_poll([(each, _READABLE) for each in sources], math.ceil(timeout_s * 1000))

    def refusal(self) -> str | None:
        """Why the other end refuses the handshake, or None if it does not."""
        for event in self._events():
            problem = _HANDSHAKE_PROBLEMS.get(event)  # type: ignore[call-overload]
            if event != zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL and problem:
                return str(problem)
            # A peer that is shutting down also disconnects with no detail, so only three in a row are a
            # refusal.
            self._problems = [*self._problems[-2:], problem] if problem else []
        return self._problems[-1] if len(self._problems) > 2 else None

    def send(self, *message: object) -> bool:
        """Send a message. Returns False if the other end is not connected."""
        with suppress(zmq.Again):
            self.socket.send(pack(*message), _WITHOUT_WAITING)
            return True
        return False

    def receive(self, timeout_s: float) -> Message | None:
        try:
            return None if (frame := self._first_frame(timeout_s)) is None else unpack(frame)
        except BadMessageError as cause:
            self.refused[str(cause)] += 1
            return None
