"""The 3-D collision probability: the rate of entry into the hard-body sphere, integrated over time.

This is the 3D-Nc method of Hall, "Expected collision rates for tracked satellites" (2021).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from groundsim.orbits.encounter import Encounter
from groundsim.orbits.hard_body_sphere import REACH_SIGMAS, entry_rates_per_s, probability_inside, sigmas_away

# Beyond this many standard deviations the density underflows to zero.
_UNDERFLOW_SIGMAS = 39.0
_SCAN_STEPS = 48
_MOST_HALVINGS = 40
_MOST_INTERVALS = 4000
# The scan is fine enough when the distance changes by less than this from node to node, and at its minima.
_STEP_SIGMAS, _MINIMUM_STEP_SIGMAS = 1.5, 0.2
_TOLERANCE = 1e-3


class Entries(NamedTuple):
    """The expected number of entries in a span. It is not `is_complete` if a part could not be computed."""

    number: float
    is_complete: bool


def encounter_span_s(encounter: Encounter, likeliest_s: float) -> tuple[float, float]:
    """The span of this pass, which runs from one greatest distance of the mean orbits to the next.

    It holds both time zero and `likeliest_s`. If there is no such span, it is the orbit about time zero.
    """
    period_s = encounter.period_s
    reach_s = min(1.1 * max(encounter.first.period_s, encounter.second.period_s), 2.2 * period_s)
    times_s = np.linspace(-reach_s, reach_s, 1001)
    # Rounding keeps round-off from making peaks in a constant distance.
    slopes = np.diff(encounter.mean_distances_m(times_s).round(5))
    peaks_s = times_s[1:-1][(slopes[:-1] > 0) & (slopes[1:] <= 0)]
    before, after = peaks_s[peaks_s < min(likeliest_s, 0)], peaks_s[peaks_s > max(likeliest_s, 0)]
    return (before[-1], after[0]) if len(before) and len(after) else (-period_s / 2, period_s / 2)


def probability_touching(encounter: Encounter, time_s: float) -> float:
    """The probability that the objects overlap at one time."""
    return float(probability_inside(encounter.at(np.array([time_s])), encounter.radius_m)[0])


def expected_entries(
    encounter: Encounter,
    start_s: float,
    end_s: float,
    hints_s: Sequence[float] = (),
    most_sigmas: float = _UNDERFLOW_SIGMAS,
) -> Entries:
    """Integrate the rate of entry over a span.

    `hints_s` are times near which it may have a narrow peak. If the objects stay more than `most_sigmas`
    standard deviations apart, the count is zero.
    """
    inner_s = [
        time_s
        for time_s in (*hints_s, *_closest_times_s(encounter, start_s, end_s))
        if start_s < time_s < end_s
    ]
    times_s = np.union1d(np.linspace(start_s, end_s, _SCAN_STEPS + 1), inner_s)
    times_s, away = _scan(encounter, times_s, most_sigmas)
    if away.min() > most_sigmas:
        return Entries(0.0, bool(np.isfinite(away.min())))
    is_near = np.minimum(away[:-1], away[1:]) < np.hypot(away.min(), REACH_SIGMAS)
    count, is_settled = _integral(encounter, times_s[:-1][is_near], times_s[1:][is_near])
    # A gap matters if the rate beside it is not negligible.
    is_by_gap = np.isinf(away[:-1]) | np.isinf(away[1:])
    is_by_gap &= np.minimum(away[:-1], away[1:]) < np.hypot(away.min(), REACH_SIGMAS / 2)
    return Entries(count, is_settled and not is_by_gap.any())


def _closest_times_s(encounter: Encounter, start_s: float, end_s: float) -> Array:
    """Each time at which the mean orbits are closest, with one just before it and one just after."""
    times_s, step_s = np.linspace(start_s, end_s, 401, retstep=True)
    squares_m2 = encounter.mean_distances_m(times_s).round(5) ** 2
    falls, rises = -np.diff(squares_m2)[:-1], np.diff(squares_m2)[1:]
    least = (falls > 0) & (rises >= 0)
    closest_s = times_s[1:-1][least] + step_s / 2 * (falls - rises)[least] / (falls + rises)[least]
    return np.ravel(np.add.outer(closest_s, step_s * np.array([-0.1, 0.0, 0.1])))


def _scan(encounter: Encounter, times_s: Array, most_sigmas: float) -> tuple[Array, Array]:
    """Add times until they resolve each approach to the sphere. Gives them, and the distances in σ."""
    away = sigmas_away(encounter.at(times_s), encounter.radius_m)
    for _ in range(_MOST_HALVINGS):
        reach = np.hypot(min(away.min(), most_sigmas), REACH_SIGMAS)
        widths_s, is_gap = np.diff(times_s), np.isinf(away[:-1]) | np.isinf(away[1:])
        changes = np.where(is_gap, 0.0, np.abs(np.diff(np.nan_to_num(away))))
        is_coarse = (is_gap | (changes > _STEP_SIGMAS)) & (np.minimum(away[:-1], away[1:]) < reach)
        # Beside a minimum, the distance may go on falling as steeply as it does on either side.
        beside = np.pad(away, 1, constant_values=np.inf)
        is_minimum = (away > 0) & (away <= beside[:-2]) & (away <= beside[2:])
        slopes, sides_s = np.pad(changes / widths_s, 1, mode="edge"), np.pad(widths_s, 1, mode="edge")
        fall = np.maximum(slopes[:-1], slopes[1:]) * np.maximum(sides_s[:-1], sides_s[1:])
        is_minimum &= (fall > _MINIMUM_STEP_SIGMAS) & (away - fall < reach)
        is_coarse |= is_minimum[:-1] | is_minimum[1:]
        # The edge of a gap is a jump, which no step resolves.
        is_coarse &= widths_s > np.where(is_gap, 1e-4, 1e-11) * encounter.period_s
        if not is_coarse.any() or len(times_s) > _MOST_INTERVALS:
            break
        added_s = (times_s[:-1] + widths_s / 2)[is_coarse]
        places = np.flatnonzero(is_coarse) + 1
        times_s = np.insert(times_s, places, added_s)
        away = np.insert(away, places, sigmas_away(encounter.at(added_s), encounter.radius_m))
    return times_s, away


def _integral(encounter: Encounter, starts_s: Array, ends_s: Array) -> tuple[float, bool]:
    """Adaptive Simpson quadrature of the rate over some intervals, and whether it met its tolerance."""

    def rates_per_s(times_s: Array) -> Array:
        distinct_s, places = np.unique(times_s, return_inverse=True)
        return entry_rates_per_s(encounter.at(distinct_s), encounter.radius_m)[places]

    first, last = np.split(rates_per_s(np.concatenate([starts_s, ends_s])), 2)
    settled, intervals = 0.0, 0
    for _ in range(_MOST_HALVINGS):
        middles_s, widths_s = (starts_s + ends_s) / 2, ends_s - starts_s
        middle = rates_per_s(middles_s)
        parts = widths_s * (first + 4 * middle + last) / 6
        total = float(settled + parts.sum())
        is_rough = np.abs(parts - widths_s * (first + last) / 2) > _TOLERANCE * total + 1e-300
        intervals += len(parts)
        if not is_rough.any() or intervals > _MOST_INTERVALS:
            break
        settled += parts[~is_rough].sum()
        starts_s, ends_s, first, last = (
            np.concatenate([left[is_rough], right[is_rough]])
            for left, right in ((starts_s, middles_s), (middles_s, ends_s), (first, middle), (middle, last))
        )
    return total, not is_rough.any()
