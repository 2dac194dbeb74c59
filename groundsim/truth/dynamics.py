"""The equations of motion of both spacecraft.

They are written in plain floats, because they run in every cycle and small NumPy arrays are ten times slower.
"""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple, Protocol

from flightsw.units import StateVector, Vector
from groundsim.truth import frames
from groundsim.truth.atmosphere import EARTH_RATE_RAD_S, density_kg_m3
from groundsim.truth.config import Gravity, TruthConfig

_Field = Callable[[float, float, float], Vector]
# The acceleration beyond the field's, from the time, the state and the drag area over mass.
Perturbation = Callable[[float, StateVector, float], Vector]
_ZERO = (0.0, 0.0, 0.0)
_TAYLOR_TERMS = 5


class Motion(NamedTuple):
    """The states of both spacecraft at one instant.

    `target` and `inspector` are inertial. `relative` is the inspector's state in the target's RTN frame.
    """

    relative: StateVector
    target: StateVector
    inspector: StateVector


class ThrustInput(NamedTuple):
    """The inspector's thrust over one step: its net force in body axes, starting mass and mass flow."""

    force_n: Vector | None
    mass_kg: float
    flow_kg_s: float


class Dynamics(Protocol):
    """A model that gives the initial motion, and advances it by one step that begins at `time_s`."""

    def start(self) -> Motion: ...
    def step(self, motion: Motion, thrust: ThrustInput, step_s: float, time_s: float = 0.0) -> Motion: ...
    def motion_of(self, target: StateVector, inspector: StateVector, time_s: float) -> Motion: ...


class InertialDynamics:
    """Integrates both spacecraft in the inertial frame, with J2, drag and the inspector's thrust.

    J2 is about the inertial z axis, and the thrust is in the inspector's own RTN frame.
    """

    def __init__(self, config: TruthConfig) -> None:
        self._config = config
        self._gravity = gravity_field(config.gravity)

    def start(self) -> Motion:
        target, relative = self._config.target_state, self._config.relative_state
        return Motion(relative, target, frames.from_relative(target, self._gravity(*target[:3]), relative))

    def step(self, motion: Motion, thrust: ThrustInput, step_s: float, time_s: float = 0.0) -> Motion:
        config, gravity = self._config, self._gravity
        radius_m = config.gravity.body_radius_m
        target = orbit_step(gravity, radius_m, motion.target, step_s, config.target_drag_area_m2_kg)
        inspector = orbit_step(
            gravity, radius_m, motion.inspector, step_s, config.drag_area_m2 / thrust.mass_kg, thrust
        )
        return Motion(frames.to_relative(target, gravity(*target[:3]), inspector), target, inspector)

    def motion_of(self, target: StateVector, inspector: StateVector, time_s: float) -> Motion:
        return Motion(frames.to_relative(target, self._gravity(*target[:3]), inspector), target, inspector)


class PerturbedDynamics(InertialDynamics):
    """The same, with `perturbation` in place of the simple drag.

    The initial relative velocity is taken in the frame as J2 turns it, so it gives one orbit in each model.
    """

    def __init__(self, config: TruthConfig, perturbation: Perturbation) -> None:
        super().__init__(config)
        self._perturbation = perturbation

    def step(self, motion: Motion, thrust: ThrustInput, step_s: float, time_s: float = 0.0) -> Motion:
        config, gravity, extra = self._config, self._gravity, self._perturbation
        target = perturbed_step(gravity, extra, time_s, motion.target, step_s, config.target_drag_area_m2_kg)
        inspector = perturbed_step(
            gravity, extra, time_s, motion.inspector, step_s, config.drag_area_m2 / thrust.mass_kg, thrust
        )
        return self.motion_of(target, inspector, time_s + step_s)

    def motion_of(self, target: StateVector, inspector: StateVector, time_s: float) -> Motion:
        # The perturbation rolls the target's frame too, which sweeps centimetres a second at 1000 km.
        extra_m_s2 = self._perturbation(time_s, target, self._config.target_drag_area_m2_kg)
        x, y, z = map(operator.add, self._gravity(*target[:3]), extra_m_s2)
        return Motion(frames.to_relative(target, (x, y, z), inspector), target, inspector)


class LinearDynamics:
    """Hill's equations at constant mass, beside a target on a circular orbit."""

    def __init__(self, config: TruthConfig) -> None:
        self._config = config
        self._gravity = gravity_field(config.gravity)
        self._rate_rad_s = math.sqrt(config.gravity.mu_m3_s2 / math.hypot(*config.target_state[:3]) ** 3)

    def start(self) -> Motion:
        return self._motion(self._config.relative_state, self._config.target_state)

    def step(self, motion: Motion, thrust: ThrustInput, step_s: float, time_s: float = 0.0) -> Motion:
        n, (ax, ay, az) = self._rate_rad_s, (force_n / thrust.mass_kg for force_n in thrust.force_n or _ZERO)
        # The equations are linear, so each term of their Taylor series follows from the last.
        total = term = motion.relative
        for order in range(1, _TAYLOR_TERMS + 1):
            (x, _, z, vx, vy, vz), h = term, step_s / order
            acceleration = (3 * n * n * x + 2 * n * vy + ax, ay - 2 * n * vx, az - n * n * z)
            term, (ax, ay, az) = (
                (h * vx, h * vy, h * vz, h * acceleration[0], h * acceleration[1], h * acceleration[2]),
                _ZERO,
            )
            x, y, z, vx, vy, vz = map(operator.add, total, term)
            total = (x, y, z, vx, vy, vz)
        return self._motion(total, orbit_step(self._gravity, 0.0, motion.target, step_s, 0.0))

    def motion_of(self, target: StateVector, inspector: StateVector, time_s: float) -> Motion:
        return Motion(frames.to_relative(target, self._gravity(*target[:3]), inspector), target, inspector)

    def _motion(self, relative: StateVector, target: StateVector) -> Motion:
        return Motion(relative, target, frames.from_relative(target, self._gravity(*target[:3]), relative))


