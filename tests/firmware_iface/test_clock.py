import random

import pytest

from firmware_iface.protocol.clock import ClockTracker


def test_without_latency_the_mapping_is_exact():
    clock = ClockTracker()
    for local_us in range(-5_000_000, 90_000_000, 1_000_000):
        clock.add(local_us, local_us + 123_456_789)
    assert clock.to_remote(10**9) == 10**9 + 123_456_789
    assert clock.to_local(123_456_789) == 0
    assert clock.drift == 0


@pytest.mark.parametrize("drift", [-0.01, -80e-6, 0, 50e-6, 0.01])
def test_offset_and_drift_are_found_through_jitter_and_stalls(drift):
    clock, draw = ClockTracker(), random.Random(1)
    for local_us in range(0, 40_000_000, 100_000):
        latency_us = draw.expovariate(1 / 500) + (80_000 if draw.random() < 0.05 else 0)
        clock.add(local_us, round(7e9 + (local_us + latency_us) * (1 + drift)))
    assert clock.drift == pytest.approx(drift, abs=5e-6)
    assert clock.to_remote(41_000_000) == pytest.approx(7e9 + 41e6 * (1 + drift), abs=200)
    assert clock.to_local(round(7e9 + 39e6 * (1 + drift))) == pytest.approx(39e6, abs=200)
