"""The inspector's path in the body axes of a target that is turned or tumbles."""

import math
from dataclasses import dataclass

import numpy as np

from flightsw.arrays import Array
from flightsw.motion.trajectory import Trajectory
from hil.results.coverage import target_attitudes
from hil.results.log import RunLog


@dataclass(frozen=True)
class _TurnedPath(Trajectory):
    """A path to scan. It is interpolated in RTN, where it is smooth however fast the target turns.

    In place of a velocity, each state has the fastest that the distance to the target can change.
    """

    log: RunLog

    def positions_at(self, times_s: Array) -> Array:
        return in_body_axes(self.log, times_s, self.log.flown.positions_at(times_s))


def in_body_axes(log: RunLog, times_s: Array, positions_m: Array) -> Array:
    turned_m: Array = np.einsum("nij,ni->nj", target_attitudes(log, times_s), positions_m)
    return turned_m


def path_in_body_axes(log: RunLog) -> Trajectory:
    target, truth = log.mission.target, log.truth
    if target is None:
        return log.flown
    speeds_m_s = np.linalg.norm(truth.velocities_m_s, axis=1)
    if target.attitude.tumble_rad_s is not None and len(truth) > 1:
        states = truth.target_inertial_states
        frame_rad_s = np.linalg.norm(states[:, 3:], axis=1) / np.linalg.norm(states[:, :3], axis=1)
        tip_m_s = (math.hypot(*target.attitude.tumble_rad_s) + frame_rad_s) * target.radius_m
        # The turning matters only where the target can reach the inspector before the next sample.
        step_s = np.diff(truth.times_s, append=truth.times_s[-1])
        speeds_m_s += tip_m_s * (truth.ranges_m - 2 * speeds_m_s * step_s < target.radius_m + 1)
    positions_m = in_body_axes(log, truth.times_s, truth.positions_m)
    return _TurnedPath(truth.times_s, np.column_stack((positions_m, np.outer(speeds_m_s, (1, 0, 0)))), log)
