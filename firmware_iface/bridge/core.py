"""The bridge's logic, which takes a clock and a port so that it also runs on virtual time."""

from collections.abc import Callable

from firmware_iface.bridge.controller import BridgeController
from firmware_iface.bridge.device import Device, DevicePort
from firmware_iface.bridge.outputs import Outputs
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.messages import BoardState
from firmware_iface.protocol.valve_table import MOST_VALVES, NO_FEED
from firmware_iface.timing import Clock

# A bridge's identity has a name that starts so.
NAME_PREFIX = "bridge to "
# No desktop system times a shorter pulse well, however fast the line is.
HOST_MIN_ON_US = 10_000
_LONGEST_WAIT_US = 20_000

# It is called with the kind of a piece of news, and its values. record.py lists the kinds.
Tell = Callable[..., None]


class Bridge:
    """Behaves as a native board towards the host, and drives a foreign device. It never blocks."""

    def __init__(self, device: Device, port: DevicePort, clock: Clock, tell: Tell) -> None:
        self._device = device
        self._clock = clock
        self._tell = tell
        self._boot_us = clock.now_us()
        self._to_host = bytearray()
        self.outputs = outputs = Outputs(device, device.make_adapter(), port, clock, self)
        identity = wire.Identity(
            boot_count=1,
            capabilities=wire.Capability.VERSION_2,
            valve_count=len(device.valves),
            queue_size=32,
            tick_us=1,
            min_on_us=max(HOST_MIN_ON_US, -(-outputs.exchange_us // 1000) * 1000),
            max_on_us=wire.LONGEST_PULSE_US,
            max_watchdog_us=10_000_000,
            horizon_us=60_000_000,
            padded_name=(NAME_PREFIX + device.protocol.rpartition(":")[2]).encode("ascii", "replace")[:24],
            feeds=bytes(device.valves.feeds).ljust(MOST_VALVES, bytes([NO_FEED])),
        )
        self._controller = BridgeController(
            identity, outputs, device.channels, self._boot_us, self._to_host.extend
        )
        self._to_host.clear()
        tell("checks", outputs.is_acknowledged, bool(outputs.reads))

    def exchange(self, from_host: bytes = b"") -> bytes:
        """Do all that is due, and give the bytes for the host."""
        controller = self._controller
        controller.catch_up(now_us := self._now_us())
        if from_host:
            controller.receive(from_host, now_us)
        deadline_us = controller.next_deadline_us()
        self.outputs.run(None if deadline_us is None else self._boot_us + deadline_us)
        # An edge may have fallen due meanwhile, and a status must not pass over it.
        controller.catch_up(now_us := self._now_us())
        controller.release_replies(now_us)
        data = bytes(self._to_host)
        self._to_host.clear()
        return data

    def longest_wait_s(self) -> float:
        """How long `exchange` has nothing to do, unless bytes come."""
        now_us = self._clock.now_us()
        until_us = min(now_us + _LONGEST_WAIT_US, self.outputs.next_event_us())
        if (deadline_us := self._controller.next_deadline_us()) is not None:
            until_us = min(until_us, self._boot_us + deadline_us)
        return max(0, until_us - now_us) / 1e6

    def host_has_gone(self) -> None:
        self._controller.forget_host()
        self._controller.trip(BoardState.DISARMED)

    def traffic(self, time_us: int, sent: bytes, received: bytes) -> None:
        self._tell("traffic", time_us, sent.hex(), received.hex())

    def edge(self, channel: int, is_open: bool, time_us: int, due_us: int | None) -> None:
        self._controller.sense(self._device.channels.index(channel), is_open, time_us - self._boot_us)
        if due_us is not None:
            self._tell("late", time_us - due_us)

    def fault(self, reason: str) -> None:
        self._tell("fault", reason)
        self._controller.trip(BoardState.DISARMED)

    def opening_missed(self) -> None:
        self._tell("missed")
        # A host recovers from this state by itself, and does not blame the valve.
        self._controller.trip(BoardState.WATCHDOG)

    def _now_us(self) -> int:
        return self._clock.now_us() - self._boot_us
