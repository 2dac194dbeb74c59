"""The sensors that are fixed to a rigid body: the gyro, the star tracker and the field of view."""

import math

from flightsw.units import SECOND_US, Quaternion, Vector
from groundsim.truth import frames
from groundsim.truth.config import BodyConfig
from groundsim.truth.dispersions import stream
from groundsim.truth.quaternions import after_turn, to_body, to_inertial, turn_from
from groundsim.truth.rigid_body import Attitude


class Gyro:
    """A three-axis gyro with angle random walk, and a bias that is drawn once and then wanders."""

    def __init__(self, body: BodyConfig, seed: int) -> None:
        self._errors = body.errors
        self._random = stream(seed, "gyro")
        self._bias_rad_s = self._noisy((0.0, 0.0, 0.0), body.errors.gyro_bias_rad_s)
        self._last_us, self._last_quaternion = 0, body.quaternion

    def measure(self, now_us: int, attitude: Attitude) -> tuple[Vector, Vector]:
        """The rate now, and the turn since the last call."""
        errors, step_s = self._errors, (now_us - self._last_us) / SECOND_US
        bias = self._bias_rad_s = self._noisy(
            self._bias_rad_s, errors.gyro_bias_walk_rad_s_sqrt_s * math.sqrt(step_s)
        )
        (p, q, r), (x, y, z) = attitude.rate_rad_s, turn_from(self._last_quaternion, attitude.quaternion)
        self._last_us, self._last_quaternion = now_us, attitude.quaternion
        turn_rad = (x + bias[0] * step_s, y + bias[1] * step_s, z + bias[2] * step_s)
        return (
            self._noisy((p + bias[0], q + bias[1], r + bias[2]), errors.gyro_rate_rad_s),
            self._noisy(turn_rad, errors.gyro_walk_rad_sqrt_s * math.sqrt(step_s)),
        )

    def _noisy(self, vector: Vector, sigma: float) -> Vector:
        gauss = self._random.gauss
        return (gauss(vector[0], sigma), gauss(vector[1], sigma), gauss(vector[2], sigma))


class StarTracker:
    """A star tracker. It is blind while the body turns too fast, or the Sun shines near its axis."""

    def __init__(self, body: BodyConfig, seed: int, body_radius_m: float) -> None:
        self._body = body
        self._limits = body.tracker
        self._body_radius_m = body_radius_m
        self._random = stream(seed, "star tracker")

    def measure(self, now_us: int, attitude: Attitude, position_m: Vector) -> Quaternion | None:
        """`position_m` is the inspector's inertial position."""
        limits, errors, gauss = self._limits, self._body.errors, self._random.gauss
        if now_us % limits.period_us or math.hypot(*attitude.rate_rad_s) > limits.rate_rad_s:
            return None
        if self._is_dazzled(now_us, to_inertial(attitude.quaternion, limits.axis), position_m):
            return None
        noise_rad = [gauss(0.0, errors.tracker_across_rad) for _ in range(3)]
        about_rad = gauss(0.0, errors.tracker_about_rad) - frames.dot(noise_rad, limits.axis)
        return after_turn(
            attitude.quaternion,
            [part + about_rad * each for part, each in zip(noise_rad, limits.axis, strict=True)],
        )

    def _is_dazzled(self, now_us: int, axis: Vector, position_m: Vector) -> bool:
        body, time_s = self._body, now_us / SECOND_US
        sun = frames.unit(
            [part + time_s * each for part, each in zip(body.sun, body.sun_change_per_s, strict=True)]
        )
        if frames.dot(sun, axis) <= math.cos(self._limits.sun_angle_rad):
            return False
        is_eclipsed = (
            frames.dot(sun, position_m) < 0
            and math.hypot(*frames.cross(sun, position_m)) < self._body_radius_m
        )
        return not is_eclipsed


def sight_in_body(attitude: Attitude, target_axes: frames.RtnAxes, from_target_rtn: Vector) -> Vector:
    """The target's position in body axes, from the inspector's position in the target's RTN frame."""
    x, y, z = to_body(attitude.quaternion, frames.out_of(target_axes, *from_target_rtn))
    return (-x, -y, -z)
