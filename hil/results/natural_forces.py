"""The accelerations that a hold must cancel, along the target's true orbit."""

import numpy as np

from flightsw.arrays import Array
from flightsw.motion.target import TargetOrbit
from flightsw.units import SECOND_US, Vector, to_vector
from hil.results.history import TruthHistory


def drag_m_s2(orbit: TargetOrbit, truth: TruthHistory) -> Array:
    """The expected drag of the inspector less the target's, at each row of truth."""
    if not orbit.periapsis_drag_m_s2 or len(truth) == 1:
        return np.zeros(len(truth))
    heights_m = np.linalg.norm(truth.target_inertial_states[:, :3], axis=1) - orbit.periapsis[0]
    along_m_s2: Array = orbit.periapsis_drag_m_s2 * np.exp(-heights_m / orbit.periapsis_scale_height_m)
    return along_m_s2


def holding_m_s(
    orbit: TargetOrbit, truth: TruthHistory, point_m: Vector, from_us: float, until_us: float
) -> Vector:
    """The Δv along each axis that holds a point between two times."""
    if orbit.is_flat:
        per_m = orbit.mean_motion_rad_s**2 * (until_us - from_us) / SECOND_US
        return (3 * abs(point_m[0]) * per_m, 0.0, abs(point_m[2]) * per_m)
    held = truth.select((from_us <= truth.times_us) & (truth.times_us <= until_us))
    natural_m_s2 = _at_rest_m_s2(orbit.mu_m3_s2, held.target_inertial_states, point_m)
    natural_m_s2[:, 1] += drag_m_s2(orbit, held)
    return to_vector(np.trapezoid(np.abs(natural_m_s2), held.times_s, axis=0))


def _at_rest_m_s2(mu_m3_s2: float, targets: Array, point_m: Vector) -> Array:
    """The difference of gravity, and the centrifugal and Euler terms of the target's turning frame."""
    radii_m = np.linalg.norm(targets[:, :3], axis=1)
    rates_rad_s = np.linalg.norm(np.cross(targets[:, :3], targets[:, 3:]), axis=1) / radii_m**2
    speeding_rad_s2 = -2 * rates_rad_s * np.vecdot(targets[:, :3], targets[:, 3:]) / radii_m**2
    from_centre_m = np.outer(radii_m, (1, 0, 0)) + point_m
    x, y, _ = point_m
    natural_m_s2: Array = (
        np.outer(mu_m3_s2 / radii_m**2, (1, 0, 0))
        - mu_m3_s2 * from_centre_m / np.linalg.norm(from_centre_m, axis=1, keepdims=True) ** 3
        + np.outer(rates_rad_s**2, (x, y, 0))
        + np.outer(speeding_rad_s2, (y, -x, 0))
    )
    return natural_m_s2
