"""The two-burn transfer between circles that share a line of nodes, with the best split of the turn."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from groundsim.deployment.circular import speed_m_s


class Transfer(NamedTuple):
    """`first_turn_rad` is the part of the change of inclination that the first burn makes."""

    delta_v_m_s: float
    first_turn_rad: float


def best_transfer(from_m: float, to_m: float, turn_rad: float) -> Transfer:
    def burn_m_s(radius_m: float, other_m: float, angles_rad: Array) -> Array:
        circle_m_s, ellipse_m_s = speed_m_s(radius_m), speed_m_s(radius_m, other_m)
        turning_m_s = 2 * math.sqrt(circle_m_s * ellipse_m_s) * np.sin(angles_rad / 2)
        return np.hypot(circle_m_s - ellipse_m_s, turning_m_s)

    # A narrowing grid, because a large turn has a local minimum near each end.
    ends_rad = (0.0, turn_rad)
    for _ in range(3):
        firsts_rad = np.linspace(*ends_rad, 65)
        costs_m_s = burn_m_s(from_m, to_m, firsts_rad) + burn_m_s(to_m, from_m, turn_rad - firsts_rad)
        best = int(costs_m_s.argmin())
        ends_rad = (firsts_rad[max(best - 1, 0)], firsts_rad[min(best + 1, 64)])
    return Transfer(float(costs_m_s[best]), float(firsts_rad[best]))
