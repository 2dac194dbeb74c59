"""What the cases of a campaign say together."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from hil.campaign.case import Case

CONFIDENCE = 0.95
_FILTER_CONFIDENCE = 0.99
_STATES = 6


def pass_rate_bound(passed: int, runs: int) -> float:
    """The true pass rate is at least this, at 95 % confidence (Clopper-Pearson, one-sided)."""
    if passed == 0:
        return 0.0
    counts = np.arange(passed, runs + 1)
    log_ways = np.array(
        [math.lgamma(runs + 1) - math.lgamma(k + 1) - math.lgamma(runs - k + 1) for k in counts]
    )
    low, high = 0.0, 1.0
    for _ in range(40):
        rate = (low + high) / 2
        chance = np.exp(log_ways + counts * math.log(rate) + (runs - counts) * math.log1p(-rate)).sum()
        low, high = (rate, high) if chance < 1 - CONFIDENCE else (low, rate)
    return low


def filter_consistency(nees: Sequence[float]) -> dict[str, Any] | None:
    """A filter whose covariance is right has a mean normalised error squared within these bounds."""
    if not nees:
        return None
    freedoms, z = _STATES * len(nees), NormalDist().inv_cdf((1 + _FILTER_CONFIDENCE) / 2)
    # Wilson and Hilferty's approximation to the quantiles of chi-square.
    spread = 2 / (9 * freedoms)
    low, high = (_STATES * (1 - spread + side * z * math.sqrt(spread)) ** 3 for side in (-1, 1))
    mean = sum(nees) / len(nees)
    return {"samples": len(nees), "mean_nees": mean, "bounds": [low, high], "consistent": low <= mean <= high}


def spread_of(cases: Sequence[Case], key: str) -> dict[str, float] | None:
    if not (values := [case[key] for case in cases if case[key] is not None]):
        return None
    return dict(
        zip(("min", "median", "p99", "max"), np.percentile(values, [0, 50, 99, 100]).tolist(), strict=True)
    )


def by_fault(cases: Sequence[Case]) -> dict[str, dict[str, Any]]:
    rows = {}
    for kind in sorted({fault["kind"] for case in cases for fault in case["faults"]}):
        struck = [case for case in cases if any(fault["kind"] == kind for fault in case["faults"])]
        faults = [fault for case in struck for fault in case["faults"] if fault["kind"] == kind]
        rows[kind] = {
            "runs": len(struck),
            "passed_runs": sum(case["passed"] for case in struck),
            "outcomes": dict(Counter(case["outcome"] for case in struck)),
            "detected": sum(fault["detected_after_s"] is not None for fault in faults),
            "detected_after_s": spread_of(faults, "detected_after_s"),
        }
    return rows


def worst_first(cases: Sequence[Case]) -> list[Case]:
    return sorted(
        cases,
        key=lambda case: (
            case["outcome"] not in ("unsafe", "error"),
            case["passed"],
            -(case["worst_miss_m"] or 0),
        ),
    )
