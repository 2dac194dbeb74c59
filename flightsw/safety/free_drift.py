"""Passive safety: finds whether a loss of thrust during a plan would lead into the keep-out zone."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.safety.abort import SAFE_FOR_S
from flightsw.units import SECOND_US
from flightsw.zones import Zones

# An entry no deeper than this is within the model's error, and does not count.
_GRAZE_M = 0.05
_STEP_S = 30.0
_FINE_SHARES = np.linspace(0, 1, 31)
_EVEN_MOMENTS = 100
_MOMENTS_IN_BURNS = 100


class Drift(NamedTuple):
    """The drift after a loss of thrust. `enters_after_s` is None if it keeps to the zones for 24 h."""

    lost_at_s: float
    enters_after_s: float | None
    min_range_m: float


def moments_along_s(path: Trajectory, even: int = _EVEN_MOMENTS, in_burns: int = _MOMENTS_IN_BURNS) -> Array:
    """Times along a path: some spread evenly, and more in its burns, where the drift changes fastest."""
    steps_s = np.diff(path.times_s)
    changes_m_s = np.abs(np.diff(path.states[:, 3:], axis=0)).sum(axis=1)
    burns_m_s = (changes_m_s - 3 * np.median(changes_m_s / np.maximum(steps_s, 1e-6)) * steps_s).clip(0)
    spent_m_s = np.append(0, (burns_m_s + 1e-12 * steps_s).cumsum())
    burning_s = np.interp(np.linspace(0, spent_m_s[-1], in_burns + 2)[1:-1], spent_m_s, path.times_s)
    return np.union1d(np.linspace(path.times_s[0], path.times_s[-1], even), burning_s)


def free_drifts(config: FlightConfig, model: OrbitModel, path: Trajectory) -> list[Drift]:
    """The drifts from moments along a rectilinear path, with the expected drag."""
    if not config.zones.keep_out_m or path.times_s[-1] == path.times_s[0]:
        return []
    moments_s = moments_along_s(path)
    grid_s = np.arange(0, moments_s[-1] + SAFE_FOR_S + 2 * _STEP_S, _STEP_S)
    transitions = model.from_epoch((grid_s * SECOND_US).round())
    dragged = model.dragged((grid_s * SECOND_US).round())
    by_drag = (transitions @ dragged[..., None])[..., 0]
    drifts = []
    for lost_s, state in zip(moments_s.tolist(), path.states_at(moments_s), strict=True):
        first, lost_us = math.floor(lost_s / _STEP_S) + 1, round(lost_s * SECOND_US)
        ahead = slice(first, first + round(SAFE_FOR_S / _STEP_S))
        start = np.array(model.to_curvilinear(state.tolist(), lost_us))
        at_epoch = model.to_epoch(start, lost_us)
        states = (transitions[ahead].reshape(-1, 6) @ at_epoch).reshape(-1, 6) + by_drag[ahead]
        # A corridor is only for an inspector that is already in the sphere.
        is_inside = math.hypot(*state[:3]) < config.zones.keep_out_m
        entry_s, min_range_m = first_entry(
            config.zones if is_inside else config.zones.without_corridors,
            Trajectory(np.append(lost_s, grid_s[ahead]), np.vstack((start, states))),
        )
        drifts.append(Drift(lost_s, None if entry_s is None else entry_s - lost_s, min_range_m))
    return drifts


def first_entry(zones: Zones, path: Trajectory) -> tuple[float | None, float]:
    """The time at which a coarsely sampled drift first breaks a zone (or None), and its least range."""
    ranges_m = np.sqrt(np.einsum("ij,ij->i", path.states[:, :3], path.states[:, :3]))
    steps_s, chords_m = np.diff(path.times_s), np.diff(path.states[:, :3], axis=0)
    lowest_m = np.minimum(ranges_m[:-1], ranges_m[1:]) - 0.6 * np.sqrt(
        np.einsum("ij,ij->i", chords_m, chords_m)
    )
    near = np.flatnonzero(lowest_m <= max(zones.keep_out_m, ranges_m.min()))[:200]
    times_s = (path.times_s[near, None] + steps_s[near, None] * _FINE_SHARES).ravel()
    positions_m = path.positions_at(times_s)
    inside = np.flatnonzero(zones.margin_m(positions_m) < -_GRAZE_M)
    min_range_m = min(ranges_m.min(), np.linalg.norm(positions_m, axis=1).min())
    return float(times_s[inside[0]]) if len(inside) else None, float(min_range_m)
