"""Streams a catalogue of element sets of any size, reading its file once."""

import marshal
import sqlite3
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

from sgp4.api import Satrec

from groundsim.orbits.ccsds.message import CcsdsMessage
from groundsim.orbits.ccsds.omm import OmmReader
from groundsim.orbits.entries import read_entries
from groundsim.orbits.histories import History, ListedSet, split_histories
from groundsim.orbits.mean_elements import ElementSet, MeanElementOrbit
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.state_table import StateTable
from groundsim.orbits.tle import Tle, tle_elements
from groundsim.textfile import InputError, TextStream

MAX_CATALOGUE_BYTES = 2_000_000_000
_KEPT_PROBLEMS = 10
_QUOTED_PROBLEMS = 3


class CatalogueObject(NamedTuple):
    """One object of a catalogue, with its chosen element set and the SGP4 record of that."""

    identity: ObjectIdentity
    elements: ElementSet
    satellite: Satrec
    source: str
    kind: str

    @property
    def epoch_us(self) -> int:
        return self.elements.epoch_us

    def orbit(self) -> MeanElementOrbit:
        return MeanElementOrbit(self.source, self.kind, self.identity.label, [self.elements])


class Catalogue:
    """A file of TLEs or OMMs. Iterating gives each object once, and raises `InputError` for a bad file.

    An object that is listed several times has its newest set, or the one nearest the TAI time `near_us`, and
    `superseded_count` counts the others. An entry that cannot be read is passed over.
    Afterwards `unreadable_count` says how many were,
    `unreadable` has the first few causes, and `notes` has the warnings for the user.
    """

    def __init__(self, path: str | Path, near_us: int | None = None) -> None:
        self._path, self._near_us = path, near_us
        self.unreadable_count = self.superseded_count = 0
        self.unreadable: list[str] = []
        self.notes: list[str] = []

    def __iter__(self) -> Iterator[CatalogueObject]:
        source, stream = str(self._path), TextStream(Path(self._path), MAX_CATALOGUE_BYTES)
        with ElementStore() as store:
            for entry in read_entries(source, stream):
                if isinstance(entry, StateTable) or (isinstance(entry, CcsdsMessage) and entry.kind != "OMM"):
                    raise InputError(f"{source}: holds {entry.kind} data; a catalogue holds TLEs or OMMs")
                store.add(entry)
            if not store.readable_count:
                raise InputError(store.unreadable[0] if store.unreadable else f"{source}: holds no orbit")
            self.unreadable_count, self.unreadable = store.unreadable_count, store.unreadable
            self.notes, self.superseded_count, doubt = store.notes, 0, None
            for (identity, *_), sets, _ in store.histories():
                if not doubt and (doubt := stream.doubt_about(identity.name)):
                    self.notes.append(doubt)
                if sets:
                    chosen = self._choose(sets)
                    self.superseded_count += len(sets) - 1
                    self.notes += [note for note in chosen.notes if note not in self.notes]
                    yield CatalogueObject(identity, chosen, chosen.satellite(), source, store.kind)

    def _choose(self, sets: list[ElementSet]) -> ElementSet:
        if (near_us := self._near_us) is None:
            return sets[-1]
        # A later entry for the same epoch is a correction.
        return min(reversed(sets), key=lambda elements: abs(elements.epoch_us - near_us))


class ElementStore:
    """Brings together each object's element sets, which may lie anywhere in a file.

    They wait in a temporary database, which keeps a few megabytes in memory and the rest on disk.
    """

    def __init__(self) -> None:
        self.kind = ""
        self.readable_count = self.unreadable_count = 0
        self.unreadable: list[str] = []
        self._omms = OmmReader()
        self._database = sqlite3.connect("")
        self._database.execute("CREATE TABLE sets (key BLOB, content BLOB)")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._database.close()
        if isinstance(error, sqlite3.OperationalError):
            raise OSError(f"the catalogue cannot be sorted in the temporary folder: {error}") from None

    def add(self, entry: Tle | CcsdsMessage) -> None:
        self.kind, identity = (
            ("TLE", entry.identity) if isinstance(entry, Tle) else ("OMM", entry.head.identity())
        )
        content: tuple[Any, ...] | str
        try:
            content = tuple(tle_elements(entry) if isinstance(entry, Tle) else self._omms.elements(entry))
            self.readable_count += 1
        except InputError as error:
            content = str(error)
            self.unreadable_count += 1
            if len(self.unreadable) < _KEPT_PROBLEMS:
                self.unreadable.append(content)
        # Padding makes numbers sort by their value.
        key = "\n".join(identity.key).rjust(9).encode(errors="replace")
        self._database.execute("INSERT INTO sets VALUES (?, ?)", (key, marshal.dumps((*identity, content))))

    def histories(self) -> Iterator[History]:
        """Each object, in the order of the catalogue numbers."""
        rows = self._database.execute("SELECT key, content FROM sets ORDER BY key, rowid")
        for _, group in groupby(rows, itemgetter(0)):
            yield from split_histories([_unpack(packed) for _, packed in group])

    @property
    def notes(self) -> list[str]:
        """The warning about the entries that could not be read, if there are any."""
        if not (count := self.unreadable_count):
            return []
        causes = "; ".join(self.unreadable[:_QUOTED_PROBLEMS]) + "; ..." * (count > _QUOTED_PROBLEMS)
        return [f"{count} of {count + self.readable_count} entries cannot be read: {causes}"]


def _unpack(packed: bytes) -> ListedSet:
    *identity, content = marshal.loads(packed)
    return ListedSet(ObjectIdentity(*identity), content if isinstance(content, str) else ElementSet(*content))
