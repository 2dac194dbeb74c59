"""An orbit propagated by SGP4 from the element sets of TLEs or OMMs."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from flightsw.units import StateVector
from groundsim.orbits.decay import first_failure_min
from groundsim.orbits.frames import ReferenceFrame
from groundsim.orbits.orbit import MAX_AGE_DAYS, Orbit, check_age
from groundsim.orbits.times import DAY_US, format_utc, to_utc

_TEME = ReferenceFrame("TEME")
_STALE_DAYS = 3
_SGP4_ORIGIN = datetime(1949, 12, 31, tzinfo=UTC)
_KEPT_PROPAGATORS = 16
# B* is Cd·A/m times half of SGP4's reference density, 0.15696615 kg/m² per Earth radius.
_DRAG_AREA_M2_KG = 2 / 0.15696615
_MINUTE = timedelta(minutes=1)


class ElementSet(NamedTuple):
    """One set of SGP4 mean elements, with its epoch in TAI and any warnings about it. `drag` is B*."""

    epoch_us: int
    drag: float
    eccentricity: float
    perigee_rad: float
    inclination_rad: float
    anomaly_rad: float
    mean_motion_rad_min: float
    node_rad: float
    notes: tuple[str, ...] = ()

    def satellite(self) -> Satrec:
        """A new SGP4 record of these elements."""
        satellite, days = Satrec(), (to_utc(self.epoch_us) - _SGP4_ORIGIN) / timedelta(days=1)
        # SGP4 uses neither the catalogue number nor the mean motion's rates.
        satellite.sgp4init(WGS72, "i", 1, days, self.drag, 0.0, 0.0, *self[2:8])
        return satellite

    def minutes_to(self, tai_us: int) -> float:
        # The catalogues count the time since epoch on the UTC clock.
        return (to_utc(tai_us) - to_utc(self.epoch_us)) / _MINUTE


class _Propagator:
    """SGP4 for one element set, which refuses the times beyond its first failure in either direction."""

    def __init__(self, elements: ElementSet) -> None:
        self._elements, self._satellite = elements, elements.satellite()
        self._failures_min: dict[int, float | None] = {}

    def end(self, sign: int) -> datetime | None:
        """The last whole second that SGP4 reaches forwards (+1) or backwards (-1), if it fails in reach."""
        if (failure_min := self._failure_min(sign)) is None:
            return None
        return to_utc(self._elements.epoch_us) + timedelta(seconds=int(60 * failure_min))

    def teme_state(self, tai_us: int) -> list[float]:
        minutes = self._elements.minutes_to(tai_us)
        sign = 1 if minutes >= 0 else -1
        if minutes and (failure_min := self._failure_min(sign)) and abs(minutes) > abs(failure_min):
            when = f"{self.end(sign):%Y-%m-%dT%H:%M:%S} UTC, {abs(failure_min) / 60:.1f} h"
            raise ValueError(
                f"the object has decayed: SGP4 cannot use these elements beyond {when} after their epoch"
                if sign > 0
                else f"SGP4 cannot use these elements before {when} before their epoch: "
                "going back, it finds the orbit decayed"
            )
        error, position_km, velocity_km_s = self._satellite.sgp4_tsince(minutes)
        error = error or self._satellite.sgp4_tsince(0.0)[0]
        state = [1e3 * part for part in (*position_km, *velocity_km_s)]
        if error or not all(abs(part) < 1e10 for part in state):
            raise ValueError(f"SGP4 cannot use these elements: {SGP4_ERRORS.get(error, 'it diverges')}")
        return state

    def _failure_min(self, sign: int) -> float | None:
        if sign not in self._failures_min:
            self._failures_min[sign] = first_failure_min(self._satellite, sign * MAX_AGE_DAYS * 1440)
        return self._failures_min[sign]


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
        self._propagator = lru_cache(_KEPT_PROPAGATORS)(_Propagator)
        if (drag := self._sets[self._epoch_us].drag) > 0:
            self.drag_area_m2_kg = _DRAG_AREA_M2_KG * drag

    @property
    def span(self) -> tuple[datetime, datetime]:
        oldest, newest = self._sets[min(self._sets)], self._sets[max(self._sets)]
        return (
            self._propagator(oldest).end(-1) or to_utc(oldest.epoch_us - MAX_AGE_DAYS * DAY_US),
            self._propagator(newest).end(1) or super().span[1],
        )

    def _state_at(self, tai_us: int) -> StateVector:
        nearest = self._nearest(tai_us)
        check_age(nearest.epoch_us, tai_us)
        return _TEME.to_gcrf(tai_us, self._propagator(nearest).teme_state(tai_us))

    def _notes_at(self, tai_us: int) -> Iterator[str]:
        epoch_us = self._nearest(tai_us).epoch_us
        if len(self._sets) > 1:
            yield f"of {len(self._sets)} element sets the nearest is used, that of {format_utc(epoch_us)}"
        if (age_days := abs(tai_us - epoch_us) / DAY_US) > _STALE_DAYS:
            yield f"the elements are {age_days:.0f} days from this time, and err by kilometres more each day"
        if decay := self._propagator(self._sets[self._epoch_us]).end(1):
            yield f"by SGP4 the object decays at {decay:%Y-%m-%dT%H:%M:%S} UTC, and has no orbit after that"

    def _nearest(self, tai_us: int) -> ElementSet:
        return self._sets[min(self._sets, key=lambda epoch_us: abs(epoch_us - tai_us))]
