"""The bench's duration, and the control cycle against the wall clock. It needs an idle machine."""

import tempfile
import time
from pathlib import Path

from tests.benchmarks.figures import Figure, measure
from tests.missions import Loop

LEGS = "legs=[{to_m=[0.3,-41.6,0.3], time_s=30}, {to_m=[0,-42.6,0], time_s=30}]"
TEN_HERTZ = {"guidance.rate_hz": 10}
REPLANNED = [
    {"kind": "valve-stuck-open", "valve": "A+y", "at_s": 5},
    {"kind": "board-reset", "at_s": 300},
    {"kind": "serial-cut", "at_s": 585, "duration_s": 10},
]


def figures():
    for board in ("emulator", "qemu"):
        bench = measure("bench", "--board", board)
        yield Figure(
            f"bench on {board}: failed checks", sum(not c["passed"] for c in bench.result["checks"]), "", 0
        )
        yield Figure(f"bench on {board}: wall time", bench.wall_s, "s", 60)
        run = measure("run", "bench-hop", "--board", board, "--speed", 1, "--set", LEGS).result
        yield Figure(
            f"10 Hz for 60 s on {board}: failed checks", sum(not c["passed"] for c in run["checks"]), "", 0
        )
        yield Figure("  median cycle time", run["timing"]["cycle_ms"]["median"], "ms")
        yield Figure("  p99 cycle time", run["timing"]["cycle_ms"]["p99"], "ms", 10)
        yield Figure("  overruns", run["timing"]["overruns"], "", 0)
    yield from replans()


def replans():
    """Each flight goes on past the next stop, so that the planning of the later legs counts too."""
    longest_s = 0
    for scenario in ("iss-inspection", "iss-inspection-optimal"):
        for fault in REPLANNED:
            loop = Loop({**TEN_HERTZ, "faults": [fault]}, scenario)
            loop.run_until(0)
            for cycle in range(7000):
                started_s = time.perf_counter()
                loop.run_until(cycle / 10)
                longest_s = max(longest_s, time.perf_counter() - started_s)
            assert "route-replanned" in [event.name for event in loop.events]
    yield Figure("six replans at 10 Hz: the longest cycle", 1e3 * longest_s, "ms", 100)
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "wait.py")).write_text(
            "def main(station):\n    station.sleep(20)\n    station.stop_run()\n"
        )
        fault = '--set=faults=[{kind="valve-stuck-open", valve="A+y", at_s=5}]'
        options = ("--set=guidance.rate_hz=10", fault, "--speed", 1, "--script", script, "--no-report")
        run = measure("run", "iss-inspection-optimal", *options).result
    assert "route-replanned" in [event["name"] for event in run["events"]]
    yield Figure("one in real time: the longest cycle", run["timing"]["cycle_ms"]["max"], "ms", 100)
    yield Figure("  overruns", run["timing"]["overruns"], "", 0)
