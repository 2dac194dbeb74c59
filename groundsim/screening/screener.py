"""Screens paths against a whole catalogue: the perigee and apogee filter, and then the sieve."""

import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.units import StateVector
from groundsim.screening.path import ScreenedPath
from groundsim.screening.population import Population, ScreenedObject, listing
from groundsim.screening.propagation import Batch, Indices
from groundsim.screening.sieve import Minima, Sieve, is_erratic

__all__ = ["Counts", "Pass", "ScreenedObject", "Screener", "Screening"]

# The step that costs least: a longer one keeps too many steps for halving.
_GRID_STEP_S = 600.0
_POSITIONS_PER_BATCH = 150_000
_KEPT_BYTES = 200_000_000
# How far a craft's own element set may be from its true state.
_SAME_CRAFT_M, _SAME_CRAFT_M_S = 3000.0, 5.0
_END_TOLERANCE_S = 1e-3


class Pass(NamedTuple):
    """A local minimum of the range to one object.

    `radial_gap_m` is the object's radius less the path's, and `state` is the object's, in GCRF.
    """

    object: ScreenedObject
    time_s: float
    miss_m: float
    radial_gap_m: float
    relative_speed_m_s: float
    state: StateVector


class Counts(NamedTuple):
    """What became of a file's entries. `objects` is the sum of the five counts that follow it."""

    objects: int
    screened: int
    filtered: int
    decayed: int
    too_old: int
    left_out: int
    superseded: int
    unreadable: int


class Screening(NamedTuple):
    """The result for one path. The passes are in order of their miss, nearest first."""

    passes: tuple[Pass, ...]
    counts: Counts
    warnings: tuple[str, ...]


