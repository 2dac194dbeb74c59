"""Chooses when a satellite leaves the parking orbit, and makes a first guess at its three burns.

The planes meet at the nodes, so a transfer can start only twice an orbit, and would miss the slot by degrees.
Its second burn is therefore made in two parts, whole orbits apart. They point the same way, so this costs
nothing, and their ratio sets the period between them, which takes up the rest of the phase.
"""

import cmath
import math

from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn
from groundsim.deployment.case import LONGEST_WAIT_DAYS
from groundsim.deployment.circular import DAY_S, CircularMeanOrbit, speed_m_s
from groundsim.deployment.transfer import best_transfer
from groundsim.orbits.propagation import EARTH

# Each part of the second burn gets at least this share, so that aiming can move Δv between them.
_LEAST_SHARE = 0.1
_MOST_LAPS = 3
TOO_NEAR = f"a slot takes over {LONGEST_WAIT_DAYS:g} days to come round; park further from the working orbit"


def first_guess(
    parking: CircularMeanOrbit, working: CircularMeanOrbit, slot_rad: float, after_s: float
) -> tuple[Burn, ...]:
    """The burns of the earliest transfer to a slot that starts after `after_s`.

    A complex number here is a velocity, T + iN.
    """
    from scipy.optimize import brentq

    from_m, to_m = parking.axis_m, working.axis_m
    turn_rad = working.inclination_rad - parking.inclination_rad
    first_turn_rad = best_transfer(from_m, to_m, turn_rad).first_turn_rad
    ellipse = CircularMeanOrbit((from_m + to_m) / 2, parking.inclination_rad + first_turn_rad)
    crossing, laps, lap_s = _departure(parking, ellipse, working, slot_rad, after_s)

    # At the ascending node a push along N raises the inclination; at the other it lowers it.
    side = -1 if crossing % 2 else 1
    leaving = speed_m_s(from_m, to_m) * cmath.rect(1, side * first_turn_rad) - speed_m_s(from_m)
    arriving = speed_m_s(to_m, from_m)
    joining = speed_m_s(to_m) * cmath.rect(1, -side * (turn_rad - first_turn_rad)) - arriving

    def lap_time_s(share: float) -> float:
        velocity = arriving + share * joining
        axis_m = 1 / (2 / to_m - abs(velocity) ** 2 / EARTH.mu_m3_s2)
        turned_rad = -side * math.atan2(velocity.imag, velocity.real)
        return CircularMeanOrbit(axis_m, ellipse.inclination_rad + turned_rad).nodal_period_s

    if (lap_time_s(0.0) - lap_s) * (lap_time_s(1.0) - lap_s) >= 0:
        # The two orbits differ only by rounding, so the departure that was found is rounding too.
        raise NoPlanError(TOO_NEAR)
    share = float(brentq(lambda share: lap_time_s(share) - lap_s, 0.0, 1.0))
    between = arriving + share * joining
    parts = (leaving, share * joining, (1 - share) * joining * abs(between) / between)
    leave_s = crossing * parking.nodal_period_s / 2
    arrive_s = leave_s + ellipse.nodal_period_s / 2
    times_s = (leave_s, arrive_s, arrive_s + laps * lap_s)
    return tuple(Burn(at_s, (0.0, part.real, part.imag)) for at_s, part in zip(times_s, parts, strict=True))


def _departure(
    parking: CircularMeanOrbit,
    ellipse: CircularMeanOrbit,
    working: CircularMeanOrbit,
    slot_rad: float,
    after_s: float,
) -> tuple[int, int, float]:
    """The number of the node crossing, the laps between the last two burns, and the time of each."""
    half_s, period_s = parking.nodal_period_s / 2, working.nodal_period_s
    most_gain_rad = math.tau * (1 - ellipse.nodal_period_s / period_s)
    last_s = after_s + LONGEST_WAIT_DAYS * DAY_S
    candidates: list[tuple[float, int, int, float]] = []
    for crossing in range(math.floor(after_s / half_s) + 1, math.ceil(last_s / half_s)):
        arrive_s = crossing * half_s + ellipse.nodal_period_s / 2
        if candidates and arrive_s > min(candidates)[0]:
            break
        lead_rad = slot_rad + working.latitude_rate_rad_s * arrive_s - (crossing + 1) * math.pi
        for laps in range(1, _MOST_LAPS + 1):
            least_rad, most_rad = sorted(laps * most_gain_rad * s for s in (_LEAST_SHARE, 1 - _LEAST_SHARE))
            if (gain_rad := least_rad + (lead_rad - least_rad) % math.tau) <= most_rad:
                lap_s = period_s * (1 - gain_rad / (laps * math.tau))
                candidates.append((arrive_s + laps * lap_s, crossing, laps, lap_s))
    if not candidates:
        raise NoPlanError(TOO_NEAR)
    return min(candidates)[1:]
