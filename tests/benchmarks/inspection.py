"""The default run: its precision, its cost in time and memory, and how fast it stops."""

import os
import signal
import tempfile
import time
from contextlib import chdir

from tests.benchmarks.figures import Figure, measure
from tests.hil.test_linked import burning_run
from tests.missions import worst_misses


def figures():
    runs = [measure("run", "--seed", seed) for seed in range(1, 6)]
    misses = [worst_misses(run.result) for run in runs]
    yield Figure("seeds 1-5: worst miss", max(miss_m for miss_m, _ in misses), "m", 0.17)
    yield Figure("seeds 1-5: worst speed at a stop", 1e3 * max(speed for _, speed in misses), "mm/s", 5)
    yield Figure("seeds 1-5: most Δv", max(run.result["delta_v_m_s"] for run in runs), "m/s", 7.7)
    yield Figure("seeds 1-5: zone violations", sum(run.result["zone_violations"] for run in runs), "", 0)
    yield Figure("default run: largest process", max(run.peak_mb for run in runs), "MB", 300)
    for cause in ("Ctrl-C", "flight", "board", "sim"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run, children = burning_run()
            started_s = time.perf_counter()
            children[cause].kill() if cause in children else os.killpg(run.pid, signal.SIGINT)
            run.communicate()
            name = f"a killed {cause} process" if cause in children else cause
            yield Figure(f"time to end after {name}", time.perf_counter() - started_s, "s", 2)
