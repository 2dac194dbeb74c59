"""How much of the target the Sun can light, and how much a planned path will see."""

import math

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.motion.trajectory import Trajectory
from groundsim.inspection import Coverage
from groundsim.meshes.coverage import cover_target
from groundsim.meshes.rays import Mask, spread_order
from groundsim.meshes.target import Target, Views
from hil.inspection_plan.dates import sunlight_at, target_states_at
from hil.scenario.inspected import PICTURE_INTERVAL_S
from hil.scenario.loading import Mission

# The verdict takes its pictures as often.
_SUNS_AT_ONCE, _SUNS_ALONG_A_RUN = 8, 400


def target_of(mission: Mission) -> Target:
    target = mission.target
    assert target
    return target


def even_samples(target: Target, count: int) -> NDArray[np.intp]:
    """The numbers of so many of the target's samples, chosen so that each stands for the same area."""
    order = spread_order(len(target.surface.shares))
    return order[np.searchsorted(target.surface.shares[order].cumsum(), (np.arange(count) + 0.5) / count)]


def boresights_at(mission: Mission, positions_m: Array) -> Array | None:
    """A rigid body's camera faces the target's centre. That of a point mass has no edge to its picture."""
    if not mission.scenario.inspector.is_rigid:
        return None
    boresights: Array = -positions_m / np.linalg.norm(positions_m, axis=1, keepdims=True).clip(1e-9)
    return boresights


def sunlit_sides(target: Target, samples: NDArray[np.intp], suns: Array) -> Mask:
    """Whether any of these Suns, in body axes, lights each sample's front (row 0) and back (row 1)."""
    centres_m, normals = target.surface.centres_m[samples], target.surface.normals[samples]
    least_cosine = math.cos(math.radians(target.camera.sun_angle_deg))
    is_lit, suns = np.zeros((2, len(samples)), bool), suns[spread_order(len(suns))]
    for is_side_lit, is_open, facing in zip(
        is_lit, target.open_sides[:, samples], (normals, -normals), strict=True
    ):
        for first in range(0, len(suns), _SUNS_AT_ONCE):
            some, left = suns[first : first + _SUNS_AT_ONCE], np.flatnonzero(is_open & ~is_side_lit)
            rows, columns = np.nonzero(facing[left] @ some.T > least_cosine)
            tried = left[rows]
            if not target.is_convex:
                origins_m = centres_m[tried] + target.rays.lift_m * facing[tried]
                tried = tried[target.rays.is_clear(origins_m, some[columns])]
            is_side_lit[tried] = True
    return is_lit


def possible_percent(target: Target, suns: Array, nearest_m: float) -> float:
    """The share that these Suns light, and that a camera `nearest_m` or more from the centre could see."""
    centres_m, _, shares = target.surface
    in_reach = np.flatnonzero(np.linalg.norm(centres_m, axis=1) + target.camera.range_m[1] >= nearest_m)
    return 100 * float(shares[in_reach] @ sunlit_sides(target, in_reach, suns).any(axis=0))


def suns_in_body_axes(mission: Mission, end_s: float) -> Array:
    """The Sun's directions at times up to `end_s`, which are uneven so as not to keep step with a tumble."""
    times_s = np.sort(np.arange(_SUNS_ALONG_A_RUN) * 2**0.5 % 1) * end_s
    to_rtn = target_of(mission).attitude.matrices(times_s)
    suns: Array = np.einsum("nij,ni->nj", to_rtn, sunlight_at(mission, times_s))
    return suns


def coverage_along(mission: Mission, path: Trajectory) -> Coverage:
    times_s = np.arange(0.0, path.times_s[-1], PICTURE_INTERVAL_S)
    times_s = times_s[times_s >= path.times_s[0]]
    positions_m, sunlight = path.positions_at(times_s), sunlight_at(mission, times_s)
    views = Views(
        times_s,
        positions_m,
        sunlight,
        boresights_at(mission, positions_m),
        target_states_at(mission, times_s),
    )
    # Pictures in eclipse add nothing that is sunlit.
    lit_views = views.select(np.flatnonzero(sunlight.any(axis=1)))
    return cover_target(target_of(mission), lit_views if len(lit_views.times_s) else views)
