"""A campaign's verdict, and its cases as a table."""

import csv
import io
import os
import shlex
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from groundsim.textfile import without_controls
from hil.campaign import statistics
from hil.campaign.case import POINTING_KEYS, Case
from hil.campaign.settings import Sweep, describe_settings, grid_of, set_arguments, value_text
from hil.campaign.store import CAMPAIGN_FORMAT, PLAIN_FORMAT, id_of
from hil.results.checks import Check
from hil.results.export import as_text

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


def name_case(case: Mapping[str, Any]) -> str:
    settings = describe_settings(case.get("settings", {}))
    return without_controls(f"seed {case['seed']}" + f" with {settings}" * bool(settings))


def rerun_command(summary: Mapping[str, Any], case: Mapping[str, Any]) -> str:
    """The command that flies this case alone."""
    return str(case.get("rerun") or f"{summary['rerun']} {case['seed']}")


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
    return (
        "PASSED WITH A WARNING" if summary.get("warnings") or filter_warning(summary["filter"]) else "PASSED"
    )


def summarise(
    name: str, stored: Iterable[Case], arguments: Sequence[str], min_pass_percent: float, sweep: Sweep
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
    variants = _by_variant(cases, sweep)
    is_varied = any("variant" in case for case in cases)
    rerun = ["flyaround", "run", *arguments, "--seed"]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    for case in cases if is_varied else ():
        case["rerun"] = join([*rerun, str(case["seed"]), *set_arguments(case["overrides"])])
    dispersed = _dispersed(cases, sweep)
    return {
        "format": CAMPAIGN_FORMAT if is_varied else PLAIN_FORMAT,
        "scenario": name,
        "passed": all(check["passed"] for check in checks),
        "warnings": [
            *_filter_warnings(variants),
            *_redraw_warnings(dispersed, len(cases)),
            *_own_software_warnings(cases),
        ],
        "checks": checks,
        **_results(cases),
        # The variants share their seeds, so their cases are not independent, and cannot be pooled for these.
        "pass_rate_lower_bound": min(each["pass_rate_lower_bound"] for each in variants),
        "filter": statistics.worst_filter([each["filter"] for each in variants if each["filter"]]),
        "faults": statistics.by_fault(cases),
        "sweep": variants if sweep else [],
        "dispersed": dispersed,
        "rerun": join(rerun),
        "cases": cases,
    }


def _results(cases: Sequence[Case]) -> dict[str, Any]:
    spread_keys = ("worst_miss_m", "worst_miss_m_s", "delta_v_m_s", *_pointing_keys(cases))
    return {
        "runs": len(cases),
        "passed_runs": sum(case["passed"] for case in cases),
        "zone_violations": sum(case["zone_violations"] for case in cases),
        "false_alarms": sum(case["false_alarms"] for case in cases),
        "outcomes": dict(sorted(Counter(case["outcome"] for case in cases).items())),
        **{key: statistics.spread_of(cases, key) for key in spread_keys},
    }


def _by_variant(cases: Sequence[Case], sweep: Sweep) -> list[dict[str, Any]]:
    """The results of each variant that has cases."""
    grid, groups = grid_of(sweep), defaultdict[int, list[Case]](list)
    for case in cases:
        groups[id_of(case)[0]].append(case)
    return [
        {
            "settings": grid[number],
            **_results(group),
            "pass_rate_lower_bound": statistics.pass_rate_bound(sum(c["passed"] for c in group), len(group)),
            "filter": statistics.filter_of(group, len(groups)),
            "no_plan": next((case["error"] for case in group if case["outcome"] == "no-plan"), None),
        }
        for number, group in groups.items()
    ]


def _dispersed(cases: Sequence[Case], sweep: Sweep) -> dict[str, dict[str, Any]]:
    """The spread of each dispersed key, and in how many cases it was drawn again."""
    settings = [case.get("settings", {}) for case in cases]
    return {
        key: {
            **(statistics.spread_of(settings, key) or {}),
            "redrawn_runs": sum(key in case["redraws"] for case in cases),
        }
        for key in _setting_keys(cases)
        if key not in sweep
    }


def _filter_warnings(variants: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    for variant in variants:
        if warning := filter_warning(variant["filter"]):
            settings = describe_settings(variant["settings"])
            yield f"with {settings}, {warning}" if settings else warning


def _own_software_warnings(cases: Sequence[Case]) -> Iterator[str]:
    if warned := [case for case in cases if "own_software_warning" in case]:
        yield (
            f"in {len(warned)} of {len(cases)} cases, pulses of your software were refused. "
            f"With seed {warned[0]['seed']}, {warned[0]['own_software_warning']}"
        )


def _redraw_warnings(dispersed: Mapping[str, Mapping[str, Any]], runs: int) -> Iterator[str]:
    for key, row in dispersed.items():
        if row["redrawn_runs"]:
            yield (
                f"in {row['redrawn_runs']} of {runs} cases, {key} was drawn outside the values that it may "
                "have, and was drawn again, so its distribution is truncated"
            )


def _setting_keys(cases: Sequence[Case]) -> list[str]:
    return list(dict.fromkeys(key for case in cases for key in case.get("settings", ())))


def _pointing_keys(cases: Sequence[Case]) -> list[str]:
    return [key for key in POINTING_KEYS if any(key in case for case in cases)]


def as_csv(cases: Sequence[Case]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    more_keys, setting_keys = _pointing_keys(cases), _setting_keys(cases)
    writer.writerow([*_CSV_KEYS, "remark", *more_keys, *setting_keys])
    for case in cases:
        settings = (without_controls(value_text(case["settings"].get(key, ""))) for key in setting_keys)
        writer.writerow(
            [
                *(case[key] for key in _CSV_KEYS),
                as_text(describe_case(case)),
                *map(case.get, more_keys),
                *map(as_text, settings),
            ]
        )
    return text.getvalue()
