"""What the benchmarks share."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

FLYAROUND = [sys.executable, "-m", "hil"]


class Figure(NamedTuple):
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def is_met(self):
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


class Measured(NamedTuple):
    result: dict
    wall_s: float
    peak_mb: float


def measure(*arguments):
    """Run a command in a scratch folder. The peak is that of its largest process."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        started_s, peak_bytes = time.perf_counter(), 0
        process = psutil.Popen([*FLYAROUND, *map(str, arguments), "--json"], stdout=output, cwd=folder)
        while True:
            with suppress(psutil.Error):
                for each in (process, *process.children(recursive=True)):
                    peak_bytes = max(peak_bytes, each.memory_info().rss)
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.05)
                break
        wall_s = time.perf_counter() - started_s
        output.seek(0)
        return Measured(json.load(output), wall_s, peak_bytes / 1e6)
