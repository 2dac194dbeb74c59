"""The configuration of the truth simulation."""

from dataclasses import dataclass
from typing import Literal

from flightsw.units import StateVector, Vector

Model = Literal["j2-drag", "j2", "two-body", "cw"]


@dataclass(frozen=True)
class Gravity:
    """The central body's gravity: a point mass, and the J2 term."""

    mu_m3_s2: float
    body_radius_m: float
    j2: float


@dataclass(frozen=True)
class ErrorSizes:
    """The standard deviations of the thruster, sensor and initial-state errors.

    All zero is a perfect vehicle.
    """

    thrust_fraction: float = 0.0
    direction_rad: float = 0.0
    pulse_fraction: float = 0.0
    range_m: float = 0.0
    range_fraction: float = 0.0
    bearing_rad: float = 0.0
    initial_position_m: float = 0.0
    initial_velocity_m_s: float = 0.0
    gnss_m: float | None = None


@dataclass(frozen=True)
class ThrusterValve:
    """A thruster valve: its push in body axes, and the number of the isolation valve that feeds it."""

    direction: Vector
    isolation_valve: int | None  # None if the thruster is always fed


@dataclass(frozen=True)
class TruthConfig:
    """All that the truth simulation needs: the models, the initial states, the vehicle and its errors.

    A drag area is the area times the drag coefficient; zero means no drag.
    """

    is_linear: bool
    gravity: Gravity
    target_state: StateVector
    target_drag_area_m2_kg: float
    relative_state: StateVector
    mass_kg: float
    propellant_kg: float
    drag_area_m2: float
    thrust_n: float
    exhaust_speed_m_s: float
    valves: tuple[ThrusterValve, ...]
    errors: ErrorSizes
    seed: int
    sensor_period_us: int
    sample_period_us: int
    extra_samples_us: tuple[int, ...]
    near_sensor_reach_m: float | None = None
    has_gnss: bool = False
