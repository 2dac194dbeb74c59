"""Spreads a long search over several control cycles.

A search is a generator of type `Passes`. It yields before each pass, which is one solve of the burn program,
and returns its result.
"""

import math
from collections.abc import Generator
from typing import TypeVar

_Result = TypeVar("_Result")
Passes = Generator[None, None, _Result]

# What a pass takes on a slow host. Counting passes, and not reading a clock, keeps a run repeatable.
_PASS_US = 25_000
_PASSES_OF_A_LONG_SEARCH = 26


def search_time_us(period_us: int) -> int:
    """The time from the first cycle of a long search to its last. It is zero if one cycle is enough."""
    return (math.ceil(_PASSES_OF_A_LONG_SEARCH / _passes_per_cycle(period_us)) - 1) * period_us


def _passes_per_cycle(period_us: int) -> int:
    return max(1, period_us // _PASS_US)


def at_once(passes: Passes[_Result]) -> _Result:
    """Run a search to its end without a pause."""
    try:
        while True:
            next(passes)
    except StopIteration as end:
        result: _Result = end.value
        return result


def in_cycles(passes: Passes[_Result], period_us: int) -> Passes[_Result]:
    """Wrap a search so that it yields once a control cycle, after as many passes as fit in one."""
    try:
        next(passes)
        while True:
            for _ in range(_passes_per_cycle(period_us)):
                next(passes)
            yield
    except StopIteration as end:
        result: _Result = end.value
        return result
