"""The catalogues of a planning file, each read once, and without the chaser and the target themselves."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flightsw.units import StateVector
from groundsim.orbits.files import Orbit
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.rendezvous.debris import DebrisObject
from groundsim.rendezvous.debris_tables import PlanningContext
from groundsim.rendezvous.orbit_files import identity_of
from groundsim.rendezvous.path_errors import drag_offsets
from groundsim.rendezvous.schema import DEBRIS_DRAG_AREA_M2_KG, DebrisTable
from groundsim.rendezvous.tracks import Track
from groundsim.textfile import InputError, printable

if TYPE_CHECKING:
    from groundsim.screening.screener import ScreenedObject, Screener

# Cd·A/m for a B* of one, by SGP4's reference density.
_AREA_PER_BSTAR_M2_KG = 12.741621
# A craft's own element set, if it is some days old, may be this far from its true state.
_STALE_SET_M, _STALE_SET_M_S = 100e3, 150.0


class ScreenedCatalogue(NamedTuple):
    """A catalogue that has been read. `crafts` has the name and state of each craft from a file."""

    file: str
    screener: "Screener"
    wanted_miss_m: float
    ignored: frozenset[str]
    crafts: tuple[tuple[str, StateVector], ...]
    context: PlanningContext

    def why_not_debris(self, found: "ScreenedObject") -> str | None:
        identity = _identity(found.name)
        if any(map(identity.matches, self.ignored)):
            return "ignore names it"
        (start,) = found.states(np.zeros(1))
        for craft, state in self.crafts:
            is_beside = math.dist(start[:3], state[:3]) < _STALE_SET_M
            is_named = found.name.casefold().startswith(f"{craft} (".casefold()) or identity.matches(craft)
            if is_named and is_beside and math.dist(start[3:], state[3:]) < _STALE_SET_M_S:
                return f"it is taken for {craft} itself"
        return None

    def hazard(self, found: "ScreenedObject") -> DebrisObject:
        own_m2_kg = _AREA_PER_BSTAR_M2_KG * found.bstar if found.bstar > 0 else None
        forces, track = (
            self.context.forces.with_drag(own_m2_kg, DEBRIS_DRAG_AREA_M2_KG),
            Track(*found.table()),
        )
        errors = drag_offsets(forces, track).scaled(self.context.density_share)
        return DebrisObject(found.name, self.wanted_miss_m, track, errors, forces.drag_area_m2_kg)


class CatalogueFiles:
    """Collects the catalogues. `states` and `orbits` are the crafts', by their tables' names."""

    def __init__(self, folder: Path, states: Mapping[str, StateVector], orbits: Mapping[str, Orbit]) -> None:
        self._folder, self._states = folder, states
        self._crafts = tuple((orbit.name, states[key]) for key, orbit in orbits.items())
        self._read: dict[Path, ScreenedCatalogue] = {}

    def add(self, file: str, table: DebrisTable, context: PlanningContext) -> list[str]:
        """Read a file, and return the warnings about its table.

        If it is named twice, it is screened once, by the stricter of the two tables.
        """
        from groundsim.screening.population import listing
        from groundsim.screening.screener import Screener

        if not context.forces.is_earth:
            raise InputError("a catalogue's element sets are for the Earth, and [truth] is another body")
        path, wanted_m, ignored = self._folder / file, table.miss_m or context.miss_m, frozenset(table.ignore)
        if known := self._read.get(identity_of(path)):
            screener, wanted_m = known.screener, max(wanted_m, known.wanted_miss_m)
            ignored &= known.ignored
        else:
            screener = Screener(path, context.epoch, context.arrival_s)
            for key, state in self._states.items():
                screener.leave_out_at(state, f"the {key}")
        self._read[identity_of(path)] = ScreenedCatalogue(
            file, screener, float(wanted_m), ignored, self._crafts, context
        )
        if unmatched := _unmatched(table.ignore, screener.names):
            return [f"{file}: debris.ignore matches no object's name or number with {listing(unmatched)}"]
        return []

    def all(self) -> tuple[ScreenedCatalogue, ...]:
        return tuple(self._read.values())


def _identity(label: str) -> ObjectIdentity:
    """The identity behind a label like "NAME (NUMBER)". The whole label matches it too."""
    name, _, number = label.removesuffix(")").rpartition(" (")
    return ObjectIdentity(name, label, number)


def _unmatched(ignored: Sequence[str], labels: Iterable[str]) -> list[str]:
    """The entries that match no object, in quotes. Sets keep a long list against a large catalogue quick."""
    if not ignored:
        return []
    identities = [_identity(label) for label in labels]
    numbers = {each.key for each in identities}
    names = {part for each in identities for part in each.spelling if part}
    wanted = (ObjectIdentity(entry, "", entry) for entry in dict.fromkeys(ignored))
    return [
        f"'{printable(each.name)}'"
        for each in wanted
        if each.key not in numbers and each.spelling[0] not in names
    ]
