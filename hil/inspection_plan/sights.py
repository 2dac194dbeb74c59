"""What each candidate would see sunlit, as sets of bits that the search can join and count quickly."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from groundsim.meshes.attitude import TargetAttitude
from groundsim.meshes.target import Views
from hil.inspection_plan.candidates import STEP_RAD, STEPS_PER_ORBIT, Candidates
from hil.inspection_plan.dates import sunlight_at
from hil.inspection_plan.surface import boresights_at, even_samples, sunlit_sides, target_of
from hil.scenario.loading import Mission

Bits = NDArray[np.uint64]

_PICTURES_IN_A_STEP = 2
_VIEWS_AT_ONCE = 200
# Pictures from one cell of direction and range share their rays. A fixed target is seen from the same few
# points in every lap, but a tumbling one from ever new ones, so that gets fewer samples and wider cells.
_FIXED_SAMPLES, _FIXED_CELLS = 2048, 200
_TUMBLING_SAMPLES, _TUMBLING_CELLS = 1024, 6


class Sights:
    """One bit stands for one sample of the surface. Step 0 is at `first_s`, and the last is `last_step`."""

    def __init__(self, mission: Mission, candidates: Candidates, first_s: float, last_step: int) -> None:
        target, self._mission, self._candidates = target_of(mission), mission, candidates
        is_fixed = target.attitude.tumble_rad_s is None
        self._samples = even_samples(target, _FIXED_SAMPLES if is_fixed else _TUMBLING_SAMPLES)
        self._cells = _FIXED_CELLS if is_fixed else _TUMBLING_CELLS
        self._in_body_axes = replace(target, attitude=TargetAttitude(mission.orbit))
        # The last step has a whole lap after it, so that every candidate can be looked up there.
        steps = np.arange((last_step + STEPS_PER_ORBIT + 1) * _PICTURES_IN_A_STEP) / _PICTURES_IN_A_STEP
        times_s = first_s + steps * STEP_RAD / candidates.mean_motion_rad_s
        self._to_rtn = target.attitude.matrices(times_s)
        self._suns = np.einsum("nij,ni->nj", self._to_rtn, sunlight_at(mission, times_s))
        self._positions_m = [
            np.vstack(
                (candidates.states_on_ellipses(part / _PICTURES_IN_A_STEP)[:, :3], candidates.viewpoints_m)
            )
            for part in range(_PICTURES_IN_A_STEP)
        ]
        self._from_cells: dict[int, Bits] = {}
        self._in_steps: dict[int, tuple[Bits, Bits]] = {}
        self._from_candidates: dict[int, Bits] = {}
        self.nothing: Bits = _packed(np.zeros(len(self._samples), bool))

    def percent(self, seen: Bits) -> Array:
        percents: Array = np.bitwise_count(seen).sum(axis=-1) * (100 / len(self._samples))
        return percents

    def from_candidates(self, step: int) -> Bits:
        """A row for each candidate that is reached at this step: what its lap or its one picture shows."""
        if step not in self._from_candidates:
            laps = np.bitwise_or.reduce([self._in_step(step + later)[0] for later in range(STEPS_PER_ORBIT)])
            laps = np.roll(laps, step, axis=1).reshape(-1, len(self.nothing))
            self._from_candidates[step] = np.vstack((laps, self._in_step(step)[1]))
        return self._from_candidates[step]

    def _in_step(self, step: int) -> tuple[Bits, Bits]:
        """What this step shows from each ellipse, by its phase at step 0, and from each viewpoint."""
        if step not in self._in_steps:
            pictures = [
                self._picture(step * _PICTURES_IN_A_STEP + part) for part in range(_PICTURES_IN_A_STEP)
            ]
            count = self._candidates.lap_count
            laps = np.bitwise_or.reduce(pictures)[:count].reshape(-1, STEPS_PER_ORBIT, len(self.nothing))
            self._in_steps[step] = (np.roll(laps, -step, axis=1), pictures[0][count:])
        return self._in_steps[step]

    def _picture(self, number: int) -> Bits:
        positions_m, sun = self._positions_m[number % _PICTURES_IN_A_STEP], self._suns[number]
        if not sun.any():
            return np.tile(self.nothing, (len(positions_m), 1))
        lit = _packed(sunlit_sides(self._in_body_axes, self._samples, sun[None]))
        seen: Bits = np.bitwise_or.reduce(
            self._sides_in_view(positions_m @ self._to_rtn[number]) & lit, axis=1
        )
        return seen

    def _sides_in_view(self, cameras_m: Array) -> Bits:
        """For each position in body axes, the samples whose front it sees, and those whose back it sees."""
        ranges_m = np.linalg.norm(cameras_m, axis=1, keepdims=True)
        cells = (self._cells * np.hstack((cameras_m / ranges_m, np.log(ranges_m)))).round().astype(np.int64)
        keys = (cells @ (4 * self._cells) ** np.arange(4)).tolist()
        new = list({key: row for row, key in enumerate(keys) if key not in self._from_cells}.items())
        for first in range(0, len(new), _VIEWS_AT_ONCE):
            some_keys, rows = zip(*new[first : first + _VIEWS_AT_ONCE], strict=True)
            self._from_cells.update(zip(some_keys, self._cast_from(cameras_m[list(rows)]), strict=True))
        return np.array([self._from_cells[key] for key in keys])

    def _cast_from(self, cameras_m: Array) -> Bits:
        target = self._in_body_axes
        views = Views(
            np.zeros(len(cameras_m)), cameras_m, 0 * cameras_m, boresights_at(self._mission, cameras_m)
        )
        is_seen = target.sightings(views, self._samples).is_seen
        centres_m, normals = target.surface.centres_m[self._samples], target.surface.normals[self._samples]
        is_front = cameras_m @ normals.T > (centres_m * normals).sum(axis=1)
        return _packed(np.stack((is_seen & is_front, is_seen & ~is_front), axis=1))


def _packed(flags: NDArray[np.bool_]) -> Bits:
    return np.ascontiguousarray(np.packbits(flags, axis=-1)).view(np.uint64)
