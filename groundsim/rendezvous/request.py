"""Reads a planning file, and the orbit files that it names."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from pydantic import ValidationError

from flightsw.units import MAX_DURATION_S, StateVector
from groundsim.orbits.elements import state_from_elements
from groundsim.orbits.files import Orbit
from groundsim.orbits.orbit import MAX_AGE_DAYS
from groundsim.rendezvous.catalogues import CatalogueFiles, ScreenedCatalogue
from groundsim.rendezvous.debris import Hazard
from groundsim.rendezvous.debris_tables import PlanningContext, check_orbit, read_hazard
from groundsim.rendezvous.forces import Forces
from groundsim.rendezvous.orbit_files import OrbitFiles
from groundsim.rendezvous.orbit_paths import planned_burns
from groundsim.rendezvous.planes import default_angle_notes
from groundsim.rendezvous.schema import (
    DRAG_AREAS_M2_KG,
    FORMAT,
    MAX_ECCENTRICITY,
    CraftTable,
    PlanningFile,
    PlanTable,
)
from groundsim.tables.problems import list_problems
from groundsim.tables.world import DEFAULT_EPOCH, ELEMENTS, check_period
from groundsim.textfile import InputError
from groundsim.tomlfile import find_file, read_toml
from groundsim.truth.config import Gravity

_EXAMPLES = Path(__file__).parent / "examples"


@dataclass(frozen=True)
class RendezvousRequest:
    """A checked planning file, with its orbit files read. States are in GCRF at the epoch."""

    name: str
    epoch: datetime
    target_forces: Forces
    chaser_forces: Forces
    target_orbit: Orbit | None
    target_state: StateVector
    chaser_state: StateVector
    arrival_s: float
    rules: PlanTable
    hazards: tuple[Hazard, ...]
    catalogues: tuple[ScreenedCatalogue, ...]
    warnings: tuple[str, ...]
    default_angle_notes: tuple[str, ...] = ()

    @property
    def gravity(self) -> Gravity:
        return self.chaser_forces.gravity


def shipped_examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


def find_planning_file(source: str | Path) -> Path:
    return find_file(source, shipped_examples(), "example")


def read_request(source: str | Path) -> RendezvousRequest:
    path = find_planning_file(source)
    as_read = read_toml(path, FORMAT)
    try:
        tables = PlanningFile.model_validate(as_read)
    except ValidationError as error:
        raise InputError(list_problems(error, PlanningFile, lambda _: path, as_read)) from None
    gravity, crafts = tables.truth.gravity, {"target": tables.target, "chaser": tables.chaser}
    files, orbits = _files_of(tables, path.parent), {}
    for key, craft in crafts.items():
        if craft.orbit_file is not None:
            with _errors_at(f"{path}: {key}.orbit_file"):
                orbits[key] = files.orbit(craft.orbit_file, craft.object, key)
    epoch = tables.time.epoch or max((orbit.epoch for orbit in orbits.values()), default=DEFAULT_EPOCH)
    with _errors_at(f"{path}: time"):
        arrival_s = _arrival_s(tables, epoch)
    world, states, forces = Forces(gravity, tables.truth.precise_from(epoch)), {}, {}
    for key, craft in crafts.items():
        own_m2_kg = orbits[key].drag_area_m2_kg if key in orbits else None
        forces[key] = world.with_drag(craft.drag_area_m2_kg, own_m2_kg, DRAG_AREAS_M2_KG[key])
        with _errors_at(f"{path}: {key}"):
            states[key] = orbits[key].state_at(epoch) if key in orbits else _from_elements(gravity, craft)
            _check_craft(gravity, states[key])
    if "target" in orbits:
        with _errors_at(f"{path}: target"):
            _check_lasts(orbits["target"], epoch + timedelta(seconds=arrival_s))
    warnings = [f"{key}: {note}" for key, orbit in orbits.items() for note in orbit.notes_at(epoch)]
    if "chaser" in orbits and planned_burns(orbits["chaser"], epoch, 0.0, arrival_s):
        warnings.append("chaser: the manoeuvres in its file after the epoch are replaced by this plan's")
    rules, hazards, catalogues = tables.plan, [], CatalogueFiles(path.parent, states, orbits)
    context = PlanningContext(
        world, epoch, arrival_s, states["chaser"], rules.miss_m, rules.density_error_percent / 100
    )
    for number, debris in enumerate(tables.debris):
        with _errors_at(f"{path}: debris[{number}]"):
            if debris.catalogue is not None:
                warnings += catalogues.add(debris.catalogue, debris, context)
                continue
            found = None if debris.file is None else files.find(debris.file, debris.object, "debris")
            hazard, notes = read_hazard(debris, found, f"debris {number + 1}", context)
        hazards.append(hazard)
        warnings += [f"{hazard.name}: {note}" for note in notes]
    return RendezvousRequest(
        name=path.stem,
        epoch=epoch,
        target_forces=forces["target"],
        chaser_forces=forces["chaser"],
        target_orbit=orbits.get("target"),
        target_state=states["target"],
        chaser_state=states["chaser"],
        arrival_s=arrival_s,
        rules=rules,
        hazards=tuple(hazards),
        catalogues=catalogues.all(),
        warnings=tuple(warnings),
        default_angle_notes=default_angle_notes(crafts, states),
    )


def _files_of(tables: PlanningFile, folder: Path) -> OrbitFiles:
    wanted = [(craft.orbit_file, craft.object) for craft in (tables.target, tables.chaser)]
    wanted += [(debris.file, debris.object) for debris in tables.debris]
    return OrbitFiles(folder, [(file, name) for file, name in wanted if file is not None])


@contextmanager
def _errors_at(where: str) -> Iterator[None]:
    """Put `where` before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _arrival_s(tables: PlanningFile, epoch: datetime) -> float:
    if (arrival := tables.time.arrival_utc) is None:
        return float(tables.time.arrival_s or 0)
    if not 0 < (arrival_s := (arrival - epoch).total_seconds()) <= MAX_DURATION_S:
        raise InputError(
            f"arrival_utc must lie in the {MAX_DURATION_S // 86_400} days after the epoch, "
            f"{epoch:%Y-%m-%dT%H:%M:%SZ}"
        )
    return arrival_s


def _from_elements(gravity: Gravity, craft: CraftTable) -> StateVector:
    size_km, eccentricity, *angles_deg = (getattr(craft, key) for key in ELEMENTS)
    if size_km * 1e3 <= gravity.body_radius_m:
        raise InputError(
            f"semi_major_axis_km = {size_km:g} is below ground; give the radius, not the altitude"
        )
    return state_from_elements(gravity.mu_m3_s2, size_km * 1e3, eccentricity, *map(math.radians, angles_deg))


def _check_lasts(orbit: Orbit, arrival: datetime) -> None:
    """Raise `InputError` if an element set decays before the arrival."""
    if not orbit.is_tabulated:
        orbit.state_at(min(arrival, orbit.epoch + timedelta(days=MAX_AGE_DAYS, seconds=-2)))


def _check_craft(gravity: Gravity, state: StateVector) -> None:
    semi_major_axis_m, eccentricity = check_orbit(gravity, state)
    if eccentricity > MAX_ECCENTRICITY + 1e-9:
        raise InputError(
            f"the eccentricity is {eccentricity:.3f}; the method is for {MAX_ECCENTRICITY} at most"
        )
    check_period(gravity, semi_major_axis_m)
