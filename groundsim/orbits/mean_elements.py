"""An orbit propagated by SGP4 from the element sets of TLEs or OMMs."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from sgp4.api import SGP4_ERRORS, Satrec

from flightsw.units import StateVector
from groundsim.orbits.frames import ReferenceFrame
from groundsim.orbits.orbit import MAX_AGE_DAYS, Orbit, check_age
from groundsim.orbits.times import DAY_US, format_utc, to_utc

_TEME = ReferenceFrame("TEME")
_STALE_DAYS = 3


class ElementSet(NamedTuple):
    """One set of SGP4 mean elements, with its epoch in TAI and any warnings about it."""

    epoch_us: int
    satellite: Satrec
    notes: tuple[str, ...] = ()


def check_ephemeris_type(kind: str) -> None:
    """Raise `ValueError` unless the type means SGP4.

    Types 2 and 3 are its near-Earth and deep-space parts.
    """
    if kind.strip() not in ("", "0", "2", "3"):
        theory = " (SGP4-XP)" if kind == "4" else ""
        raise ValueError(f"ephemeris type {kind}{theory} is not supported: its elements are not SGP4's")


class MeanElementOrbit(Orbit):
    """An orbit that SGP4 propagates from the element set nearest in time. The newest set gives the epoch."""

    def __init__(self, source: str, kind: str, name: str, sets: Sequence[ElementSet]) -> None:
        # A later entry for the same epoch is a correction.
        self._sets = {each.epoch_us: each for each in sets}
        notes = [note for each in sets for note in each.notes]
        super().__init__(source, kind, name, max(self._sets), notes)

    @property
    def span(self) -> tuple[datetime, datetime]:
        return to_utc(min(self._sets) - MAX_AGE_DAYS * DAY_US), super().span[1]

    def _state_at(self, tai_us: int) -> StateVector:
        epoch_us, satellite, _ = self._nearest(tai_us)
        check_age(epoch_us, tai_us)
        # The catalogues count the time since epoch on the UTC clock.
        minutes = (to_utc(tai_us) - to_utc(epoch_us)) / timedelta(minutes=1)
        error, position_km, velocity_km_s = satellite.sgp4_tsince(minutes)
        state = [1e3 * part for part in (*position_km, *velocity_km_s)]
        if error or not all(abs(part) < 1e10 for part in state):
            raise ValueError(f"SGP4 cannot use these elements: {SGP4_ERRORS.get(error, 'it diverges')}")
        return _TEME.to_gcrf(tai_us, state)

    def _notes_at(self, tai_us: int) -> Iterator[str]:
        epoch_us = self._nearest(tai_us).epoch_us
        if len(self._sets) > 1:
            yield f"of {len(self._sets)} element sets the nearest is used, that of {format_utc(epoch_us)}"
        if (age_days := abs(tai_us - epoch_us) / DAY_US) > _STALE_DAYS:
            yield f"the elements are {age_days:.0f} days from this time, and err by kilometres more each day"

    def _nearest(self, tai_us: int) -> ElementSet:
        return self._sets[min(self._sets, key=lambda epoch_us: abs(epoch_us - tai_us))]
