"""Converts between Keplerian elements and inertial states."""

import math
from collections.abc import Sequence

from flightsw.units import StateVector


def state_from_elements(
    mu_m3_s2: float,
    semi_major_axis_m: float,
    eccentricity: float,
    inclination_rad: float,
    raan_rad: float,
    argument_of_periapsis_rad: float,
    true_anomaly_rad: float,
) -> StateVector:
    parameter_m = semi_major_axis_m * (1 - eccentricity**2)
    radius_m = parameter_m / (1 + eccentricity * math.cos(true_anomaly_rad))
    radial_m_s = math.sqrt(mu_m3_s2 / parameter_m) * eccentricity * math.sin(true_anomaly_rad)
    transverse_m_s = math.sqrt(mu_m3_s2 * parameter_m) / radius_m
    node = (math.cos(raan_rad), math.sin(raan_rad), 0.0)
    apex = (
        -node[1] * math.cos(inclination_rad),
        node[0] * math.cos(inclination_rad),
        math.sin(inclination_rad),
    )
    latitude_rad = argument_of_periapsis_rad + true_anomaly_rad
    cos, sin = math.cos(latitude_rad), math.sin(latitude_rad)
    up = [cos * a + sin * b for a, b in zip(node, apex, strict=True)]
    ahead = [cos * b - sin * a for a, b in zip(node, apex, strict=True)]
    x, y, z = (radius_m * part for part in up)
    vx, vy, vz = (radial_m_s * a + transverse_m_s * b for a, b in zip(up, ahead, strict=True))
    return (x, y, z, vx, vy, vz)


def elements_from_state(mu_m3_s2: float, state: Sequence[float]) -> tuple[float, ...]:
    """The osculating elements (a, e, i, RAAN, ω, ν), in the order and units of `state_from_elements`."""
    x, y, z, vx, vy, vz = state
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    radius_m, momentum = math.hypot(x, y, z), math.hypot(hx, hy, hz)
    inclination_rad = math.atan2(math.hypot(hx, hy), hz)
    raan_rad = math.atan2(hx, -hy) if hx or hy else 0.0
    cos, sin = math.cos(raan_rad), math.sin(raan_rad)
    towards_apex_m = (y * cos - x * sin) * math.cos(inclination_rad) + z * math.sin(inclination_rad)
    latitude_rad = math.atan2(towards_apex_m, x * cos + y * sin)
    e_cos = momentum**2 / (mu_m3_s2 * radius_m) - 1
    e_sin = momentum * (x * vx + y * vy + z * vz) / (mu_m3_s2 * radius_m)
    anomaly_rad = math.atan2(e_sin, e_cos)
    size_m = size_and_shape(mu_m3_s2, state)[0]
    return (
        size_m,
        math.hypot(e_cos, e_sin),
        inclination_rad,
        raan_rad,
        latitude_rad - anomaly_rad,
        anomaly_rad,
    )


def size_and_shape(mu_m3_s2: float, state: Sequence[float]) -> tuple[float, float]:
    """The osculating semi-major axis in metres, and the eccentricity."""
    radius_m, speed_m_s = math.hypot(*state[:3]), math.hypot(*state[3:])
    semi_major_axis_m = 1 / (2 / radius_m - speed_m_s**2 / mu_m3_s2)
    outward = sum(r * v for r, v in zip(state[:3], state[3:], strict=True))
    e_sin_squared = outward**2 / (mu_m3_s2 * semi_major_axis_m)
    return semi_major_axis_m, math.sqrt((1 - radius_m / semi_major_axis_m) ** 2 + e_sin_squared)


def orbital_period_s(mu_m3_s2: float, semi_major_axis_m: float) -> float:
    return math.tau * math.sqrt(semi_major_axis_m**3 / mu_m3_s2)


def circularised(mu_m3_s2: float, state: Sequence[float]) -> StateVector:
    """The state on the circular orbit that has the same period, plane and direction from the centre."""
    semi_major_axis_m, _ = size_and_shape(mu_m3_s2, state)
    up = [part / math.hypot(*state[:3]) for part in state[:3]]
    climb_m_s = sum(u * v for u, v in zip(up, state[3:], strict=True))
    level = [v - climb_m_s * u for u, v in zip(up, state[3:], strict=True)]
    x, y, z = (semi_major_axis_m * part for part in up)
    vx, vy, vz = (math.sqrt(mu_m3_s2 / semi_major_axis_m) * part / math.hypot(*level) for part in level)
    return (x, y, z, vx, vy, vz)
