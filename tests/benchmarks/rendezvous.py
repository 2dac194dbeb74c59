"""The rendezvous examples: what the dodge achieves, and how long the whole command takes."""

from tests.benchmarks.figures import Figure, measure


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
