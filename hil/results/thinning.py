"""Drops most rows of a long run as they are read, to save memory.

Cubic interpolation between the rows that are kept misses truth by micrometres.
"""

import struct
from array import array
from collections.abc import Sequence

import numpy as np

from flightsw.arrays import Array
from flightsw.units import SECOND_US

_WHOLE_ROWS = 15_000
_STEP_US = 10 * SECOND_US


class ThinnedRows:
    """Collects rows that start with a time. It keeps the first 15,000, then one every 10 s, and the last."""

    def __init__(self, columns: int, is_thinned: bool) -> None:
        self._pack = struct.Struct(f"{columns}d").pack
        self._columns = columns
        self._whole_left = _WHOLE_ROWS if is_thinned else -1
        self._numbers = array("d")
        self._kept_us = 0
        self._skipped: Sequence[float] | None = None

    def add(self, row: Sequence[float]) -> None:
        if self._whole_left:
            self._whole_left -= 1
        elif row[0] // _STEP_US == self._kept_us // _STEP_US:
            self._skipped = row
            return
        self._keep(row)

    def keep_the_last(self) -> None:
        if self._skipped:
            self._keep(self._skipped)

    def as_array(self) -> Array:
        self.keep_the_last()
        return np.frombuffer(self._numbers).reshape(-1, self._columns)

    def _keep(self, row: Sequence[float]) -> None:
        self._numbers.frombytes(self._pack(*row))
        self._kept_us, self._skipped = int(row[0]), None


class ThinnedTruthRows(ThinnedRows):
    """Thinned rows that also keep those at marked times, such as valve edges and the ends of legs."""

    def __init__(self, columns: int, is_thinned: bool) -> None:
        super().__init__(columns, is_thinned)
        self._marked_us: set[int] = set()

    def mark(self, time_us: int) -> None:
        """Keep the row at this time, which must be the latest row or a future one."""
        if self._skipped and self._skipped[0] == time_us:
            self.keep_the_last()
        else:
            self._marked_us.add(time_us)

    def add(self, row: Sequence[float]) -> None:
        super().add(row)
        if row[0] in self._marked_us:
            self._marked_us.remove(int(row[0]))
            self.keep_the_last()
