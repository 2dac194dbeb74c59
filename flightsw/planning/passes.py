"""A search is a generator that pauses before each pass, so that in flight it can be spread over cycles."""

from collections.abc import Generator
from typing import TypeVar

_Result = TypeVar("_Result")
Passes = Generator[None, None, _Result]

# What a pass takes on a slow host. Counting passes, and not reading a clock, keeps a run repeatable.
_PASS_US = 25_000


def at_once(passes: Passes[_Result]) -> _Result:
    try:
        while True:
            next(passes)
    except StopIteration as end:
        result: _Result = end.value
        return result


def in_cycles(passes: Passes[_Result], period_us: int) -> Passes[_Result]:
    """Pauses only after as many passes as fit a cycle."""
    try:
        next(passes)
        while True:
            for _ in range(max(1, period_us // _PASS_US)):
                next(passes)
            yield
    except StopIteration as end:
        result: _Result = end.value
        return result
