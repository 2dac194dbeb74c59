"""The hazards of one plan: those that the planning file names, and those that its catalogues turn up."""

import math
from typing import TYPE_CHECKING, Any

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


class Hazards:
    """A list of hazards that only grows, so that a hazard's index stays valid."""

    def __init__(self, named: tuple[Hazard, ...], catalogues: tuple[ScreenedCatalogue, ...]) -> None:
        self.known = list(named)
        self.catalogues = catalogues
        # These are of the latest screening.
        self.warnings: tuple[str, ...] = ()
        self.counts: tuple[dict[str, Any], ...] = ()
        self._seen: set[ScreenedObject] = set()
        self._left_out: list[str] = []
        self._screened: ChaserPath | None = None

    def screen(self, path: ChaserPath) -> None:
        """Add each object of the catalogues that comes near this path, or could with its errors."""
        if path is self._screened:
            return
        self._screened, warnings, counts = path, list[str](), []
        _, radial_m, along_m = (float(each.max()) for each in path.errors)
        for catalogue in self.catalogues:
            near_m, gap_m = (
                NEAR_FACTOR * catalogue.wanted_miss_m,
                catalogue.wanted_miss_m + radial_m + _SPARE_M,
            )
            reach_m = max(near_m, gap_m + min(along_m, _WIDEST_M))
            found = catalogue.screener.screen(path.track.times_s, path.track.states, reach_m)
            warnings += found.warnings
            counts.append({"file": catalogue.file, **found.counts._asdict()})
            for each in found.passes:
                if each.miss_m < near_m or _between_paths_m(path.track, each) < gap_m:
                    self._add(catalogue, each.object)
        self.warnings, self.counts = (*warnings, *self._left_out), tuple(counts)

    def _add(self, catalogue: ScreenedCatalogue, found: "ScreenedObject") -> None:
        if found in self._seen:
            return
        self._seen.add(found)
        if reason := catalogue.why_not_debris(found):
            self._left_out.append(
                f"{catalogue.file}: {found.name} comes near, but is not avoided, as {reason}"
            )
        else:
            self.known.append(catalogue.hazard(found))


def _between_paths_m(chaser: Track, found: "Pass") -> float:
    """The distance between the two paths as straight lines, which no error of timing can reduce."""
    own = chaser.state_at(found.time_s)
    across = np.cross(own[3:], found.state[3:])
    return abs(float(across @ np.subtract(own, found.state)[:3])) / (math.hypot(*across) or 1.0)
