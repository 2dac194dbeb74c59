"""Reads a CSV capture row by row, and keeps only the changes, so that a file may have any length."""

import math
from collections.abc import Iterable
from itertools import chain

from groundsim.textfile import InputError, printable
from hil.capture.csv_header import CHATTER, CsvLayout, read_layout, split_cells
from hil.capture.waveforms import Capture, WaveformBuilder

_LEVELS = {"0": False, "1": True, "0.0": False, "1.0": True}


def read_csv(lines: Iterable[str], sample_rate_hz: float | None) -> Capture:
    numbered = enumerate(lines, 1)
    layout = read_layout(numbered, sample_rate_hz)
    rows = _Rows(layout)
    torn: InputError | None = None
    for number, line in chain(layout.first_rows, numbered):
        if torn and line.strip():
            raise torn
        try:
            rows.take(line)
        except (ValueError, OverflowError) as error:
            # Only the last row may be incomplete, as it is when an export was stopped.
            torn = InputError(f"line {number}: {error}")
            if not isinstance(error, _ShortRowError):
                raise torn from None
    period_s = 1 / layout.sample_rate_hz if layout.sample_rate_hz else None
    return Capture(layout.form, rows.builder.build(rows.analogue), rows.start_s, rows.time_s, period_s)


class _ShortRowError(ValueError):
    """A row with too few columns."""


class _Rows:
    """Feeds rows to a builder. A column with any number but 0 and 1 is analogue, and is left out."""

    def __init__(self, layout: CsvLayout) -> None:
        self.builder = WaveformBuilder(layout.names)
        self.analogue: list[int] = []
        self.start_s = self.time_s = -math.inf
        self._layout = layout
        self._samples = 0
        self._levels: str | None = None

    def take(self, line: str) -> None:
        layout, levels, cell = self._layout, line, ""
        if layout.time_of:
            cell, _, levels = line.partition(layout.delimiter)
        # Nearly every row of a sampled capture repeats the levels of the row before.
        is_new = levels != self._levels
        if is_new:
            if CHATTER.match(line):
                return
            cells = split_cells(line, layout.delimiter)
            cell, cells = (cells[0], cells[1:]) if layout.time_of else ("", cells)
            if len(cells) != len(layout.names):
                kind = _ShortRowError if len(cells) < len(layout.names) else ValueError
                raise kind(f"has {len(cells)} levels for {len(layout.names)} channels")
        self._advance(cell)
        if is_new:
            # A quoted time may hold the delimiter, so such a row cannot be cut at the first one.
            self._levels = None if '"' in line else levels
            self._set(cells)

    def _advance(self, cell: str) -> None:
        layout = self._layout
        try:
            time_s = layout.time_of(cell) if layout.time_of else self._samples / (layout.sample_rate_hz or 1)
        except ValueError:
            time_s = math.nan
        if not math.isfinite(time_s):
            raise ValueError(f"{printable(cell, 40)!r} is not a time")
        if time_s < self.time_s:
            raise ValueError(f"the time goes back, from {self.time_s:g} to {time_s:g} s")
        if not self._samples:
            self.start_s = time_s
        self.time_s = time_s
        self._samples += 1

    def _set(self, cells: list[str]) -> None:
        for channel, cell in enumerate(cells):
            if cell in _LEVELS:
                self.builder.set(channel, self.time_s, _LEVELS[cell])
            elif channel not in self.analogue:
                try:
                    float(cell.replace(",", "."))
                except ValueError:
                    name = printable(self._layout.names[channel])
                    raise ValueError(f"{name} has {printable(cell, 40)!r} for a level, not 0 or 1") from None
                self.analogue.append(channel)
