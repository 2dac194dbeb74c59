"""The one clock of everything that runs in real time."""

import time


def monotonic_us() -> int:
    return time.perf_counter_ns() // 1000
