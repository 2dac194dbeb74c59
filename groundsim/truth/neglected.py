"""The rough size of what a J2 model of the Earth leaves out, for warnings. It needs no extra."""

import math
from typing import NamedTuple

from flightsw.units import EARTH_MU_M3_S2, EARTH_RADIUS_M, StateVector
from groundsim.truth import frames
from groundsim.truth.atmosphere import density_kg_m3

# The potential beyond J2 at the Earth's surface, as a share of the whole (root mean square).
_HIGHER_FIELD = 5e-6
# The acceleration that it gives there on each axis, and the share that the Sun and the Moon add far out.
_HIGHER_FIELD_M_S2 = 1.3e-4
_TIDE_PER_S2 = 1e-13
_POINTS_ON_ORBIT = 36


class NeglectedDrift(NamedTuple):
    """How far each neglected force moves one craft along its track. Either may be off by a factor of 3."""

    drag_m: float
    gravity_m: float

    @property
    def total_m(self) -> float:
        return math.hypot(self.drag_m, self.gravity_m)


def neglected_drift(state: StateVector, duration_s: float, drag_area_m2_kg: float) -> NeglectedDrift:
    """The drift of a craft that starts at `state`. Two craft that fly close together share most of it."""
    size_m, _ = _size_and_shape(state)
    # The higher field changes the orbit's energy, and so its period.
    size_error_m = 2 * size_m * _HIGHER_FIELD * (EARTH_RADIUS_M / size_m) ** 2
    return NeglectedDrift(
        1.5 * mean_drag_m_s2(state, drag_area_m2_kg) * duration_s**2,
        1.5 * math.sqrt(EARTH_MU_M3_S2 / size_m**3) * size_error_m * abs(duration_s),
    )


def higher_gravity_m_s2(radius_m: float) -> float:
    """The typical acceleration on each axis from the field beyond J2, the Sun and the Moon."""
    return _HIGHER_FIELD_M_S2 * (EARTH_RADIUS_M / radius_m) ** 5 + _TIDE_PER_S2 * radius_m


def mean_drag_m_s2(state: StateVector, drag_area_m2_kg: float) -> float:
    """The drag over one orbit, in the mean atmosphere."""
    size_m, eccentricity = _size_and_shape(state)
    total_pa = 0.0
    for point in range(_POINTS_ON_ORBIT):
        # At equal steps of the eccentric anomaly, the time spent is in proportion to the radius.
        share = 1 - eccentricity * math.cos(math.tau * point / _POINTS_ON_ORBIT)
        speed_m2_s2 = EARTH_MU_M3_S2 / size_m * (2 / share - 1)
        total_pa += share * density_kg_m3(share * size_m - EARTH_RADIUS_M) * speed_m2_s2 / 2
    return drag_area_m2_kg * total_pa / _POINTS_ON_ORBIT


def _size_and_shape(state: StateVector) -> tuple[float, float]:
    """The semi-major axis and the eccentricity of a closed orbit."""
    size_m = 1 / (2 / math.hypot(*state[:3]) - frames.dot(state[3:], state[3:]) / EARTH_MU_M3_S2)
    momentum = frames.cross(state[:3], state[3:])
    return size_m, math.sqrt(max(0.0, 1 - frames.dot(momentum, momentum) / (EARTH_MU_M3_S2 * size_m)))
