"""The clock that real-time code is given, and a timeout that a stalled host cannot use up."""

import time
from typing import Protocol

# Callers check a timeout at least twice in this time, so a longer gap means that this process was stalled.
_LONGEST_TURN_US = 100_000


class Clock(Protocol):
    """A source of monotonic time. The product passes `WALL_CLOCK`, and the tests pass virtual time."""

    def now_us(self) -> int: ...
    def sleep(self, seconds: float) -> None: ...


class _WallClock:
    def now_us(self) -> int:
        return time.perf_counter_ns() // 1000

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


WALL_CLOCK: Clock = _WallClock()


class PeerTimeout:
    """A timeout for another process or a device, which the caller checks after each short wait.

    Time that this process loses to Ctrl-Z or to a busy host is not counted against the peer.
    """

    def __init__(self, timeout_s: float, clock: Clock = WALL_CLOCK) -> None:
        self._clock = clock
        self._left_us = timeout_s * 1e6
        self._looked_us = clock.now_us()

    def has_run_out(self) -> bool:
        before_us, self._looked_us = self._looked_us, self._clock.now_us()
        self._left_us -= min(self._looked_us - before_us, _LONGEST_TURN_US)
        return self._left_us <= 0
