"""Mean orbits, in a frame that precesses with the target's plane.

The frame's x axis is the target's node and its z axis the target's normal, so that an angle in it is close to
an argument of latitude. A vector of that plane is a complex number. Nothing here is singular for circular or
equatorial orbits.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.units import StateVector
from groundsim.orbits.elements import orbital_period_s, size_and_shape
from groundsim.rendezvous.tracks import both_ways
from groundsim.truth.config import Gravity

_SAMPLES_EACH_WAY = 48


class MeanVectorElements(NamedTuple):
    """The mean size, shape and plane of an orbit, in a `PrecessingFrame`.

    Each field is a number, or an array for many orbits. `speed_m_s` is μ/h, which is the speed if the orbit
    is circular. `eccentricity` and `tilt` are vectors of the plane, held as complex numbers.
    """

    speed_m_s: Any
    eccentricity: Any
    tilt: Any  # the in-plane part of the orbit's unit normal


@dataclass(frozen=True)
class PrecessingFrame:
    """The frame of the target's mean orbital plane, whose node precesses under J2."""

    gravity: Gravity
    inclination_rad: float
    node_rad: float
    node_rate_rad_s: float

    def angle_rad(self, time_s: float, state: StateVector) -> float:
        x, y, _ = self._into(np.array(time_s), np.array(state[:3]))
        return math.atan2(y, x)

    def angles_rad(self, times_s: Array, states: Array) -> Array:
        """The unwrapped angle from the frame's x axis, along a path."""
        x, y, _ = self._into(times_s, states[:, :3])
        return np.asarray(np.unwrap(np.arctan2(y, x)))

    def mean_orbit(self, time_s: float, state: StateVector) -> MeanVectorElements:
        """The elements averaged over one orbit, which removes J2's short-period terms."""
        times_s, states = _one_turn(self.gravity, state)
        positions_m, velocities_m_s = states[:, :3], states[:, 3:]
        momenta = np.cross(positions_m, velocities_m_s)
        momentum, radius_m = np.linalg.norm(momenta, axis=1), np.linalg.norm(positions_m, axis=1)
        speed_m_s = self.gravity.mu_m3_s2 / momentum
        climb_m_s = np.sum(positions_m * velocities_m_s, axis=1) / radius_m
        outward = np.exp(1j * self.angles_rad(time_s + times_s, states))
        eccentricity = (momentum / radius_m - speed_m_s - 1j * climb_m_s) * outward / speed_m_s
        x, y, _ = self._into(time_s + times_s, momenta / momentum[:, None])
        return MeanVectorElements(_average(speed_m_s), _average(eccentricity), _average(x + 1j * y))

    def _into(self, times_s: Array, vectors: Array) -> tuple[Any, Any, Any]:
        x, y, z = vectors.T
        level = (x + 1j * y) * np.exp(-1j * (self.node_rad + self.node_rate_rad_s * times_s))
        upright = (level.imag + 1j * z) * np.exp(-1j * self.inclination_rad)
        return level.real, upright.real, upright.imag


def frame_of(gravity: Gravity, target_state: StateVector) -> PrecessingFrame:
    _, states = _one_turn(gravity, target_state)
    x, y, z = _average(np.cross(states[:, :3], states[:, 3:]))
    inclination_rad = math.atan2(math.hypot(x, y), z)
    parameter_m = (x * x + y * y + z * z) / gravity.mu_m3_s2
    rate_rad_s = math.tau / period_s(gravity, target_state)
    oblateness = gravity.j2 * (gravity.body_radius_m / parameter_m) ** 2
    node_rad = math.atan2(x, -y) if math.sin(inclination_rad) > 1e-9 else 0.0
    return PrecessingFrame(
        gravity, inclination_rad, node_rad, -1.5 * rate_rad_s * oblateness * math.cos(inclination_rad)
    )


def period_s(gravity: Gravity, state: StateVector) -> float:
    semi_major_axis_m, _ = size_and_shape(gravity.mu_m3_s2, state)
    return orbital_period_s(gravity.mu_m3_s2, semi_major_axis_m)


def _one_turn(gravity: Gravity, state: StateVector) -> tuple[Array, Array]:
    """Evenly spaced times over the one orbit that is centred on `state`, and the states at those times."""
    half_s = period_s(gravity, state) / 2
    # The step is slightly too long, so that rounding never changes the number of steps.
    step_s = half_s / (_SAMPLES_EACH_WAY - 0.5)
    turn = both_ways(gravity, state, half_s, half_s, step_s)
    return turn.times_s, turn.states


def _average(samples: Any) -> Any:
    """The time average of evenly spaced samples."""
    return np.trapezoid(samples, axis=0) / (len(samples) - 1)
