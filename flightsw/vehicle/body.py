"""A rigid body's mass properties, its attitude sensors, and how it is to point."""

from dataclasses import dataclass
from typing import Literal

from flightsw.units import Matrix, Quaternion, Vector

PointingMode = Literal["target", "rtn", "inertial", "free"]


@dataclass(frozen=True)
class RigidBody:
    """The inertia tensor about the centre of mass, and that centre, in body axes."""

    inertia_kg_m2: Matrix
    centre_of_mass_m: Vector


@dataclass(frozen=True)
class Pointing:
    """An attitude to keep. `quaternion` takes body axes to RTN for `rtn`, and to inertial for `inertial`."""

    mode: PointingMode
    quaternion: Quaternion = (1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class AttitudeUncertainty:
    """The data-sheet errors that attitude navigation expects, each one standard deviation."""

    initial_rad: float
    centre_of_mass_m: float
    inertia_fraction: float
    gyro_walk_rad_sqrt_s: float
    gyro_rate_rad_s: float
    gyro_bias_rad_s: float
    gyro_bias_walk_rad_s_sqrt_s: float
    tracker_across_rad: float
    tracker_about_rad: float


@dataclass(frozen=True)
class AttitudeConfig:
    """All that the flight software of a rigid body is given beyond that of a point mass.

    While it points at the target, it keeps `tracker_axis` near `dark_side`, which is the orbit normal on the
    side away from the Sun, in RTN. If `slews_to_burn` is None, the layout decides.
    """

    pointing: Pointing
    boresight: Vector
    half_field_rad: float
    tracker_axis: Vector
    tracker_rate_limit_rad_s: float
    tracker_period_us: int
    dark_side: Vector
    deadband_rad: float
    slew_rate_rad_s: float
    slews_to_burn: bool | None
    uncertainty: AttitudeUncertainty
    initial_estimate: Quaternion
