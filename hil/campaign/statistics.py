"""Statistics over a campaign's cases: the pass rate, the filter's consistency, and percentiles."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.campaign.case import Case

CONFIDENCE = 0.95
_FILTER_CONFIDENCE = 0.99
_STATES = 6


def pass_rate_bound(passed: int, runs: int) -> float:
    """The lower bound on the true pass rate at 95 % confidence (Clopper-Pearson, one-sided)."""
    from scipy.special import betaincinv

    return float(betaincinv(passed, runs - passed + 1, 1 - CONFIDENCE)) if passed else 0.0


def filter_consistency(nees: Sequence[float], tests: int = 1) -> dict[str, Any] | None:
    """The two-sided χ² test of the filter's covariance, on its normalised estimation errors squared (NEES).

    If the covariance is right, the sum of independent samples is χ² with six degrees of freedom for each.
    The chance of a false warning is shared among this many `tests` (Bonferroni).
    """
    from scipy.special import chdtri

    if not nees:
        return None
    tail = (1 - _FILTER_CONFIDENCE) / 2 / tests
    # chdtri gives the value that χ² exceeds with the given probability.
    low, high = (float(chdtri(_STATES * len(nees), chance)) / len(nees) for chance in (1 - tail, tail))
    mean = sum(nees) / len(nees)
    return {"samples": len(nees), "mean_nees": mean, "bounds": [low, high], "consistent": low <= mean <= high}


def filter_of(cases: Sequence[Case], tests: int = 1) -> dict[str, Any] | None:
    """The consistency test of cases with different seeds, and the largest error of one state in σ."""
    if test := filter_consistency([case["nees"] for case in cases if case["nees"] is not None], tests):
        test["largest_error_sigmas"] = (spread_of(cases, "error_sigmas") or {}).get("max")
    return test


def worst_filter(tests: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The test whose mean lies farthest towards one of its bounds, or beyond it."""

    def reach(test: dict[str, Any]) -> float:
        offset, (low, high) = test["mean_nees"] - _STATES, test["bounds"]
        return float(max(offset / (low - _STATES), offset / (high - _STATES)))

    return max(tests, key=reach, default=None)


def spread_of(cases: Sequence[Case], key: str) -> dict[str, float] | None:
    if not (values := [case[key] for case in cases if case.get(key) is not None]):
        return None
    return dict(
        zip(("min", "median", "p99", "max"), np.percentile(values, [0, 50, 99, 100]).tolist(), strict=True)
    )


def by_fault(cases: Sequence[Case]) -> dict[str, dict[str, Any]]:
    rows = {}
    for kind in sorted({fault["kind"] for case in cases for fault in case["faults"]}):
        affected = [case for case in cases if any(fault["kind"] == kind for fault in case["faults"])]
        faults = [fault for case in affected for fault in case["faults"] if fault["kind"] == kind]
        rows[kind] = {
            "runs": len(affected),
            "passed_runs": sum(case["passed"] for case in affected),
            "outcomes": dict(Counter(case["outcome"] for case in affected)),
            "detected": sum(fault["detected_after_s"] is not None for fault in faults),
            "detected_after_s": spread_of(faults, "detected_after_s"),
        }
    return rows


def worst_first(cases: Sequence[Case]) -> list[Case]:
    """The cases, the worst first. Those that have no plan for the same reason are listed once."""
    unplanned = {case["error"]: case for case in reversed(cases) if case["outcome"] == "no-plan"}
    return sorted(
        (case for case in cases if case["outcome"] != "no-plan" or unplanned[case["error"]] is case),
        key=lambda case: (
            case["outcome"] not in ("unsafe", "error"),
            case["passed"],
            -(case["worst_miss_m"] or 0),
        ),
    )
