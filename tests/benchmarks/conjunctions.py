"""The collision probability against Monte Carlo: on made-up conjunctions, and on NASA's if they are at hand.

FLYAROUND_CONJUNCTIONS names a folder of NASA CARA's test CDMs. Its answers.csv has the columns file,
hard_body_m, probability_monte_carlo and two_d_is_valid.
"""

import csv
import os
import tempfile
from pathlib import Path

from tests.benchmarks.figures import Figure, measure
from tests.groundsim.conjunction_cases import CASES


def figures():
    with tempfile.TemporaryDirectory() as folder:
        for name, case in CASES.items():
            (path := Path(folder, "case.cdm")).write_text(case.cdm())
            best = measure("show", path).result["best_probability"]
            # About 2,500 hits, which gives a standard error of 2 %.
            sampled = case.monte_carlo(min(round(2500 / best), 2_000_000))
            yield Figure(f"{name}: Monte Carlo", sampled)
            yield Figure(f"{name}: best probability over that", best / sampled, "", 2, 0.5)
    if folder := os.environ.get("FLYAROUND_CONJUNCTIONS"):
        yield from nasa_figures(Path(folder).resolve())


def nasa_figures(folder):
    rows = list(csv.DictReader((folder / "answers.csv").read_text().splitlines()))
    runs = [measure("show", folder / row["file"], "--hard-body-m", row["hard_body_m"]) for row in rows]
    pairs = [(run.result, row) for run, row in zip(runs, rows, strict=True)]
    agreed = sum(str(result["two_d_is_valid"]) == row["two_d_is_valid"] for result, row in pairs)
    ratios = [
        (result["best_probability"] or 0) / float(row["probability_monte_carlo"]) for result, row in pairs
    ]
    yield Figure("NASA's cases: same verdict on the 2-D method", agreed, at_least=len(rows))
    yield Figure("least best probability over NASA's Monte Carlo", min(ratios), at_least=0.5)
    yield Figure("greatest best probability over NASA's Monte Carlo", max(ratios), at_most=2)
    yield Figure("longest wall time", max(run.wall_s for run in runs), "s", 5)
