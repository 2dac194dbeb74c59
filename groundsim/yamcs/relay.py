"""A ground station for one who passes everything on, and so needs each sample and event just once."""

from itertools import islice, takewhile
from pathlib import Path
from typing import Any, Self

from flightsw.messages import Telemetry
from groundsim.links.keys import read_client_key
from groundsim.links.sockets import Caller
from groundsim.links.wire import Message
from groundsim.station.station import GroundStation

_TIMEOUT_S = 15.0


class _PeekingLine(Caller):
    _waiting: Message | None = None

    def has_message(self, timeout_s: float) -> bool:
        self._waiting = self.receive(timeout_s)
        return self._waiting is not None

    def receive(self, timeout_s: float) -> Message | None:
        message, self._waiting = self._waiting, None
        return message or super().receive(timeout_s)


class RelayStation(GroundStation):
    _line: _PeekingLine
    _relayed_us: int | None = None
    _relayed_events = 0

    @classmethod
    def attach(cls, address: str, name: str, key: Path | None) -> Self:
        line = _PeekingLine(address, read_client_key(key) if key else None)
        station = cls._over(line, name, "free", _TIMEOUT_S)
        station._line = line
        return station

    def listen(self, timeout_s: float) -> bool:
        """Whether the rig was heard. It speaks several times a second, however slowly it flies."""
        session = self._session
        session.send_due()
        is_heard = self._line.has_message(timeout_s)
        session.catch_up()
        session.outbox.give_up(session.now_us)
        return is_heard

    def take_news(self) -> tuple[list[Telemetry], list[dict[str, Any]]]:
        """The samples and the events since the last call, oldest first."""
        session, last_us = self._session, self._relayed_us
        samples = list(takewhile(lambda each: each.time_us != last_us, reversed(session.history)))
        events = list(islice(reversed(session.events), session.event_count - self._relayed_events))
        self._relayed_us, self._relayed_events = (
            samples[0].time_us if samples else last_us,
            session.event_count,
        )
        return samples[::-1], events[::-1]
