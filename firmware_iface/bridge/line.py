"""The line to a device, which carries one command and its answer at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from firmware_iface.bridge.adapter import Adapter, DeviceError
from firmware_iface.bridge.device import Device, DevicePort
from firmware_iface.errors import LinkError
from firmware_iface.timing import Clock, PeerTimeout

_LONGEST_REPLY_BYTES = 4096
# How long a device is taken to think before it answers a command that is sent blind.
_TURNAROUND_US = 2_000


@dataclass
class Exchange:
    """One command, and what became of it. `sets` has the states that it gives to channels.

    A blind one is not checked, but is given the time that its answer would take.
    """

    command: bytes
    sets: Mapping[int, bool] = field(default_factory=dict)
    is_read: bool = False
    is_blind: bool = False
    arrives_us: int = 0  # when its last byte reaches the device
    reply: bytes = b""
    states: Mapping[int, bool] | None = None
    failure: str | None = None
    may_have_run: bool = True
    is_port_lost: bool = False
    has_timed_out: bool = False


class DeviceLine:
    """Sends commands no faster than the baud rate carries them, so that each one's arrival time is known.

    `log` is called with the time, the bytes sent and the bytes received.
    """

    def __init__(
        self,
        device: Device,
        adapter: Adapter,
        port: DevicePort,
        clock: Clock,
        log: Callable[[int, bytes, bytes], None],
    ) -> None:
        self._device = device
        self._adapter = adapter
        self._port = port
        self._clock = clock
        self._log = log
        self._gap_us = round(adapter.gap_s * 1e6)
        self.current: Exchange | None = None
        self.free_us = 0
        self._is_answered = False
        self._timeout = PeerTimeout(0, clock)

    @property
    def is_free(self) -> bool:
        return self.current is None and self._clock.now_us() >= self.free_us

    def exchange_time_us(self, command: bytes) -> int:
        """How long a command and its acknowledgement take on the line."""
        gaps = 2 if self._adapter.reply_bytes else 1
        return self._device.wire_time_us(len(command) + self._adapter.reply_bytes) + gaps * self._gap_us

    def switching(self, changes: Sequence[int], states: Mapping[int, bool]) -> Exchange:
        command, channels = self._adapter.switch_many(changes, states)
        return Exchange(command, {channel: states[channel] for channel in (changes[0], *channels)})

    def send(self, exchange: Exchange) -> None:
        now_us, wire_us = self._clock.now_us(), self._device.wire_time_us(len(exchange.command))
        self.current, self._is_answered = exchange, exchange.is_blind
        self.free_us = exchange.arrives_us = now_us + wire_us
        if exchange.is_blind and self._adapter.reply_bytes:
            self.free_us = now_us + self.exchange_time_us(exchange.command) - self._gap_us + _TURNAROUND_US
        self._timeout = PeerTimeout(self._device.reply_timeout_s + wire_us / 1e6, self._clock)
        try:
            self._port.write(exchange.command)
        except LinkError as error:
            exchange.failure, exchange.is_port_lost = f"a write failed: {error}", True
        else:
            self._log(now_us, exchange.command, b"")

    def poll(self) -> Exchange | None:
        """Read the port, and give the exchange that has just ended, if one has."""
        try:
            data = self._port.read()
        except LinkError as error:
            data, self.current = b"", self.current or Exchange(b"")
            self.current.failure, self.current.is_port_lost = str(error), True
        now_us, exchange = self._clock.now_us(), self.current
        if data:
            self._log(now_us, b"", data)
        if exchange is None:
            return None
        if not (self._is_answered or exchange.failure):
            exchange.reply = (exchange.reply + data)[-_LONGEST_REPLY_BYTES:]
            self._judge(exchange)
        if not (self._is_answered or exchange.failure) or now_us < self.free_us:
            return None
        self.current, self.free_us = None, now_us + self._gap_us
        return exchange

    def _judge(self, exchange: Exchange) -> None:
        command, reply = exchange.command, exchange.reply
        try:
            if exchange.is_read:
                exchange.states = self._adapter.states_in(command, reply)
                self._is_answered = exchange.states is not None
            else:
                self._is_answered = self._adapter.is_acknowledged(command, reply)
        except DeviceError as error:
            exchange.failure, exchange.may_have_run = f"{_quoted(command)} failed: {error}", False
        except Exception as error:  # a user's adapter must not keep the valves from being shut
            exchange.failure = f"the adapter failed on {_quoted(reply)}: {type(error).__name__}: {error}"
        if not (self._is_answered or exchange.failure) and self._timeout.has_run_out():
            missing = "no read-back came for" if exchange.is_read else "no acknowledgement came for"
            heard = f"the device sent {_quoted(reply)}" if reply else "the device is silent"
            exchange.has_timed_out = True
            exchange.failure = f"{missing} {_quoted(command)}; {heard}"


def _quoted(data: bytes) -> str:
    data = data[:40]
    is_text = all(32 <= byte < 127 or byte in b"\r\n\t" for byte in data)
    return repr(data.decode()) if is_text else data.hex(" ").upper()
