"""Circular orbits under J2, in Brouwer's mean elements (Astronomical Journal 64, 1959) at e = 0."""

import math
from dataclasses import dataclass

from flightsw.errors import NoPlanError
from flightsw.units import EARTH_MU_M3_S2, EARTH_RADIUS_M, StateVector
from groundsim.orbits.elements import orbital_period_s
from groundsim.orbits.propagation import EARTH

DAY_S = 86_400.0
_SUN_RATE_RAD_S = math.tau / (365.2422 * DAY_S)


def radius_m(altitude_km: float) -> float:
    return EARTH_RADIUS_M + altitude_km * 1e3


def speed_m_s(at_m: float, other_apsis_m: float | None = None) -> float:
    """The speed on a circular orbit, or at one apsis of an ellipse if the other apsis is given."""
    return math.sqrt(EARTH_MU_M3_S2 * (2 / at_m - 2 / (at_m + (other_apsis_m or at_m))))


def period_s(semi_major_axis_m: float) -> float:
    return orbital_period_s(EARTH_MU_M3_S2, semi_major_axis_m)


def sun_synchronous_deg(altitude_km: float) -> float:
    orbit = CircularMeanOrbit(radius_m(altitude_km), 0.0)
    cosine = -_SUN_RATE_RAD_S / (1.5 * orbit.oblateness * orbit.mean_motion_rad_s)
    if cosine < -1:
        highest_km = (orbit.axis_m / (-cosine) ** (1 / 3.5) - EARTH_RADIUS_M) / 1e3
        raise NoPlanError(f"no orbit above {highest_km:.0f} km is sun-synchronous; give an inclination")
    return math.degrees(math.acos(cosine))


def matching_inclination_deg(parking_km: float, working_km: float, working_deg: float) -> float:
    """The parking inclination with the working orbit's node rate, to first order in J2 as in the paper."""
    if parking_km == working_km:
        return working_deg
    working_cosine = math.cos(math.radians(working_deg))
    cosine = working_cosine * (radius_m(parking_km) / radius_m(working_km)) ** 3.5
    if abs(cosine) > 1:
        highest_km = (radius_m(working_km) / abs(working_cosine) ** (1 / 3.5) - EARTH_RADIUS_M) / 1e3
        raise NoPlanError(
            f"at {parking_km:g} km no inclination turns the node as fast as the working orbit's; "
            f"park at or below {math.floor(highest_km + 1e-6)} km"
        )
    return math.degrees(math.acos(cosine))


@dataclass(frozen=True)
class CircularMeanOrbit:
    """A circular orbit in mean elements, whose ascending node is on the x axis at time zero."""

    axis_m: float
    inclination_rad: float

    @property
    def oblateness(self) -> float:
        return EARTH.j2 * (EARTH.body_radius_m / self.axis_m) ** 2

    @property
    def mean_motion_rad_s(self) -> float:
        return math.tau / period_s(self.axis_m)

    @property
    def node_rate_rad_s(self) -> float:
        c, k = math.cos(self.inclination_rad), self.oblateness
        return self.mean_motion_rad_s * k * c * (-1.5 + 0.375 * k * (4 - 19 * c * c))

    @property
    def latitude_rate_rad_s(self) -> float:
        """The rate of the argument of latitude, to second order in J2.

        First order errs by 0.1° in a month.
        """
        c2, k = math.cos(self.inclination_rad) ** 2, self.oblateness
        return self.mean_motion_rad_s * (
            1 + 1.5 * k * (4 * c2 - 1) + 3 / 16 * k * k * (5 - 48 * c2 + 133 * c2 * c2)
        )

    @property
    def nodal_period_s(self) -> float:
        return math.tau / self.latitude_rate_rad_s

    def with_node_rate_of(self, other: "CircularMeanOrbit") -> "CircularMeanOrbit":
        """The orbit of this size whose node rate equals that of `other`, to second order in J2."""
        from scipy.optimize import brentq

        def excess_rad_s(inclination_rad: float) -> float:
            return CircularMeanOrbit(self.axis_m, inclination_rad).node_rate_rad_s - other.node_rate_rad_s

        # The node rate rises with the inclination. If none matches, an equatorial orbit comes nearest.
        if excess_rad_s(0.0) >= 0:
            return CircularMeanOrbit(self.axis_m, 0.0)
        if excess_rad_s(math.pi) <= 0:
            return CircularMeanOrbit(self.axis_m, math.pi)
        return CircularMeanOrbit(self.axis_m, brentq(excess_rad_s, 0.0, math.pi, xtol=1e-14))

    def state(self, time_s: float, latitude_at_epoch_rad: float = 0.0) -> StateVector:
        """The osculating state. Mean elements taken for osculating ones would be off by up to 10 km."""
        a, k, n = self.axis_m, self.oblateness, self.mean_motion_rad_s
        c, s = math.cos(self.inclination_rad), math.sin(self.inclination_rad)
        mean_rad = latitude_at_epoch_rad + self.latitude_rate_rad_s * time_s
        cos2, sin2, zonal = math.cos(2 * mean_rad), math.sin(2 * mean_rad), 3 * c * c - 1
        distance_m = a * (1 - 0.75 * k * zonal + 0.25 * k * s * s * cos2)
        climb_m_s = -0.5 * n * a * k * s * s * sin2
        latitude_rad = mean_rad - k / 8 * (7 * c * c - 1) * sin2
        node_rad = self.node_rate_rad_s * time_s + 0.75 * k * c * sin2
        tilt_rad = self.inclination_rad + 0.75 * k * c * s * cos2

        def direction(angle_rad: float) -> tuple[float, float, float]:
            along, across = math.cos(angle_rad), math.sin(angle_rad)
            flat = (along, across * math.cos(tilt_rad), across * math.sin(tilt_rad))
            return _turned(*flat, node_rad)

        up, ahead = direction(latitude_rad), direction(latitude_rad + math.pi / 2)
        # The energy sets the period, so the speed comes from it, and is then right to second order.
        mu = EARTH.mu_m3_s2
        energy = -mu / a * (0.5 + k * zonal / 4 + 3 / 32 * k * k * (1 - 8 * c**2 + 19 * c**4))
        potential = -mu / distance_m * (1 - k / 2 * (a / distance_m) ** 2 * (3 * up[2] ** 2 - 1))
        level_m_s = math.sqrt(2 * (energy - potential) - climb_m_s**2)
        x, y, z = (distance_m * part for part in up)
        vx, vy, vz = (climb_m_s * u + level_m_s * t for u, t in zip(up, ahead, strict=True))
        return (x, y, z, vx, vy, vz)


def turned_about_the_pole(state: StateVector, angle_rad: float) -> StateVector:
    return (*_turned(*state[:3], angle_rad), *_turned(*state[3:], angle_rad))


def _turned(x: float, y: float, z: float, angle_rad: float) -> tuple[float, float, float]:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return (cos * x - sin * y, sin * x + cos * y, z)
