"""A table of timed states or positions, as STK, SP3 and Starlink files give, and its checks."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.units import EARTH_MU_M3_S2, SECOND_US, StateVector
from groundsim.orbits.ccsds.metadata import EARTH_FIXED_NOTE, state_problem
from groundsim.orbits.ephemeris import Ephemeris, EphemerisSegment
from groundsim.orbits.frames import ReferenceFrame
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.times import format_utc
from groundsim.textfile import InputError

_FITTED_POSITIONS = 11
_LEAST_POSITIONS = 4
_WORTH_A_NOTE_M_S = 0.01
_USELESS_M_S = 10.0
# Over at most this much of an orbit, the chord gives the mean velocity within a tenth.
_SHORT_ARC_RAD = 0.5


class StateTable:
    """One object's rows, in m and m/s, in the order of the file."""

    def __init__(self, source: str, kind: str, identity: ObjectIdentity, frame: ReferenceFrame) -> None:
        self.kind, self.identity = kind, identity
        self.notes = [EARTH_FIXED_NOTE] * frame.is_earth_fixed
        self._source, self._frame = source, frame
        self._times_us, self._lines, self._states = array("q"), array("q"), array("d")
        self._starts = {0}

    def __len__(self) -> int:
        return len(self._times_us)

    def add(self, line: int, time_us: int, values: Sequence[float]) -> None:
        """Add a state, or a position alone. Raises `ValueError` if it is out of order."""
        if self._times_us and time_us <= self._times_us[-1]:
            if time_us < self._times_us[-1]:
                raise ValueError(f"{format_utc(time_us)} UTC is earlier than the state before it")
            self.start_segment()
        self._times_us.append(time_us)
        self._lines.append(line)
        self._states.extend((*values, math.nan, math.nan, math.nan)[:6])

    def set_last_velocity(self, velocity_m_s: Sequence[float]) -> None:
        self._states[-3:] = array("d", velocity_m_s)

    def start_segment(self) -> None:
        """Keep interpolation from joining the next row to those before it."""
        self._starts.add(len(self))

    def note_if_cut_short(self, stop_us: int) -> None:
        if self._times_us and stop_us > self._times_us[-1] + SECOND_US:
            end = format_utc(self._times_us[-1])
            self.notes.append(f"the states end at {end}, before the header says; was the file cut short?")

    def orbit(self) -> Ephemeris:
        if not len(self):
            raise InputError(f"{self._source}: has no states of {self.identity.label}")
        times_us, states = np.array(self._times_us, np.int64), np.array(self._states).reshape(-1, 6)
        radii_m, speeds_m_s = np.linalg.norm(np.nan_to_num(states).reshape(-1, 2, 3), axis=2).T
        for index in (radii_m.argmin(), radii_m.argmax(), speeds_m_s.argmax()):
            if problem := state_problem(np.nan_to_num(states[index])):
                raise InputError(f"{self._source}, line {self._lines[index]}: {problem}")
        if _velocities_disagree(times_us, states, radii_m):
            raise InputError(f"{self._source}: the velocities do not fit the positions; check their unit")
        if not (segments := list(self._segments(times_us, states))):
            raise InputError(
                f"{self._source}: gives no velocities of {self.identity.label}, "
                f"and to find them takes at least {_LEAST_POSITIONS} positions in a row"
            )
        return Ephemeris(self._source, self.identity.label, segments, self.notes, self.kind)

    def _segments(self, times_us: NDArray[np.int64], states: Array) -> Iterator[EphemerisSegment]:
        for start, stop in pairwise(sorted({*self._starts, len(self)})):
            has_velocities = not np.isnan(states[start:stop]).any()
            if has_velocities or stop - start >= _LEAST_POSITIONS:
                kind = EphemerisSegment if has_velocities else _PositionSegment
                ends_us = int(times_us[start]), int(times_us[stop - 1])
                yield kind(self._frame, times_us[start:stop], states[start:stop], *ends_us)


def _velocities_disagree(times_us: NDArray[np.int64], states: Array, radii_m: Array) -> bool:
    """Whether most velocities are far from the slope of the positions, as they are in a wrong unit."""
    steps_s = np.diff(times_us) / SECOND_US
    arcs_rad = steps_s * np.sqrt(EARTH_MU_M3_S2 / radii_m[1:] ** 3)
    rows = np.flatnonzero((steps_s > 0) & (arcs_rad < _SHORT_ARC_RAD))
    slopes_m_s = (states[rows + 1, :3] - states[rows, :3]) / steps_s[rows, None]
    misses_m_s = np.linalg.norm(slopes_m_s - (states[rows + 1, 3:] + states[rows, 3:]) / 2, axis=1)
    return bool((misses_m_s > 0.3 * np.linalg.norm(slopes_m_s, axis=1) + 1).sum() > len(rows) / 2)


@dataclass(frozen=True, eq=False)
class _PositionSegment(EphemerisSegment):
    """A segment without velocities. Each is the slope of a polynomial through the nearest positions."""

    def state(self, index: int) -> StateVector:
        velocity_m_s, error_m_s = self._velocity(index)
        time_us = int(self.times_us[index])
        if error_m_s > _USELESS_M_S:
            raise ValueError(
                f"it has no velocities, and near {format_utc(time_us)} UTC its positions are too few "
                "or too far apart to give one"
            )
        return self.frame.to_gcrf(time_us, [*self.states[index, :3], *velocity_m_s])

    def notes(self, index: int) -> Iterable[str]:
        if (error_m_s := self._velocity(index)[1]) > _WORTH_A_NOTE_M_S:
            yield f"the velocity is found from the file's positions, and may be off by {error_m_s:.2g} m/s"

    def _velocity(self, index: int) -> tuple[Array, float]:
        """The velocity, and its error as judged from a polynomial of the next lower degree."""
        count = min(_FITTED_POSITIONS, len(self.times_us))
        velocity_m_s = self._slope(index, count)
        return velocity_m_s, math.dist(velocity_m_s, self._slope(index, count - 1))

    def _slope(self, index: int, count: int) -> Array:
        start = min(max(index - count // 2, 0), len(self.times_us) - count)
        others = [row for row in range(start, start + count) if row != index]
        times_s = (self.times_us[others] - self.times_us[index]) / SECOND_US
        # These are the slopes of Lagrange's basis polynomials at the row itself.
        gaps_s = times_s[None, :] - times_s[:, None] + np.diag(times_s)
        weights = np.prod(times_s[None, :] / gaps_s, axis=1) / times_s
        return np.asarray(weights @ (self.states[others, :3] - self.states[index, :3]))
