"""The rig's end of the ground link, without I/O: it tracks the stations and routes their messages."""

import re
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from flightsw.commanding.messages import Request, is_urgent
from flightsw.messages import CHANNELS, Event, Telemetry
from groundsim.links.radio import Downlink
from groundsim.links.wire import BadMessageError, Delivery, Message, check_plain, pack, unpack

GROUND_VERSION = 1
MAX_MESSAGE_BYTES = 32_000
LONGEST_NAME = 40
_MOST_STATIONS = 32
_COMMANDS_A_CYCLE = 20
_URGENT_A_CYCLE = 4
_EVENTS_KEPT = 200
_ID = re.compile(r"\d{1,9}\.\d{1,12}")

Send = Callable[[bytes], Delivery]


class Withheld(NamedTuple):
    """A command that its station refused to send, reported for the log.

    Its arguments are held as text, because they failed their checks and may be anything.
    """

    id: str
    sender: str
    name: str
    arguments: str
    reason: str


@dataclass
class AttachedStation:
    """The rig's record of one connected ground station.

    If the station holds the clock, the rig waits until `seen_us` shows that it has seen the newest frame.
    """

    send: Send
    name: str
    clock: str  # "free", "held", or "script" for the run's own
    seen_us: int | None = None
    is_behind: bool = False
    is_goodbye_counted: bool = False
    events_sent: int = 0
    commands: int = 0
    urgent_commands: int = 0


