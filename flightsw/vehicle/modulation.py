"""Pulse-width modulation: turns the on-times that are wanted in a slot of time into pulses."""

import math

from flightsw.arrays import Array
from flightsw.units import SECOND_US
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.layout import DIRECTIONS, Direction
from flightsw.vehicle.pulses import Pulse, PulseLimits

# An impulse under the minimum is given as the difference of two opposed pulses, if rounding it would err by
# more than this.
_ROUNDING_LIMIT_M_S = 1e-3
# Such a pair has errors of its own, so it cannot usefully be finer than this share of one pulse.
_FINEST_PAIR_SHARE = 0.08


def slot_capacity_us(slot_us: int, limits: PulseLimits) -> int:
    """The longest on-time that leaves a valve its rest between pulses and between slots."""
    pieces = math.ceil(slot_us / (limits.max_on_us + limits.min_off_us))
    # One pulse fewer, all at full length, may give more.
    return max((pieces - 1) * limits.max_on_us, slot_us - pieces * limits.min_off_us - 2 * limits.tick_us)


def slot_pulses(
    on_times_s: Array, allocator: Allocator, start_us: int, end_us: int, limits: PulseLimits
) -> list[Pulse]:
    """Pulses centred in the slot, within the limits, that come nearest to each direction's on-time."""
    capacity_us, pulses = slot_capacity_us(end_us - start_us, limits), []

    def add(direction: Direction, on_time_us: float) -> None:
        rounded_us = limits.round(min(max(on_time_us, limits.min_on_us), capacity_us))
        if rounded_us >= limits.min_on_us:
            begin_us = limits.round((start_us + end_us - limits.span_us(rounded_us)) / 2)
            pulses.extend(limits.split(direction, begin_us, rounded_us))

    times_s, rows_m_s2 = on_times_s.tolist(), allocator.accelerations_m_s2.tolist()
    for direction in (each for each in DIRECTIONS if times_s[each] > 0):
        opposite = direction.opposite
        own_m_s2, opposed_m_s2 = math.hypot(*rows_m_s2[direction]), math.hypot(*rows_m_s2[opposite])
        wanted_us = (times_s[direction] - times_s[opposite] * opposed_m_s2 / own_m_s2) * SECOND_US
        rounding_us = min(wanted_us, limits.min_on_us - wanted_us)
        finest_us = max(_ROUNDING_LIMIT_M_S / own_m_s2 * SECOND_US, _FINEST_PAIR_SHARE * limits.min_on_us)
        if rounding_us > finest_us:
            opposed_us = limits.min_on_us * max(1.0, own_m_s2 / opposed_m_s2)
            add(opposite, opposed_us)
            add(direction, wanted_us + opposed_us * opposed_m_s2 / own_m_s2)
        elif wanted_us >= limits.min_on_us / 2:
            add(direction, wanted_us)
    return pulses
