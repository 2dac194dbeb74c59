"""One day's rendezvous against synthetic catalogues: its cost, and its passes against brute force."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundsim.screening.screener import Screener
from tests.benchmarks.figures import FLYAROUND, Figure
from tests.groundsim.catalogues import DAY_S, EPOCH, Flight, brute_force, missing, planted, population, write

COUNT, SAMPLE, MISS_M = 30_000, 1000, 3000.0
# Few passes of a sample come within 3 km, so the comparison is also made farther out.
COMPARED_M = (MISS_M, 100_000.0)
HEIGHTS_KM = (300, 410)
# The time, the height above the baseline, the angle between the velocities, and the ratio of the speeds.
PLANTED = ((21_000.0, 200, 175, 1.0), (43_210.0, -500, 90, 1.01), (60_000.0, 0, 25, 1.3))
PLANNING_FILE = f"""format = 1
[time]
epoch = {EPOCH:%Y-%m-%dT%H:%M:%SZ}
arrival_s = {DAY_S}
[target]
semi_major_axis_km = 6780
eccentricity = 0.0005
[chaser]
semi_major_axis_km = 6680
eccentricity = 0.001
true_anomaly_deg = -60
[plan]
aim_m = [0, -8000, 0]
miss_m = {MISS_M}
first_burns_orbits = 1
"""


class Planned(NamedTuple):
    result: dict
    wall_s: float
    cpu_s: float
    peak_mb: float

    def flight(self):
        burns = [(burn["time_s"], burn["delta_v_m_s"]) for burn in self.result["burns"]]
        return Flight(self.result["chaser_state"], burns, DAY_S)


def plan(folder, catalogue=None):
    """Run the whole command, with the processor time and the peak memory that the kernel counted."""
    path = folder / "plan.toml"
    path.write_text(PLANNING_FILE + (f'[[debris]]\ncatalogue = "{catalogue.name}"\n' if catalogue else ""))
    started_s = time.perf_counter()
    with subprocess.Popen(
        [*FLYAROUND, "plan", "rendezvous", path, "--json"], stdout=subprocess.PIPE
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"no plan was made: {output.decode()}")
    wall_s = time.perf_counter() - started_s
    return Planned(json.loads(output), wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def costs(name, planned):
    yield Figure(f"{name}: wall time", planned.wall_s, "s", 30)
    yield Figure(f"{name}: processor time", planned.cpu_s, "s", 30)
    yield Figure(f"{name}: peak memory", planned.peak_mb, "MB", 500)


def dodges(planned, hits):
    listed = {each["name"].split()[0] for each in planned.result["conjunctions"]}
    misses_m = [miss_m for *_, miss_m in brute_force(hits, planned.flight(), 2e6)]
    yield Figure("  planted objects listed", sum(hit.name in listed for hit in hits), at_least=len(hits))
    yield Figure("  nearest of them, by brute force", min(misses_m), "m", at_least=MISS_M)


def comparison(path, sample, flight):
    screener, names = Screener(path, EPOCH, DAY_S), {entry.name for entry in sample}
    everything = brute_force(sample, flight, max(COMPARED_M), step_s=5)
    for distance_m, which in zip(COMPARED_M, ("first", "second"), strict=True):
        started_s = time.process_time()
        passes = screener.screen(*flight.table(), distance_m).passes
        yield Figure(f"{path.name}, {which} screening: processor time", time.process_time() - started_s, "s")
        found = [each for each in passes if each.object.name.split()[0] in names]
        expected = [each for each in everything if each[2] <= distance_m]
        within = f"within {distance_m / 1e3:g} km"
        yield Figure(
            f"  passes of {len(sample):,} objects {within}, by brute force", len(expected), at_least=3
        )
        yield Figure("    of those, missed", len(missing(expected, found)), at_most=0)
        yield Figure("    found besides", len(found) - len(expected), at_most=0)


def figures():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        baseline = plan(folder).flight()
        hits = [planted(n, baseline, *where) for n, where in enumerate(PLANTED, 1)]
        usual, hard = (population(COUNT - len(hits), 1, heights) for heights in (None, HEIGHTS_KM))
        tenth = plan(folder, write(folder / "tenth.tle", hits + usual[: COUNT // 10 - len(hits)]))
        whole = plan(folder, write(folder / "usual.tle", hits + usual))
        yield from costs("30,000 objects, TLE", whole)
        yield from dodges(whole, hits)
        yield Figure("  processor time against 3,000 objects", whole.cpu_s / tenth.cpu_s, "times", 11)
        yield Figure("  peak memory against 3,000 objects", whole.peak_mb / tenth.peak_mb, "times", 11)
        for form in ("tle", "omm", "csv"):
            planned = plan(folder, write(folder / f"hard.{form}", hits + hard))
            yield from costs(f"30,000 that cross the path's heights, {form.upper()}", planned)
        yield from dodges(planned, hits)
        # These come last, as a child's peak memory starts from its parent's.
        chosen = np.random.default_rng(2).choice(len(usual), SAMPLE - len(hits), replace=False)
        yield from comparison(folder / "usual.tle", hits + [usual[n] for n in chosen], baseline)
        yield from comparison(folder / "hard.csv", hits + [hard[n] for n in chosen], baseline)
