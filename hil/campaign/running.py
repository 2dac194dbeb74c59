"""A whole campaign: fly the cases that are missing, then sum them all up."""

import csv
import io
import json
import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from flightsw.planning.route import prepare_flight
from groundsim.textfile import InputError
from hil.campaign import statistics
from hil.campaign.case import Case, fly_case
from hil.campaign.fingerprint import code_fingerprint
from hil.campaign.store import CAMPAIGN_FORMAT, CASES_NAME, CaseStore
from hil.campaign.workers import fly_cases, usable_cores
from hil.errors import RigError, RunInterruptedError
from hil.results.checks import Check
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, output_folder, write_text
from hil.rig.stopping import stop_on_signals
from hil.running import RunResult
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config

_CSV_NAME = "cases.csv"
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


@dataclass(frozen=True)
class CampaignOptions:
    """`arguments` are those with which `flyaround run` flies the same scenario."""

    runs: int
    arguments: Sequence[str]
    jobs: int | None = None
    scheduler: str | None = None
    out: Path | None = None
    overwrite: bool = False
    report: bool = True
    min_pass_percent: float = 100.0


def fly_campaign(mission: Mission, options: CampaignOptions, progress: Callable[[float], None]) -> RunResult:
    seeds = range(mission.scenario.seed, mission.scenario.seed + options.runs)
    if seeds[-1] >= 2**63:
        raise InputError("the last case's seed would pass 2**63")
    prepare_flight(rig_config(mission).flight)
    is_resumed = options.out is not None and (options.out / CASES_NAME).exists() and not options.overwrite
    names = () if is_resumed else (CASES_NAME, _CSV_NAME, SUMMARY_NAME, REPORT_NAME)
    folder = output_folder(options.out, f"{mission.name}-campaign", names, options.overwrite)
    fingerprint = code_fingerprint(mission.scenario.guidance.own_class)
    store = CaseStore(folder, mission, fingerprint)
    if is_resumed:
        _check_nothing_is_lost(folder / SUMMARY_NAME, seeds)
    missing = [seed for seed in seeds if seed not in store]
    done = options.runs - len(missing)
    jobs = max(1, min(options.jobs or usable_cores(), len(missing)))
    fly = partial(fly_case, mission, fingerprint=fingerprint)
    try:
        with (
            stop_on_signals() as stop,
            closing(fly_cases(fly, missing, jobs, options.scheduler, stop)) as cases,
        ):
            progress(done)
            for case in cases:
                store.add(case)
                done += 1
                progress(done)
        if done < options.runs:
            raise RunInterruptedError("interrupted")
    except (RigError, RunInterruptedError) as error:
        raise type(error)(
            f"{error}. {done} of {options.runs} cases are kept; the same command with --out {folder} resumes"
        ) from None
    summary = _summarise(mission, options, [_without_path(case) for case in store.read(seeds)])
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    write_text(folder / _CSV_NAME, _as_csv(summary["cases"]))
    if options.report:
        from hil.plotting.campaign import render_campaign

        write_text(folder / REPORT_NAME, render_campaign(mission, summary, store.read(seeds)))
    return RunResult(folder, summary)


def describe_case(case: Mapping[str, Any]) -> str:
    faults = [
        " ".join(filter(None, (f["kind"], f.get("valve"), f"at {f['at_s']:g} s"))) for f in case["faults"]
    ]
    failures = [f"fails {', '.join(case['failed_checks'])}"] if case["failed_checks"] else []
    return "; ".join([case["error"] or case["outcome"], *faults, *failures])


def _check_nothing_is_lost(summary: Path, seeds: range) -> None:
    """Resuming writes the results anew, so it must take in all the cases that they held."""
    try:
        is_covered = all(case["seed"] in seeds for case in json.loads(summary.read_bytes())["cases"])
    except FileNotFoundError:
        return
    except (ValueError, KeyError, TypeError):
        is_covered = False
    if not is_covered:
        raise InputError(
            f"{summary} holds other cases than seeds {seeds[0]} to {seeds[-1]}; "
            "choose another folder, or pass --overwrite"
        )


def _without_path(case: Case) -> Case:
    return {key: value for key, value in case.items() if key != "path_m"}


def _summarise(mission: Mission, options: CampaignOptions, cases: list[Case]) -> dict[str, Any]:
    passed, outcomes = sum(case["passed"] for case in cases), Counter(case["outcome"] for case in cases)
    checks = [
        Check(
            "failed-runs",
            100 * (len(cases) - passed) / len(cases),
            round(100 - options.min_pass_percent, 9),
            "%",
        ).as_json(),
        Check("unsafe-runs", outcomes["unsafe"], 0).as_json(),
        Check("broken-runs", outcomes["error"], 0).as_json(),
    ]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return {
        "format": CAMPAIGN_FORMAT,
        "scenario": mission.name,
        "passed": all(check["passed"] for check in checks),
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
        "filter": statistics.filter_consistency([case["nees"] for case in cases if case["nees"] is not None]),
        "faults": statistics.by_fault(cases),
        "rerun": join(["flyaround", "run", *options.arguments, "--seed"]),
        "cases": cases,
    }


def _as_csv(cases: Sequence[Case]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_CSV_KEYS, "remark"])
    writer.writerows([*(case[key] for key in _CSV_KEYS), describe_case(case)] for case in cases)
    return text.getvalue()
