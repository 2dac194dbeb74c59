"""Safety checks of a planned path: that an abort is always possible, and that it is passively safe."""

import math

import numpy as np
from numpy.typing import NDArray

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.passes import Passes, at_once
from flightsw.safety.abort import cheapest_abort
from flightsw.safety.braking import braking_times_s, planned_stopping_margins_m, reaction_s
from flightsw.safety.free_drift import free_drifts
from flightsw.units import SECOND_US

_MOMENTS_TRIED = 12
_SAMPLES_AT_ONCE = 2000
# A contact's last stretch needs no abort, if it is flown at no more than this many times the closing speed.
_COMMITTED_SPEEDS = 2.0


def moment_without_abort_s(config: FlightConfig, model: OrbitModel, path: Trajectory) -> float | None:
    """The result of `seek_moment_without_abort_s`, without a pause."""
    return at_once(seek_moment_without_abort_s(config, model, path))


def seek_moment_without_abort_s(
    config: FlightConfig, model: OrbitModel, path: Trajectory
) -> Passes[float | None]:
    """A time on the path from which no abort keeps to the zones, if there is one.

    From rest in an allowed place there is always a way out, so an abort is planned only where braking
    straight would break a zone.
    """
    if not config.zones.keep_out_m:
        return None
    # The path is checked in parts, because all at once would take ten times its own memory.
    parts = np.array_split(path.states, len(path.states) // _SAMPLES_AT_ONCE + 1)
    margins_m = np.concatenate([planned_stopping_margins_m(config, part) for part in parts])
    margins_m[_is_committed(config, path)] = 0
    at_risk = np.flatnonzero(margins_m < 0)
    if not len(at_risk):
        return None
    spread = at_risk[np.linspace(0, len(at_risk) - 1, _MOMENTS_TRIED).round().astype(int)]
    for sample in np.union1d(spread, [margins_m.argmin()]):
        yield
        time_us = round(path.times_s[sample] * SECOND_US)
        state = np.array(model.to_curvilinear(path.states[sample].tolist(), time_us))
        if not cheapest_abort(config, model, state, time_us, config.allocator).is_safe:
            return float(time_us / SECOND_US)
    return None


def _is_committed(config: FlightConfig, path: Trajectory) -> NDArray[np.bool_]:
    """Which samples are too near a contact to stop short of it. Every contact has such a last stretch."""
    if not (config.waypoints and (end := config.waypoints[-1]).contact):
        return np.zeros(len(path.states), dtype=bool)
    velocities_m_s = path.states[:, 3:]
    speeds_m_s = np.linalg.norm(velocities_m_s, axis=1)
    braking_s = braking_times_s(velocities_m_s, config.allocator.brakes_m_s2(velocities_m_s)).max(axis=1)
    left_m = np.linalg.norm(path.states[:, :3] - end.position_m, axis=1)
    is_committed: NDArray[np.bool_] = (left_m <= speeds_m_s * (reaction_s(config) + braking_s / 2)) & (
        speeds_m_s <= _COMMITTED_SPEEDS * math.hypot(*end.state[3:])
    )
    return is_committed


def check_passive_safety(config: FlightConfig, model: OrbitModel, path: Trajectory) -> None:
    """Raise NoPlanError if a loss of thrust on the path would lead into the keep-out zone within 24 h."""
    # A contact's leg is a collision course by design.
    points = (config.start, *config.waypoints)
    until_s = points[-2].due_us / SECOND_US if points[-1].contact else math.inf
    for lost_at_s, enters_after_s, _ in free_drifts(config, model, path):
        if enters_after_s is not None and lost_at_s <= until_s:
            raise NoPlanError(
                f"the route is not passively safe: with thrust lost at {lost_at_s:.0f} s, the inspector "
                f"enters the keep-out zone {enters_after_s:.0f} s later. An ellipse with entry = 'spiral' "
                "is, if both its half-axes are about twice the sphere's radius"
            )
