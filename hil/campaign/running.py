"""Runs a campaign: flies the cases that its folder does not yet hold, and then summarises all of them."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flightsw.guidance.own_route import prepare_any_flight
from groundsim.textfile import InputError, printable
from hil.campaign.case import Case, time_case
from hil.campaign.design import Design
from hil.campaign.store import CASES_NAME, CaseId, CaseStore, id_of
from hil.campaign.summary import CSV_NAME, as_csv, describe_case, name_case, summarise
from hil.campaign.workers import fly_cases, usable_cores
from hil.errors import RigError, RunInterruptedError
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, output_folder, write_text
from hil.rig.stopping import stop_on_signals
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config

MOST_CASES = 1_000_000
_FAILURES_SHOWN = 3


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


@dataclass(frozen=True)
class CampaignResult:
    """The verdict on a campaign. `summary` is what summary.json holds.

    `durations_s` has the wall time of each case, but not of those flown before a campaign was resumed.
    """

    folder: Path
    summary: dict[str, Any]
    durations_s: dict[CaseId, float]

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    @property
    def cases(self) -> list[Case]:
        """The row of each case, in the order of the sweep's values and then of the seeds."""
        return list(self.summary["cases"])

    @property
    def failures(self) -> list[str]:
        """A line for each failed case, with its seed, its settings and what happened."""
        return [f"{name_case(case)}: {describe_case(case)}" for case in self.cases if not case["passed"]]

    def __repr__(self) -> str:
        """The verdict with its first failures, which pytest shows for a failed `assert result.passed`."""
        count = f"{self.summary['passed_runs']} of {self.summary['runs']} cases pass"
        verdict = " | ".join([count, *self.failures[:_FAILURES_SHOWN]])
        return f"<CampaignResult {'PASSED' if self.passed else 'FAILED'} {verdict}>"


def fly_campaign(
    design: Design, options: CampaignOptions, progress: Callable[[float], None]
) -> CampaignResult:
    mission = design.missions[0]
    seeds = range(mission.scenario.seed, mission.scenario.seed + options.runs)
    if seeds[-1] >= 2**63:
        raise InputError("the last case's seed would pass 2**63")
    if (total := options.runs * len(design.variants)) > MOST_CASES:
        raise InputError(f"the campaign would have {total} cases, and may have {MOST_CASES}")
    if not design.is_varied:
        prepare_any_flight(rig_config(mission).flight)
    # A variant's cases follow one another, so that they share its plan.
    ids = [(number, seed) for number in range(len(design.variants)) for seed in seeds]
    is_resumed = options.out is not None and (options.out / CASES_NAME).exists() and not options.overwrite
    names = () if is_resumed else (CASES_NAME, CSV_NAME, SUMMARY_NAME, REPORT_NAME)
    folder = output_folder(options.out, f"{mission.name}-campaign", names, options.overwrite)
    try:
        store = CaseStore(folder)
        store.begin(design)
    except InputError as error:
        raise InputError(f"{error}; choose another folder, or pass --overwrite") from None
    if is_resumed:
        _check_nothing_is_lost(folder / SUMMARY_NAME, seeds)
    missing = [case_id for case_id in ids if case_id not in store]
    done = total - len(missing)
    jobs = max(1, min(options.jobs or usable_cores(), len(missing)))
    durations_s: dict[CaseId, float] = {}
    orders = (design.order(*case_id) for case_id in missing)
    try:
        with (
            stop_on_signals() as stop,
            closing(fly_cases(time_case, orders, jobs, options.scheduler, stop)) as cases,
        ):
            progress(done)
            for case, duration_s in cases:
                store.add(case)
                durations_s[id_of(case)] = duration_s
                done += 1
                progress(done)
        if done < total:
            raise RunInterruptedError("interrupted")
    except (RigError, RunInterruptedError) as error:
        raise type(error)(
            f"{error}. {done} of {total} cases are kept; the same command with --out {folder} resumes"
        ) from None
    summary = summarise(
        mission.name, store.read(ids), options.arguments, options.min_pass_percent, design.sweep
    )
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    write_text(folder / CSV_NAME, as_csv(summary["cases"]))
    if options.report:
        _write_report(store, design.missions, summary)
    return CampaignResult(folder, summary, durations_s)


def report_again(folder: Path, warn: Callable[[str], None]) -> dict[str, Any]:
    """Redraw the report of a stored campaign, whatever version flew it, and return its summary."""
    store = CaseStore(folder)
    if not (ids := store.ids):
        raise InputError(f"{store.path}: holds no case")
    if store.damaged_lines:
        warn(f"{store.path}: {store.damaged_lines} of its lines are cut off or damaged, and are left out")
    try:
        summary: dict[str, Any] = json.loads((folder / SUMMARY_NAME).read_bytes())
        name, is_current = summary["scenario"], list(map(id_of, summary["cases"])) == ids
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        name, is_current = printable(folder.resolve().name), False
    if not is_current:
        warn(f"{folder} has no summary of its {len(ids)} cases; they are summed up as they stand")
        summary = summarise(
            name, store.read(ids), ["SCENARIO"], CampaignOptions.min_pass_percent, store.sweep
        )
    _write_report(store, store.missions(name), summary)
    return summary


def _write_report(store: CaseStore, missions: Sequence[Mission], summary: dict[str, Any]) -> None:
    from hil.campaign.report import render_campaign

    cases = store.read(map(id_of, summary["cases"]))
    write_text(store.path.with_name(REPORT_NAME), render_campaign(missions, summary, cases))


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
