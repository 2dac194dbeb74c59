"""Shared types and conversions. Instants and durations are integer microseconds."""

from collections.abc import Iterable

Vector = tuple[float, float, float]
# A position in m and a velocity in m/s.
StateVector = tuple[float, float, float, float, float, float]
# A rotation in Hamilton's convention, with the scalar first.
Quaternion = tuple[float, float, float, float]
# A 3 × 3 matrix, row by row.
Matrix = tuple[Vector, Vector, Vector]

SECOND_US = 1_000_000
MAX_DURATION_S = 10 * 86_400
EARTH_MU_M3_S2 = 3.986004418e14
EARTH_RADIUS_M = 6_378_137.0
EARTH_J2 = 1.08262668e-3
STANDARD_GRAVITY_M_S2 = 9.80665


def to_us(seconds: float) -> int:
    return round(seconds * SECOND_US)


def to_vector(values: Iterable[float]) -> Vector:
    # Plain floats, as msgpack and json refuse numpy's. Adding zero turns -0.0 into 0.0.
    x, y, z = values
    return (float(x) + 0.0, float(y) + 0.0, float(z) + 0.0)


def format_vector(values: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value + 0.0:.6g}" for value in values) + ")"
