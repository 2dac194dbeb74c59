"""Pairs the pulses that the analyser saw with those that were commanded, once the two clocks are related."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from hil.capture.commanded import ValveCommands

# A pulse that opens farther than this from its command is another pulse.
REACH_S = 0.1

Indices = NDArray[np.intp]


class ClockMap(NamedTuple):
    """Gives the board's time for the analyser's: `board_s` at `analyser_s`, and `rate` seconds in each."""

    analyser_s: float
    board_s: float
    rate: float = 1.0

    def to_board(self, times_s: Array) -> Array:
        return self.board_s + (times_s - self.analyser_s) * self.rate

    def at(self, time_s: float) -> float:
        return self.board_s + (time_s - self.analyser_s) * self.rate


class Pairing(NamedTuple):
    """The result for one valve, on the board's clock.

    `commanded_s` and `delays_s` have a row of opening and closing for each pulse that was found.
    """

    commanded_s: Array
    delays_s: Array
    missing_s: Array
    extra_s: Array


def nearest(sorted_s: Array, times_s: Array) -> Indices:
    """For each time, the place of the nearest among the sorted ones, of which there must be one or more."""
    return np.searchsorted((sorted_s[1:] + sorted_s[:-1]) / 2, times_s)


def is_excused(valve: ValveCommands, openings_s: Array) -> NDArray[np.bool_]:
    if not len(valve.excused_s):
        return np.zeros(len(openings_s), dtype=bool)
    starts_s, ends_s = valve.excused_s[:, 0], np.maximum.accumulate(valve.excused_s[:, 1])
    last = np.searchsorted(starts_s - REACH_S / 2, openings_s) - 1
    return (last >= 0) & (openings_s <= ends_s[last] + REACH_S / 2)


def is_covered(valve: ValveCommands, span_s: tuple[float, float]) -> NDArray[np.bool_]:
    """Which commands lie so far inside the capture that it must show them."""
    return (valve.whole_s[:, 0] > span_s[0] + REACH_S) & (valve.whole_s[:, 1] < span_s[1] - REACH_S)


def pair(valve: ValveCommands, seen_s: Array, span_s: tuple[float, float]) -> Pairing:
    """Give each command at most one pulse, and each pulse at most one command."""
    seen, commands = _pairs(valve.whole_s, seen_s, 0.0)
    if len(seen):
        # A slow valve's pulses may lie nearer to the next command than to their own.
        delay_s = float(np.median(seen_s[seen, 0] - valve.whole_s[commands, 0]))
        seen, commands = _pairs(valve.whole_s, seen_s, delay_s)
    is_missing = is_covered(valve, span_s)
    is_missing[commands] = False
    others_s = np.delete(seen_s[:, 0], seen)
    is_extra = (others_s > span_s[0]) & (others_s < span_s[1]) & ~is_excused(valve, others_s)
    commanded_s = valve.whole_s[commands]
    return Pairing(commanded_s, seen_s[seen] - commanded_s, valve.whole_s[is_missing, 0], others_s[is_extra])


def _pairs(commanded_s: Array, seen_s: Array, delay_s: float) -> tuple[Indices, Indices]:
    if not len(commanded_s):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    commands = nearest(commanded_s[:, 0], seen_s[:, 0] - delay_s)
    errors_s = np.abs(seen_s - delay_s - commanded_s[commands])
    best_first = np.argsort(errors_s.sum(axis=1))
    best_first = best_first[errors_s[best_first, 0] <= REACH_S]
    found, firsts = np.unique(commands[best_first], return_index=True)
    return best_first[firsts], found
