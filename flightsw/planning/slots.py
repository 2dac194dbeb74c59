"""Cuts a leg into time slots, and turns a slot's on-times into pulses."""

import math

import numpy as np

from flightsw.thrusters import Pulse, PulseLimits, opposite_valve
from flightsw.units import SECOND_US, Array

_SHORTEST_SLOT_US = 5 * SECOND_US
_SLOTS_IN_A_SHORT_LEG = 16
_SLOTS_IN_A_COAST = 30
_GROWTH = 0.25
# A coarser rounding than this is worth the propellant of two opposed pulses.
_ROUNDING_LIMIT_M_S = 1e-3


def slot_boundaries_us(start_us: int, end_us: int, limits: PulseLimits, period_us: int) -> list[int]:
    """Short slots at both ends, where the burns are, and long ones between."""
    leg_us = end_us - start_us
    room_for_a_pair_us = 2 * (limits.min_on_us + limits.min_off_us)
    shortest_us = max(min(_SHORTEST_SLOT_US, leg_us // _SLOTS_IN_A_SHORT_LEG), period_us, room_for_a_pair_us)
    longest_us = max(shortest_us, leg_us // _SLOTS_IN_A_COAST)
    offsets_us = [0]
    while True:
        length_us = min(max(shortest_us, round(offsets_us[-1] * _GROWTH)), longest_us)
        if 2 * (offsets_us[-1] + length_us) + shortest_us > leg_us:
            break
        offsets_us.append(offsets_us[-1] + length_us)
    middle_us = leg_us - 2 * offsets_us[-1]
    middle_slots = max(1, middle_us // length_us)
    offsets_in_middle_us = [offsets_us[-1] + middle_us * k // middle_slots for k in range(1, middle_slots)]
    return [start_us + offset_us for offset_us in offsets_us + offsets_in_middle_us] + [
        end_us - offset_us for offset_us in reversed(offsets_us)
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
        if rounding_us / SECOND_US * push_m_s2 > _ROUNDING_LIMIT_M_S:
            opposed_us = limits.min_on_us * max(1.0, push_m_s2 / pull_m_s2)
            add(opposite, opposed_us)
            add(valve, wanted_us + opposed_us * pull_m_s2 / push_m_s2)
        elif wanted_us >= limits.min_on_us / 2:
            add(valve, wanted_us)
    return pulses
