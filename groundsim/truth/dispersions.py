"""The random errors of the thrusters, the sensors and the initial estimate.

Each purpose has its own random stream, so that one draw never shifts another.
"""

import math
from random import Random

import numpy as np

from flightsw.messages import RangeBearing
from flightsw.units import Matrix, Quaternion, StateVector, Vector, to_vector
from groundsim.truth.config import BodyConfig, TruthConfig
from groundsim.truth.frames import cross, unit
from groundsim.truth.quaternions import after_turn


def stream(seed: int, purpose: str) -> Random:
    """The random stream for one purpose in the run with this seed."""
    return Random(f"{seed}/{purpose}")


def initial_estimate(config: TruthConfig) -> StateVector:
    """What the flight software is told of its starting state."""
    errors, random = config.errors, stream(config.seed, "initial estimate")
    x, y, z = (random.gauss(part, errors.initial_position_m) for part in config.relative_state[:3])
    vx, vy, vz = (random.gauss(part, errors.initial_velocity_m_s) for part in config.relative_state[3:])
    return (x, y, z, vx, vy, vz)


def initial_attitude_estimate(body: BodyConfig, seed: int) -> Quaternion:
    """What the flight software is told of its starting attitude."""
    random = stream(seed, "initial attitude estimate")
    return after_turn(body.quaternion, [random.gauss(0.0, body.errors.initial_rad) for _ in range(3)])


def dispersed_body(body: BodyConfig, seed: int) -> tuple[Matrix, Vector]:
    """The inertia tensor and the centre of mass as built."""
    random, errors = stream(seed, "mass properties"), body.errors
    centre_m = to_vector(random.gauss(part, errors.centre_of_mass_m) for part in body.centre_of_mass_m)
    # Stretching the tensor from both sides keeps it symmetric and positive. Each moment then errs by the
    # given fraction, and each product by about 0.7 times that fraction of the moments.
    noise = np.array([[random.gauss(0.0, errors.inertia_fraction / 4) for _ in range(3)] for _ in range(3)])
    stretch = np.eye(3) + noise + noise.T
    x, y, z = map(to_vector, stretch @ np.array(body.inertia_kg_m2) @ stretch)
    return (x, y, z), centre_m


class DispersedThruster:
    """One thruster as built, with fixed errors of thrust and direction, and a random error in each pulse."""

    def __init__(self, config: TruthConfig, valve: int) -> None:
        self._random = random = stream(config.seed, f"thruster {valve}")
        self._pulse_fraction = config.errors.pulse_fraction
        self.thrust_n = config.valves[valve].thrust_n * random.gauss(1, config.errors.thrust_fraction)
        self.direction = _tilted(config.valves[valve].direction, config.errors.direction_rad, random)

    def next_pulse_n(self) -> float:
        return max(0.0, self.thrust_n * self._random.gauss(1, self._pulse_fraction))


class RangeBearingSensor:
    """The near-range sensor. It has Gaussian noise, and biases of range and alignment, drawn once."""

    def __init__(self, config: TruthConfig) -> None:
        self._errors = errors = config.errors
        self._has_range = config.has_range
        self._random = stream(config.seed, "range and bearing")
        biases = stream(config.seed, "sensor biases")
        self._range_bias_m = biases.gauss(0.0, errors.range_bias_m)
        self._tilt_rad = [biases.gauss(0.0, errors.bearing_bias_rad) for _ in range(3)]

    def measure(self, position_m: Vector) -> RangeBearing:
        """The range and the direction of a position, both in the axes to which the sensor is fixed."""
        errors, range_m = self._errors, math.hypot(*position_m)
        direction = unit(position_m) if range_m else (1.0, 0.0, 0.0)
        if errors.bearing_bias_rad:
            direction = unit(
                [a + b for a, b in zip(direction, cross(self._tilt_rad, direction), strict=True)]
            )
        measured_m = self._random.gauss(
            range_m + self._range_bias_m, errors.range_m + errors.range_fraction * range_m
        )
        return RangeBearing(
            measured_m if self._has_range else None, _tilted(direction, errors.bearing_rad, self._random)
        )


class RelativeGnss:
    """The far-range sensor, which measures the relative position with Gaussian noise on each axis."""

    def __init__(self, config: TruthConfig) -> None:
        self._sigma_m = config.errors.gnss_m or 0.0
        self._random = stream(config.seed, "relative GNSS")

    def measure(self, position_m: Vector) -> Vector:
        x, y, z = (self._random.gauss(part, self._sigma_m) for part in position_m)
        return (x, y, z)


def _tilted(direction: Vector, sigma_rad: float, random: Random) -> Vector:
    """The direction after a random rotation, of standard deviation `sigma_rad` about each axis across it."""
    (x, y, z), gauss = direction, random.gauss
    a, b, c = gauss(0.0, sigma_rad), gauss(0.0, sigma_rad), gauss(0.0, sigma_rad)
    return unit((x + (b * z - c * y), y + (c * x - a * z), z + (a * y - b * x)))
