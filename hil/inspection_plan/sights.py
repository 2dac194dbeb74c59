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
from hil.scenario.inspected import PICTURE_INTERVAL_S
from hil.scenario.loading import Mission

Bits = NDArray[np.uint64]

_PICTURES_IN_A_STEP = 2
_VIEWS_AT_ONCE = 200
# Pictures from one cell of direction and range share their rays. A fixed target is seen from the same few
# points in every lap, but a tumbling one from ever new ones, so that gets fewer samples and wider cells.
_FIXED_SAMPLES, _FIXED_CELLS = 2048, 200
_TUMBLING_SAMPLES, _TUMBLING_CELLS = 1024, 6
# Each transfer has a path of its own too.
_TRANSFER_CELLS = 6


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
        # The last picture of a viewpoint may be this early, when a grazing Sun does not yet light a face.
        self._earlier_suns = np.einsum(
            "nij,ni->nj", self._to_rtn, sunlight_at(mission, times_s - PICTURE_INTERVAL_S)
        )
        self._positions_m = [
            np.vstack(
                (candidates.states_on_ellipses(part / _PICTURES_IN_A_STEP)[:, :3], candidates.viewpoints_m)
            )
            for part in range(_PICTURES_IN_A_STEP)
        ]
        self._from_cells: dict[int, dict[int, Bits]] = {self._cells: {}, _TRANSFER_CELLS: {}}
        self._lit_in_pictures: dict[int, Bits] = {}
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

    def on_the_way(self, step: int, steps: int, path_m: Array) -> Bits:
        """What a transfer of so many steps from this one shows. `path_m` is evenly spaced in time."""
        count = steps * _PICTURES_IN_A_STEP
        parts = np.arange(1, count)
        parts = parts[self._suns[step * _PICTURES_IN_A_STEP + parts].any(axis=1)]
        if not len(parts):
            return self.nothing
        numbers, knots = step * _PICTURES_IN_A_STEP + parts, np.linspace(0, count, len(path_m))
        positions_m = np.column_stack([np.interp(parts, knots, each) for each in path_m.T])
        cameras_m = np.einsum("nij,ni->nj", self._to_rtn[numbers], positions_m)
        lit = np.array([self._lit(number) for number in numbers.tolist()])
        seen: Bits = np.bitwise_or.reduce(self._sides_in_view(cameras_m, _TRANSFER_CELLS) & lit, axis=(0, 1))
        return seen

    def _lit(self, number: int) -> Bits:
        if number not in self._lit_in_pictures:
            sides = sunlit_sides(self._in_body_axes, self._samples, self._suns[number, None])
            self._lit_in_pictures[number] = _packed(sides)
        return self._lit_in_pictures[number]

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
        sides = self._sides_in_view(positions_m @ self._to_rtn[number], self._cells) & self._lit(number)
        if not number % _PICTURES_IN_A_STEP:
            lit_earlier = sunlit_sides(self._in_body_axes, self._samples, self._earlier_suns[number, None])
            sides[self._candidates.lap_count :] &= _packed(lit_earlier)
        seen: Bits = np.bitwise_or.reduce(sides, axis=1)
        return seen

    def _sides_in_view(self, cameras_m: Array, fineness: int) -> Bits:
        """For each position in body axes, the samples whose front it sees, and those whose back it sees."""
        known, ranges_m = self._from_cells[fineness], np.linalg.norm(cameras_m, axis=1, keepdims=True)
        cells = (fineness * np.hstack((cameras_m / ranges_m, np.log(ranges_m)))).round().astype(np.int64)
        keys = (cells @ (4 * fineness) ** np.arange(4)).tolist()
        new = list({key: row for row, key in enumerate(keys) if key not in known}.items())
        for first in range(0, len(new), _VIEWS_AT_ONCE):
            some_keys, rows = zip(*new[first : first + _VIEWS_AT_ONCE], strict=True)
            known.update(zip(some_keys, self._cast_from(cameras_m[list(rows)]), strict=True))
        return np.array([known[key] for key in keys])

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
