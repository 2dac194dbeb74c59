"""The equations of motion of a rigid body: Euler's equations, with thrust that turns with the body."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsw.units import Matrix, Quaternion, Vector
from groundsim.truth import frames
from groundsim.truth.config import TruthConfig
from groundsim.truth.dynamics import Dynamics, Motion, ThrustInput, gravity_field
from groundsim.truth.quaternions import to_body, to_inertial

_ZERO = (0.0, 0.0, 0.0)
# The body turns by at most this much in one Runge-Kutta step, which then errs by under 1e-12 rad.
_STEP_RAD = 0.015
# A vehicle that spins out of control gets no more steps than this in a second, up to a much larger turn.
_MOST_STEPS_PER_S = 100
_COARSEST_STEP_RAD = 0.5


class Attitude(NamedTuple):
    """The rotation from body axes to inertial, and the rate against inertial space in body axes."""

    quaternion: Quaternion
    rate_rad_s: Vector


class RigidBodyDynamics:
    """Integrates the attitude, and adds the thrust to the motion that `coasting` gives without any.

    Within a step of a second, gravity's effect on what the thrust has added is a few nanometres.
    """

    def __init__(self, config: TruthConfig, inertia_kg_m2: Matrix, coasting: Dynamics) -> None:
        assert config.body
        self._coasting = coasting
        self._gravity = gravity_field(config.gravity)
        self._gradient_m3_s2 = 3 * config.gravity.mu_m3_s2 * config.body.has_gravity_gradient
        self._inertia = inertia_kg_m2
        self._inverse: Matrix = np.linalg.inv(inertia_kg_m2).tolist()

    def step(
        self,
        motion: Motion,
        attitude: Attitude,
        thrust: ThrustInput,
        torque_n_m: Vector,
        step_s: float,
        time_s: float = 0.0,
    ) -> tuple[Motion, Attitude]:
        """`torque_n_m` is about the centre of mass. It and the force are in body axes."""
        mass_kg = thrust.mass_kg - thrust.flow_kg_s * step_s / 2
        coasted = self._coasting.step(motion, ThrustInput(None, mass_kg, 0.0), step_s, time_s)
        # The quaternion, the rate, and the velocity and the position that the thrust has added.
        state = [*attitude.quaternion, *attitude.rate_rad_s, *(_ZERO * 2 if thrust.force_n else ())]
        count = self._step_count(attitude.rate_rad_s, torque_n_m, step_s)
        path = _Path(motion.inspector, self._gravity(*motion.inspector[:3]))
        for number in range(count):
            state = self._runge_kutta(
                state, number * step_s / count, step_s / count, path, thrust, torque_n_m
            )
        w, x, y, z, p, q, r, *gained = state
        size = math.hypot(w, x, y, z)
        attitude = Attitude((w / size, x / size, y / size, z / size), (p, q, r))
        if not gained:
            return coasted, attitude
        x, y, z, vx, vy, vz = (a + b for a, b in zip(coasted.inspector, gained[3:] + gained[:3], strict=True))
        return self._coasting.motion_of(coasted.target, (x, y, z, vx, vy, vz), time_s + step_s), attitude

    def _step_count(self, rate_rad_s: Vector, torque_n_m: Vector, step_s: float) -> int:
        fastest_rad_s = math.hypot(*rate_rad_s) + math.hypot(*_times(self._inverse, torque_n_m)) * step_s
        turn_rad = fastest_rad_s * step_s
        fine = min(turn_rad / _STEP_RAD, _MOST_STEPS_PER_S * step_s)
        return max(1, math.ceil(max(fine, turn_rad / _COARSEST_STEP_RAD)))

    def _runge_kutta(
        self,
        state: list[float],
        time_s: float,
        h: float,
        path: "_Path",
        thrust: ThrustInput,
        torque_n_m: Vector,
    ) -> list[float]:
        def slope(at_s: float, slopes: Sequence[float]) -> Sequence[float]:
            there = [part + at_s * each for part, each in zip(state, slopes, strict=True)] if at_s else state
            return self._derivative(there, time_s + at_s, path, thrust, torque_n_m)

        first = slope(0.0, ())
        second = slope(h / 2, first)
        third = slope(h / 2, second)
        fourth = slope(h, third)
        return [
            part + h / 6 * (a + 2 * (b + c) + d)
            for part, a, b, c, d in zip(state, first, second, third, fourth, strict=True)
        ]

    def _derivative(
        self, state: list[float], time_s: float, path: "_Path", thrust: ThrustInput, torque_n_m: Vector
    ) -> Sequence[float]:
        quaternion, rate = state[:4], state[4:7]
        (w, x, y, z), (p, q, r), (tx, ty, tz) = quaternion, rate, torque_n_m
        gx, gy, gz = frames.cross(_times(self._inertia, rate), rate)
        if self._gradient_m3_s2:
            radial_m = to_body(quaternion, path.position_m(time_s))
            a, b, c = frames.cross(radial_m, _times(self._inertia, radial_m))
            factor = self._gradient_m3_s2 / math.hypot(*radial_m) ** 5
            gx, gy, gz = gx + factor * a, gy + factor * b, gz + factor * c
        turning = (
            -(x * p + y * q + z * r) / 2,
            (w * p + y * r - z * q) / 2,
            (w * q + z * p - x * r) / 2,
            (w * r + x * q - y * p) / 2,
            *_times(self._inverse, (tx + gx, ty + gy, tz + gz)),
        )
        if not thrust.force_n:
            return turning
        (fx, fy, fz), mass_kg = (
            to_inertial(quaternion, thrust.force_n),
            thrust.mass_kg - thrust.flow_kg_s * time_s,
        )
        return (*turning, fx / mass_kg, fy / mass_kg, fz / mass_kg, *state[7:10])


class _Path(NamedTuple):
    """The inspector's inertial state and acceleration at a step's start, for the gravity gradient."""

    state: Sequence[float]
    acceleration_m_s2: Vector

    def position_m(self, time_s: float) -> Vector:
        (x, y, z, vx, vy, vz), (ax, ay, az), half_s = self.state, self.acceleration_m_s2, time_s / 2
        return (
            x + time_s * (vx + half_s * ax),
            y + time_s * (vy + half_s * ay),
            z + time_s * (vz + half_s * az),
        )


def _times(matrix: Matrix, vector: Sequence[float]) -> Vector:
    ((a, b, c), (d, e, f), (g, h, i)), (x, y, z) = matrix, vector
    return (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)
