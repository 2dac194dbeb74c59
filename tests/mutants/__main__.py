"""Mutation testing of the safety code. It fails if a mutant survives that is not listed as equivalent."""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.mutants.catalogue import CatalogueError, equivalents_of, key_of, mutants_of
from tests.mutants.mutant import Outcome
from tests.mutants.targets import TARGETS

ROOT = Path(__file__).parents[2]
_NOT_COPIED = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "runs")


class WorkerError(Exception):
    """A worker could not try its mutants."""


def try_mutants(target, mutants, jobs, project):
    """The outcome of each mutant. Each worker has a copy of `project` to change."""
    shares = [share for job in range(jobs) if (share := mutants[job::jobs])]
    outcomes = {}
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mutants-")))
        copies = [shutil.copytree(project, folder / str(job)) for job in range(len(shares))]
        workers = [_start_worker(target, *pair, stack) for pair in zip(shares, copies, strict=True)]
        for share, copy, worker in zip(shares, copies, workers, strict=True):
            if worker.wait():
                raise WorkerError((copy / "worker.log").read_text(encoding="utf-8", errors="replace"))
            results = json.loads((copy / "outcomes.json").read_text(encoding="utf-8"))
            outcomes |= zip(share, map(Outcome, results), strict=True)
    return outcomes


def _start_worker(target, mutants, copy, stack):
    job = target._asdict() | {"mutants": [(mutant.file, mutant.text) for mutant in mutants]}
    (copy / "job.json").write_text(json.dumps(job), encoding="utf-8")
    settings = {"PYTHONPATH": str(copy), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONHASHSEED": "0"}
    with (copy / "worker.log").open("w") as log:
        worker = subprocess.Popen(
            [sys.executable, "-m", "tests.mutants.worker"],
            cwd=copy,
            env=os.environ | settings | {"FLYAROUND_REQUIRE_TOOLS": "1", "PYTHONDONTWRITEBYTECODE": ""},
            stdout=log,
            stderr=log,
        )
    stack.callback(worker.wait)
    stack.callback(worker.kill)
    return worker


def check_target(name, jobs, project, earlier_report):
    """Print the target's survivors and counts, and tell whether it passed."""
    start_s, target, listed = time.monotonic(), TARGETS[name], equivalents_of(name)
    mutants = mutants_of(name, target.sources, project)
    if earlier_report is not None:
        mutants = [mutant for mutant in mutants if str(mutant) in earlier_report]
    outcomes, unused = try_mutants(target, mutants, jobs, project), set(listed)
    for mutant in mutants:
        if outcomes[mutant] is Outcome.SURVIVED and key_of(mutant) in listed:
            outcomes[mutant] = Outcome.EQUIVALENT
            unused.discard(key_of(mutant))
        elif outcomes[mutant] is Outcome.SURVIVED:
            print(f"survived at line {mutant.line} of {mutant}", end="")
    stale = sorted(unused) if earlier_report is None else []
    for file, function, old, new in stale:
        print(
            f"error: listed as equivalent, but no such mutant survives in {file}, {function}: {old} -> {new}"
        )
    counts = Counter(outcomes.values())
    tally = ", ".join(f"{counts[outcome]} {outcome}" for outcome in Outcome)
    print(f"{name}: {len(mutants)} mutants, {tally} ({time.monotonic() - start_s:.0f} s)", flush=True)
    return not (counts[Outcome.SURVIVED] or stale)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutants", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"of {', '.join(TARGETS)}; default: all")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="default: one for each core")
    parser.add_argument(
        "--retry", type=Path, metavar="REPORT", help="try only the survivors in a saved output"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(TARGETS):
        parser.error(f"no such target: {', '.join(sorted(unknown))}")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    try:
        earlier_report = arguments.retry.read_text(encoding="utf-8") if arguments.retry else None
        with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
            # A snapshot, so that the checkout may be edited during the run.
            project = shutil.copytree(ROOT, Path(folder) / "project", ignore=_NOT_COPIED)
            names = arguments.targets or TARGETS
            passes = [check_target(name, arguments.jobs, project, earlier_report) for name in names]
    except (CatalogueError, WorkerError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0 if all(passes) else 1


if __name__ == "__main__":
    sys.exit(main())
