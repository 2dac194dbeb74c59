"""The host's side of the protocol: sessions, numbering, retries and their outcomes."""

from dataclasses import dataclass
from typing import NamedTuple

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import NO_SESSION, UNSOLICITED, Deframer, Frame, encode
from firmware_iface.protocol.messages import Result
from firmware_iface.protocol.observer import BoardObserver

_RESULTS = {result.value: result for result in Result}


class Outcome(NamedTuple):
    """The final result of a command, with the sequence number under which it was sent."""

    sequence: int
    command: wire.Message
    result: Result


@dataclass(slots=True)
class _Unanswered:
    command: wire.Message
    frame: bytes
    sent_us: int
    attempts: int = 1


class HostLink:
    """The host's protocol state machine, which opens sessions, numbers commands and retries them.

    It has no I/O and no clock: `receive` takes bytes, and `transmit` gives them. A retry repeats the very
    same frame, which the board answers from memory. Nothing is ever sent again under a new number or session,
    so no command can run twice.
    """

    def __init__(self, retry_us: int, attempts: int, valve_delays_us: tuple[int, int] = (0, 0)) -> None:
        self.board = BoardObserver(valve_delays_us)
        self.retries = 0
        self._deframer = Deframer()
        self.identity: wire.Identity | None = None
        self.session = NO_SESSION
        self.version = wire.PROTOCOL_VERSION
        self.foreign_version: int | None = None
        self._heard_own_echo = False
        self._heard_bytes = False
        self._retry_us = retry_us
        self._attempts = attempts
        self.last_sequence = 0
        self._session_since = 0
        self._hello_due_us: int | None = None
        self._valves_due_us: int | None = None
        self._unanswered: dict[int, _Unanswered] = {}
        self._outcomes: list[Outcome] = []
        self._outgoing = bytearray()

    @property
    def is_connected(self) -> bool:
        return self.session != NO_SESSION

    @property
    def damaged_frames(self) -> int:
        return (
            self._deframer.malformed_frames + self._deframer.bad_checksums + self._deframer.oversized_frames
        )

    def connect(self, now_us: int) -> None:
        """Open a new session, which disarms the board. Hello repeats until it is answered."""
        self.drop_session()
        # After an unplug, the board may have come back with other firmware.
        self._hello_due_us, self.version = now_us, wire.PROTOCOL_VERSION
        self._session_since = self.last_sequence + 1

    def drop_session(self) -> None:
        self.session = NO_SESSION
        self._outgoing.clear()
        for sequence in list(self._unanswered):
            self._settle(sequence, Result.UNCONFIRMED)

    def send(self, command: wire.Message, now_us: int) -> int:
        """Queue a command, and return the number that its outcome will carry."""
        frame = self._queue(command)
        if isinstance(command, wire.STATUS_REQUESTS):
            self.board.status_requested(self.last_sequence, now_us)
        # A repeated heartbeat would not feed the watchdog; the next one does its job.
        if not isinstance(command, wire.Heartbeat):
            self._unanswered[self.last_sequence] = _Unanswered(command, frame, now_us)
        return self.last_sequence

    def frame_for(self, command: wire.Message) -> bytes:
        """A numbered frame that the caller sends itself, and that is never retried."""
        frame = encode(command, self.session, self.last_sequence + 1, self.version)
        self.last_sequence += 1
        return frame

    def receive(self, data: bytes, now_us: int) -> None:
        self._heard_bytes |= bool(data)
        for frame in self._deframer.feed(data):
            if frame.version not in wire.VERSIONS:
                self.foreign_version = frame.version
            elif frame.code < wire.FIRST_REPLY_CODE:
                self._heard_own_echo = True
            else:
                self._hear(frame, now_us)

    def transmit(self, now_us: int) -> bytes:
        """The bytes to put on the line now."""
        if self._hello_due_us is not None and now_us >= self._hello_due_us:
            self._hello_due_us = now_us + self._retry_us
            self._queue(wire.Hello())
        self._recover_lost_reports(now_us)
        # Retries go first: behind a newer command they would be superseded.
        data = (self._retries(now_us) if self._unanswered else b"") + self._outgoing
        self._outgoing.clear()
        return data

    def take_outcomes(self) -> list[Outcome]:
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def explain_silence(self) -> str:
        """The likeliest reason why hello goes unanswered."""
        if self.foreign_version is not None:
            return f"it speaks protocol version {self.foreign_version}, and we speak 1 and 2"
        if self._heard_own_echo:
            return "our own bytes come back, so the line is looped or the device echoes"
        if self._heard_bytes:
            return "bytes arrive but no valid frame, so the baud rate is wrong or this is another device"
        return "nothing answers; check power, wiring, firmware and the baud rate"

    def _queue(self, command: wire.Message) -> bytes:
        frame = self.frame_for(command)
        self._outgoing += frame
        return frame

    def _retries(self, now_us: int) -> bytes:
        frames = b""
        for sequence, waiting in list(self._unanswered.items()):
            if now_us - waiting.sent_us < self._retry_us:
                continue
            if waiting.attempts >= self._attempts:
                self._settle(sequence, Result.UNCONFIRMED)
            else:
                waiting.attempts += 1
                self.retries += 1
                waiting.sent_us = now_us
                frames += waiting.frame
        return frames

    def _recover_lost_reports(self, now_us: int) -> None:
        if not self.is_connected or self.board.status is None or self.board.knows_every_edge:
            self._valves_due_us = None
        elif self._valves_due_us is None or now_us >= self._valves_due_us:
            self._valves_due_us = now_us + self._retry_us
            self._queue(wire.GetValves())

    def _hear(self, frame: Frame, now_us: int) -> None:
        resets = self.board.resets
        self.board.hear(frame, now_us)
        is_current = (
            frame.sequence != UNSOLICITED and self._session_since <= frame.sequence <= self.last_sequence
        )
        match frame.message:
            case wire.Identity() as identity if is_current and self._hello_due_us is not None:
                self._hear_identity(frame, identity, now_us)
                return
            case wire.Ack(result):
                self._settle(frame.sequence, _RESULTS.get(result, Result.UNCONFIRMED))
            case wire.Status():
                self._settle(frame.sequence, Result.OK)
        replaced = is_current and frame.session != self.session
        if self.is_connected and (replaced or self.board.resets != resets):
            self.drop_session()

    def _hear_identity(self, frame: Frame, identity: wire.Identity, now_us: int) -> None:
        self._session_since = self.last_sequence + 1
        if frame.version == self.version == 1 and identity.capabilities & wire.Capability.VERSION_2:
            self.version, self._hello_due_us = 2, now_us
        else:
            self.identity, self.session, self.version = identity, frame.session, frame.version
            self._hello_due_us = None

    def _settle(self, sequence: int, result: Result) -> None:
        if (waiting := self._unanswered.pop(sequence, None)) is None:
            return
        if result is Result.WRONG_SESSION and waiting.attempts > 1:
            # An earlier attempt may have run before the session ended.
            result = Result.UNCONFIRMED
        self._outcomes.append(Outcome(sequence, waiting.command, result))
