"""Cuts a leg into slots of time. The burn program has one on-time for each direction in each slot."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.planning.tracks import longest_slot_us
from flightsw.units import SECOND_US

_FIRST_SLOT_US = 5 * SECOND_US
_SLOTS_IN_A_SHORT_LEG = 16
_SHORT_LAST_SLOTS = 3
# Nothing fires in a coast's slots, but they set the times at which its zones are checked.
_COAST_SLOTS = 12
_NODE_SPACING_US = 20 * SECOND_US
_MAX_NODES_PER_SLOT = 16


class Spacing(NamedTuple):
    """The rule for the lengths of a leg's slots.

    Slots are short at both ends of the leg. Each is longer by a share of its distance from the nearer end, up
    to the leg's time divided by `slots_in_a_coast`.
    """

    growth_from_start: float
    growth_from_end: float
    last_slot_us: int
    slots_in_a_coast: int


# A stop needs the shortest slots, for its last trims.
TO_A_STOP = Spacing(0.25, 0.08, SECOND_US, 24)
FLYING_THROUGH = Spacing(0.25, 0.12, SECOND_US, 16)
LOOSELY = Spacing(0.8, 0.8, 5 * SECOND_US, 6)


def slot_boundaries_us(
    config: FlightConfig, start_us: int, end_us: int, spacing: Spacing, most_us: int | None = None
) -> list[int]:
    """The boundaries of one leg's slots, which are short near its ends, where the burns are.

    No slot is much longer than `most_us`, if that is given.
    """
    leg_us, limits = end_us - start_us, config.vehicle.planning_limits
    if spacing_us := config.allocator.burn_spacing_us:
        return _slewing_boundaries_us(start_us, end_us, spacing_us, spacing.slots_in_a_coast)
    shortest_us = max(config.frame_us, 2 * (limits.min_on_us + limits.min_off_us))
    longest_us = max(leg_us // spacing.slots_in_a_coast, min(_FIRST_SLOT_US, leg_us // _SLOTS_IN_A_SHORT_LEG))
    longest_us = min(longest_us, most_us or longest_us)

    def offsets_us(first_us: int, growth: float) -> list[int]:
        found_us = [0]
        while True:
            length_us = max(shortest_us, min(max(first_us, round(found_us[-1] * growth)), longest_us))
            if 2 * found_us[-1] + 3 * length_us > leg_us:
                return found_us
            found_us.append(found_us[-1] + length_us)

    from_end_us = offsets_us(spacing.last_slot_us, spacing.growth_from_end)
    from_start_us = offsets_us(_FIRST_SLOT_US, spacing.growth_from_start)
    first_us, last_us = start_us + from_start_us[-1], end_us - from_end_us[-1]
    parts = math.ceil((last_us - first_us) / max(most_us, shortest_us)) if most_us else 1
    middle_us = [first_us + (last_us - first_us) * k // parts for k in range(1, parts)]
    return [start_us + us for us in from_start_us] + middle_us + [end_us - us for us in reversed(from_end_us)]


def _slewing_boundaries_us(start_us: int, end_us: int, spacing_us: int, most_between: int) -> list[int]:
    """The slots of a vehicle that slews to burn. The first and the last three are as short as they can be."""
    count = (end_us - start_us) // spacing_us
    if count < 2:
        return [start_us, end_us]
    last = min(_SHORT_LAST_SLOTS, count - 2)
    from_us, to_us, between = (
        start_us + spacing_us,
        end_us - last * spacing_us,
        min(count - 1 - last, most_between),
    )
    middle_us = [from_us + (to_us - from_us) * k // between for k in range(between)]
    return [start_us, *middle_us, *range(to_us, end_us + 1, spacing_us)]


def slots_for(config: FlightConfig, start_us: int, waypoints: Sequence[Waypoint]) -> list[int]:
    """The boundaries of the slots of all the legs through these waypoints."""
    boundaries_us = [start_us]
    for waypoint in waypoints:
        from_us, coast_from_us = (
            boundaries_us[-1],
            max(boundaries_us[-1], waypoint.due_us - waypoint.coast_us),
        )
        if waypoint.coast_us:
            # A replan may have put time before the coast, in which the thrusters are free.
            if coast_from_us > from_us:
                boundaries_us += slot_boundaries_us(config, from_us, coast_from_us, LOOSELY)[1:]
            boundaries_us += [
                coast_from_us + (waypoint.due_us - coast_from_us) * k // _COAST_SLOTS
                for k in range(1, _COAST_SLOTS + 1)
            ]
            continue
        spacing = (
            TO_A_STOP if waypoint.is_an_arrival else LOOSELY if waypoint.goal_tolerance_m else FLYING_THROUGH
        )
        most_us = longest_slot_us(config, waypoint, waypoint.due_us - from_us)
        boundaries_us += slot_boundaries_us(config, from_us, waypoint.due_us, spacing, most_us)[1:]
    return boundaries_us


def node_times_us(boundaries_us: Sequence[int]) -> Array:
    """The times at which path constraints apply: at the end of each slot, and within the long ones."""
    nodes_us: list[int] = []
    for begin_us, end_us in pairwise(boundaries_us):
        count = min(math.ceil((end_us - begin_us) / _NODE_SPACING_US), _MAX_NODES_PER_SLOT)
        nodes_us += [begin_us + (end_us - begin_us) * k // count for k in range(1, count + 1)]
    return np.array(nodes_us, dtype=float)
