"""A capture in memory: each logic channel's first level and the times at which it changed."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from groundsim.textfile import InputError

_MOST_EDGES = 20_000_000


class Waveform(NamedTuple):
    """One channel of the analyser. Its level alternates from edge to edge."""

    name: str
    starts_high: bool
    edges_s: Array


class Capture(NamedTuple):
    """A file's logic channels, on the analyser's clock. `sample_period_s` is None if the file hides it."""

    form: str
    waveforms: list[Waveform]
    start_s: float
    end_s: float
    sample_period_s: float | None


class WaveformBuilder:
    """Collects levels in the order of time, and keeps only the changes."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._first: dict[int, bool] = {}
        self._latest: dict[int, bool] = {}
        self._edges_s = [array("d") for _ in names]
        self._count = 0

    def set(self, channel: int, time_s: float, is_high: bool) -> None:
        if channel not in self._first:
            self._first[channel] = is_high
        elif is_high != self._latest[channel]:
            self._edges_s[channel].append(time_s)
            self._count += 1
            if self._count > _MOST_EDGES:
                raise InputError(f"has over {_MOST_EDGES:,} edges; export only the valves' channels")
        self._latest[channel] = is_high

    def build(self, without: Sequence[int] = ()) -> list[Waveform]:
        waveforms: dict[str, Waveform] = {}
        for channel in sorted(self._first.keys() - set(without)):
            name = self._names[channel]
            if name in waveforms:
                name = f"{name}#{channel}"
            waveforms[name] = Waveform(name, self._first[channel], np.array(self._edges_s[channel]))
        if not waveforms:
            raise InputError("has no logic channel, with levels of 0 and 1")
        return list(waveforms.values())
