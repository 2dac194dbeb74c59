"""Reads an orbit file of any supported kind, which it recognises by its content."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from flightsw.units import EARTH_MU_M3_S2, StateVector
from groundsim.orbits.ccsds.catalogue import csv_messages, find_csv_header, json_messages
from groundsim.orbits.ccsds.cdm import cdm_identities, read_cdm
from groundsim.orbits.ccsds.kvn import VERSION_LINE, kvn_messages
from groundsim.orbits.ccsds.message import KINDS, CcsdsMessage
from groundsim.orbits.ccsds.oem import read_oem
from groundsim.orbits.ccsds.omm import omm_elements
from groundsim.orbits.ccsds.opm import read_opm
from groundsim.orbits.ccsds.xml import xml_messages
from groundsim.orbits.conjunction import Conjunction
from groundsim.orbits.mean_elements import MeanElementOrbit
from groundsim.orbits.orbit import ObjectIdentity, Orbit
from groundsim.orbits.tle import ELEMENT_LINE, Tle, split_tles, tle_elements
from groundsim.textfile import InputError, printable, read_text

__all__ = ["Conjunction", "Orbit", "read_orbit", "read_orbit_file", "read_target_orbit"]

MAX_ORBIT_FILE_BYTES = 100_000_000
_SUPPORTED = "flyaround reads TLEs, and CCSDS OMM, OPM, OEM and CDM"
_LISTED = 6
_OTHER_FORMATS = {
    r"stk\.v\.": "an STK file",
    r"#[a-d][PV]\d{4}": "an SP3 file",
    r".{60}RINEX VERSION": "a RINEX file",
    r"H1 +CPF": "a CPF laser-ranging prediction",
    r"created:.*\s+ephemeris_start:": "a Starlink ephemeris in the modified ITC format",
    r"\*+ Week.*almanac": "a YUMA almanac",
    r"(?s).*\$\$SOE": "a JPL Horizons table",
    r"//.*\s+[\[{]": "JSON with comments",
    r"<!DOCTYPE html|<html": "a web page",
}

_Entry = Tle | CcsdsMessage


def read_orbit_file(path: str | Path, object_name: str | None = None) -> Orbit | Conjunction:
    """Read a TLE, OMM, OPM or OEM as an `Orbit`, or a CDM as a `Conjunction`. Raises `InputError`.

    If the file holds several objects, `object_name` chooses one by name, designator or catalogue number.
    """
    source = str(path)
    entries = _entries(source, read_text(Path(path), MAX_ORBIT_FILE_BYTES))
    usable = [entry for entry in entries if isinstance(entry, Tle) or entry.kind in KINDS]
    others = sorted({entry.kind for entry in entries if isinstance(entry, CcsdsMessage)} - set(KINDS))
    if not usable:
        held = f"a CCSDS {others[0]}, which is not supported" if others else "no orbit"
        raise InputError(f"{source}: holds {held}; {_SUPPORTED}")
    found = _interpret(source, _choose(source, usable, object_name))
    notes = (*found.notes, *(f"the file's {kind} is not supported, and is ignored" for kind in others))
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


def _interpret(source: str, entries: Sequence[_Entry]) -> Orbit | Conjunction:
    name = _identities(entries[-1])[0].label
    messages = [entry for entry in entries if isinstance(entry, CcsdsMessage)]
    if not messages:
        sets = [tle_elements(entry) for entry in entries if isinstance(entry, Tle)]
        return MeanElementOrbit(source, "TLE", name, sets)
    kinds = {message.kind for message in messages}
    if kinds == {"OMM"}:
        return MeanElementOrbit(source, "OMM", name, [omm_elements(message) for message in messages])
    if kinds == {"OEM"}:
        return read_oem(source, name, messages)
    if len(messages) > 1:
        raise InputError(
            f"{source}: holds {len(messages)} messages ({', '.join(sorted(kinds))}) for {name}; keep only one"
        )
    return read_opm(source, name, messages[0]) if kinds == {"OPM"} else read_cdm(source, messages[0])


def _entries(source: str, text: str) -> Sequence[_Entry]:
    if "```" in text:
        # Copied from a page of Markdown, with its fences.
        text = re.sub(r"(?m)^```\w*$", "", text)
    start = text.lstrip()[:4000]
    if not start:
        raise InputError(f"{source}: is empty")
    for pattern, name in _OTHER_FORMATS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{source}: is {name}, which is not supported; {_SUPPORTED}")
    if start[0] == "<":
        return xml_messages(source, text)
    if re.match(r'\{|\[\s*[]\[{"]', start):
        return json_messages(source, text)
    if VERSION_LINE.search(text):
        return kvn_messages(source, text)
    if header := find_csv_header(text):
        return csv_messages(source, text, header)
    if ELEMENT_LINE.search(text):
        return split_tles(source, text)
    raise InputError(
        f"{source}: is no orbit file: it starts '{printable(start.splitlines()[0], 40)}', and has "
        f"neither element lines nor a line like CCSDS_OEM_VERS = 2.0; {_SUPPORTED}"
    )


def _identities(entry: _Entry) -> Sequence[ObjectIdentity]:
    """The identities by which an entry can be chosen. The first distinguishes it within its file."""
    if isinstance(entry, Tle):
        return [entry.identity]
    return cdm_identities(entry) if entry.kind == "CDM" else [entry.head.identity()]


def _choose(source: str, entries: Sequence[_Entry], wanted: str | None) -> list[_Entry]:
    """All the entries of the one object that `wanted` selects."""
    known = [(_identities(entry), entry) for entry in entries]
    chosen = {own[0].key for own, _ in known if wanted is None or any(one.matches(wanted) for one in own)}
    if len(chosen) == 1:
        return [entry for own, entry in known if own[0].key in chosen]
    offered = list({own[0].key: own[0] for own, _ in known if not chosen or own[0].key in chosen}.values())
    listing = ", ".join(map(str, offered[:_LISTED])) + ", ..." * (len(offered) > _LISTED)
    if not chosen:
        raise InputError(f"{source}: holds nothing called '{printable(wanted or '')}', only {listing}")
    are_cdms = all(isinstance(entry, CcsdsMessage) and entry.kind == "CDM" for entry in entries)
    raise InputError(
        f"{source}: holds {len(offered)} {'conjunctions' if are_cdms else 'objects'}: {listing}; "
        "keep only one in the file, or name one with --object, or in a scenario with target.orbit_object"
    )
