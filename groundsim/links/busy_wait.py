"""Waits for a lock-step peer without sleeping, because waking a processor can take longer than a cycle."""

import os
from collections.abc import Callable
from time import perf_counter

_LONGEST_S = 0.002
# A yield that takes this long ran other work. The processors are then not idle, and sleeping is quicker.
_CONTENDED_S = 0.002
_FIRST_BACKOFF = 8
_LONGEST_BACKOFF = 2048
_yield_processor: Callable[[], None] | None = getattr(os, "sched_yield", None)


class BusyWait:
    """Polls for a short time before a blocking wait, and backs off while other work needs the processors."""

    def __init__(self) -> None:
        self._backoff = 0  # in waits
        self._next_backoff = _FIRST_BACKOFF

    def until(self, is_ready: Callable[[], object]) -> None:
        """Poll until `is_ready`, for 2 ms at most. The caller must still do its blocking wait."""
        if self._backoff or _yield_processor is None:
            self._backoff -= self._backoff > 0
            return
        now_s = started_s = perf_counter()
        while not is_ready() and now_s < started_s + _LONGEST_S:
            before_s = now_s
            _yield_processor()
            if (now_s := perf_counter()) > before_s + _CONTENDED_S:
                self._backoff, self._next_backoff = (
                    self._next_backoff,
                    min(2 * self._next_backoff, _LONGEST_BACKOFF),
                )
                return
        self._next_backoff = max(_FIRST_BACKOFF, self._next_backoff * 15 // 16)
