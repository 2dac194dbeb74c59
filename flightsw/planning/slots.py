"""Cuts a leg into time slots, and turns a slot's on-times into pulses."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.config import FlightConfig, Waypoint
from flightsw.thrusters import Pulse, PulseLimits, opposite_valve
from flightsw.units import SECOND_US, Array

_FIRST_SLOT_US = 5 * SECOND_US
_SLOTS_IN_A_SHORT_LEG = 16
_NODE_SPACING_US = 20 * SECOND_US
_MAX_NODES_PER_SLOT = 16
# A coarser rounding than this is worth the propellant of two opposed pulses.
_ROUNDING_LIMIT_M_S = 1e-3
# Such a pair has errors of its own, so it cannot usefully be finer than this share of one pulse.
_FINEST_PAIR_SHARE = 0.08


class Spacing(NamedTuple):
    """Slots grow from both ends of a leg, each by a share of its distance from that end."""

    growth_from_start: float
    growth_from_end: float
    last_slot_us: int
    slots_in_a_coast: int


# A stop needs the shortest slots, for its last trims.
TO_A_STOP = Spacing(0.25, 0.08, SECOND_US, 24)
FLYING_THROUGH = Spacing(0.25, 0.12, SECOND_US, 16)
LOOSELY = Spacing(0.8, 0.8, 5 * SECOND_US, 6)


def slot_boundaries_us(config: FlightConfig, start_us: int, end_us: int, spacing: Spacing) -> list[int]:
    """Short slots where the burns are, and long ones between."""
    leg_us, limits = end_us - start_us, config.vehicle.planning_limits
    shortest_us = max(config.period_us, 2 * (limits.min_on_us + limits.min_off_us))
    longest_us = max(leg_us // spacing.slots_in_a_coast, min(_FIRST_SLOT_US, leg_us // _SLOTS_IN_A_SHORT_LEG))

    def offsets_us(first_us: int, growth: float) -> list[int]:
        found_us = [0]
        while True:
            length_us = max(shortest_us, min(max(first_us, round(found_us[-1] * growth)), longest_us))
            if 2 * found_us[-1] + 3 * length_us > leg_us:
                return found_us
            found_us.append(found_us[-1] + length_us)

    from_end_us = offsets_us(spacing.last_slot_us, spacing.growth_from_end)
    from_start_us = offsets_us(_FIRST_SLOT_US, spacing.growth_from_start)
    return [start_us + us for us in from_start_us] + [end_us - us for us in reversed(from_end_us)]


def slots_for(config: FlightConfig, start_us: int, waypoints: Sequence[Waypoint]) -> list[int]:
    boundaries_us = [start_us]
    for waypoint in waypoints:
        spacing = TO_A_STOP if waypoint.stop else LOOSELY if waypoint.tolerance_m else FLYING_THROUGH
        boundaries_us += slot_boundaries_us(config, boundaries_us[-1], waypoint.due_us, spacing)[1:]
    return boundaries_us


def node_times_us(boundaries_us: Sequence[int]) -> Array:
    """Where the path is held to its fences: at the end of each slot, and within the long ones."""
    nodes_us: list[int] = []
    for begin_us, end_us in pairwise(boundaries_us):
        count = min(math.ceil((end_us - begin_us) / _NODE_SPACING_US), _MAX_NODES_PER_SLOT)
        nodes_us += [begin_us + (end_us - begin_us) * k // count for k in range(1, count + 1)]
    return np.array(nodes_us, dtype=float)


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

    times_s, rows_m_s2 = on_times_s.tolist(), accelerations_m_s2.tolist()
    for valve in (valve for valve, time_s in enumerate(times_s) if time_s > 0):
        opposite = opposite_valve(valve)
        push_m_s2, pull_m_s2 = math.hypot(*rows_m_s2[valve]), math.hypot(*rows_m_s2[opposite])
        wanted_us = (times_s[valve] - times_s[opposite] * pull_m_s2 / push_m_s2) * SECOND_US
        rounding_us = min(wanted_us, limits.min_on_us - wanted_us)
        finest_us = max(_ROUNDING_LIMIT_M_S / push_m_s2 * SECOND_US, _FINEST_PAIR_SHARE * limits.min_on_us)
        if rounding_us > finest_us:
            opposed_us = limits.min_on_us * max(1.0, push_m_s2 / pull_m_s2)
            add(opposite, opposed_us)
            add(valve, wanted_us + opposed_us * pull_m_s2 / push_m_s2)
        elif wanted_us >= limits.min_on_us / 2:
            add(valve, wanted_us)
    return pulses
