"""The equations of motion of both spacecraft, stepped by fourth-order Runge-Kutta."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from flightsw.messages import Vector
from groundsim.orbits.elements import State
from groundsim.truth import frames
from groundsim.truth.atmosphere import EARTH_RATE_RAD_S, density_kg_m3
from groundsim.truth.config import Gravity, TruthConfig

# Time into the step, position and velocity; gives the acceleration.
_Field = Callable[[float, float, float, float, float, float, float], Vector]


class Motion(NamedTuple):
    """Inertial states, and the inspector's in the target's RTN frame."""

    relative: State
    target: State
    inspector: State


class Push(NamedTuple):
    """The inspector over one step: its net thrust in body axes, its mass at the start, and the flow."""

    force_n: Vector | None
    mass_kg: float
    flow_kg_s: float


class Dynamics(Protocol):
    def start(self) -> Motion: ...
    def step(self, motion: Motion, push: Push, step_s: float) -> Motion: ...


class InertialDynamics:
    """J2 about the inertial z axis, drag on each craft, and thrust in the inspector's own RTN frame."""

    def __init__(self, config: TruthConfig) -> None:
        self._config = config
        self._on_target = _free_flight(config.gravity, config.target_drag_area_m2_kg)

    def start(self) -> Motion:
        target, relative = self._config.target_state, self._config.relative_state
        return Motion(relative, target, frames.from_relative(target, self._on_target(0, *target), relative))

    def step(self, motion: Motion, push: Push, step_s: float) -> Motion:
        field = _free_flight(self._config.gravity, self._config.drag_area_m2 / push.mass_kg)
        if push.force_n:
            field = _with_thrust(field, push.force_n, push.mass_kg, push.flow_kg_s)
        target = _runge_kutta(self._on_target, motion.target, step_s)
        inspector = _runge_kutta(field, motion.inspector, step_s)
        return Motion(frames.to_relative(target, self._on_target(0, *target), inspector), target, inspector)


class LinearDynamics:
    """Hill's equations at constant mass, beside a target on a circular orbit."""

    def __init__(self, config: TruthConfig) -> None:
        self._config = config
        self._on_target = _free_flight(config.gravity, 0.0)
        self._rate_rad_s = math.sqrt(config.gravity.mu_m3_s2 / math.hypot(*config.target_state[:3]) ** 3)

    def start(self) -> Motion:
        return self._motion(self._config.relative_state, self._config.target_state)

    def step(self, motion: Motion, push: Push, step_s: float) -> Motion:
        n = self._rate_rad_s
        ax, ay, az = (force_n / push.mass_kg for force_n in push.force_n or (0.0, 0.0, 0.0))

        def hill(_t: float, x: float, _y: float, z: float, vx: float, vy: float, _vz: float) -> Vector:
            return (3 * n * n * x + 2 * n * vy + ax, ay - 2 * n * vx, az - n * n * z)

        target = _runge_kutta(self._on_target, motion.target, step_s)
        return self._motion(_runge_kutta(hill, motion.relative, step_s), target)

    def _motion(self, relative: State, target: State) -> Motion:
        return Motion(relative, target, frames.from_relative(target, self._on_target(0, *target), relative))


def _free_flight(gravity: Gravity, drag_area_m2_kg: float) -> _Field:
    mu, radius_m = gravity.mu_m3_s2, gravity.body_radius_m
    oblateness = 1.5 * gravity.j2 * mu * radius_m * radius_m

    def field(_t: float, x: float, y: float, z: float, vx: float, vy: float, vz: float) -> Vector:
        r2 = x * x + y * y + z * z
        r = math.sqrt(r2)
        zonal = oblateness / (r2 * r2 * r)
        inwards = mu / (r2 * r) + zonal * (1 - 5 * z * z / r2)
        if not drag_area_m2_kg:
            return (-inwards * x, -inwards * y, -(inwards + 2 * zonal) * z)
        ux, uy = vx + EARTH_RATE_RAD_S * y, vy - EARTH_RATE_RAD_S * x
        drag = (
            0.5
            * density_kg_m3(max(r - radius_m, 100e3))
            * drag_area_m2_kg
            * math.sqrt(ux * ux + uy * uy + vz * vz)
        )
        return (-inwards * x - drag * ux, -inwards * y - drag * uy, -(inwards + 2 * zonal) * z - drag * vz)

    return field


def _with_thrust(free: _Field, force_n: Vector, mass_kg: float, flow_kg_s: float) -> _Field:
    def field(t: float, x: float, y: float, z: float, vx: float, vy: float, vz: float) -> Vector:
        ax, ay, az = free(t, x, y, z, vx, vy, vz)
        fx, fy, fz = frames.out_of(frames.rtn_axes((x, y, z, vx, vy, vz)), *force_n)
        now_kg = mass_kg - flow_kg_s * t
        return (ax + fx / now_kg, ay + fy / now_kg, az + fz / now_kg)

    return field


def _runge_kutta(field: _Field, state: State, h: float) -> State:
    x, y, z, vx1, vy1, vz1 = state
    half, sixth = h / 2, h / 6
    ax1, ay1, az1 = field(0.0, x, y, z, vx1, vy1, vz1)
    vx2, vy2, vz2 = vx1 + half * ax1, vy1 + half * ay1, vz1 + half * az1
    ax2, ay2, az2 = field(half, x + half * vx1, y + half * vy1, z + half * vz1, vx2, vy2, vz2)
    vx3, vy3, vz3 = vx1 + half * ax2, vy1 + half * ay2, vz1 + half * az2
    ax3, ay3, az3 = field(half, x + half * vx2, y + half * vy2, z + half * vz2, vx3, vy3, vz3)
    vx4, vy4, vz4 = vx1 + h * ax3, vy1 + h * ay3, vz1 + h * az3
    ax4, ay4, az4 = field(h, x + h * vx3, y + h * vy3, z + h * vz3, vx4, vy4, vz4)
    return (
        x + sixth * (vx1 + 2 * (vx2 + vx3) + vx4),
        y + sixth * (vy1 + 2 * (vy2 + vy3) + vy4),
        z + sixth * (vz1 + 2 * (vz2 + vz3) + vz4),
        vx1 + sixth * (ax1 + 2 * (ax2 + ax3) + ax4),
        vy1 + sixth * (ay1 + 2 * (ay2 + ay3) + ay4),
        vz1 + sixth * (az1 + 2 * (az2 + az3) + az4),
    )
