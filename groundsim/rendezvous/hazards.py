"""The hazards of one plan: those that the planning file names, and those that its catalogues turn up."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from groundsim.rendezvous.catalogues import ScreenedCatalogue
from groundsim.rendezvous.debris import ChaserPath, Hazard
from groundsim.rendezvous.tracks import Track

if TYPE_CHECKING:
    from groundsim.screening.screener import Pass, ScreenedObject

# An object of a catalogue counts as near within this many times the wanted miss.
NEAR_FACTOR = 3.0
# No timing error is screened for beyond this, as the pass is then nothing like the planned one.
_WIDEST_M = 100e3
_SPARE_M = 1000.0


class Screened(NamedTuple):
    """The result of screening one path against the catalogues: each pass with its catalogue."""

    path: ChaserPath
    passes: list[tuple[ScreenedCatalogue, "Pass"]]
    warnings: tuple[str, ...]
    counts: tuple[dict[str, Any], ...]


class Hazards:
    """A list of hazards that only grows, so that a hazard's index stays valid. The named ones are first."""

    def __init__(self, named: tuple[Hazard, ...], catalogues: tuple[ScreenedCatalogue, ...]) -> None:
        self.known, self.named_count, self.catalogues = list(named), len(named), catalogues
        self.left_out: list[str] = []
        self._indices: dict[ScreenedObject, int | None] = {}
        self._screened: list[Screened] = []

    def screened(self, path: ChaserPath) -> Screened:
        """The passes that come near a path, or could with its errors. Each path is screened once."""
        if done := next((each for each in self._screened if each.path is path), None):
            return done
        passes, warnings, counts = [], list[str](), []
        _, radial_m, along_m = (float(each.max()) for each in path.errors)
        for catalogue in self.catalogues:
            wanted_m = catalogue.wanted_miss_m
            reach_m = max(NEAR_FACTOR * wanted_m, wanted_m + radial_m + _SPARE_M + min(along_m, _WIDEST_M))
            found = catalogue.screener.screen(path.track.times_s, path.track.states, reach_m)
            passes += [(catalogue, each) for each in found.passes]
            warnings += found.warnings
            counts.append({"file": catalogue.file, **found.counts._asdict()})
        self._screened.append(Screened(path, passes, tuple(warnings), tuple(counts)))
        return self._screened[-1]

    def suspects(self, path: ChaserPath, with_timing: bool) -> list[int]:
        """The indices of the named hazards, and of the catalogues' objects that may be too near this path."""
        found = []
        for catalogue, each in self.screened(path).passes:
            gap_m = catalogue.wanted_miss_m + float(path.errors.at(np.array(each.time_s))[0]) + _SPARE_M
            if (_between_paths_m(path.track, each) if with_timing else each.miss_m) < gap_m:
                found.append(self._index(catalogue, each.object))
        return [*range(self.named_count), *(index for index in dict.fromkeys(found) if index is not None)]

    def near(self, path: ChaserPath) -> list[int]:
        """The indices of the catalogues' objects that this path passes within a few times the wanted miss."""
        passes = self.screened(path).passes
        found = (
            self._index(c, each.object) for c, each in passes if each.miss_m < NEAR_FACTOR * c.wanted_miss_m
        )
        return [index for index in dict.fromkeys(found) if index is not None]

    def _index(self, catalogue: ScreenedCatalogue, found: "ScreenedObject") -> int | None:
        """The object's place among the hazards, to which it is added if need be. None if it is no debris."""
        if found not in self._indices:
            reason = catalogue.why_not_debris(found)
            self._indices[found] = None if reason else len(self.known)
            if reason:
                self.left_out.append(
                    f"{catalogue.file}: {found.name} comes near, but is not avoided, as {reason}"
                )
            else:
                self.known.append(catalogue.hazard(found))
        return self._indices[found]


def _between_paths_m(chaser: Track, found: "Pass") -> float:
    """The distance between the two paths as straight lines, which no error of timing can reduce."""
    own = chaser.state_at(found.time_s)
    across = np.cross(own[3:], found.state[3:])
    return abs(float(across @ np.subtract(own, found.state)[:3])) / (math.hypot(*across) or 1.0)
