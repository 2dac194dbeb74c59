"""The control allocator: it turns a wanted change of velocity and of rate into each thruster's on-time.

It is a linear program for the least propellant, in which a miss has a price. A thruster is either shut or
open for at least its minimum on-time, which a short branch-and-bound search deals with. See docs/theory.md.
"""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.control.attitude import RateDemand
from flightsw.solver import minimise_with_least
from flightsw.units import Vector

# The program counts in bits: the Δv of the smallest pulse. A rate counts as the bits that it takes at best.
# The velocity may miss by this many bits for nothing, but by no more than the second figure.
_FREE_BITS = 0.4
_FREE_M_S = 5e-4
# Missing the velocity by this much is as bad as spending four bits, which is what a fine correction takes.
_WORTHWHILE_M_S = 1.5e-3
_FINE_SHARE = 0.2
# A larger miss costs this many times more, so that a hard burn also gets thrusters that help little.
_LARGE_MISS_PRIORITY = 5.0
# For a bit of rate outside its preferred range. Outside the needed range it costs this many times a miss of
# the velocity, which gives the attitude priority when the thrusters saturate.
_PREFERRED_PRICE = 3.0
_ATTITUDE_PRIORITY = 100.0
_EITHER_WAY = np.array((-1.0, 1.0))
# Each of the twelve rows can be missed either way.
_SLACKS = np.hstack((np.eye(12), -np.eye(12)))


class Thrusters(NamedTuple):
    """The thrusters that a frame may use, with a row or an entry for each. Vectors are in body axes."""

    accelerations_m_s2: Array
    turns_rad_s2: Array
    flows_kg_s: Array
    least_on_s: Array
    most_on_s: Array


def allocate(
    thrusters: Thrusters,
    delta_v_m_s: Vector,
    rate_rad_s: Vector,
    demand: RateDemand,
    dearest_cost: float,
    is_fine: bool = False,
) -> Array:
    """On-times in seconds that give `delta_v_m_s`, and take `rate_rad_s` into the demand's ranges.

    `dearest_cost` is the most Δv that the layout spends for 1 m/s along an axis. If the Δv `is_fine`, as
    that of a hold is, it is given more exactly, for more propellant.
    """
    sizes_m_s2 = np.maximum(np.linalg.norm(thrusters.accelerations_m_s2, axis=1), 1e-12)
    bit_m_s = float((sizes_m_s2 * thrusters.least_on_s).min())
    seconds_per_bit, axes = bit_m_s / sizes_m_s2, np.array(demand.axes)
    turns_rad_s = axes.dot(thrusters.turns_rad_s2.T) * seconds_per_bit
    bits_rad_s = np.maximum(np.abs(turns_rad_s).max(axis=1, keepdims=True), 1e-15)
    turns = turns_rad_s / bits_rad_s
    pushes = thrusters.accelerations_m_s2.T / sizes_m_s2
    effects = np.vstack((pushes, pushes, turns, turns))

    share = _FINE_SHARE if is_fine else 1.0
    worthwhile_bits = share * _WORTHWHILE_M_S / bit_m_s
    free_bits, rates_rad_s = share * min(_FREE_BITS, _FREE_M_S / bit_m_s), axes.dot(rate_rad_s)[:, None]
    wanted_bits = np.array(delta_v_m_s)[:, None] / bit_m_s
    lower, upper = np.vstack(
        (
            wanted_bits + free_bits * _EITHER_WAY,
            wanted_bits + max(free_bits, worthwhile_bits) * _EITHER_WAY,
            (demand.needed - rates_rad_s) / bits_rad_s,
            (demand.preferred - rates_rad_s) / bits_rad_s,
        )
    ).T.copy()
    propellant = thrusters.flows_kg_s * seconds_per_bit
    propellant /= propellant.min()
    miss_price = max(1 + 1.5 * dearest_cost * float(propellant.max()), 4 / worthwhile_bits)
    prices = np.repeat(
        (miss_price, _LARGE_MISS_PRIORITY * miss_price, _ATTITUDE_PRIORITY * miss_price, _PREFERRED_PRICE), 3
    )

    least, most = thrusters.least_on_s / seconds_per_bit, thrusters.most_on_s / seconds_per_bit
    idle_cost = float(prices.dot(np.maximum(np.maximum(lower, -upper), 0)))
    if idle_cost <= 1:
        return np.zeros(len(least))
    costs, most = (
        np.concatenate((propellant, prices, prices)),
        np.append(most, np.full(2 * len(prices), math.inf)),
    )
    bits = minimise_with_least(costs, most, np.hstack((effects, _SLACKS)), lower, upper, least, idle_cost)
    on_times_s: Array = bits * seconds_per_bit
    return on_times_s
