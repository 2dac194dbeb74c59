"""How far the flown path may lie from the planned one, through errors of the burns and of the air's density.

The sizes come from Hill's equations. A small Δv along the track moves the height by up to 4 Δv/n, and the
place along the track by 3 Δv for each second that follows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.transfer import Burn
from groundsim.rendezvous.forces import Forces
from groundsim.rendezvous.tracks import Track
from groundsim.truth.atmosphere import density_kg_m3

_STEP_S = 120.0


class Offsets(NamedTuple):
    """Distances from a path, radial and along the track, at each of some times."""

    times_s: Array
    radial_m: Array
    along_m: Array

    def at(self, times_s: Array) -> tuple[Array, Array]:
        return np.interp(times_s, self.times_s, self.radial_m), np.interp(times_s, self.times_s, self.along_m)

    def scaled(self, share: float) -> "Offsets":
        return Offsets(self.times_s, share * self.radial_m, share * self.along_m)


def drag_offsets(forces: Forces, track: Track, known_at_s: float = 0.0) -> Offsets:
    """The whole effect of a mean atmosphere on a body whose state is known at one time."""
    start_s, end_s = track.times_s[[0, -1]]
    times_s = np.linspace(start_s, end_s, math.ceil((end_s - start_s) / _STEP_S) + 1)
    states = track.at(times_s)
    radii_m, speeds_m_s = np.linalg.norm(states[:, :3], axis=1), np.linalg.norm(states[:, 3:], axis=1)
    densities = [density_kg_m3(each) for each in (radii_m - forces.gravity.body_radius_m).tolist()]
    drags_m_s2 = forces.drag_area_m2_kg * speeds_m_s**2 / 2 * densities

    def since_known(rates: Array) -> Array:
        totals = np.append(0.0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(times_s)))
        return np.asarray(totals - np.interp(known_at_s, times_s, totals))

    # A state from outside the track's time has met the mean drag in between.
    outside_s = min(max(known_at_s, start_s), end_s) - known_at_s
    lost_m_s = since_known(drags_m_s2) + drags_m_s2.mean() * outside_s
    along_m = 3 * (since_known(lost_m_s) + drags_m_s2.mean() * outside_s**2 / 2)
    return Offsets(times_s, np.abs(2 * lost_m_s * radii_m / speeds_m_s), np.abs(along_m))


def chaser_errors(
    forces: Forces, track: Track, burns: Sequence[Burn], burn_share: float, density_share: float
) -> Offsets:
    """The root sum square of the errors of each burn and of the density."""
    times_s, radial_m, along_m = drag_offsets(forces, track).scaled(density_share)
    rate_rad_s = math.sqrt(forces.gravity.mu_m3_s2 / math.hypot(*track.states[-1, :3]) ** 3)
    for burn in burns:
        error_m = burn_share * math.hypot(*burn.delta_v_m_s) / rate_rad_s
        since_rad = rate_rad_s * np.maximum(times_s - burn.time_s, 0.0)
        radial_m = np.hypot(radial_m, 4 * error_m * np.sin(np.minimum(since_rad, math.pi) / 2))
        along_m = np.hypot(along_m, 3 * error_m * since_rad)
    return Offsets(times_s, radial_m, along_m)


def least_with_timing_error(
    chaser: Track, other: Track, times_s: Array, along_m: Array
) -> tuple[Array, Array, Array]:
    """The worst case of each pass, if the chaser may be early or late by `along_m` on its own path.

    It gives the distances, and the chaser's and the other's own times at them.
    """
    own = chaser.at(times_s)
    most_s = along_m / np.linalg.norm(own[:, 3:], axis=1)
    late_s, best = np.zeros_like(times_s), np.full((3, len(times_s)), np.inf)
    for _ in range(5):
        own_s = (times_s + late_s).clip(*chaser.times_s[[0, -1]])
        own, its = chaser.at(own_s), other.at(times_s)
        apart_m, closing_m_s = (own - its)[:, :3], (own - its)[:, 3:]
        found = np.stack([np.linalg.norm(apart_m, axis=1), own_s, times_s])
        best = np.where(found[0] < best[0], found, best)
        # A Gauss-Newton step: the delay is found in the encounter plane, and then the time of the pass.
        per_speed = closing_m_s / (_dot(closing_m_s, closing_m_s) + 1.0)[:, None]
        shift_m_s = own[:, 3:] - _dot(own[:, 3:], per_speed)[:, None] * closing_m_s
        step_s = -_dot(apart_m, shift_m_s) / (_dot(shift_m_s, shift_m_s) + 1.0)
        step_s = (late_s + step_s).clip(-most_s, most_s) - late_s
        sooner_s = _dot(apart_m + step_s[:, None] * own[:, 3:], per_speed).clip(-_STEP_S, _STEP_S)
        late_s, times_s = late_s + step_s, (times_s - sooner_s).clip(*other.times_s[[0, -1]])
    return best[0], best[1], best[2]


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.sum(first * second, axis=1))
