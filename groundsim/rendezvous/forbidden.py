"""The orbits that debris forbids, in the plane of the eccentricity vector."""

import cmath
import math


def forbidden_eccentricities(
    semi_major_axis_m: float,
    eccentricity: float,
    periapsis_rad: float,
    latitude_rad: float,
    radial_m: float,
    at_periapsis_rad: float,
) -> tuple[float | None, float | None]:
    """The edges of the forbidden region along one direction of periapsis, `at_periapsis_rad`.

    Debris meets the given orbit at the argument of latitude `latitude_rad`. The result is the eccentricities
    of the orbits of the same size that pass `radial_m` above and below it; None where there is no such orbit,
    and the greater where there are two.
    """
    if not (0 < semi_major_axis_m < math.inf and 0 <= eccentricity < 1 and 0 <= radial_m < math.inf):
        raise ValueError(
            "give a positive semi-major axis, an eccentricity under 1, and radial_m of 0 or more"
        )
    if not math.isfinite(periapsis_rad + latitude_rad + at_periapsis_rad):
        raise ValueError("the angles must be finite")
    radius = (1 - eccentricity**2) / (1 + eccentricity * math.cos(latitude_rad - periapsis_rad))

    def edge(radius_m: float) -> float | None:
        centre, size = edge_circle(semi_major_axis_m, radius_m, latitude_rad - at_periapsis_rad)
        if not 0 < radius_m < 2 * semi_major_axis_m or size < abs(centre.imag):
            return None
        found = centre.real + math.sqrt(size**2 - centre.imag**2)
        return found if found >= 0 else None

    return edge(radius * semi_major_axis_m + radial_m), edge(radius * semi_major_axis_m - radial_m)


def edge_circle(semi_major_axis_m: float, radius_m: float, latitude_rad: float) -> tuple[complex, float]:
    """The centre and radius of the circle of eccentricity vectors whose orbits pass through one point.

    All those orbits have the given semi-major axis. The circle is r = a(1 - e²) / (1 + e·cos(u - ω)) with the
    square completed. Near e = 0 it looks like a line.
    """
    half = radius_m / semi_major_axis_m / 2
    return cmath.rect(-half, latitude_rad), 1 - half
