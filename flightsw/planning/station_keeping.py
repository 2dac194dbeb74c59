"""The program of a hold: the impulse to give now, so that orbital motion keeps the inspector in a box.

It looks eight steps ahead, with an impulse at the start of each. Only the first is flown, and only that one
is held to the thruster's smallest pulse. docs/theory.md has the equations.
"""

from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.motion.orbit_model import OrbitModel
from flightsw.solver import minimise_with_least
from flightsw.vehicle.allocator import Allocator

STEPS = 8
# Shares of the deadband. Beyond the inner one the path has a small price, which centres it whenever a pulse
# is fired anyway. Beyond the outer one it has a price that is worth any pulse.
_INNER_SHARE = 0.4
OUTER_SHARE = 0.85
# In the smallest pulses, for each deadband and each of the two times in a step.
_INNER_PRICE = 0.25
_OUTER_PRICE = 40.0
# The outer price is also at least this many times the Δv that crosses a deadband in one step.
_OUTER_CROSSINGS = 30.0
# A later impulse will be rounded to pulses too, and may turn out not to be needed.
_LATER_PREMIUM = 1.3
_BUSIEST_SHARE = 0.9  # of a later step, for which a valve may be open


class HoldProblem(NamedTuple):
    """The box, and what the inspector does without thrust, at the middle and the end of each step.

    `errors_m` is the predicted position less the held point, and `allowances_m` is the part of that which may
    be no more than navigation's error. The first impulse is at `fire_us`, and may last `first_on_s`.
    """

    times_us: Array
    errors_m: Array
    allowances_m: Array
    deadband_m: float
    fire_us: int
    step_us: int
    first_on_s: float


def look_ahead_times_us(fire_us: int, step_us: int) -> Array:
    times_us: Array = fire_us + step_us // 2 * np.arange(1.0, 2 * STEPS + 1)
    return times_us


def first_on_times_s(
    model: OrbitModel, problem: HoldProblem, allocator: Allocator, least_on_s: float
) -> Array:
    """Each direction's on-time now. Two opposed ones give an impulse that is finer than one pulse."""
    strengths_m_s2, deadband_m = allocator.strengths_m_s2, problem.deadband_m
    # The unknowns count in the smallest pulse, and the rows in deadbands.
    bit_m_s = least_on_s * float(strengths_m_s2.max())
    fires_us = problem.fire_us + problem.step_us * np.arange(STEPS)
    kicks = model.impulse_responses(fires_us) @ (allocator.accelerations_m_s2.T / strengths_m_s2)
    effects = np.einsum("tij,kjd->tikd", model.from_epoch(problem.times_us)[:, :3], kicks)
    effects *= (fires_us < problem.times_us[:, None])[:, None, :, None] * (bit_m_s / deadband_m)
    rows, burns, slack = problem.errors_m.size, 6 * STEPS, np.eye(problem.errors_m.size)

    step_s = problem.step_us / 1e6
    outer_price = max(_OUTER_PRICE, _OUTER_CROSSINGS * deadband_m / step_s / bit_m_s)
    counts = (6, burns - 6, 2 * rows, 2 * rows)
    costs = np.repeat((1.0, _LATER_PREMIUM, _INNER_PRICE, outer_price), counts)
    most = np.repeat((0.0, 0.0, OUTER_SHARE - _INNER_SHARE, np.inf), counts)
    most[:burns] = np.outer(
        [problem.first_on_s] + [_BUSIEST_SHARE * allocator.duty * step_s] * (STEPS - 1), strengths_m_s2
    ).ravel()
    most[:burns] /= bit_m_s
    room, errors = (
        _INNER_SHARE + problem.allowances_m.ravel() / deadband_m,
        problem.errors_m.ravel() / deadband_m,
    )
    matrix = np.hstack((effects.reshape(rows, burns), slack, -slack, slack, -slack))
    bits = minimise_with_least(
        costs, most, matrix, -room - errors, room - errors, least_on_s * strengths_m_s2 / bit_m_s
    )
    on_times_s: Array = bits * bit_m_s / strengths_m_s2
    return on_times_s
