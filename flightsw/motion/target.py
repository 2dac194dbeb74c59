"""The target's orbit, as the flight software is told it."""

import math
from dataclasses import dataclass

from flightsw.units import StateVector, to_us


@dataclass(frozen=True)
class TargetOrbit:
    """The target's inertial state at time zero, with the gravity and drag that propagate relative motion."""

    state: StateVector
    mu_m3_s2: float
    body_radius_m: float
    j2: float
    is_flat: bool = False  # true if truth is the linear CW model, which has no curvature
    drag_m_s2: float = 0.0  # the expected along-track drag of the inspector, minus the target's
    own_drag_m_s2: float = 0.0  # the size of the inspector's own drag at the target's height
    scale_height_m: float = 60_000.0
    # The expected drag of the inspector minus the target's at periapsis, and the air's scale height there.
    periapsis_drag_m_s2: float = 0.0
    periapsis_scale_height_m: float = 60_000.0
    unmodelled_gravity_m_s2: float = 0.0  # the typical size, on each axis, of the gravity beyond J2

    @property
    def mean_radius_m(self) -> float:
        """The mean semi-major axis, which is the osculating one without J2's short-period term."""
        radius_m, speed_m_s = math.hypot(*self.state[:3]), math.hypot(*self.state[3:])
        osculating_m = 1 / (2 / radius_m - speed_m_s**2 / self.mu_m3_s2)
        short_period = self._sin_squared_inclination - 2 * (self.state[2] / radius_m) ** 2
        return osculating_m - 1.5 * self.j2 * self.body_radius_m**2 / osculating_m * short_period

    @property
    def mean_motion_rad_s(self) -> float:
        """The anomalistic mean motion, which is the frequency of in-plane relative motion."""
        radius_m = self.mean_radius_m
        j2_term = 0.75 * self.j2 * (self.body_radius_m / radius_m) ** 2
        return math.sqrt(self.mu_m3_s2 / radius_m**3) * (
            1 + j2_term * (2 - 3 * self._sin_squared_inclination)
        )

    @property
    def periapsis(self) -> tuple[float, float]:
        """The radius in m and the speed in m/s there, on the osculating orbit."""
        x, y, z, vx, vy, vz = self.state
        momentum = math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx)
        energy = math.hypot(vx, vy, vz) ** 2 / 2 - self.mu_m3_s2 / math.hypot(x, y, z)
        eccentricity = math.sqrt(max(0.0, 1 + 2 * energy * (momentum / self.mu_m3_s2) ** 2))
        radius_m = momentum**2 / self.mu_m3_s2 / (1 + eccentricity)
        return radius_m, momentum / radius_m

    @property
    def eccentricity(self) -> float:
        """That of the osculating orbit."""
        radius_m, speed_m_s = self.periapsis
        return max(0.0, radius_m * speed_m_s**2 / self.mu_m3_s2 - 1)

    @property
    def period_us(self) -> int:
        return to_us(math.tau / self.mean_motion_rad_s)

    @property
    def _sin_squared_inclination(self) -> float:
        x, y, z, vx, vy, vz = self.state
        level = (y * vz - z * vy) ** 2 + (z * vx - x * vz) ** 2
        return level / (level + (x * vy - y * vx) ** 2)
