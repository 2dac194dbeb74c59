"""Long runs over a noisy serial line and a lossy radio. The checks are the tests' own, and raise."""

import contextlib
import tempfile

import hil
from firmware_iface import Result
from tests.benchmarks.figures import Figure
from tests.firmware_iface import test_noisy_line
from tests.hil import test_ground, test_ground_link


def figures():
    results = test_noisy_line.send_and_check(100_000)
    unconfirmed = sum(results[result] for result in test_noisy_line.LEAVES_IT_OPEN)
    yield Figure("100,000 pulses on a noisy line: confirmed", results[Result.OK], "", 95_000, 70_000)
    yield Figure("  reported as not run", results.total() - results[Result.OK] - unconfirmed)
    yield Figure("  unconfirmed", unconfirmed)
    with tempfile.TemporaryDirectory() as folder:
        states = test_ground_link.send_and_check(lambda **keys: hil.Flight(out=folder, **keys), 10_000)
    for state, count in states.items():
        yield Figure(f"10,000 commands over a lossy radio: {state}", count)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        # The stall is long enough to fill the system's buffers as well.
        growth_mb, gaps, _ = test_ground.flood_beside_a_stalled_station(messages=50_000, stall_s=40_000)
    yield Figure("50,000 bad messages beside a stalled station: the rig grows by", growth_mb, "MB", 10)
    known_gaps = sum(gap.cause == "this station fell behind" for gap in gaps)
    yield Figure("  gaps that the station knows of", known_gaps, at_least=1)
