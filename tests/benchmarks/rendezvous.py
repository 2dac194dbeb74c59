"""The rendezvous examples: what the dodge achieves, and how long the whole command takes. Then the flight."""

import tempfile
from pathlib import Path

from groundsim.rendezvous.request import find_planning_file
from tests.benchmarks.figures import Figure, measure
from tests.missions import worst_misses

NEAR_AIM = """
time = { arrival_s = 32000 }
target = { semi_major_axis_km = 6780, true_anomaly_deg = 24 }
chaser = { semi_major_axis_km = 6680 }
plan = { aim_m = [0, -250, 0] }
"""


def figures():
    yield from _in_j2()
    with tempfile.TemporaryDirectory() as folder:
        yield from _near_the_target(Path(folder))
        yield from _in_the_precise_model(Path(folder))


def _near_the_target(folder):
    (folder / "near.toml").write_text(NEAR_AIM, encoding="utf-8")
    plan = measure("plan", "rendezvous", folder / "near.toml", "--save-scenario", folder / "s.toml").result
    yield Figure("an aim 250 m behind: a direct arrival's nearest", plan["staging"]["direct_nearest_m"], "m")
    yield Figure("the plan's nearest", plan["nearest_target_m"], "m", at_least=200)
    yield Figure("the staging point's cost", plan["staging"]["extra_delta_v_m_s"], "m/s")
    yield Figure(
        "its scenario passed", measure("run", folder / "s.toml", "--in-process").result["passed"], at_least=1
    )


def _in_the_precise_model(folder):
    def planned(example, *options):
        text = find_planning_file(example).read_text(encoding="utf-8")
        (folder / "precise.toml").write_text(f'{text}\n[truth]\nmodel = "precise"\n', encoding="utf-8")
        return measure("plan", "rendezvous", folder / "precise.toml", *options)

    for example in ("debris-at-node", "debris-at-apex"):
        plan, wall_s, _ = planned(example)
        (conjunction,) = plan["conjunctions"]
        for key, what in (
            ("miss_m", "miss"),
            ("assured_miss_m", "less errors"),
            ("radial_gap_m", "radial gap"),
        ):
            yield Figure(f"{example}, precise: {what}", conjunction[key], "m", at_least=3000)
        yield Figure(f"{example}, precise: arrival miss", plan["arrival_miss_m"], "m", 100)
        yield Figure(f"{example}, precise: planning time", wall_s, "s")
    planned("same-day", "--save-scenario", folder / "saved.toml")
    flights = {
        "run rendezvous in precise truth": ("rendezvous", "--set", "truth.model=precise"),
        "the scenario of a precise plan": (folder / "saved.toml",),
    }
    for name, arguments in flights.items():
        result = measure("run", *arguments, "--in-process", "--no-report").result
        yield Figure(f"{name}: passed", result["passed"], at_least=1)
        yield Figure(
            f"{name}: nearest to the debris", result["conjunctions"][0]["miss_m"], "m", at_least=3000
        )


def _in_j2():
    for example in ("debris-at-node", "debris-at-apex"):
        runs = [measure("plan", "rendezvous", example) for _ in range(3)]
        plan = runs[0].result
        (conjunction,) = plan["conjunctions"]
        extra_percent = 100 * (plan["total_delta_v_m_s"] / plan["baseline_delta_v_m_s"] - 1)
        yield Figure(f"{example}: the baseline's miss", conjunction["baseline_miss_m"], "m", 200)
        yield Figure(f"{example}: the plan's miss", conjunction["miss_m"], "m", at_least=3000)
        yield Figure(f"{example}: extra Δv", extra_percent, "%", 0.5)
        yield Figure(f"{example}: arrival miss", plan["arrival_miss_m"], "m", 100)
        yield Figure(f"{example}: median planning time", sorted(run.wall_s for run in runs)[1], "s", 10)
    runs = [measure("run", "rendezvous", "--in-process", "--seed", seed) for seed in range(1, 6)]
    yield Figure("run rendezvous, seeds 1-5: passed", sum(run.result["passed"] for run in runs), at_least=5)
    misses_m = [run.result["conjunctions"][0]["miss_m"] for run in runs]
    yield Figure("nearest to the debris", min(misses_m), "m", at_least=3000)
    yield Figure("worst miss at a waypoint", max(worst_misses(run.result)[0] for run in runs), "m", 0.25)
    yield Figure("most Δv", max(run.result["delta_v_m_s"] for run in runs), "m/s")
    yield Figure("longest wall time, with the report", max(run.wall_s for run in runs), "s", 60)
