"""The `impulsive` open-loop method: each impulse becomes on-times of m·|Δv|/F.

It is the method of Alekseev and Efremenkova 2024.
"""

from flightsw.arrays import Array
from flightsw.planning.leg import Leg, Schedule
from flightsw.planning.targeting import two_impulse
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import Direction
from flightsw.vehicle.pulses import Pulse


def schedule_impulsive(leg: Leg) -> Schedule | None:
    """The pulses that fly the leg, or None if they do not fit in it."""
    first_m_s, _ = two_impulse(leg.n, leg.start, leg.aim_m, leg.time_s)
    if (starting := _pulses(leg, first_m_s, is_braking=False)) is None:
        return None
    if (braking := _pulses(leg, -leg.miss(starting)[3:], is_braking=True)) is None:
        return None
    schedule = Schedule(starting, braking)
    return schedule if schedule.fits(leg) else None


def _pulses(leg: Leg, delta_v_m_s: Array, is_braking: bool) -> list[Pulse] | None:
    limits, pulses = leg.limits, []
    for axis, part_m_s in enumerate(delta_v_m_s):
        on_time_us = limits.round(abs(part_m_s) / leg.acceleration_m_s2 * SECOND_US)
        if on_time_us > leg.time_us:
            return None
        # An on-time below the minimum is rounded to zero or to the minimum, whichever is nearer.
        if on_time_us >= limits.min_on_us / 2:
            on_time_us = max(on_time_us, limits.min_on_us)
            start_us = leg.last_tick_us - limits.span_us(on_time_us) if is_braking else leg.earliest_us
            pulses += limits.split(Direction.along(axis, part_m_s), start_us, on_time_us)
    return pulses
