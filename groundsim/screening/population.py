"""The objects of a catalogue that are in orbit during a span, read once into compact arrays."""

import math
from array import array
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from flightsw.arrays import Array
from groundsim.orbits.catalogue import Catalogue
from groundsim.orbits.orbit import MAX_AGE_DAYS
from groundsim.orbits.times import from_utc, to_utc
from groundsim.screening.extent import extent_of
from groundsim.screening.propagation import DAY_S, Batch, Indices, packed
from groundsim.screening.teme import TemeRotation
from groundsim.textfile import InputError

_STALE_DAYS = 3
# Between such samples of a low orbit, a cubic errs by under half a metre.
_SAMPLE_S = 60.0
_RATE_STEP_S = 0.05
_LISTED = 5


class Population:
    """The usable objects of a file, by index. Raises `InputError` if the file has none."""

    def __init__(self, path: Path, epoch: datetime, span_s: float) -> None:
        self.source, self.span_s, self.rotation = str(path), span_s, TemeRotation(epoch, span_s)
        self.names: list[str] = []
        self.too_old: list[str] = []
        self.decayed: list[str] = []
        start, numbers = to_utc(from_utc(epoch)), array("d")
        catalogue = Catalogue(path, near_us=from_utc(epoch) + round(1e6 * span_s / 2))
        for each in catalogue:
            # The catalogues count the time since epoch on the UTC clock.
            epoch_s = (to_utc(each.epoch_us) - start).total_seconds()
            if max(-epoch_s, epoch_s - span_s) > MAX_AGE_DAYS * DAY_S:
                self.too_old.append(str(each.identity))
            elif extent := extent_of(each.satellite, epoch_s, span_s):
                self.names.append(str(each.identity))
                numbers.extend((*extent, *packed(each.satellite, epoch_s)))
            else:
                self.decayed.append(str(each.identity))
        if not self.names:
            raise InputError(
                f"{path}: has no object to screen for a flight that starts at {start:%Y-%m-%d %H:%M}: "
                f"{len(self.too_old)} of its element sets are more than {MAX_AGE_DAYS} days from the flight, "
                f"and {len(self.decayed)} have decayed; get a catalogue of the flight's date"
            )
        table = np.frombuffer(numbers).reshape(len(self.names), -1)
        self.lives_s, self.radii_m, self._elements = table[:, :2], table[:, 2:4], table[:, 4:]
        epochs_s, _, self.bstars = self._elements.T[:3]
        # An age counts from the farther end of the span, where the error is greatest.
        self.ages_days = np.maximum(span_s - epochs_s, epochs_s) / DAY_S
        self.unreadable_count, self.superseded_count = catalogue.unreadable_count, catalogue.superseded_count
        self.warnings = (*catalogue.notes, *self._warnings())

    def batch(self, indices: Indices) -> Batch:
        return Batch(self._elements[indices], self.lives_s[indices])

    def between(self, lowest_m: float, highest_m: float) -> Indices:
        """The perigee and apogee filter: the objects that may come between these radii."""
        return np.flatnonzero((self.radii_m[:, 0] <= highest_m) & (self.radii_m[:, 1] >= lowest_m))

    def _warnings(self) -> list[str]:
        found = []
        if self.too_old:
            found.append(
                f"not screened, as the elements are more than {MAX_AGE_DAYS} days from the flight: "
                f"{listing(self.too_old)}"
            )
        if self.decayed:
            found.append(f"not screened, as SGP4 gives a decay before the flight: {listing(self.decayed)}")
        if stale := int(np.sum(self.ages_days > _STALE_DAYS)):
            found.append(
                f"{stale} of {len(self.names)} element sets are used more than {_STALE_DAYS} days from their "
                f"epoch, and up to {self.ages_days.max():.0f}; they err by kilometres more each day"
            )
        return [f"{self.source}: {each}" for each in found]


@dataclass(frozen=True)
class ScreenedObject:
    """One object of a population."""

    name: str
    index: int
    population: Population = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about this object's elements."""
        notes = []
        if (age_days := self.population.ages_days[self.index]) > _STALE_DAYS:
            notes.append(
                f"the elements are used up to {age_days:.0f} days from their epoch, "
                "and err by kilometres more each day"
            )
        first_s, last_s = self.population.lives_s[self.index]
        if last_s - first_s < self.population.span_s:
            notes.append(f"screened only from {first_s:.0f} s to {last_s:.0f} s, as it decays")
        return tuple(notes)

    @property
    def bstar(self) -> float:
        """SGP4's drag term, in inverse Earth radii."""
        return float(self.population.bstars[self.index])

    def states(self, times_s: Array) -> Array:
        """The states in GCRF, one row for each time. They are NaN outside the span and after its decay."""
        batch = self.population.batch(np.array([self.index]))
        states = batch.states(0, times_s)
        # SGP4's velocity is off its position's rate by up to metres a second, which would bend a cubic.
        before, after = (batch.states(0, times_s + step_s)[:, :3] for step_s in (-_RATE_STEP_S, _RATE_STEP_S))
        states[:, 3:] = (after - before) / (2 * _RATE_STEP_S)
        first_s, last_s = self.population.lives_s[self.index]
        states[(times_s < first_s) | (times_s > last_s)] = np.nan
        return self.population.rotation.to_gcrf(times_s, states)

    def table(self) -> tuple[Array, Array]:
        """Times, and states in GCRF, for the part of the span in which it lives. Cubics may join them."""
        first_s, last_s = self.population.lives_s[self.index]
        times_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / _SAMPLE_S) + 1)
        states = self.states(times_s)
        is_valid = np.isfinite(states).all(axis=1)
        return times_s[is_valid], states[is_valid]


def listing(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more
