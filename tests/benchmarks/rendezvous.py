"""The rendezvous examples: what the dodge achieves, and how long the whole command takes. Then the flight."""

from tests.benchmarks.figures import Figure, measure
from tests.missions import worst_misses


def figures():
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
