"""The multiplicative extended Kalman filter (MEKF) for the attitude and the gyro's bias."""

import numpy as np

from flightsw.arrays import Array
from flightsw.motion import rotations
from flightsw.units import SECOND_US, Quaternion, Vector
from flightsw.vehicle.body import AttitudeConfig

_NOISE_FLOOR_RAD = 1e-6
_UNKNOWN_RAD = 1.0
# A good star fix exceeds this, with its three degrees of freedom, once in 10¹⁰ times.
_DIVERGED_CHI_SQUARE = 50.0


class AttitudeFilter:
    """The gyro carries the quaternion forward, and the star tracker corrects it.

    The covariance is that of the error state: a small rotation in body axes, and the error of the bias.
    `last_fix_us` is None until the first star fix.
    """

    def __init__(self, config: AttitudeConfig) -> None:
        errors, along = config.uncertainty, np.outer(config.tracker_axis, config.tracker_axis)
        self.quaternion = config.initial_estimate
        self.bias_rad_s: Vector = (0.0, 0.0, 0.0)
        self.covariance = np.diag(np.repeat([errors.initial_rad, errors.gyro_bias_rad_s], 3) ** 2)
        self.tracker_covariance_rad2: Array = (
            errors.tracker_about_rad**2 * along
            + errors.tracker_across_rad**2 * (np.eye(3) - along)
            + _NOISE_FLOOR_RAD**2 * np.eye(3)
        )
        self.is_known = True
        self.last_fix_us: int | None = None
        self._time_us = 0
        self._noise_per_s = np.diag(
            np.repeat([errors.gyro_walk_rad_sqrt_s, errors.gyro_bias_walk_rad_s_sqrt_s], 3) ** 2
        )
        self._transition = np.eye(6)

    def start_afresh(self, time_us: int) -> None:
        """Know nothing of the attitude, as after a restart in flight."""
        self._time_us, self.is_known = time_us, False
        self.covariance[:3, :3] = _UNKNOWN_RAD**2 * np.eye(3)

    def advance(self, now_us: int, turn_rad: Vector) -> None:
        """The time update, with the turn that the gyro has measured since the last one."""
        step_s, self._time_us = (now_us - self._time_us) / SECOND_US, now_us
        turn = rotations.from_rotation_vector(rotations.added(turn_rad, self.bias_rad_s, -step_s))
        self.quaternion = rotations.normalised(rotations.multiply(self.quaternion, turn))
        transition = self._transition
        transition[:3, :3] = rotations.to_matrix(rotations.inverse(turn))
        transition[0, 3] = transition[1, 4] = transition[2, 5] = -step_s
        self.covariance = transition.dot(self.covariance).dot(transition.T) + step_s * self._noise_per_s

    def correct(self, measured: Quaternion) -> None:
        """The measurement update. A fix far from the estimate replaces it, as stars are not misread."""
        self.last_fix_us, covariance = self._time_us, self.covariance
        residual_rad = np.array(rotations.turn_between(self.quaternion, measured))
        weights = np.linalg.inv(covariance[:3, :3] + self.tracker_covariance_rad2)
        if not self.is_known or residual_rad.dot(weights).dot(residual_rad) > _DIVERGED_CHI_SQUARE:
            self.quaternion, self.is_known = measured, True
            covariance[:3] = covariance[:, :3] = 0
            covariance[:3, :3] = self.tracker_covariance_rad2
            return
        gain = covariance[:, :3].dot(weights)
        correction = gain.dot(residual_rad).tolist()
        self.quaternion = rotations.turned(self.quaternion, correction[:3])
        self.bias_rad_s = rotations.added(self.bias_rad_s, correction[3:])
        covariance -= gain.dot(covariance[:3])
        self.covariance = (covariance + covariance.T) / 2
