"""The two-burn transfer between circular orbits that share a line of nodes."""

import math
from typing import NamedTuple

from groundsim.deployment.circular import speed_m_s


class Transfer(NamedTuple):
    """The Δv of a two-burn transfer, and how much of the change of inclination its first burn makes."""

    delta_v_m_s: float
    first_turn_rad: float


def best_transfer(from_m: float, to_m: float, turn_rad: float) -> Transfer:
    """The cheapest Hohmann transfer between two radii that also changes the inclination by `turn_rad`."""
    from scipy.optimize import minimize_scalar

    def burn_m_s(radius_m: float, other_m: float, angle_rad: float) -> float:
        circle_m_s, ellipse_m_s = speed_m_s(radius_m), speed_m_s(radius_m, other_m)
        turning_m_s = 2 * math.sqrt(circle_m_s * ellipse_m_s) * math.sin(angle_rad / 2)
        return math.hypot(circle_m_s - ellipse_m_s, turning_m_s)

    def cost_m_s(first_share: float) -> float:
        first_rad = first_share * turn_rad
        return burn_m_s(from_m, to_m, first_rad) + burn_m_s(to_m, from_m, turn_rad - first_rad)

    # A large turn has a local minimum near each end, so each half is searched.
    halves = [
        minimize_scalar(cost_m_s, bounds=half, method="bounded", options={"xatol": 1e-7})
        for half in ((0.0, 0.5), (0.5, 1.0))
    ]
    best = min(halves, key=lambda half: half.fun)
    return Transfer(float(best.fun), float(best.x) * turn_rad)
