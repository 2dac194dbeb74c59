"""A campaign's verdict, and its cases as a table."""

import csv
import io
import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from groundsim.textfile import without_controls
from hil.campaign import statistics
from hil.campaign.case import POINTING_KEYS, Case
from hil.campaign.store import CAMPAIGN_FORMAT
from hil.results.checks import Check

CSV_NAME = "cases.csv"
_CSV_KEYS = (
    "seed",
    "passed",
    "outcome",
    "worst_miss_m",
    "worst_miss_m_s",
    "delta_v_m_s",
    "min_range_m",
    "zone_violations",
    "false_alarms",
    "delay_s",
    "nees",
    "digest",
)


def describe_case(case: Mapping[str, Any]) -> str:
    faults = [
        " ".join(filter(None, (f["kind"], f.get("valve"), f"at {f['at_s']:g} s"))) for f in case["faults"]
    ]
    failures = [f"fails {', '.join(case['failed_checks'])}"] if case["failed_checks"] else []
    return without_controls("; ".join([case["error"] or case["outcome"], *faults, *failures]))


def filter_warning(consistency: Mapping[str, Any] | None) -> str | None:
    """The warning for a filter that failed the consistency test, or None if it did not fail."""
    if consistency is None or consistency["consistent"]:
        return None
    mean, (low, high) = consistency["mean_nees"], consistency["bounds"]
    fault = "smaller than it claims" if mean < low else "larger than it claims, so its 3σ margins do not hold"
    return (
        f"the navigation filter is inconsistent: its errors are {fault} "
        f"(mean normalised error squared {mean:.2f}, outside {low:.2f}-{high:.2f})"
    )


def describe_verdict(summary: Mapping[str, Any]) -> str:
    if not summary["passed"]:
        return "FAILED"
    return "PASSED WITH A WARNING" if filter_warning(summary["filter"]) else "PASSED"


def summarise(
    name: str, stored: Iterable[Case], arguments: Sequence[str], min_pass_percent: float
) -> dict[str, Any]:
    """Judge a campaign, and return what its summary.json holds.

    `arguments` are the command-line arguments with which `flyaround run` flies the same scenario.
    """
    cases = [{key: value for key, value in case.items() if key != "path_m"} for case in stored]
    passed, outcomes = sum(case["passed"] for case in cases), Counter(case["outcome"] for case in cases)
    checks = [
        Check(
            "failed-runs",
            100 * (len(cases) - passed) / len(cases),
            round(100 - min_pass_percent, 9),
            "%",
        ).as_json(),
        Check("unsafe-runs", outcomes["unsafe"], 0).as_json(),
        Check("broken-runs", outcomes["error"], 0).as_json(),
    ]
    consistency = statistics.filter_consistency([case["nees"] for case in cases if case["nees"] is not None])
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return {
        "format": CAMPAIGN_FORMAT,
        "scenario": name,
        "passed": all(check["passed"] for check in checks),
        "warnings": list(filter(None, [filter_warning(consistency)])),
        "checks": checks,
        "runs": len(cases),
        "passed_runs": passed,
        "pass_rate_lower_bound": statistics.pass_rate_bound(passed, len(cases)),
        "zone_violations": sum(case["zone_violations"] for case in cases),
        "false_alarms": sum(case["false_alarms"] for case in cases),
        "outcomes": dict(sorted(outcomes.items())),
        **{
            key: statistics.spread_of(cases, key) for key in ("worst_miss_m", "worst_miss_m_s", "delta_v_m_s")
        },
        **{key: statistics.spread_of(cases, key) for key in _pointing_keys(cases)},
        "filter": consistency,
        "faults": statistics.by_fault(cases),
        "rerun": join(["flyaround", "run", *arguments, "--seed"]),
        "cases": cases,
    }


def _pointing_keys(cases: Sequence[Case]) -> list[str]:
    return [key for key in POINTING_KEYS if any(key in case for case in cases)]


def as_csv(cases: Sequence[Case]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    more_keys = _pointing_keys(cases)
    writer.writerow([*_CSV_KEYS, "remark", *more_keys])
    writer.writerows(
        [*(case[key] for key in _CSV_KEYS), describe_case(case), *map(case.get, more_keys)] for case in cases
    )
    return text.getvalue()
