"""The `Orbit` that every kind of orbit file is read into, and the names that identify its object."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from flightsw.units import StateVector, Vector
from groundsim.orbits.times import DAY_US, format_utc, from_utc, to_utc
from groundsim.textfile import InputError, printable

MAX_AGE_DAYS = 30
# In the Alpha-5 form of a catalogue number these letters stand for 10 to 33.
_ALPHA_5 = "abcdefghjklmnpqrstuvwxyz"
_ALPHA_5_NUMBER = re.compile(rf"[{_ALPHA_5}][0-9]{{4}}")


class ObjectIdentity(NamedTuple):
    """The name, international designator and catalogue number of an object. Any of them may be empty."""

    name: str
    designator: str = ""
    number: str = ""

    @property
    def label(self) -> str:
        return printable(self.name or self.number or self.designator or "unnamed")

    @property
    def key(self) -> tuple[str, ...]:
        """What an object's entries share: the number if there is one, as names change and are not unique."""
        return (_bare_number(self.number),) if self.number else self.spelling

    @property
    def spelling(self) -> tuple[str, str]:
        """The name and the designator, in a form that can be compared."""
        return _bare(self.name), _bare(self.designator)

    def matches(self, wanted: str) -> bool:
        if self.number and _bare_number(wanted) == _bare_number(self.number):
            return True
        return _bare(wanted) in {_bare(part) for part in self[:2] if part}

    def __str__(self) -> str:
        other = self.number or self.designator
        return (
            f"{self.label} ({printable(other)})" if self.name and other not in ("", self.name) else self.label
        )


def _bare(text: str) -> str:
    # Catalogues pad numbers with zeros, and spreadsheets give them a decimal point.
    return " ".join(unicodedata.normalize("NFC", text).casefold().split()).lstrip("0").removesuffix(".0")


def _bare_number(text: str) -> str:
    bare = _bare(text)
    return f"{10 + _ALPHA_5.index(bare[0])}{bare[1:]}" if _ALPHA_5_NUMBER.fullmatch(bare) else bare


class Orbit(ABC):
    """One object's motion, as an orbit file gives it. `notes` are warnings for the user.

    `drag_area_m2_kg` is Cd·A/m, where the file gives it. `is_tabulated` is true of an ephemeris.
    """

    drag_area_m2_kg: float | None = None
    is_tabulated = False

    def __init__(self, source: str, kind: str, name: str, epoch_us: int, notes: Iterable[str] = ()) -> None:
        self.kind, self.name, self.epoch = kind, name, to_utc(epoch_us)
        self.notes = tuple(dict.fromkeys(notes))
        self._source, self._epoch_us = source, epoch_us

    def state_at(self, when: datetime) -> StateVector:
        """The state in GCRF, in m and m/s. Raises `InputError` for a time that the file does not cover."""
        try:
            return self._state_at(from_utc(when))
        except ValueError as error:
            raise InputError(f"{self._source}: {error}") from None

    def notes_at(self, when: datetime) -> tuple[str, ...]:
        """All the warnings that apply to `state_at(when)`, including `notes`."""
        self.state_at(when)
        return (*self.notes, *self._notes_at(from_utc(when)))

    def impulses(self) -> tuple[tuple[datetime, Vector], ...]:
        """The manoeuvres after the epoch, each as a Δv in m/s in the RTN frame just before it.

        Only an OPM has any. A finite burn comes in slices. Raises `InputError`.
        """
        return ()

    @property
    def span(self) -> tuple[datetime, datetime]:
        """The first and the last time that `state_at` may take."""
        return to_utc(self._epoch_us - MAX_AGE_DAYS * DAY_US), to_utc(self._epoch_us + MAX_AGE_DAYS * DAY_US)

    @abstractmethod
    def _state_at(self, tai_us: int) -> StateVector:
        """The state in GCRF. Raises `ValueError` for a time that the file does not cover."""

    @abstractmethod
    def _notes_at(self, tai_us: int) -> Iterable[str]: ...


def check_age(epoch_us: int, tai_us: int) -> None:
    if (age_days := abs(tai_us - epoch_us) / DAY_US) > MAX_AGE_DAYS:
        raise ValueError(
            f"its epoch, {format_utc(epoch_us)[:10]}, is {age_days:.0f} days from the time asked for; "
            f"an orbit is of no use beyond {MAX_AGE_DAYS} days"
        )
