"""Reads an orbit file of any supported kind, which it recognises by its content."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path

from flightsw.units import EARTH_MU_M3_S2, StateVector
from groundsim.orbits.catalogue import MAX_CATALOGUE_BYTES, ElementStore
from groundsim.orbits.ccsds.cdm import cdm_identities, read_cdm
from groundsim.orbits.ccsds.message import KINDS, CcsdsMessage
from groundsim.orbits.ccsds.oem import read_oem
from groundsim.orbits.ccsds.opm import read_opm
from groundsim.orbits.choosing import Choice, Selection, several_messages
from groundsim.orbits.conjunction import Conjunction
from groundsim.orbits.entries import SUPPORTED, read_entries
from groundsim.orbits.histories import History
from groundsim.orbits.mean_elements import MeanElementOrbit
from groundsim.orbits.orbit import ObjectIdentity, Orbit
from groundsim.orbits.state_table import StateTable
from groundsim.orbits.tle import Tle
from groundsim.textfile import InputError, TextStream

__all__ = ["Conjunction", "Orbit", "read_orbit", "read_orbit_file", "read_orbit_objects", "read_target_orbit"]

MAX_ORBIT_FILE_BYTES = 100_000_000


def read_orbit_file(path: str | Path, object_name: str | None = None) -> Orbit | Conjunction:
    """Read element sets, a state or an ephemeris as an `Orbit`, or a CDM as a `Conjunction`.

    If the file holds several objects, `object_name` chooses one by name, designator or catalogue number.
    Raises `InputError`.
    """
    return read_orbit_objects(path, [object_name])[0]


def read_orbit_objects(path: str | Path, names: Sequence[str | None]) -> list[Orbit | Conjunction]:
    """What `read_orbit_file` gives for each of `names`, from one reading of the file."""
    source, stream = str(path), TextStream(Path(path), MAX_ORBIT_FILE_BYTES)
    messages: list[CcsdsMessage] = []
    tables: list[Choice] = []
    with ElementStore() as store:
        for entry in read_entries(source, stream):
            if isinstance(entry, StateTable):
                tables.append(Choice([entry.identity], [entry.kind], entry.orbit))
            elif isinstance(entry, Tle) or entry.kind == "OMM":
                store.add(entry)
            else:
                messages.append(entry)
            # Only element sets stay out of memory, so only they may come in a larger file.
            stream.max_bytes = MAX_ORBIT_FILE_BYTES if messages or tables else MAX_CATALOGUE_BYTES
        histories = (
            Choice(each.identities, [store.kind], partial(_mean_element_orbit, source, store.kind, each))
            for each in store.histories()
        )
        selections = [Selection(name) for name in names]
        for choice in chain(histories, tables, _message_choices(source, messages)):
            for selection in selections:
                selection.offer(choice)
    others = sorted({message.kind for message in messages} - set(KINDS))
    if not (store.readable_count or tables or any(message.kind in KINDS for message in messages)):
        held = f"a CCSDS {others[0]}, which is not supported" if others else "no orbit"
        raise InputError(store.unreadable[0] if store.unreadable else f"{source}: holds {held}; {SUPPORTED}")
    notes = [*store.notes, *(f"the file's {kind} is not supported, and is ignored" for kind in others)]
    return [_read(selection.chosen(source, stream, store.notes), stream, notes) for selection in selections]


def _read(choice: Choice, stream: TextStream, file_notes: Sequence[str]) -> Orbit | Conjunction:
    found = choice.read()
    notes = (*found.notes, *filter(None, [stream.doubt_about(choice.identities[0].name)]), *file_notes)
    if isinstance(found, Conjunction):
        return replace(found, notes=notes)
    found.notes = notes
    return found


def read_orbit(path: Path, object_name: str | None = None) -> Orbit:
    """Read an orbit file as `read_orbit_file` does, but refuse a CDM."""
    found = read_orbit_file(path, object_name)
    if isinstance(found, Conjunction):
        raise InputError(f"{path}: is a conjunction message (CDM), not an orbit; give a TLE, OMM, OPM or OEM")
    return found


def read_target_orbit(
    path: Path, at: datetime | None, object_name: str | None = None
) -> tuple[datetime, StateVector, Sequence[str]]:
    """The time (by default the file's own epoch), the state in GCRF on a closed orbit, and any warnings."""
    orbit = read_orbit(path, object_name)
    state = orbit.state_at(at or orbit.epoch)
    if math.hypot(*state[3:]) ** 2 >= 2 * EARTH_MU_M3_S2 / math.hypot(*state[:3]):
        raise InputError(f"{path}: {orbit.name} is on an escape path, not in orbit round the Earth")
    return at or orbit.epoch, state, orbit.notes_at(at or orbit.epoch)


def _mean_element_orbit(source: str, kind: str, history: History) -> Orbit:
    if history.problems:
        raise InputError(history.problems[0])
    orbit = MeanElementOrbit(source, kind, history.identities[0].label, history.sets)
    if len(names := dict.fromkeys(each.label for each in history.identities if each.name)) > 1:
        orbit.notes += (f"{' and '.join(names)} share a number, and are taken for one renamed object",)
    return orbit


def _message_choices(source: str, messages: Iterable[CcsdsMessage]) -> Iterator[Choice]:
    groups: dict[tuple[str, ...], list[CcsdsMessage]] = {}
    for message in messages:
        if message.kind in KINDS:
            groups.setdefault(_identities(message)[0].key, []).append(message)
    for group in groups.values():
        identities = [identity for message in reversed(group) for identity in _identities(message)]
        kinds = [message.kind for message in group]
        yield Choice(identities, kinds, partial(_interpret, source, identities[0].label, group))


def _identities(message: CcsdsMessage) -> Sequence[ObjectIdentity]:
    """The identities by which a message can be chosen. The first distinguishes it within its file."""
    return cdm_identities(message) if message.kind == "CDM" else [message.head.identity()]


def _interpret(source: str, name: str, messages: Sequence[CcsdsMessage]) -> Orbit | Conjunction:
    kinds = [message.kind for message in messages]
    if set(kinds) == {"OEM"}:
        return read_oem(source, name, messages)
    if len(messages) > 1:
        raise several_messages(source, name, kinds)
    return read_opm(source, name, messages[0]) if kinds == ["OPM"] else read_cdm(source, messages[0])