class Screener:
    """A catalogue that is read once, to screen any number of paths from `epoch` to `span_s` later.

    Raises `InputError` if the file has no usable element set.
    """

    def __init__(self, path: str | Path, epoch: datetime, span_s: float) -> None:
        self._population = Population(Path(path), epoch, span_s)
        count = len(self._population.names)
        self._grid_s = np.linspace(0.0, span_s, math.ceil(span_s / _GRID_STEP_S) + 1)
        self._is_left_out = np.zeros(count, dtype=bool)
        self._is_erratic = np.zeros(count, dtype=bool)
        self._warnings = list(self._population.warnings)
        # Positions on the grid do not depend on the path, so they are kept for later screenings.
        room = min(count, _KEPT_BYTES // (12 * len(self._grid_s)))
        self._kept_m = np.empty((3, room, len(self._grid_s)), dtype=np.float32)
        self._slots, self._slots_used = np.full(count, -1), 0

    @property
    def names(self) -> list[str]:
        """The name of every readable object in the file, whether or not it can be screened."""
        return [*self._population.names, *self._population.too_old, *self._population.decayed]

    def leave_out_at(self, state: StateVector, craft: str) -> None:
        """Leave out a craft's own entry, and those of craft docked to it, and name them in the warnings.

        `state` is the craft's at time zero, in GCRF.
        """
        population, zero_s = self._population, np.zeros(1)
        (own,) = population.rotation.to_teme(zero_s, np.array([state]))
        radius_m, names = math.hypot(*state[:3]), []
        for indices, batch in self._batches(self._between(radius_m, radius_m, _SAME_CRAFT_M)):
            positions_m = batch.positions_m(np.arange(len(indices)), np.zeros(len(indices)))
            for row in np.flatnonzero(np.linalg.norm(positions_m - own[:3], axis=1) <= _SAME_CRAFT_M):
                if math.dist(batch.states(int(row), zero_s)[0, 3:], own[3:]) <= _SAME_CRAFT_M_S:
                    self._is_left_out[indices[row]] = True
                    names.append(population.names[indices[row]])
        if names:
            self._warnings.append(
                f"{population.source}: not screened, as what starts within {_SAME_CRAFT_M / 1e3:g} km and "
                f"{_SAME_CRAFT_M_S:g} m/s of {craft} is taken for a part of it: {listing(names)}"
            )

    def screen(self, times_s: Array, states: Array, distance_m: float) -> Screening:
        """Every pass within `distance_m` of a path, which is a table of states in GCRF for the whole span.

        Cubics join its rows, and a burn has two rows at one time.
        """
        population = self._population
        if times_s[0] > _END_TOLERANCE_S or times_s[-1] < population.span_s - _END_TOLERANCE_S:
            raise ValueError(f"the path must cover the span from 0 to {population.span_s:g} s")
        if not np.isfinite(states).all():
            raise ValueError("the path has states that are not finite")
        path = ScreenedPath(times_s, population.rotation.to_teme(times_s, states))
        sieve, passes = Sieve(path, self._grid_s, distance_m), list[Pass]()
        candidates = self._between(*path.radii_m(), distance_m)
        for indices, batch in self._batches(candidates):
            passes += self._passes(path, indices, batch, sieve.minima(batch, self._grid_m(indices, batch)))
        passes.sort(key=lambda each: (each.miss_m, each.time_s))
        return Screening(tuple(passes), self._counts(len(candidates)), (*self._warnings, *self._doubts()))

    def _between(self, lowest_m: float, highest_m: float, distance_m: float) -> Indices:
        indices = self._population.between(lowest_m - distance_m, highest_m + distance_m)
        return indices[~self._is_left_out[indices]]

    def _batches(self, indices: Indices) -> Iterator[tuple[Indices, Batch]]:
        size = min(2000, max(1, _POSITIONS_PER_BATCH // len(self._grid_s)))
        for start in range(0, len(indices), size):
            yield indices[start : start + size], self._population.batch(indices[start : start + size])

    def _grid_m(self, indices: Indices, batch: Batch) -> NDArray[np.float32]:
        slots = self._slots[indices]
        grid_m = np.empty((3, len(indices), len(self._grid_s)), dtype=np.float32)
        grid_m[:, slots >= 0] = self._kept_m[:, slots[slots >= 0]]
        if len(new := np.flatnonzero(slots < 0)):
            grid_m[:, new] = batch.grid_m(new, self._grid_s)
            self._is_erratic[indices[new]] = is_erratic(grid_m[:, new], self._grid_s[1])
            kept = new[: self._kept_m.shape[1] - self._slots_used]
            free = self._slots_used + np.arange(len(kept))
            self._slots[indices[kept]], self._kept_m[:, free] = free, grid_m[:, kept]
            self._slots_used += len(kept)
        return grid_m

    def _passes(self, path: ScreenedPath, indices: Indices, batch: Batch, minima: Minima) -> Iterator[Pass]:
        rows, times_s = minima.rows.tolist(), minima.times_s
        states = np.reshape([batch.states(row, times_s[n : n + 1]) for n, row in enumerate(rows)], (-1, 6))
        gaps_m = np.linalg.norm(states[:, :3], axis=1) - np.linalg.norm(path.positions_m(times_s), axis=1)
        speeds_m_s = np.linalg.norm(states[:, 3:] - path.velocities_m_s(times_s), axis=1)
        inertial = self._population.rotation.to_gcrf(times_s, states)
        table = np.column_stack([times_s, minima.ranges_m, gaps_m, speeds_m_s, inertial])
        for index, row in zip(indices[minima.rows].tolist(), table.tolist(), strict=True):
            time_s, miss_m, gap_m, speed_m_s, *state = row
            found = ScreenedObject(self._population.names[index], index, self._population)
            yield Pass(found, time_s, miss_m, gap_m, speed_m_s, tuple(state))

    def _doubts(self) -> Iterator[str]:
        if names := [self._population.names[index] for index in np.flatnonzero(self._is_erratic)]:
            yield (
                f"{self._population.source}: passes may be missed or false, as SGP4 gives a motion that "
                f"gravity cannot, for: {listing(names)}"
            )

    def _counts(self, screened: int) -> Counts:
        population, left_out = self._population, int(self._is_left_out.sum())
        return Counts(
            objects=len(population.names) + len(population.decayed) + len(population.too_old),
            screened=screened,
            filtered=len(population.names) - screened - left_out,
            decayed=len(population.decayed),
            too_old=len(population.too_old),
            left_out=left_out,
            superseded=population.superseded_count,
            unreadable=population.unreadable_count,
        )
