"""Stopping kinematics: the path of an inspector that brakes to rest, and its margin to the zones."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.units import SECOND_US, Vector

# Braking counts on this share of the thrust. The rest covers the orbital accelerations and errors.
BRAKING_SHARE = 0.75
_SHARES_OF_THE_STOP = np.linspace(0, 1, 9)


def reaction_s(config: FlightConfig) -> float:
    """The delay between reaching a state and the first pulse of an abort that starts from it."""
    # A vehicle that slews to burn fires in the middle of its first slot.
    return (config.horizon_us + config.allocator.burn_spacing_us / 2) / SECOND_US


def braking_times_s(velocities_m_s: Array, accelerations_m_s2: Array | float) -> Array:
    return np.abs(velocities_m_s) / (BRAKING_SHARE * accelerations_m_s2)


def braking_positions_m(states: Array, braking_s: Array, times_s: Array, coast_s: float) -> Array:
    """For each state, its positions `times_s` later.

    Each axis coasts for `coast_s`, and then brakes evenly to rest in its own `braking_s`.
    """
    positions_m, velocities_m_s, braking_s = states[:, None, :3], states[:, None, 3:], braking_s[:, None]
    braked_s = np.minimum(np.maximum(times_s[..., None] - coast_s, 0), braking_s)
    travel_s = np.minimum(times_s[..., None], coast_s) + braked_s - braked_s**2 / (2 * braking_s + 1e-12)
    braking_m: Array = positions_m + velocities_m_s * travel_s
    return braking_m


def least_stopping_range_m(
    position_m: Vector, velocity_m_s: Vector, accelerations_m_s2: Sequence[float], coast_s: float
) -> float:
    """A quick lower bound on the range to the target while braking to rest.

    It is the least range of the straight line to the stopping point, minus how far the path can leave it.
    """
    (x, y, z), (vx, vy, vz), (ax, ay, az) = position_m, velocity_m_s, accelerations_m_s2
    times_s = tx, ty, tz = [
        coast_s + abs(v) / (2 * BRAKING_SHARE * a) for v, a in ((vx, ax), (vy, ay), (vz, az))
    ]
    dx, dy, dz = vx * tx, vy * ty, vz * tz
    share = min(1.0, max(0.0, -(x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + 1e-12)))
    # An axis that stops sooner than the last runs ahead of the line, by no more than this.
    longest_s = max(times_s)
    bow_m = math.hypot(*(d * (1 - t / longest_s) for d, t in zip((dx, dy, dz), times_s, strict=True)))
    return math.hypot(x + share * dx, y + share * dy, z + share * dz) - bow_m


def stopping_margins_m(config: FlightConfig, states: Array, accelerations_m_s2: Array | float) -> Array:
    """For each state, the least margin to the zones while braking to rest."""
    braking_s, coast_s = braking_times_s(states[:, 3:], accelerations_m_s2), reaction_s(config)
    times_s = (coast_s + braking_s.max(axis=1, keepdims=True)) * _SHARES_OF_THE_STOP
    margins_m: Array = config.zones.margin_m(braking_positions_m(states, braking_s, times_s, coast_s)).min(
        axis=1
    )
    return margins_m


def planned_stopping_margins_m(config: FlightConfig, states: Array) -> Array:
    """The same, with the thrust that plans count on."""
    return stopping_margins_m(config, states, config.allocator.brakes_m_s2(states[:, 3:]))
