"""Checks a path against the zones, with each corridor open only in its own time."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flightsw.motion.trajectory import Trajectory
from flightsw.zones import Violation, Zones
from hil.scenario.zones import CONTACT, DEPARTURE


class TimedZones:
    """The zones along one path. `contacts_s` has the start and the end of each attempt at a contact.

    A departure's corridor closes when the path first leaves the sphere. So does that of a contact that was
    given up, as it is the only way back.
    """

    def __init__(self, zones: Zones, path: Trajectory, contacts_s: Iterable[tuple[float, float]]) -> None:
        self._zones, self._path = zones, path
        self._open_rows: list[tuple[str, int, int]] = []
        if zones == zones.without_corridors or len(path.times_s) == 1:
            return
        is_outside = np.linalg.norm(path.states[:, :3], axis=1) >= zones.keep_out_m
        is_outside[-1] = True
        self._open_rows.append((DEPARTURE, 0, int(is_outside.argmax())))
        for from_s, until_s in contacts_s:
            last = min(int(np.searchsorted(path.times_s, until_s)), len(is_outside) - 1)
            self._open_rows.append((CONTACT, self._row_at(from_s), last + int(is_outside[last:].argmax())))

    def at(self, time_s: float) -> Zones:
        return self._after_row(min(self._row_at(time_s), len(self._path.times_s) - 2))

    def violations(self) -> list[Violation]:
        path, found = self._path, list[Violation]()
        cuts = sorted({0, len(path.times_s) - 1, *(row for _, *rows in self._open_rows for row in rows)})
        for first, last in pairwise(cuts * 2 if len(cuts) == 1 else cuts):
            piece = Trajectory(path.times_s[first : last + 1], path.states[first : last + 1])
            for stay in self._after_row(first).survey(piece).violations:
                if found and found[-1].end_s >= stay.start_s:
                    earlier = found.pop()
                    found.append(Violation(earlier.start_s, stay.end_s, max(earlier.depth_m, stay.depth_m)))
                else:
                    found.append(stay)
        return found

    def _row_at(self, time_s: float) -> int:
        return max(0, int(np.searchsorted(self._path.times_s, time_s, side="right")) - 1)

    def _after_row(self, row: int) -> Zones:
        if not self._open_rows:
            return self._zones
        names = {name for name, first, last in self._open_rows if first <= row < last}
        ports = tuple(port for port in self._zones.ports if not port.span_m or port.name in names)
        return replace(self._zones, ports=ports)
