"""Long runs over a noisy serial line and a lossy radio. The checks are the tests' own, and raise."""

import tempfile

import hil
from firmware_iface import Result
from tests.benchmarks.figures import Figure
from tests.firmware_iface import test_noisy_line
from tests.hil import test_ground_link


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
