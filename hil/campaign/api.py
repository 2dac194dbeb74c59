"""`flyaround campaign` as a Python function."""

import os
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from groundsim.textfile import InputError
from hil.campaign.design import Design
from hil.campaign.running import MOST_CASES, CampaignOptions, CampaignResult, fly_campaign
from hil.campaign.settings import assignments, plain, set_arguments
from hil.errors import RunInterruptedError
from hil.scenario.loading import DEFAULT_SCENARIO

_MOST_JOBS = 1024


def run_campaign(
    scenario: str | Path = DEFAULT_SCENARIO,
    *,
    runs: int = 100,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    min_pass_percent: float = 100,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> CampaignResult:
    """Fly a scenario with many seeds, as `flyaround campaign` does. `sweep` maps keys to their values.

    Raises InputError for a bad scenario or value, and RigError if the workers fail. It raises NoPlanError
    only if no key is varied; otherwise a case without a plan has the outcome "no-plan".
    """
    _check_count("runs", runs, MOST_CASES)
    if jobs is not None:
        _check_count("jobs", jobs, _MOST_JOBS)
    if not (isinstance(min_pass_percent, Real) and 0 <= min_pass_percent <= 100):
        raise InputError(f"min_pass_percent must be a number from 0 to 100 (it is {min_pass_percent!r})")
    design = Design(scenario, overrides, seed, {} if sweep is None else sweep)
    for warning in design.warnings:
        warnings.warn(warning, stacklevel=2)
    arguments = [os.fspath(scenario), *set_arguments(assignments(plain(dict(overrides or {}))))]
    folder = None if out is None else Path(out)
    options = CampaignOptions(
        int(runs), arguments, jobs, scheduler, folder, overwrite, report, float(min_pass_percent)
    )
    try:
        result = fly_campaign(design, options, lambda done: None)
    except RunInterruptedError as error:
        raise KeyboardInterrupt(str(error)) from None
    for warning in result.summary["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return result


def _check_count(name: str, count: object, most: int) -> None:
    if not (isinstance(count, Integral) and 1 <= int(count) <= most):
        raise InputError(f"{name} must be a whole number from 1 to {most} (it is {count!r})")
