"""Waits for a peer in lock-step without sleeping: waking an idle processor can take longer than a cycle."""

import os
from collections.abc import Callable
from time import perf_counter

_LONGEST_S = 0.002
# A turn that takes this long went to other work. Then the processors are not idle, and sleeping is quicker.
_CROWDED_S = 0.002
_FIRST_REST = 8
_LONGEST_REST = 2048
_give_way: Callable[[], None] | None = getattr(os, "sched_yield", None)


class BusyWait:
    def __init__(self) -> None:
        self._rest = 0  # in waits
        self._next_rest = _FIRST_REST

    def until(self, is_ready: Callable[[], object]) -> None:
        """It gives up after 2 ms, and leaves the rest of the wait to its caller."""
        if self._rest or _give_way is None:
            self._rest -= self._rest > 0
            return
        now_s = started_s = perf_counter()
        while not is_ready() and now_s < started_s + _LONGEST_S:
            before_s = now_s
            _give_way()
            if (now_s := perf_counter()) > before_s + _CROWDED_S:
                self._rest, self._next_rest = self._next_rest, min(2 * self._next_rest, _LONGEST_REST)
                return
        self._next_rest = max(_FIRST_REST, self._next_rest * 15 // 16)
