"""A port that opens itself again after an unplug, but only ever to the same board."""

from contextlib import ExitStack, closing

from firmware_iface.errors import LinkError
from firmware_iface.port import POLL_WITHOUT_DESCRIPTOR_S, PortSettings, SerialPort
from firmware_iface.port_identity import PortIdentity
from firmware_iface.protocol.framing import NO_SESSION, UNSOLICITED, Deframer, encode
from firmware_iface.protocol.messages import GetStatus, Status
from firmware_iface.timing import WALL_CLOCK, Clock, PeerTimeout

_REOPEN_INTERVAL_US = 100_000
_LONGEST_WAIT_S = 0.02
_PROOF_TIMEOUT_S = 1.0


class RepluggingPort:
    """A serial port that reopens itself after an unplug, so that only its first opening can raise an error.

    While the device is away, nothing is read, writes are lost, and `why_lost` gives the cause.
    """

    def __init__(self, url: str, settings: PortSettings, clock: Clock = WALL_CLOCK) -> None:
        self.url = url
        self.baud = settings.baud
        self._settings = settings
        self.losses = 0
        self.why_lost: str | None = None
        self._clock = clock
        self._port: SerialPort | None = SerialPort(url, settings)
        self.identity = PortIdentity(url)
        self._deframer = Deframer()
        self._session = NO_SESSION
        self._loss = ""
        self._unproven_url: str | None = None
        self._reopen_at_us = 0

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def longest_wait_s(self) -> float:
        """How long a caller that waits on `fileno` may leave the port alone."""
        return POLL_WITHOUT_DESCRIPTOR_S if self._port and self.fileno() is None else _LONGEST_WAIT_S

    def read(self, timeout_s: float = 0.0) -> bytes:
        if self._port is None:
            self._clock.sleep(timeout_s)
            self._reopen_if_due()
            return b""
        try:
            data = self._port.read(timeout_s)
        except LinkError as error:
            self._lose(error)
            return b""
        for frame in self._deframer.feed(data):
            self._session = frame.session
            self.identity.note_heard()
        return data

    def write(self, data: bytes) -> None:
        try:
            if self._port:
                self._port.write(data)
        except LinkError as error:
            self._lose(error)

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _lose(self, error: LinkError) -> None:
        self.close()
        self.losses += 1
        self.why_lost = self._loss = str(error)

    def _reopen_if_due(self) -> None:
        if self._clock.now_us() < self._reopen_at_us:
            return
        self._reopen_at_us = self._clock.now_us() + _REOPEN_INTERVAL_US
        try:
            self._reopen()
        except LinkError as refusal:
            self.why_lost = f"{self._loss}; {refusal}"

    def _reopen(self) -> None:
        # A board that did not hold our session is not asked again until it has been unplugged.
        unproven_url, self._unproven_url = self._unproven_url, None
        if (candidate := self.identity.find()) is None:
            return
        if candidate.url != unproven_url:
            with ExitStack() as unless_adopted:
                port = unless_adopted.enter_context(closing(SerialPort(candidate.url, self._settings)))
                if candidate.is_certain or self._holds_our_session(port):
                    unless_adopted.pop_all()
                    self._port, self.url, self.why_lost = port, candidate.url, None
                    self.identity.note_reopened(candidate.url)
                    return
        self._unproven_url = candidate.url
        raise LinkError(
            f"{candidate.url} is not used, as its adapter has no serial number of its own "
            "and its board does not hold our session"
        )

    def _holds_our_session(self, port: SerialPort) -> bool:
        """Whether the board on this port has our 32-bit session number, which identifies it.

        Only its status is asked for, which changes nothing on a board that belongs to someone else.
        """
        if self._session == NO_SESSION:
            return False
        port.write(encode(GetStatus(), NO_SESSION, UNSOLICITED))
        deframer, timeout = Deframer(), PeerTimeout(_PROOF_TIMEOUT_S, self._clock)
        while not timeout.has_run_out():
            for frame in deframer.feed(port.read(_LONGEST_WAIT_S)):
                if isinstance(frame.message, Status):
                    return frame.session == self._session
        return False
