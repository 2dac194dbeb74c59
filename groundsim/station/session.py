"""A station's side of the ground link: it attaches, keeps the time, and notes what it has missed."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from firmware_iface.timing import PeerTimeout
from flightsw.commanding.messages import Answer
from flightsw.messages import Event, Telemetry, telemetry_from
from groundsim.links.router import GROUND_VERSION
from groundsim.links.wire import Message
from groundsim.station.errors import RunEndedError, StationError
from groundsim.station.outbox import Outbox

_KEPT = 20_000
_POLL_S = 0.05
_HELLO_AGAIN_S = 1.5
# With this many frames waiting, newer ones may have been dropped behind them.
_BACKLOG = 64


class Gap(NamedTuple):
    """An interval between two telemetry samples for which no telemetry came, and its cause."""

    after_s: float
    before_s: float
    cause: str


class LinkHealth(NamedTuple):
    """The state of a station's link. `age_s` is the newest telemetry's age, and the counts are the rig's."""

    has_signal: bool
    age_s: float | None
    delay_s: float
    stations: int
    refused_messages: int


class RigConnection(Protocol):
    """The transport from a station to the rig: a socket, or a direct call within one process."""

    address: str

    def send(self, *message: object) -> bool: ...
    def receive(self, timeout_s: float) -> Message | None: ...
    def refusal(self) -> str | None: ...
    def close(self) -> None: ...


class Session:
    """A station's protocol state: the rig's time, the telemetry and events received, and the open commands.

    `timeout_s` is how long the rig may be silent, on the wall clock.
    """

    def __init__(self, connection: RigConnection, name: str, clock: str, timeout_s: float) -> None:
        self.connection = connection
        self.now_us = 0
        self.history: deque[Telemetry] = deque(maxlen=_KEPT)
        self.events: deque[dict[str, Any]] = deque(maxlen=_KEPT)
        self.gaps: deque[Gap] = deque(maxlen=_KEPT)
        self.event_count = 0
        self.rig: dict[str, Any] = {}
        self.ended: StationError | None = None
        self._hello = ("hello", GROUND_VERSION, name, clock)
        self._holds_clock = clock != "free"
        self._timeout_s = timeout_s
        self._welcomes = 0
        self._welcomes_before_frame = 0
        self._frame = -1
        self._rig_events = 0
        self._health = (0, 0)
        self._fell_behind = False
        self._handshake()

    @property
    def health(self) -> LinkHealth:
        age_us = self.now_us - self.history[-1].time_us if self.history else None
        has_signal = age_us is not None and age_us < self.rig["delay_us"] + 3 * self.rig["period_us"]
        return LinkHealth(
            has_signal, None if age_us is None else age_us / 1e6, self.rig["delay_us"] / 1e6, *self._health
        )

    def catch_up(self) -> None:
        """Take in what has come, without letting time pass."""
        taken = 0
        while not self.ended and taken < _BACKLOG and (message := self.connection.receive(0)):
            self._take(message)
            taken += 1
        if taken == _BACKLOG and not self.ended:
            self._handshake()

    def advance(self) -> None:
        """Send the commands that are due, and wait for the rig's next frame."""
        self.send_due()
        frame = self._frame
        self._await(lambda: self._frame > frame, ("step", self.now_us) if self._holds_clock else None)
        self.outbox.give_up(self.now_us)

    def send_due(self) -> None:
        if self.ended:
            raise self.ended
        for request in self.outbox.take_due(self.now_us):
            self.connection.send("command", request.id, *request[2:])

    def _handshake(self) -> None:
        """Say hello, and read until the welcome. That drains any backlog, and the newest frame follows it."""
        welcomes = self._welcomes
        self._await(lambda: self._welcomes_before_frame > welcomes, self._hello)

    def _await(self, is_done: Callable[[], bool], request: Message | None) -> None:
        heard_s = asked_s = time.monotonic()
        timeout = PeerTimeout(self._timeout_s)
        is_sent = request is None or self.connection.send(*request)
        while not is_done():
            if self.ended:
                raise self.ended
            if message := self.connection.receive(_POLL_S):
                self._take(message)
                heard_s, timeout = time.monotonic(), PeerTimeout(self._timeout_s)
            elif problem := self.connection.refusal():
                self.ended = StationError(
                    f"the rig at {self.connection.address} refused this station: {problem}"
                )
            elif timeout.has_run_out():
                raise StationError(self._silence())
            if time.monotonic() > asked_s + _HELLO_AGAIN_S:
                # After a broken connection the rig no longer knows us.
                asked_s, is_sent = time.monotonic(), False
                if request is not self._hello and asked_s > heard_s + _HELLO_AGAIN_S:
                    self.connection.send(*self._hello)
            if request and not is_sent and not is_done():
                is_sent = self.connection.send(*request)

    def _silence(self) -> str:
        if self.rig:
            return f"the rig at {self.connection.address} has been silent for {self._timeout_s:g} s"
        return f"no rig answers at {self.connection.address}; start one with `flyaround run --serve`"

    def _take(self, message: Message) -> None:
        match message:
            case ("frame", number, now_us, telemetry, answers, event_count, events, *health) if self.rig:
                self._fell_behind |= 0 <= self._frame < number - 1
                self._welcomes_before_frame = self._welcomes
                self._frame, self.now_us, self._health = number, now_us, (health[0], health[1])
                if len(health) > 2:
                    # The attitudes and the progress follow the counts, each as a list of its own.
                    telemetry = [(*each, *more) for each, *more in zip(telemetry, *health[2:4], strict=True)]
                self._take_downlink(list(map(telemetry_from, telemetry)), answers)
                self._take_events(event_count, events)
            case ("welcome", rig) if self.rig and rig["run"] != self.rig["run"]:
                self.ended = RunEndedError(
                    f"the run has ended, and another has begun at {self.connection.address}"
                )
            case ("welcome", rig):
                self._welcomes += 1
                if not self.rig:
                    self.rig, self.outbox = rig, Outbox(2 * rig["delay_us"] + 3 * rig["period_us"])
            case ("refused", reason):
                self.ended = StationError(
                    f"the rig at {self.connection.address} refused this station: {reason}"
                )
            case ("ended", reason):
                self.connection.send("bye")
                self.ended = RunEndedError(f"the run has ended at {self.now_us / 1e6:g} s: {reason}")

    def _take_downlink(self, telemetry: list[Telemetry], answers: tuple[Any, ...]) -> None:
        history, newest_us = self.history, self.history[-1].time_us if self.history else None
        is_fresh = newest_us is None or all(each.time_us > newest_us for each in telemetry)
        for each in telemetry:
            if history and each.time_us - history[-1].time_us > self.rig["period_us"]:
                cause = "this station fell behind" if self._fell_behind else "no signal"
                self.gaps.append(Gap(history[-1].time_s, each.time_s, cause))
                self.outbox.ask_again(self.now_us)
            if not history or each.time_us > history[-1].time_us:
                history.append(each)
                self._fell_behind = False
        for answer in answers:
            self.outbox.take(Answer(*answer), is_fresh)

    def _take_events(self, count: int, events: tuple[Any, ...]) -> None:
        new, missed = (
            events[max(0, len(events) - count + self._rig_events) :],
            count - self._rig_events - len(events),
        )
        self._rig_events = count
        if missed > 0:
            new = ((events[0][0], "events-missed", {"count": missed}), *new)
        self.events.extend(Event(*event).as_json() for event in new)
        self.event_count += len(new)
