"""Runs a campaign: flies the cases that its folder does not yet hold, and then summarises all of them."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from flightsw.route import prepare_flight
from groundsim.textfile import InputError, printable
from hil.campaign.case import time_case
from hil.campaign.fingerprint import code_fingerprint
from hil.campaign.store import CASES_NAME, CaseStore
from hil.campaign.summary import CSV_NAME, as_csv, summarise
from hil.campaign.workers import fly_cases, usable_cores
from hil.errors import RigError, RunInterruptedError
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, output_folder, write_text
from hil.rig.stopping import stop_on_signals
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config


@dataclass(frozen=True)
class CampaignOptions:
    """The settings of a campaign, as `flyaround campaign` takes them.

    `arguments` are the command-line arguments with which `flyaround run` flies the same scenario.
    """

    runs: int
    arguments: Sequence[str]
    jobs: int | None = None
    scheduler: str | None = None
    out: Path | None = None
    overwrite: bool = False
    report: bool = True
    min_pass_percent: float = 100.0


class CampaignResult(NamedTuple):
    """The outcome of a campaign.

    `durations_s` maps a seed to its case's wall time. It omits the cases flown before a campaign was resumed.
    """

    folder: Path
    summary: dict[str, Any]
    durations_s: dict[int, float]


def fly_campaign(
    mission: Mission, options: CampaignOptions, progress: Callable[[float], None]
) -> CampaignResult:
    seeds = range(mission.scenario.seed, mission.scenario.seed + options.runs)
    if seeds[-1] >= 2**63:
        raise InputError("the last case's seed would pass 2**63")
    prepare_flight(rig_config(mission).flight)
    is_resumed = options.out is not None and (options.out / CASES_NAME).exists() and not options.overwrite
    names = () if is_resumed else (CASES_NAME, CSV_NAME, SUMMARY_NAME, REPORT_NAME)
    folder = output_folder(options.out, f"{mission.name}-campaign", names, options.overwrite)
    fingerprint = code_fingerprint(mission.scenario.guidance.own_class)
    try:
        store = CaseStore(folder)
        store.begin(mission, fingerprint)
    except InputError as error:
        raise InputError(f"{error}; choose another folder, or pass --overwrite") from None
    if is_resumed:
        _check_nothing_is_lost(folder / SUMMARY_NAME, seeds)
    missing = [seed for seed in seeds if seed not in store]
    done = options.runs - len(missing)
    jobs = max(1, min(options.jobs or usable_cores(), len(missing)))
    durations_s: dict[int, float] = {}
    fly = partial(time_case, mission, fingerprint=fingerprint)
    try:
        with (
            stop_on_signals() as stop,
            closing(fly_cases(fly, missing, jobs, options.scheduler, stop)) as cases,
        ):
            progress(done)
            for case, duration_s in cases:
                store.add(case)
                durations_s[case["seed"]] = duration_s
                done += 1
                progress(done)
        if done < options.runs:
            raise RunInterruptedError("interrupted")
    except (RigError, RunInterruptedError) as error:
        raise type(error)(
            f"{error}. {done} of {options.runs} cases are kept; the same command with --out {folder} resumes"
        ) from None
    summary = summarise(mission.name, store.read(seeds), options.arguments, options.min_pass_percent)
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    write_text(folder / CSV_NAME, as_csv(summary["cases"]))
    if options.report:
        _write_report(store, mission, summary)
    return CampaignResult(folder, summary, durations_s)


def report_again(folder: Path, warn: Callable[[str], None]) -> dict[str, Any]:
    """Redraw the report of a stored campaign, whatever version flew it, and return its summary."""
    store = CaseStore(folder)
    if not (seeds := store.seeds):
        raise InputError(f"{store.path}: holds no case")
    if store.damaged_lines:
        warn(f"{store.path}: {store.damaged_lines} of its lines are cut off or damaged, and are left out")
    try:
        summary: dict[str, Any] = json.loads((folder / SUMMARY_NAME).read_bytes())
        name, is_current = summary["scenario"], [case["seed"] for case in summary["cases"]] == seeds
    except (OSError, ValueError, KeyError, TypeError):
        name, is_current = printable(folder.resolve().name), False
    if not is_current:
        warn(f"{folder} has no summary of its {len(seeds)} cases; they are summed up as they stand")
        summary = summarise(name, store.read(seeds), ["SCENARIO"], CampaignOptions.min_pass_percent)
    _write_report(store, store.mission(name), summary)
    return summary


def _write_report(store: CaseStore, mission: Mission, summary: dict[str, Any]) -> None:
    from hil.campaign.report import render_campaign

    cases = store.read(case["seed"] for case in summary["cases"])
    write_text(store.path.with_name(REPORT_NAME), render_campaign(mission, summary, cases))


def _check_nothing_is_lost(summary: Path, seeds: range) -> None:
    """Refuse to resume unless `seeds` include every case of the summary, which will be rewritten."""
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
