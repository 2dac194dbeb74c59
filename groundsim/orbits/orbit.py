"""The `Orbit` that every kind of orbit file is read into, and the names that identify its object."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from flightsw.units import StateVector
from groundsim.orbits.times import DAY_US, format_utc, from_utc, to_utc
from groundsim.textfile import InputError, printable

MAX_AGE_DAYS = 30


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
        """What tells objects apart: the number if there is one, since names change and are not unique."""
        return (_bare(self.number),) if self.number else (_bare(self.name), _bare(self.designator))

    def matches(self, wanted: str) -> bool:
        return _bare(wanted) in {_bare(part) for part in self if part}

    def __str__(self) -> str:
        other = self.number or self.designator
        return (
            f"{self.label} ({printable(other)})" if self.name and other not in ("", self.name) else self.label
        )


def _bare(text: str) -> str:
    # Catalogues pad numbers with zeros, and spreadsheets give them a decimal point.
    return " ".join(unicodedata.normalize("NFC", text).casefold().split()).lstrip("0").removesuffix(".0")


class Orbit(ABC):
    """One object's motion, as an orbit file gives it. `notes` are warnings for the user."""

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
