"""The control allocator: it turns a wanted change of velocity and of rate into each thruster's on-time.

It is a linear program for the least propellant, in which a miss has a price. A thruster is either shut or
open for at least its minimum on-time, which a short branch-and-bound search deals with. See docs/theory.md.
"""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.control.attitude import RateDemand
from flightsw.solver import WarmProgram
from flightsw.units import Vector

# The program counts in bits: the Δv of the smallest pulse. A rate counts as the bits that it takes at best.
# The velocity may miss by this many bits for nothing, but by no more than the second figure.
_FREE_BITS = 0.4
_FREE_M_S = 5e-4
# Missing the velocity by this much is as bad as spending four bits, which is what a fine correction takes.
_WORTHWHILE_M_S = 1.5e-3
# A larger miss costs this many times more, so that a hard burn also gets thrusters that help little.
_LARGE_MISS_PRIORITY = 5.0
# For a bit of rate outside its preferred range. Outside the needed range it costs this many times a miss of
# the velocity, which gives the attitude priority when the thrusters saturate.
_PREFERRED_PRICE = 3.0
_ATTITUDE_PRIORITY = 100.0
# The search ends after this many programs. It drops a branch that could save less than these.
_MOST_PROGRAMS = 40
_LEAST_SAVING_BITS = 0.5
_LEAST_SAVING_SHARE = 0.02
_SHUT = 1e-6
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
    thrusters: Thrusters, delta_v_m_s: Vector, rate_rad_s: Vector, demand: RateDemand, dearest_cost: float
) -> Array:
    """On-times in seconds that give `delta_v_m_s`, and take `rate_rad_s` into the demand's ranges.

    `dearest_cost` is the most Δv that the layout spends for 1 m/s along an axis.
    """
    sizes_m_s2 = np.maximum(np.linalg.norm(thrusters.accelerations_m_s2, axis=1), 1e-12)
    bit_m_s = float((sizes_m_s2 * thrusters.least_on_s).min())
    seconds_per_bit, axes = bit_m_s / sizes_m_s2, np.array(demand.axes)
    turns_rad_s = axes.dot(thrusters.turns_rad_s2.T) * seconds_per_bit
    bits_rad_s = np.maximum(np.abs(turns_rad_s).max(axis=1, keepdims=True), 1e-15)
    turns = turns_rad_s / bits_rad_s
    pushes = thrusters.accelerations_m_s2.T / sizes_m_s2
    effects = np.vstack((pushes, pushes, turns, turns))

    free_bits, rates_rad_s = min(_FREE_BITS, _FREE_M_S / bit_m_s), axes.dot(rate_rad_s)[:, None]
    wanted_bits = np.array(delta_v_m_s)[:, None] / bit_m_s
    lower, upper = np.vstack(
        (
            wanted_bits + free_bits * _EITHER_WAY,
            wanted_bits + max(free_bits, _WORTHWHILE_M_S / bit_m_s) * _EITHER_WAY,
            (demand.needed - rates_rad_s) / bits_rad_s,
            (demand.preferred - rates_rad_s) / bits_rad_s,
        )
    ).T.copy()
    propellant = thrusters.flows_kg_s * seconds_per_bit
    propellant /= propellant.min()
    miss_price = max(1 + 1.5 * dearest_cost * float(propellant.max()), 4 * bit_m_s / _WORTHWHILE_M_S)
    prices = np.repeat(
        (miss_price, _LARGE_MISS_PRIORITY * miss_price, _ATTITUDE_PRIORITY * miss_price, _PREFERRED_PRICE), 3
    )

    idle_cost = float(prices.dot(np.maximum(np.maximum(lower, -upper), 0)))
    least, most = thrusters.least_on_s / seconds_per_bit, thrusters.most_on_s / seconds_per_bit
    if idle_cost <= 1:
        return np.zeros(len(least))
    program = WarmProgram(
        np.concatenate((propellant, prices, prices)),
        np.append(most, np.full(2 * len(prices), math.inf)),
        np.hstack((effects, _SLACKS)),
        lower,
        upper,
    )
    on_times_s: Array = _Search(program, least.tolist(), most.tolist(), idle_cost).best() * seconds_per_bit
    return on_times_s


class _Search:
    """A depth-first search over which thrusters are open. Firing nothing is its first solution."""

    def __init__(self, program: WarmProgram, least: list[float], most: list[float], idle_cost: float) -> None:
        self._program, self._least, self._most = program, least, most
        self._best_cost, self._best = idle_cost, [0.0] * len(least)
        self._programs_left = _MOST_PROGRAMS

    def best(self) -> Array:
        self._visit()
        return np.array(self._best)

    def _visit(self) -> None:
        if self._programs_left <= 0:
            return
        self._programs_left -= 1
        cost, found = self._program.solve()
        if cost > self._best_cost - _LEAST_SAVING_BITS - _LEAST_SAVING_SHARE * min(cost, 50.0):
            return
        shares = [bits / least for bits, least in zip(found, self._least, strict=False)]
        too_short = [(share, thruster) for thruster, share in enumerate(shares) if _SHUT < share < 1 - _SHUT]
        if not too_short:
            self._best_cost = cost
            self._best = [bits if share > _SHUT else 0.0 for bits, share in zip(found, shares, strict=False)]
            return
        # Opening comes first: others can then cancel the excess, so that branch soon gives a solution.
        _, thruster = max(too_short)
        for bounds in ((self._least[thruster], self._most[thruster]), (0.0, 0.0)):
            self._program.bound(thruster, *bounds)
            self._visit()
        self._program.bound(thruster, 0.0, self._most[thruster])