def gravity_field(gravity: Gravity) -> _Field:
    """The function that gives the acceleration of gravity at an inertial position."""
    mu, sqrt = gravity.mu_m3_s2, math.sqrt
    oblateness = 1.5 * gravity.j2 * gravity.body_radius_m**2

    def field(x: float, y: float, z: float) -> Vector:
        r2 = x * x + y * y + z * z
        acceleration = -mu / (r2 * sqrt(r2))
        zonal = acceleration * oblateness / r2
        level = acceleration + zonal * (1.0 - 5.0 * z * z / r2)
        return (level * x, level * y, (level + 2.0 * zonal) * z)

    return field


def orbit_step(
    gravity: _Field,
    radius_m: float,
    state: StateVector,
    h: float,
    drag_area_m2_kg: float,
    thrust: ThrustInput | None = None,
) -> StateVector:
    """The inertial state after one fourth-order Runge-Kutta-Nyström step of `h` seconds.

    Drag is so weak that its value in mid-step is used for the whole step.
    """
    x, y, z, vx, vy, vz = state
    half, thrust = h / 2.0, thrust if thrust and thrust.force_n else None
    ax, ay, az = gravity(x, y, z)
    if thrust:
        ax, ay, az = _with_thrust(thrust, 0.0, state, ax, ay, az)
    ux, uy, uz = vx + half * ax, vy + half * ay, vz + half * az
    px, py, pz = x + half * (vx + ux) / 2.0, y + half * (vy + uy) / 2.0, z + half * (vz + uz) / 2.0
    bx, by, bz = gravity(px, py, pz)
    if thrust:
        bx, by, bz = _with_thrust(thrust, half, (px, py, pz, ux, uy, uz), bx, by, bz)
    qx, qy, qz = x + h * (vx + half * bx), y + h * (vy + half * by), z + h * (vz + half * bz)
    cx, cy, cz = gravity(qx, qy, qz)
    if thrust:
        cx, cy, cz = _with_thrust(thrust, h, (qx, qy, qz, vx + h * bx, vy + h * by, vz + h * bz), cx, cy, cz)
    dx = dy = dz = 0.0
    if drag_area_m2_kg:
        ux, uy = ux + EARTH_RATE_RAD_S * py, uy - EARTH_RATE_RAD_S * px
        density = density_kg_m3(math.hypot(px, py, pz) - radius_m)
        slowing = -half * density * drag_area_m2_kg * math.hypot(ux, uy, uz)
        dx, dy, dz = slowing * ux, slowing * uy, slowing * uz
    sixth = h / 6.0
    return (
        x + h * (vx + sixth * (ax + 2.0 * bx) + dx / 2.0),
        y + h * (vy + sixth * (ay + 2.0 * by) + dy / 2.0),
        z + h * (vz + sixth * (az + 2.0 * bz) + dz / 2.0),
        vx + (sixth * (ax + 4.0 * bx + cx) + dx),
        vy + (sixth * (ay + 4.0 * by + cy) + dy),
        vz + (sixth * (az + 4.0 * bz + cz) + dz),
    )


def perturbed_step(
    gravity: _Field,
    perturbation: Perturbation,
    time_s: float,
    state: StateVector,
    h: float,
    drag_area_m2_kg: float,
    thrust: ThrustInput | None = None,
) -> StateVector:
    """An `orbit_step` from `time_s`, with a weak perturbation that keeps its value of mid-step."""
    x, y, z, vx, vy, vz = state
    half, (ax, ay, az) = h / 2.0, gravity(x, y, z)
    ux, uy, uz = vx + half * ax, vy + half * ay, vz + half * az
    middle = (x + half * (vx + ux) / 2.0, y + half * (vy + uy) / 2.0, z + half * (vz + uz) / 2.0, ux, uy, uz)
    dx, dy, dz = perturbation(time_s + half, middle, drag_area_m2_kg)

    def field(x: float, y: float, z: float) -> Vector:
        gx, gy, gz = gravity(x, y, z)
        return (gx + dx, gy + dy, gz + dz)

    return orbit_step(field, 0.0, state, h, 0.0, thrust)


def _with_thrust(
    thrust: ThrustInput, time_s: float, state: StateVector, ax: float, ay: float, az: float
) -> Vector:
    assert thrust.force_n
    fx, fy, fz = frames.out_of(frames.rtn_axes(state), *thrust.force_n)
    mass_kg = thrust.mass_kg - thrust.flow_kg_s * time_s
    return (ax + fx / mass_kg, ay + fy / mass_kg, az + fz / mass_kg)
