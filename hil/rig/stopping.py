"""Asks a loop to stop at its next safe point, in place of an exception in the middle of a cycle."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = "interrupted"
_WAKE_INTERVAL_S = 0.02


class StopRequest:
    """It takes no lock, so a signal handler may set it."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._since_s = 0.0

    def set(self, reason: str) -> None:
        if self.reason is None:
            self._since_s = time.monotonic()
            self.reason = reason

    def older_than(self, seconds: float) -> bool:
        return self.reason is not None and time.monotonic() - self._since_s >= seconds

    def wait(self, seconds: float) -> None:
        deadline_s = time.monotonic() + seconds
        while self.reason is None and (left_s := deadline_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _WAKE_INTERVAL_S))


@contextmanager
def stop_on_signals() -> Iterator[StopRequest]:
    """Within it, Ctrl-C and SIGTERM set the request. Only the main thread can arrange that."""
    stop = StopRequest()
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    handlers = {number: signal.signal(number, lambda *_: stop.set(INTERRUPTED)) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
