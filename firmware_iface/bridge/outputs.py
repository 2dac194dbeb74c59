"""Brings a device's outputs to the states that are wanted, and shuts them all when anything is in doubt."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Protocol

from firmware_iface.bridge.adapter import Adapter
from firmware_iface.bridge.device import Device, DevicePort
from firmware_iface.bridge.line import DeviceLine, Exchange
from firmware_iface.timing import Clock

# An opening is dropped if it is later than this, beyond what the commands before it explain.
LATEST_OPENING_US = 100_000
# A pulse that starts late ends late by at most this much, so that it keeps its impulse.
_LONGEST_SHIFT_US = 50_000
_READ_BACK_INTERVAL_US = 500_000
_LONGEST_UNREAD_US = 2_000_000
_RETRY_US = 100_000
# A read-back changes nothing, so one that noise has eaten is simply asked for again.
_READ_ATTEMPTS = 3
# Disarms come in bursts, and one pass over the valves serves a whole burst.
_SWEEP_LASTS_US = 1_000_000
_NEVER_US = 2**70


class Listener(Protocol):
    """What is told of the device. Times are on the bridge's clock."""

    def traffic(self, time_us: int, sent: bytes, received: bytes) -> None: ...
    def edge(self, channel: int, is_open: bool, time_us: int, due_us: int | None) -> None: ...
    def fault(self, reason: str) -> None: ...
    def opening_missed(self) -> None: ...


class _Wanted(NamedTuple):
    due_us: int
    is_open: bool
    is_timed: bool = True


