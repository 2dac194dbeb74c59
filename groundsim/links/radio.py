"""Simulates the radio link between the ground and the inspector: delay, outages, losses and repeats."""

from bisect import insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from flightsw.commanding.messages import Answer, Request, is_urgent, urgency
from flightsw.messages import Event, Telemetry
from groundsim.truth.dispersions import stream

_MOST_IN_FLIGHT = 2000
_ROOM_FOR_URGENT = 100
# This many of the longest commands still fit in one message to the flight software.
_COMMANDS_A_CYCLE = 24
_STORED_EVENTS = 1000
_LATEST_REPEAT_US = 60_000_000

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class RadioConfig:
    """The radio link's imperfections. `delay_us` is one way, and each outage is a (start, end) pair."""

    delay_us: int = 0
    outages_us: tuple[tuple[int, int], ...] = ()
    loss_share: float = 0.0
    repeat_share: float = 0.0
    seed: int = 0


class Downlink(NamedTuple):
    """What the inspector sends to the ground in one cycle."""

    telemetry: Telemetry
    answers: Sequence[Answer]
    events: Sequence[Event]


class _OneWay(Generic[_Item]):
    def __init__(self, config: RadioConfig, name: str) -> None:
        self.in_flight: list[tuple[int, _Item]] = []
        self._config = config
        self._random = stream(config.seed, name)

    def send(self, item: _Item, now_us: int, repeated_as: _Item) -> bool:
        config, random = self._config, self._random
        if random.random() < config.loss_share or not self._put(item, now_us):
            return False
        if random.random() < config.repeat_share:
            # Most repeats follow at once, and a few come after their command has expired.
            self._put(repeated_as, now_us + round(_LATEST_REPEAT_US * random.random() ** 4))
        return True

    def take(self, now_us: int) -> list[_Item]:
        arrived = []
        while self.in_flight and self.in_flight[0][0] <= now_us:
            arrived.append(self.in_flight.pop(0)[1])
        return arrived

    def _put(self, item: _Item, sent_us: int) -> bool:
        if any(start_us <= sent_us < end_us for start_us, end_us in self._config.outages_us):
            return False
        insort(self.in_flight, (sent_us + self._config.delay_us, item), key=lambda entry: entry[0])
        return True


class Radio:
    """The simulated uplink and downlink.

    Events are stored on board until a frame gets through. Telemetry and answers are not.
    """

    def __init__(self, config: RadioConfig) -> None:
        self._up: _OneWay[Request] = _OneWay(config, "uplink")
        self._down: _OneWay[Downlink] = _OneWay(config, "downlink")
        self._waiting: list[Request] = []
        self._events: deque[Event] = deque(maxlen=_STORED_EVENTS)

    def has_room_for(self, request: Request) -> bool:
        return (
            len(self._up.in_flight) + len(self._waiting)
            < _MOST_IN_FLIGHT + is_urgent(request) * _ROOM_FOR_URGENT
        )

    def send_up(self, request: Request, now_us: int) -> None:
        self._up.send(request, now_us, request)

    def take_up(self, now_us: int) -> list[Request]:
        arrived = sorted(self._waiting + self._up.take(now_us), key=urgency)
        self._waiting = arrived[_COMMANDS_A_CYCLE:]
        return arrived[:_COMMANDS_A_CYCLE]

    def send_down(self, downlink: Downlink) -> None:
        self._events.extend(downlink.events)
        whole, repeat = downlink._replace(events=tuple(self._events)), downlink._replace(events=())
        if self._down.send(whole, downlink.telemetry.time_us, repeat):
            self._events.clear()

    def take_down(self, now_us: int) -> list[Downlink]:
        return self._down.take(now_us)