class StationRouter:
    """Passes the stations' commands to the rig, and the rig's telemetry to every station.

    `take` is called with each command, and returns whether there was room for it.
    """

    def __init__(
        self, welcome: Mapping[str, Any], now_us: int, take: Callable[[Request | Withheld], bool]
    ) -> None:
        self.stations: dict[bytes, AttachedStation] = {}
        self.refused: Counter[str] = Counter()
        self.now_us = now_us
        self.goodbyes = 0
        self.stopped_by: str | None = None
        self.script: dict[str, str | None] = {}  # its name; and once it has ended, its failure
        self._welcome = welcome
        self._take = take
        self.attachments = 0
        self._frames = 0
        self._latest: tuple[Telemetry, ...] = ()
        self._events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._event_count = 0

    def receive(self, peer: bytes, frame: bytes, user: str, send: Send) -> None:
        try:
            if len(frame) > MAX_MESSAGE_BYTES:
                raise BadMessageError("oversized")
            check_plain(message := unpack(frame))
            match message:
                case ("hello", int(version), *_) if version != GROUND_VERSION:
                    send(pack("refused", f"its link version is {GROUND_VERSION}, and ours {version}"))
                case ("hello", int(), str(name), "free" | "held" | "script" as clock):
                    self._attach(peer, AttachedStation(send, user or name[:LONGEST_NAME], clock))
                case _:
                    self._handle(peer, message)
        except BadMessageError as cause:
            self.refused[str(cause)] += 1

    def publish(self, now_us: int, downlinks: Sequence[Downlink]) -> None:
        """Send this cycle's frame to every station. It goes even without a signal, to give them the time."""
        self.now_us, self._frames = now_us, self._frames + 1
        for downlink in downlinks:
            self._latest = (
                (max(*self._latest, downlink.telemetry),) if self._latest else (downlink.telemetry,)
            )
            self._events.extend(downlink.events)
            self._event_count += len(downlink.events)
        telemetry = [downlink.telemetry for downlink in downlinks]
        answers = [answer for downlink in downlinks for answer in downlink.answers]
        for peer, station in list(self.stations.items()):
            station.commands = station.urgent_commands = 0
            self._send_frame(peer, telemetry, answers)

    def repeat_frame(self, peer: bytes) -> None:
        self._send_frame(peer, self._latest, ())

    def end(self, reason: str) -> None:
        for station in self.stations.values():
            station.send(pack("ended", reason))

    def _send_frame(self, peer: bytes, telemetry: Sequence[Telemetry], answers: Sequence[object]) -> None:
        station, unsent = self.stations[peer], self._event_count - self.stations[peer].events_sent
        events = list(self._events)[-unsent:] if unsent else []
        health = (len(self.stations), self.refused.total())
        # The first stations cannot read a longer sample, but they ignore what follows the frame's counts.
        attitudes, progresses = [each.attitude for each in telemetry], [each.progress for each in telemetry]
        frame = pack(
            "frame",
            self._frames,
            self.now_us,
            [each[: len(CHANNELS)] for each in telemetry],
            answers,
            self._event_count,
            events,
            *health,
            *([attitudes, progresses] if any(attitudes) or any(progresses) else []),
        )
        delivery = station.send(frame)
        station.is_behind = delivery is not Delivery.QUEUED
        if delivery is Delivery.GONE:
            del self.stations[peer]
        elif delivery is Delivery.QUEUED:
            station.events_sent = self._event_count

    def _attach(self, peer: bytes, station: AttachedStation) -> None:
        if peer not in self.stations:
            if len(self.stations) >= _MOST_STATIONS:
                station.send(pack("refused", f"it already has {_MOST_STATIONS} stations"))
                raise BadMessageError("flooding")
            if station.clock == "script":
                if self.script or not self._welcome["awaits_script"]:
                    raise BadMessageError("malformed")
                self.script = {"name": station.name}
            self.stations[peer], station.seen_us = station, self.now_us - 1
            self.attachments += 1
        self._count(self.stations[peer], is_urgent=False)
        if station.send(pack("welcome", {**self._welcome, "number": self.attachments})) is not Delivery.FULL:
            self.repeat_frame(peer)

    def _handle(self, peer: bytes, message: Message) -> None:
        # A station of an earlier run at this address may still be sending, and is refused here too.
        if (station := self.stations.get(peer)) is None:
            raise BadMessageError("not-attached")
        match message:
            case ("step", int(seen_us)):
                station.seen_us = seen_us
            case (
                "command",
                str(id_),
                str(name),
                dict(arguments),
                int(issued_us),
                int(expires_us),
                None | int() as at_us,
                bool(is_confirmed),
            ) if _ID.fullmatch(id_) and len(name) <= LONGEST_NAME:
                request = Request(
                    id_, station.name, name, arguments, issued_us, expires_us, at_us, is_confirmed
                )
                self._pass_on(station, request, is_urgent(request))
            case ("withheld", str(id_), str(name), str(arguments), str(reason)) if _ID.fullmatch(id_):
                self._pass_on(
                    station,
                    Withheld(id_, station.name, name[:LONGEST_NAME], arguments[:500], reason[:500]),
                    False,
                )
            case ("script-ended", None | str() as failure) if station.clock == "script":
                self.script["failure"], station.clock = failure, "free"
                # Its "bye" follows at once, and is lost if its hang-up resets the connection.
                self._count_goodbye(station)
            case ("stop",) if self._welcome["may_stop"]:
                self.stopped_by = station.name
            case ("bye",):
                del self.stations[peer]
                self._count_goodbye(station)
            case _:
                raise BadMessageError("malformed")

    def _count_goodbye(self, station: AttachedStation) -> None:
        self.goodbyes += not station.is_goodbye_counted
        station.is_goodbye_counted = True

    def _pass_on(self, station: AttachedStation, command: Request | Withheld, is_urgent: bool) -> None:
        self._count(station, is_urgent)
        if not self._take(command):
            raise BadMessageError("flooding")

    def _count(self, station: AttachedStation, is_urgent: bool) -> None:
        station.commands += not is_urgent
        station.urgent_commands += is_urgent
        if station.urgent_commands > _URGENT_A_CYCLE if is_urgent else station.commands > _COMMANDS_A_CYCLE:
            raise BadMessageError("flooding")
