"""The hazards that a rendezvous must avoid, and their encounters with a trajectory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.transfer import Burn
from flightsw.units import StateVector
from groundsim.rendezvous.path_errors import Offsets, least_with_timing_error
from groundsim.rendezvous.tracks import Track, closest_approaches

_EQUATORIAL = 1e-6


class ChaserPath(NamedTuple):
    """The chaser's burns, the path that they give, and how far the flown path may lie from it."""

    burns: tuple[Burn, ...]
    track: Track
    errors: Offsets


class WorstCase(NamedTuple):
    """A pass with the worst error of timing: its miss, the chaser's planned time, and the hazard's radius."""

    miss_m: float
    time_s: float
    radius_m: float


class Encounter(NamedTuple):
    """One close pass of a hazard. `radius_m` is the hazard's distance from the central body's centre."""

    time_s: float
    miss_m: float
    radius_m: float
    state: StateVector | None
    worst: WorstCase
    radial_error_m: float = 0.0

    @property
    def assured_miss_m(self) -> float:
        """The miss that is left with the errors of both timing and height."""
        return self.worst.miss_m - self.radial_error_m


@dataclass(frozen=True)
class DebrisObject:
    """A hazard with a known orbit, which is screened along its whole track.

    `errors` are those that the air's density gives it. For an object from a CDM, `predicted` is the time of
    closest approach and the chaser's state in that message.
    """

    name: str
    wanted_miss_m: float
    track: Track
    errors: Offsets
    drag_area_m2_kg: float
    predicted: tuple[float, StateVector] | None = None

    def encounters(self, trajectory: ChaserPath, baseline: ChaserPath) -> list[Encounter]:
        """The nearest pass, and then each other that the errors could bring as near, or too near."""
        times_s, misses_m = closest_approaches(trajectory.track, self.track)
        radial_m, along_m = np.hypot(trajectory.errors.at(times_s), self.errors.at(times_s))
        order = np.argsort(misses_m, kind="stable")
        order = order[(misses_m - radial_m - along_m)[order] <= max(self.wanted_miss_m, misses_m.min())]
        least_m, own_s, its_s = least_with_timing_error(
            trajectory.track, self.track, times_s[order], along_m[order]
        )
        worst = np.column_stack([least_m, own_s, np.linalg.norm(self.track.at(its_s)[:, :3], axis=1)])
        rows = np.column_stack([times_s, misses_m, radial_m])[order].tolist()
        return [
            Encounter(time_s, miss_m, math.hypot(*state[:3]), tuple(state), WorstCase(*case), error_m)
            for (time_s, miss_m, error_m), state, case in zip(
                rows, self.track.at(times_s[order]).tolist(), worst.tolist(), strict=True
            )
        ]


@dataclass(frozen=True)
class TargetHazard:
    """The target itself, as a hazard to be passed above or below until the final approach begins."""

    wanted_miss_m: float
    track: Track
    until_s: float
    name: str = "the target"

    def encounters(self, trajectory: ChaserPath, baseline: ChaserPath) -> list[Encounter]:
        """The passes that are too near, nearest first."""
        times_s, misses_m = closest_approaches(trajectory.track, self.track)
        found = []
        for miss_m, time_s in sorted(zip(misses_m.tolist(), times_s.tolist(), strict=True)):
            if miss_m < self.wanted_miss_m and time_s < self.until_s:
                radius_m = math.hypot(*self.track.state_at(time_s)[:3])
                found.append(Encounter(time_s, miss_m, radius_m, None, WorstCase(miss_m, time_s, radius_m)))
        return found


@dataclass(frozen=True)
class Crossing:
    """A hazard with no orbit, which lies on the baseline at one argument of latitude: the paper's (u0, Δr).

    With a time it threatens the pass nearest that time. Without one, it threatens every pass of the
    baseline's phasing orbit.
    """

    name: str
    wanted_miss_m: float
    latitude_rad: float
    time_s: float | None

    def encounters(self, trajectory: ChaserPath, baseline: ChaserPath) -> list[Encounter]:
        """The nearest, first and last threatened passes.

        The miss changes slowly, so they represent the rest.
        """
        turns = self._threatened_turns(baseline)
        at_rad = self.latitude_rad + math.tau * turns
        _, radii_m = _passes(baseline.track, at_rad)
        times_s, own_radii_m = _passes(trajectory.track, at_rad)
        misses_m = np.abs(own_radii_m - radii_m)
        nearest = int(np.argmin(misses_m)) if misses_m.any() else len(turns) // 2
        rows = np.column_stack([times_s, misses_m, radii_m, trajectory.errors.at(times_s)[0]])
        chosen = rows[list(dict.fromkeys((nearest, 0, len(turns) - 1)))].tolist()
        return [
            Encounter(time_s, miss_m, radius_m, None, WorstCase(miss_m, time_s, radius_m), error_m)
            for time_s, miss_m, radius_m, error_m in chosen
        ]

    def _threatened_turns(self, baseline: ChaserPath) -> Array:
        track, (_, second, third, *_) = baseline.track, baseline.burns
        all_turns = (latitudes_rad(track) - self.latitude_rad) / math.tau
        near_s = (second.time_s + third.time_s) / 2 if self.time_s is None else self.time_s
        begun, ended, near = np.interp([second.time_s, third.time_s, near_s], track.times_s, all_turns)
        first, last = math.ceil(begun), math.floor(ended)
        if self.time_s is not None or first > last:
            first = last = min(max(round(near), math.ceil(all_turns[0])), math.floor(all_turns[-1]))
        return np.arange(first, last + 1.0)


Hazard = DebrisObject | Crossing | TargetHazard


def latitudes_rad(track: Track) -> Array:
    """The unwrapped argument of latitude along a track. In an equatorial orbit it counts from the x axis."""
    normals = np.cross(track.states[:, :3], track.states[:, 3:])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    nodes = np.cross([0.0, 0.0, 1.0], normals)
    if np.linalg.norm(nodes, axis=1).min() < _EQUATORIAL:
        nodes = np.broadcast_to([1.0, 0.0, 0.0], nodes.shape)
    along, across = (np.sum(track.states[:, :3] * axes, axis=1) for axes in (nodes, np.cross(normals, nodes)))
    return np.asarray(np.unwrap(np.arctan2(across, along)))


def _passes(track: Track, at_rad: Array) -> tuple[Array, Array]:
    times_s = np.interp(at_rad, latitudes_rad(track), track.times_s)
    return times_s, np.linalg.norm(track.at(times_s)[:, :3], axis=1)
