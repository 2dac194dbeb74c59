"""The code that the flight and tap processes share: joining the simulator, and reading in lock-step."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from pydantic import ValidationError

from firmware_iface.errors import LinkError
from firmware_iface.timing import WALL_CLOCK, Clock, PeerTimeout
from groundsim.links.keys import ClientKey
from groundsim.links.sockets import Caller
from groundsim.links.wire import Message
from groundsim.tables.problems import key_text
from hil.errors import RigError
from hil.rig.stopping import StopRequest

LINK_VERSION = 1
# A run with a rigid body needs this one. A peer of version 1 would take the vehicle for a point mass.
BODY_LINK_VERSION = 2
POLL_S = 0.02
# In lock-step this marks the end of the flight software's bytes for a cycle. It is not a valid frame,
# and the tap removes it.
END_OF_CYCLE = b"\0\xff\0"
_SERIAL_TIMEOUT_S = 5.0
# Told to stop, a peer first gives the simulator this long to end the run in good order.
_GRACE_S = 0.6


class Peer:
    """The flight software's or the tap's end of the simulator's link."""

    def __init__(self, client: Caller, role: str, stop: StopRequest, clock: Clock = WALL_CLOCK) -> None:
        self.client = client
        self.clock = clock
        self._grace: PeerTimeout | None = None
        self._role = role
        self._stop = stop

    def join(self) -> Any:
        """Wait for the simulator, however late it starts, and return the settings it gives us."""
        has_asked = is_rejoining = False
        while not self._stop.reason:
            has_asked = self.client.is_connected and (
                has_asked or self.client.send("join", self._role, LINK_VERSION)
            )
            match self.client.receive(POLL_S):
                case ("welcome", settings):
                    return settings
                case ("rejoin", version) if version == BODY_LINK_VERSION:
                    is_rejoining = self.client.send("join", self._role, version)
                case ("refused", _) if is_rejoining:  # it answers the first `join`
                    is_rejoining = False
                case ("refused", reason):
                    raise RigError(f"the simulator refused us: {reason}")
            if problem := self.client.refusal():
                raise RigError(f"the simulator refused us: {problem}")
        return None

    def orders(self, wait_s: float = POLL_S, beside: Callable[[], int] | None = None) -> Iterator[Message]:
        """Yield the simulator's messages, until it says stop or this process is told to stop.

        It yields ("idle",) when a wait times out, and when the descriptor that `beside` gives is readable.
        """
        while not self._must_stop():
            if beside and self.client.is_overtaken_by(beside(), wait_s):
                yield ("idle",)
                continue
            message = self.client.receive(0 if beside else wait_s)
            if message is None and not self.client.is_connected:
                self._stop.set("the simulator has gone")
                return
            if message == ("stop",):
                return
            yield message or ("idle",)

    def await_order(self, kind: str) -> Message | None:
        return next((order for order in self.orders() if order[0] == kind), None)

    def _must_stop(self) -> bool:
        if self._stop.reason is None:
            return False
        self._grace = self._grace or PeerTimeout(_GRACE_S, self.clock)
        return self._grace.has_run_out()


@contextmanager
def joined_as(
    role: str, address: str, stop: StopRequest, key: ClientKey | None, clock: Clock
) -> Iterator[Peer]:
    with closing(Caller(address, key)) as client:
        try:
            yield Peer(client, role, stop, clock)
        except (LinkError, RigError) as error:
            client.send("failed", str(error))
            raise RigError(str(error)) from None
        except ValidationError as error:
            first = error.errors()[0]
            problem = f"the simulator's settings do not suit us: {key_text(first['loc'])}: {first['msg']}"
            client.send("failed", problem)
            raise RigError(problem) from None


def read_exactly(read: Callable[[float], bytes], count: int, stop: StopRequest) -> bytes:
    """Read as many bytes as the other end says it wrote. Waiting for all makes lock-step repeatable."""
    data, timeout = read(0) if count > 0 else b"", PeerTimeout(_SERIAL_TIMEOUT_S)
    while len(data) < count and not stop.reason:
        if timeout.has_run_out():
            raise RigError(f"only {len(data)} of {count} bytes came over the serial line")
        data += read(POLL_S)
    return data
