"""The ground station that the Yamcs gateway uses."""

from itertools import islice, takewhile
from pathlib import Path
from typing import Any, Self

from flightsw.messages import Telemetry
from groundsim.links.keys import read_client_key
from groundsim.links.sockets import Caller
from groundsim.links.wire import Message
from groundsim.station.station import GroundStation

_TIMEOUT_S = 15.0


class _PeekingCaller(Caller):
    """A `Caller` that can wait for a message without consuming it."""

    _waiting: Message | None = None

    def has_message(self, timeout_s: float) -> bool:
        self._waiting = self.receive(timeout_s)
        return self._waiting is not None

    def receive(self, timeout_s: float) -> Message | None:
        message, self._waiting = self._waiting, None
        return message or super().receive(timeout_s)


class RelayStation(GroundStation):
    """A ground station that hands over each telemetry sample and event exactly once, for forwarding."""

    _caller: _PeekingCaller
    _relayed_us: int | None = None
    _relayed_events = 0

    @classmethod
    def attach(cls, address: str, name: str, key: Path | None) -> Self:
        connection = _PeekingCaller(address, read_client_key(key) if key else None)
        station = cls._over(connection, name, "free", _TIMEOUT_S)
        station._caller = connection
        return station

    def listen(self, timeout_s: float) -> bool:
        """Wait for the rig, and return whether it was heard. It sends several times a second at any pace."""
        session = self._session
        session.send_due()
        is_heard = self._caller.has_message(timeout_s)
        session.catch_up()
        session.outbox.give_up(session.now_us)
        return is_heard

    def take_updates(self) -> tuple[list[Telemetry], list[dict[str, Any]]]:
        """The samples and the events since the last call, oldest first."""
        session, last_us = self._session, self._relayed_us
        samples = list(takewhile(lambda each: each.time_us != last_us, reversed(session.history)))
        events = list(islice(reversed(session.events), session.event_count - self._relayed_events))
        self._relayed_us, self._relayed_events = (
            samples[0].time_us if samples else last_us,
            session.event_count,
        )
        return samples[::-1], events[::-1]
