"""Turns a channel's edges into pulses, with contact bounce and glitches taken out."""

from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from hil.capture.waveforms import Waveform


class Trace(NamedTuple):
    """One channel, read with one polarity. `pulses_s` has rows of opening and closing time.

    `left_open_s` is an opening that the capture's end cut off. `bounces` counts the edges that were dropped
    beside a kept one, and `glitches` the spikes that were dropped altogether.
    """

    channel: str
    is_active_low: bool
    pulses_s: Array
    left_open_s: float | None
    bounces: int
    glitches: int


def both_polarities(waveform: Waveform, debounce_s: float) -> tuple[Trace, Trace]:
    """The channel as active-high and as active-low. The first edge of a burst gives its time."""
    raw_s = waveform.edges_s
    firsts = np.flatnonzero(np.diff(raw_s, prepend=-np.inf) > debounce_s)
    counts = np.diff(firsts, append=len(raw_s))
    first_s, last_s = raw_s[firsts], raw_s[firsts + counts - 1]
    changes_level = counts % 2 == 1
    # A burst that returns to its level but lasts is no spike: something moved for that long.
    lasts = ~changes_level & (last_s - first_s > debounce_s)
    edges_s = np.sort(np.concatenate((first_s[changes_level | lasts], last_s[lasts])))
    is_glitch = ~changes_level & ~lasts
    bounces = int(counts[~is_glitch].sum()) - len(edges_s)

    def trace(is_active_low: bool) -> Trace:
        own_s = edges_s[int(waveform.starts_high != is_active_low) :]
        paired = len(own_s) // 2 * 2
        left_open_s = float(own_s[-1]) if paired < len(own_s) else None
        pulses_s = own_s[:paired].reshape(-1, 2)
        return Trace(waveform.name, is_active_low, pulses_s, left_open_s, bounces, int(is_glitch.sum()))

    return trace(False), trace(True)
