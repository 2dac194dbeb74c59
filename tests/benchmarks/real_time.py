"""The bench's duration, and the control cycle against the wall clock. It needs an idle machine."""

from tests.benchmarks.figures import Figure, measure

LEGS = "legs=[{to_m=[0.3,-41.6,0.3], time_s=30}, {to_m=[0,-42.6,0], time_s=30}]"


def figures():
    for board in ("emulator", "qemu"):
        bench = measure("bench", "--board", board)
        yield Figure(
            f"bench on {board}: failed checks", sum(not c["passed"] for c in bench.result["checks"]), "", 0
        )
        yield Figure(f"bench on {board}: wall time", bench.wall_s, "s", 45)
        run = measure("run", "bench-hop", "--board", board, "--speed", 1, "--set", LEGS).result
        yield Figure(
            f"10 Hz for 60 s on {board}: failed checks", sum(not c["passed"] for c in run["checks"]), "", 0
        )
        yield Figure("  median cycle time", run["timing"]["cycle_ms"]["median"], "ms")
        yield Figure("  p99 cycle time", run["timing"]["cycle_ms"]["p99"], "ms", 10)
        yield Figure("  overruns", run["timing"]["overruns"], "", 0)
