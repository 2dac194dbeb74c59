"""Cuts a leg into time slots, and turns a slot's on-times into pulses."""

import math

import numpy as np

from flightsw.thrusters import Pulse, PulseLimits, opposite_valve
from flightsw.units import SECOND_US, Array

_FIRST_SLOT_US = 5 * SECOND_US
_LAST_SLOT_US = SECOND_US
_SLOTS_IN_A_SHORT_LEG = 16
_SLOTS_IN_A_COAST = 24
_GROWTH_FROM_START = 0.25
_GROWTH_FROM_END = 0.08
# A coarser rounding than this is worth the propellant of two opposed pulses.
_ROUNDING_LIMIT_M_S = 1e-3
# Such a pair has errors of its own, so it cannot usefully be finer than this share of one pulse.
_FINEST_PAIR_SHARE = 0.08


def slot_boundaries_us(start_us: int, end_us: int, limits: PulseLimits, period_us: int) -> list[int]:
    """Short slots where the burns are, the shortest at the end for the last trims, and long ones between."""
    leg_us = end_us - start_us
    shortest_us = max(period_us, 2 * (limits.min_on_us + limits.min_off_us))
    longest_us = max(
        shortest_us, leg_us // _SLOTS_IN_A_COAST, min(_FIRST_SLOT_US, leg_us // _SLOTS_IN_A_SHORT_LEG)
    )

    def offsets_us(first_us: int, growth: float) -> list[int]:
        found_us = [0]
        while True:
            length_us = max(shortest_us, min(max(first_us, round(found_us[-1] * growth)), longest_us))
            if 2 * found_us[-1] + 3 * length_us > leg_us:
                return found_us
            found_us.append(found_us[-1] + length_us)

    return [start_us + offset_us for offset_us in offsets_us(_FIRST_SLOT_US, _GROWTH_FROM_START)] + [
        end_us - offset_us for offset_us in reversed(offsets_us(_LAST_SLOT_US, _GROWTH_FROM_END))
    ]


def slot_capacity_us(slot_us: int, limits: PulseLimits) -> int:
    """The longest on-time that leaves a valve its rest between pulses and between slots."""
    pieces = math.ceil(slot_us / (limits.max_on_us + limits.min_off_us))
    return max(0, slot_us - pieces * limits.min_off_us - 2 * limits.tick_us)


def slot_pulses(
    on_times_s: Array, accelerations_m_s2: Array, start_us: int, end_us: int, limits: PulseLimits
) -> list[Pulse]:
    """Pulses centred in the slot, within the limits, that come nearest to these on-times."""
    capacity_us, pulses = slot_capacity_us(end_us - start_us, limits), []

    def add(valve: int, on_time_us: float) -> None:
        rounded_us = limits.round(min(max(on_time_us, limits.min_on_us), capacity_us))
        if rounded_us >= limits.min_on_us:
            begin_us = limits.round((start_us + end_us - limits.span_us(rounded_us)) / 2)
            pulses.extend(limits.split(valve, begin_us, rounded_us))

    for valve in np.flatnonzero(on_times_s > 0).tolist():
        opposite = opposite_valve(valve)
        push_m_s2, pull_m_s2 = np.linalg.norm(accelerations_m_s2[[valve, opposite]], axis=1)
        wanted_us = (on_times_s[valve] - on_times_s[opposite] * pull_m_s2 / push_m_s2) * SECOND_US
        rounding_us = min(wanted_us, limits.min_on_us - wanted_us)
        finest_us = max(_ROUNDING_LIMIT_M_S / push_m_s2 * SECOND_US, _FINEST_PAIR_SHARE * limits.min_on_us)
        if rounding_us > finest_us:
            opposed_us = limits.min_on_us * max(1.0, push_m_s2 / pull_m_s2)
            add(opposite, opposed_us)
            add(valve, wanted_us + opposed_us * pull_m_s2 / push_m_s2)
        elif wanted_us >= limits.min_on_us / 2:
            add(valve, wanted_us)
    return pulses
