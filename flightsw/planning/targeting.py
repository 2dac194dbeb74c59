"""Two-impulse targeting in Clohessy-Wiltshire motion."""

import math

import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError
from flightsw.motion.cw import cw_transition

# "Steering" is the least movement of the arrival point per unit Δv, as a share of min(time, 1/n).
_SINGULAR_STEERING = 2e-3
_WEAK_STEERING = 0.1
_ARRIVAL_TOLERANCE_M = 1e-3
_COSTLY_RATIO = 5.0
_PLANES = {"in-plane": [0, 1], "out-of-plane": [2]}


def two_impulse(n: float, start: Array, aim_m: Array, time_s: float) -> tuple[Array, Array]:
    """The burn that reaches `aim_m` at `time_s`, and the burn that stops there.

    At a singular time some direction cannot be steered. If the aim is reached all the same, that
    part of the first burn is chosen to keep both burns small; if not, there is no plan.
    """
    transition = cw_transition(n, time_s)
    coasted = transition @ start
    first_m_s = np.zeros(3)
    for plane, axes in _PLANES.items():
        block = np.ix_(axes, axes)
        reach_s, carry = transition[:3, 3:][block], transition[3:, 3:][block]
        arrivals, gains_s, burns = np.linalg.svd(reach_s)
        wanted_m = arrivals.T @ (aim_m - coasted[:3])[axes]
        steerable = gains_s > _SINGULAR_STEERING * _usual_gain_s(n, time_s)
        burn_m_s = burns[steerable].T @ (wanted_m[steerable] / gains_s[steerable])
        if not steerable.all():
            free = burns[-1]
            arrival_m_s = coasted[3:][axes] + carry @ burn_m_s
            both = np.concatenate((free, carry @ free))
            amount_m_s = -both @ np.concatenate((burn_m_s, arrival_m_s)) / (both @ both)
            if abs(wanted_m[-1] - gains_s[-1] * amount_m_s) > _ARRIVAL_TOLERANCE_M / 2:
                # Just off the singular time, a modest burn may still do it.
                usual_m_s = n * np.linalg.norm((aim_m - coasted[:3])[axes])
                if abs(wanted_m[-1]) > _COSTLY_RATIO * usual_m_s * gains_s[-1]:
                    raise NoPlanError(
                        f"{time_s:g} s is a singular time for {plane} motion "
                        f"({n * time_s / math.tau:.4f} periods): no sensible first burn moves the arrival "
                        f"by the {abs(wanted_m[-1]):.4g} m that are needed. {_advice(n, time_s)}"
                    )
                amount_m_s = wanted_m[-1] / gains_s[-1]
            burn_m_s = burn_m_s + amount_m_s * free
        first_m_s[axes] = burn_m_s
    return first_m_s, -(coasted[3:] + transition[3:, 3:] @ first_m_s)


def near_singular_warning(n: float, start: Array, aim_m: Array, time_s: float) -> str | None:
    """A warning if the transfer is costly only because its time is nearly singular, and otherwise None."""
    if _steering(n, time_s) >= _WEAK_STEERING:
        return None
    times_s = _steerable_times_s(n, time_s)
    cost_m_s, *others_m_s = (
        np.linalg.norm(two_impulse(n, start, aim_m, each_s), axis=1).sum() for each_s in (time_s, *times_s)
    )
    if cost_m_s < 1.5 * min(others_m_s):
        return None
    return (
        f"{time_s:g} s is close to a singular time, so this plan is dear and sensitive to errors. "
        + _advice(n, time_s)
    )


def _usual_gain_s(n: float, time_s: float) -> float:
    return min(time_s, 1 / n)


def _steering(n: float, time_s: float) -> float:
    gains_s = np.linalg.svd(cw_transition(n, time_s)[:3, 3:], compute_uv=False)
    return float(gains_s.min()) / _usual_gain_s(n, time_s)


def _steerable_times_s(n: float, time_s: float) -> list[float]:
    """The nearest times before and after `time_s` that are well clear of a singularity."""
    found_s = []
    for direction in (-1, 1):
        candidates_s = (time_s + direction * step * 0.01 / n for step in range(1, 300))
        found_s.append(next(each_s for each_s in candidates_s if _steering(n, each_s) > 2 * _WEAK_STEERING))
    return found_s


def _advice(n: float, time_s: float) -> str:
    before_s, after_s = _steerable_times_s(n, time_s)
    return f"Try {before_s:.0f} s or {after_s:.0f} s."
