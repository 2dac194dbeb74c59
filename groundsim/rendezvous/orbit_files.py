"""The orbit files of one planning file. Each is read once, however many of its objects are wanted."""

from collections.abc import Iterable
from pathlib import Path

from groundsim.orbits.files import Conjunction, Orbit, read_orbit_file, read_orbit_objects
from groundsim.textfile import InputError


class OrbitFiles:
    """`wanted` has each file, as it is written in the planning file, with the name of an object in it."""

    def __init__(self, folder: Path, wanted: Iterable[tuple[str, str | None]]) -> None:
        self._folder = folder
        self._names: dict[Path, dict[str | None, None]] = {}
        for file, name in wanted:
            self._names.setdefault(identity_of(folder / file), {})[name] = None
        self._found: dict[Path, dict[str | None, Orbit | Conjunction]] = {}

    def find(self, file: str, name: str | None) -> Orbit | Conjunction:
        """The object or the conjunction. Raises `InputError`."""
        path = self._folder / file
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

    def orbit(self, file: str, name: str | None) -> Orbit:
        if isinstance(found := self.find(file, name), Conjunction):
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
