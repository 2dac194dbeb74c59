"""The hazards that a rendezvous must avoid, and their encounters with a trajectory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.transfer import Burn
from flightsw.units import StateVector
from groundsim.rendezvous.tracks import Track, closest_approaches

_EQUATORIAL = 1e-6


class ChaserPath(NamedTuple):
    """The chaser's burns, and the path that they give."""

    burns: tuple[Burn, ...]
    track: Track


class Encounter(NamedTuple):
    """One close pass of a hazard. `radius_m` is the hazard's distance from the central body's centre."""

    time_s: float
    miss_m: float
    radius_m: float
    state: StateVector | None


@dataclass(frozen=True)
class DebrisObject:
    """A hazard with a known orbit, which is screened along its whole track.

    For an object from a CDM, `predicted` is the time of closest approach and the chaser's state in that
    message.
    """

    name: str
    wanted_miss_m: float
    track: Track
    predicted: tuple[float, StateVector] | None = None

    def encounters(self, trajectory: ChaserPath, baseline: ChaserPath) -> list[Encounter]:
        """The passes that are too near, nearest first. If there is none, the nearest pass."""
        times_s, misses_m = closest_approaches(trajectory.track, self.track)
        count, found = max(1, int(np.sum(misses_m < self.wanted_miss_m))), []
        for index in np.argsort(misses_m, kind="stable")[:count]:
            state = self.track.state_at(times_s[index])
            found.append(
                Encounter(float(times_s[index]), float(misses_m[index]), math.hypot(*state[:3]), state)
            )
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
        return [
            Encounter(float(times_s[index]), float(misses_m[index]), float(radii_m[index]), None)
            for index in dict.fromkeys((nearest, 0, len(turns) - 1))
        ]

    def _threatened_turns(self, baseline: ChaserPath) -> Array:
        track, (_, second, third, _) = baseline.track, baseline.burns
        all_turns = (latitudes_rad(track) - self.latitude_rad) / math.tau
        near_s = (second.time_s + third.time_s) / 2 if self.time_s is None else self.time_s
        begun, ended, near = np.interp([second.time_s, third.time_s, near_s], track.times_s, all_turns)
        first, last = math.ceil(begun), math.floor(ended)
        if self.time_s is not None or first > last:
            first = last = min(max(round(near), math.ceil(all_turns[0])), math.floor(all_turns[-1]))
        return np.arange(first, last + 1.0)


Hazard = DebrisObject | Crossing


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
