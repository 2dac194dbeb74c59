"""Stop requests. Unlike an exception, they end a loop between two cycles and never in the middle of one."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from firmware_iface.timing import WALL_CLOCK, Clock

INTERRUPTED = "interrupted"
_WAKE_INTERVAL_S = 0.02


class StopRequest:
    """A request to stop, with its reason. It takes no lock, so a signal handler may set it."""

    def __init__(self) -> None:
        self.reason: str | None = None

    def set(self, reason: str) -> None:
        if self.reason is None:
            self.reason = reason

    def wait(self, seconds: float, clock: Clock = WALL_CLOCK) -> None:
        deadline_us = clock.now_us() + seconds * 1e6
        while self.reason is None and (left_us := deadline_us - clock.now_us()) > 0:
            clock.sleep(min(left_us / 1e6, _WAKE_INTERVAL_S))


@contextmanager
def stop_on_signals(names: Iterable[str] = ("SIGINT", "SIGTERM")) -> Iterator[StopRequest]:
    """Give a stop request that these signals set. Off the main thread, signals are left alone."""
    stop = StopRequest()
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if is_main and hasattr(signal, name)]
    handlers = {number: signal.signal(number, lambda *_: stop.set(INTERRUPTED)) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
