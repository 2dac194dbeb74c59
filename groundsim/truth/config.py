"""The configuration of the truth simulation."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from flightsw.units import EARTH_J2, EARTH_MU_M3_S2, EARTH_RADIUS_M, Matrix, Quaternion, StateVector, Vector

Model = Literal["j2-drag", "precise", "j2", "two-body", "cw"]
FLUX_RANGE_SFU, AP_RANGE = (60, 300), (0, 400)


@dataclass(frozen=True)
class Gravity:
    """The central body's gravity: a point mass, and the J2 term."""

    mu_m3_s2: float
    body_radius_m: float
    j2: float


EARTH_GRAVITY = Gravity(EARTH_MU_M3_S2, EARTH_RADIUS_M, EARTH_J2)


@dataclass(frozen=True)
class PreciseModel:
    """The settings of the precise force model. Its times count from `epoch`.

    The solar flux is F10.7. It serves as both the daily value and the 81-day mean.
    """

    epoch: datetime
    solar_flux_sfu: float = 150.0
    geomagnetic_ap: float = 15.0
    gravity_degree: int = 40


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
    range_bias_m: float = 0.0
    bearing_bias_rad: float = 0.0


@dataclass(frozen=True)
class ThrusterValve:
    """A thruster and its valve. Its position and its push on the vehicle are in body axes."""

    position_m: Vector
    direction: Vector
    thrust_n: float
    exhaust_speed_m_s: float
    isolation_valve: int | None  # None if the thruster is always fed


@dataclass(frozen=True)
class BodyErrorSizes:
    """The standard deviations of a rigid body's own errors. All zero is a perfect vehicle."""

    initial_rad: float = 0.0
    centre_of_mass_m: float = 0.0
    inertia_fraction: float = 0.0
    gyro_walk_rad_sqrt_s: float = 0.0
    gyro_rate_rad_s: float = 0.0
    gyro_bias_rad_s: float = 0.0
    gyro_bias_walk_rad_s_sqrt_s: float = 0.0
    tracker_across_rad: float = 0.0
    tracker_about_rad: float = 0.0


@dataclass(frozen=True)
class StarTrackerLimits:
    """Where a star tracker looks, how often, and the rate and the Sun angle beyond which it is blind."""

    axis: Vector
    period_us: int
    rate_rad_s: float
    sun_angle_rad: float


@dataclass(frozen=True)
class BodyConfig:
    """A rigid body as it was designed, its attitude at the start, and the sensors that are fixed to it.

    The Sun's inertial direction is `sun` at the start, and changes by `sun_change_per_s`.
    """

    inertia_kg_m2: Matrix
    centre_of_mass_m: Vector
    quaternion: Quaternion
    rate_rad_s: Vector
    has_gravity_gradient: bool
    boresight: Vector
    half_field_rad: float
    tracker: StarTrackerLimits
    sun: Vector
    sun_change_per_s: Vector
    errors: BodyErrorSizes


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
    valves: tuple[ThrusterValve, ...]
    errors: ErrorSizes
    seed: int
    sensor_period_us: int
    sample_period_us: int
    extra_samples_us: tuple[int, ...]
    near_sensor_reach_m: float | None = None
    has_gnss: bool = False
    has_range: bool = True
    sensor_delay_us: int = 0
    body: BodyConfig | None = None  # None for a point mass
    precise: PreciseModel | None = None
