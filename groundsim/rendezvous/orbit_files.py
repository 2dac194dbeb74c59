"""The orbit files of one planning file. Each is read once, however many of its objects are wanted."""

from collections.abc import Iterable
from pathlib import Path

from groundsim.orbits.files import Conjunction, Orbit, read_orbit_file, read_orbit_objects
from groundsim.textfile import InputError

# The reader of orbit files advises the option and the key of other commands, which a planning file lacks.
_READERS_ADVICE = "with --object, or in a scenario with target.orbit_object"
_CATALOGUE_ADVICE = "; to avoid every object in a file of element sets, give it as debris.catalogue"


class OrbitFiles:
    """`wanted` has each file, as it is written in the planning file, with the name of an object in it."""

    def __init__(self, folder: Path, wanted: Iterable[tuple[str, str | None]]) -> None:
        self._folder = folder
        self._names: dict[Path, dict[str | None, None]] = {}
        for file, name in wanted:
            self._names.setdefault(identity_of(folder / file), {})[name] = None
        self._found: dict[Path, dict[str | None, Orbit | Conjunction]] = {}

    def find(self, file: str, name: str | None, table: str) -> Orbit | Conjunction:
        """The object or the conjunction that a table names. Raises `InputError`."""
        try:
            return self._read(self._folder / file, name)
        except InputError as error:
            may_be_catalogue = table == "debris" and " objects: " in str(error)
            advice = f"with {table}.object{_CATALOGUE_ADVICE if may_be_catalogue else ''}"
            raise InputError(str(error).replace(_READERS_ADVICE, advice)) from None

    def _read(self, path: Path, name: str | None) -> Orbit | Conjunction:
        if (key := identity_of(path)) not in self._found:
            names = list(self._names[key])
            try:
                self._found[key] = dict(zip(names, read_orbit_objects(path, names), strict=True))
            except InputError:
                if len(names) == 1:
                    raise
                # Each is then read by itself, so that the error comes from the table that causes it.
                self._found[key] = {}
        return self._found[key].get(name) or read_orbit_file(path, name)

    def orbit(self, file: str, name: str | None, table: str) -> Orbit:
        if isinstance(found := self.find(file, name, table), Conjunction):
            raise InputError(
                f"{self._folder / file}: is a conjunction message (CDM), not an orbit; "
                "give a TLE, OMM, OPM or OEM"
            )
        return found


def identity_of(path: Path) -> Path:
    """The same for each way to write one file's path."""
    try:
        return path.resolve()
    except (OSError, RuntimeError, ValueError):
        # Reading it will say what is wrong.
        return path
