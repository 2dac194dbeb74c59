"""The ground link through memory, for a station in the simulator's own thread."""

from collections import deque
from collections.abc import Callable

from groundsim.links.router import StationRouter
from groundsim.links.wire import Delivery, Message, pack, unpack

_MOST_WAITING = 100_000


class LocalLine:
    """A station's connection to the router in the same thread. Waiting for a message calls `step`."""

    address = "this process"

    def __init__(self, router: StationRouter, step: Callable[[], None]) -> None:
        self._router = router
        self._step = step
        self._peer = b"local %d" % id(self)
        self._frames: deque[bytes] = deque()

    def send(self, *message: object) -> bool:
        self._router.receive(self._peer, pack(*message), "", self._deliver)
        return True

    def receive(self, timeout_s: float) -> Message | None:
        if timeout_s and not self._frames:
            self._step()
        return unpack(self._frames.popleft()) if self._frames else None

    def refusal(self) -> None:
        """Report no refusal, as there is no handshake that could fail."""

    def close(self) -> None:
        self._frames.clear()

    def _deliver(self, frame: bytes) -> Delivery:
        if len(self._frames) >= _MOST_WAITING:
            return Delivery.FULL
        self._frames.append(frame)
        return Delivery.QUEUED