class Outputs:
    """The device's channels. It starts by setting the device up and shutting them all.

    Shutting them all is a sweep: a command for each channel, and then a read-back. After a fault, sweeps
    repeat until one is confirmed. Each then starts with commands that wait for no answer.
    """

    def __init__(
        self, device: Device, adapter: Adapter, port: DevicePort, clock: Clock, listener: Listener
    ) -> None:
        self._adapter = adapter
        self._clock = clock
        self._listener = listener
        self._line = line = DeviceLine(device, adapter, port, clock, listener.traffic)
        self._shut = shut = dict.fromkeys(device.channels, False)
        singles = {
            (channel, is_open): line.switching([channel], shut | {channel: is_open}).command
            for channel in shut
            for is_open in (True, False)
        }
        self._wire_us = {key: device.wire_time_us(len(command)) for key, command in singles.items()}
        longest = max(*singles.values(), line.switching(list(shut), shut).command, key=len)
        self.exchange_us = line.exchange_time_us(longest)
        self.is_acknowledged = not adapter.is_acknowledged(singles[device.channels[0], False], b"")
        self.reads = tuple(adapter.read_back())
        self.min_on_us = self.min_off_us = 0
        self.is_open = dict(shut)
        self.failure: str | None = None  # until a sweep is confirmed
        self.was_port_lost = False
        self._wanted: dict[int, deque[_Wanted]] = {channel: deque() for channel in shut}
        self._under_way: dict[int, _Wanted] = {}
        self._moved_us = dict.fromkeys(shut, -_NEVER_US)
        self._shift_us = dict.fromkeys(shut, 0)
        self._sent_us: deque[int] = deque(maxlen=2 * len(shut) + 2)
        self._unread: deque[bytes] = deque()
        self._read_us = clock.now_us()
        self._swept_us = -_NEVER_US
        self._resume_us = 0
        self._missed_reads = 0
        self._sweep: deque[Exchange] = deque()
        self.is_sweeping = False
        self._has_started = False
        self._plan_sweep(is_in_doubt=True)

    @property
    def is_shut(self) -> bool:
        return not (self.is_sweeping or self.is_behind or any(self.is_open.values()))

    @property
    def is_behind(self) -> bool:
        """Whether an edge that is due has yet to be made."""
        return bool(self._under_way) or any(self._wanted.values())

    def want(self, channel: int, is_open: bool, due_us: int) -> None:
        self._wanted[channel].append(_Wanted(due_us, is_open))

    def cut(self, channels: Iterable[int]) -> None:
        """Shut these at once, and forget the edges that they were still to make."""
        for channel in channels:
            self._wanted[channel].clear()
            if self.is_open[channel] or channel in self._under_way:
                self._wanted[channel].append(_Wanted(self._clock.now_us(), False, is_timed=False))

    def shut_all(self) -> None:
        """Send a command for every channel, whatever it is believed to be doing."""
        for wanted in self._wanted.values():
            wanted.clear()
        is_recent = self._clock.now_us() < self._swept_us + _SWEEP_LASTS_US
        if not (self.is_sweeping or is_recent):
            self._plan_sweep(is_in_doubt=False)

    def next_event_us(self) -> int:
        """When `run` next has work, unless the device sends something first."""
        line, now_us = self._line, self._clock.now_us()
        if line.current or now_us < line.free_us:
            return line.free_us if now_us < line.free_us or not line.current else now_us + 1_000
        if self.is_sweeping:
            return self._resume_us
        return min(
            (self._ready_us(each) for each, wanted in self._wanted.items() if wanted), default=_NEVER_US
        )

    def run(self, quiet_until_us: int | None = None) -> None:
        """Take in an answer, and send the next command. No new edge falls due before `quiet_until_us`."""
        while True:
            if ended := self._line.poll():
                self._conclude(ended)
            if not self._line.is_free or not (exchange := self._next_exchange(quiet_until_us or _NEVER_US)):
                return
            self._sent_us.append(self._clock.now_us())
            self._line.send(exchange)

    def _ready_us(self, channel: int) -> int:
        due_us, is_open, is_timed = self._wanted[channel][0]
        if not is_timed:
            return due_us
        least_us = self.min_off_us if is_open else self.min_on_us
        arrives_us = self._moved_us[channel] + least_us
        if not is_open:
            arrives_us = max(arrives_us, due_us + self._shift_us[channel])
        return max(due_us, arrives_us - self._wire_us[channel, is_open])

    def _next_exchange(self, quiet_until_us: int) -> Exchange | None:
        now_us = self._clock.now_us()
        if not self.is_sweeping and any(self._is_missed(wanted, now_us) for wanted in self._wanted.values()):
            self._listener.opening_missed()
            self.shut_all()
        if self.is_sweeping:
            return self._sweep.popleft() if now_us >= self._resume_us else None
        ready = [each for each, wanted in self._wanted.items() if wanted and self._ready_us(each) <= now_us]
        if not ready:
            return self._next_read(now_us, quiet_until_us)
        # Shutting goes first.
        ready.sort(key=lambda channel: (self._wanted[channel][0].is_open, self._wanted[channel][0].due_us))
        states = self.is_open | {channel: self._wanted[channel][0].is_open for channel in ready}
        exchange = self._line.switching(ready, states)
        self._under_way = {each: self._wanted[each].popleft() for each in ready if each in exchange.sets}
        self._swept_us = -_NEVER_US
        return exchange

    def _is_missed(self, wanted: deque[_Wanted], now_us: int) -> bool:
        if not (wanted and wanted[0].is_open):
            return False
        waited_us = self.exchange_us * sum(sent_us >= wanted[0].due_us for sent_us in self._sent_us)
        return now_us - wanted[0].due_us > LATEST_OPENING_US + waited_us

    def _next_read(self, now_us: int, quiet_until_us: int) -> Exchange | None:
        if not self._unread and now_us >= self._read_us + _READ_BACK_INTERVAL_US:
            self._unread.extend(self.reads)
        # A read-back would hold up an edge, so it waits for a pause, though not for ever.
        has_room = not self.is_behind and quiet_until_us - now_us > 2 * self.exchange_us + 10_000
        if not self._unread or not (has_room or now_us >= self._read_us + _LONGEST_UNREAD_US):
            return None
        self._read_us = now_us
        return Exchange(self._unread.popleft(), is_read=True)

    def _plan_sweep(self, is_in_doubt: bool) -> None:
        left = sorted(
            self._shut, key=lambda channel: not (self.is_open[channel] or channel in self._under_way)
        )
        closings = []
        if command := self._adapter.all_off():
            closings, left = [Exchange(command, self._shut)], []
        while left:
            closings.append(self._line.switching(left, self._shut))
            left = [channel for channel in left if channel not in closings[-1].sets]
        self._sweep.clear()
        if is_in_doubt:
            starts = [Exchange(command) for command in self._adapter.start()]
            if starts or self.is_acknowledged:
                self._sweep.extend(replace(each, is_blind=True) for each in closings)
            self._sweep.extend(starts)
        self._sweep.extend([*closings, *(Exchange(command, is_read=True) for command in self.reads)])
        self._unread.clear()
        self.is_sweeping = True

    def _conclude(self, exchange: Exchange) -> None:
        if exchange.is_read:
            self._missed_reads = self._missed_reads + 1 if exchange.has_timed_out else 0
            if 0 < self._missed_reads < _READ_ATTEMPTS and not self.is_sweeping:
                self._unread.appendleft(exchange.command)
                return
        under_way, self._under_way = self._under_way, {}
        # After a fault, a device that can be read back is believed only then.
        is_believed = not (exchange.failure or exchange.is_blind or (self.failure and self.reads))
        for channel, is_open in exchange.sets.items():
            if is_believed or (is_open and exchange.may_have_run):
                wanted = under_way.get(channel)
                self._move(channel, is_open, exchange.arrives_us, wanted if is_believed else None)
        failure = exchange.failure or self._check_read_back(exchange)
        self.was_port_lost |= exchange.is_port_lost
        if failure:
            self._fail(failure)
        elif self.is_sweeping and not self._sweep:
            self.is_sweeping, self.failure, self._has_started = False, None, True
            self._swept_us = self._read_us = self._clock.now_us()
        elif under_way and not self._unread:
            self._unread.extend(self.reads)

    def _check_read_back(self, exchange: Exchange) -> str | None:
        failure = None
        for channel, is_open in (exchange.states or {}).items():
            if channel not in self.is_open:
                continue
            if is_open != (self.is_open[channel] and not (self.is_sweeping and self.failure)):
                found, told = ("open", "shut") if is_open else ("shut", "open")
                failure = failure or f"channel {channel} reads back {found}, and was told to {told}"
            self._move(channel, is_open, exchange.arrives_us, None)
        return failure

    def _move(self, channel: int, is_open: bool, time_us: int, wanted: _Wanted | None) -> None:
        if self.is_open[channel] != is_open:
            self.is_open[channel], self._moved_us[channel] = is_open, time_us
            due_us = wanted.due_us if wanted and wanted.is_timed else None
            self._shift_us[channel] = 0 if due_us is None else min(time_us - due_us, _LONGEST_SHIFT_US)
            self._listener.edge(channel, is_open, time_us, due_us)

    def _fail(self, failure: str) -> None:
        was_sound, self.failure = self.failure is None, failure
        self._resume_us = self._clock.now_us() + (0 if was_sound else _RETRY_US)
        self._plan_sweep(is_in_doubt=True)
        self.shut_all()
        # A device may need several tries while it boots.
        if was_sound and self._has_started:
            self._listener.fault(failure)
