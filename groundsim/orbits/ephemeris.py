"""An orbit given as a table of states, and the interpolation between them.

Only the two states on either side of a time are used, so that a burn elsewhere in the table cannot spoil the
result. The orbit is propagated with J2 from the first state, and a cubic removes the small amount by which it
then misses the second.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.units import SECOND_US, StateVector
from groundsim.orbits.frames import ReferenceFrame
from groundsim.orbits.orbit import Orbit, check_age
from groundsim.orbits.propagation import Coast, turn_rate_rad_s
from groundsim.orbits.times import format_utc, to_utc

# States farther apart than this much of an orbit, some 20 minutes in a low one, are not interpolated.
_SPARSE_RAD = 1.4
# A larger unexplained acceleration is taken for thrust. It is well above the gravity that J2 leaves out.
_THRUST_M_S2 = 1e-3
_WORTH_A_NOTE_M = 1.0
_KEPT_INTERVALS = 256


@dataclass(frozen=True, eq=False)
class EphemerisSegment:
    """One segment of an ephemeris: a table of states in `frame`, in m and m/s.

    Two states at the same time are those before and after an impulse.
    """

    frame: ReferenceFrame
    times_us: NDArray[np.int64]
    states: Array
    start_us: int
    stop_us: int

    def state(self, index: int) -> StateVector:
        return self.frame.to_gcrf(int(self.times_us[index]), self.states[index].tolist())

    def notes(self, index: int) -> Iterable[str]:
        """Warnings about the state at `index`."""
        return ()


class _Interval:
    """The motion between two neighbouring states of a segment."""

    def __init__(self, segment: EphemerisSegment, index: int) -> None:
        self._start_us, self._end_us = segment.times_us[index : index + 2].tolist()
        self._length_s = (self._end_us - self._start_us) / SECOND_US
        first, self._last = segment.state(index), segment.state(index + 1)
        self._forwards, self._backwards = Coast(first), Coast(self._last)
        self._is_sparse = self._length_s * max(map(turn_rate_rad_s, (first, self._last))) > _SPARSE_RAD

    @cached_property
    def _miss(self) -> Array:
        return np.asarray(np.subtract(self._last, self._forwards.after(self._length_s)))

    def _correction(self, time_s: float) -> Array:
        """The cubic Hermite in time, and its rate, that grows from zero to the coast's miss."""
        share, length_s = time_s / self._length_s, self._length_s
        weights = (
            (share**2 * (3 - 2 * share), share**2 * (share - 1) * length_s),
            (6 * share * (1 - share) / length_s, share * (3 * share - 2)),
        )
        return np.ravel(weights @ self._miss.reshape(2, 3))

    def state_at(self, tai_us: int) -> StateVector:
        if self._is_sparse:
            nearest_us = self._nearest_us(tai_us)
            check_age(nearest_us, tai_us)
            coast = self._forwards if nearest_us == self._start_us else self._backwards
            return coast.after((tai_us - nearest_us) / SECOND_US)
        time_s = (tai_us - self._start_us) / SECOND_US
        x, y, z, vx, vy, vz = np.add(self._forwards.after(time_s), self._correction(time_s)).tolist()
        return (x, y, z, vx, vy, vz)

    def notes_at(self, tai_us: int) -> Iterator[str]:
        if self._is_sparse:
            away_s = abs(tai_us - self._nearest_us(tai_us)) / SECOND_US
            yield (
                f"the states are {self._length_s:g} s apart, too sparse to interpolate: this one is "
                f"propagated with J2 from the nearest, {away_s:g} s away, "
                "and knows nothing of a burn in between"
            )
            return
        miss_m, miss_m_s = math.hypot(*self._miss[:3]), math.hypot(*self._miss[3:])
        unexplained_m_s = max(miss_m_s, miss_m / self._length_s)
        # This is the largest error of a cubic across an impulse of that size.
        error_bound_m = unexplained_m_s * self._length_s * 4 / 27
        if unexplained_m_s > _THRUST_M_S2 * self._length_s and error_bound_m > _WORTH_A_NOTE_M:
            yield (
                f"the states on either side differ from a coast under J2 by {unexplained_m_s:.3g} m/s; "
                f"if a burn starts or ends between them, this one may be off by {error_bound_m:.0f} m"
            )

    def _nearest_us(self, tai_us: int) -> int:
        return int(min(self._start_us, self._end_us, key=lambda node_us: abs(node_us - tai_us)))


class Ephemeris(Orbit):
    """An orbit interpolated from the segments of an OEM, or of another table of states.

    Where they overlap, the later in the file is used.
    """

    is_tabulated = True

    def __init__(
        self,
        source: str,
        name: str,
        segments: Sequence[EphemerisSegment],
        notes: Iterable[str],
        kind: str = "OEM",
    ) -> None:
        super().__init__(source, kind, name, min(segment.start_us for segment in segments), notes)
        self._segments = segments
        self._interval = lru_cache(_KEPT_INTERVALS)(_Interval)

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.epoch, to_utc(max(segment.stop_us for segment in self._segments))

    def _state_at(self, tai_us: int) -> StateVector:
        segment, index = self._find(tai_us)
        if segment.times_us[index] == tai_us:
            return segment.state(index)
        return self._interval(segment, index).state_at(tai_us)

    def _notes_at(self, tai_us: int) -> Iterator[str]:
        segment, index = self._find(tai_us)
        if sum(each.start_us < tai_us < each.stop_us for each in self._segments) > 1:
            yield "several segments cover this time, and the last in the file is used"
        yield from segment.notes(index)
        if segment.times_us[index] != tai_us:
            yield from self._interval(segment, index).notes_at(tai_us)

    def _find(self, tai_us: int) -> tuple[EphemerisSegment, int]:
        for segment in reversed(self._segments):
            if segment.start_us <= tai_us <= segment.stop_us:
                return segment, int(segment.times_us.searchsorted(tai_us, "right")) - 1
        before = [segment.stop_us for segment in self._segments if segment.stop_us < tai_us]
        after = [segment.start_us for segment in self._segments if segment.start_us > tai_us]
        if before and after:
            where, ends_us = "in a gap between segments,", (max(before), min(after))
        else:
            where = "outside the ephemeris, which runs"
            ends_us = (self._epoch_us, max(segment.stop_us for segment in self._segments))
        raise ValueError(f"{format_utc(tai_us)} is {where} from {' to '.join(map(format_utc, ends_us))} UTC")
