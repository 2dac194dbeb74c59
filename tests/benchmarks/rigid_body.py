"""The rigid-body inspection: its accuracy, its faults, its honest errors and its speed. It takes 20 minutes.

To compare the speed, set BASILISK_ATTITUDE_JOB to a Python file that holds an attitude for 2,100 s.
It is given the layout's name, and then the smallest pulse, two gains and the step, joined by commas.
"""

import os
import sys
from statistics import median

from tests.benchmarks.close_range import fly_all, worst
from tests.benchmarks.figures import FLYAROUND, Figure, measure
from tests.benchmarks.speed import ROUNDS, wall_s

SCENARIO = "iss-inspection-6dof"


def figures():
    for part in (accuracy, dead_thrusters, speed, real_time, random_faults, honest_errors):
        yield from part()


def accuracy():
    runs = fly_all(SCENARIO)
    yield Figure("seeds 1-5: worst miss", worst(runs, "waypoint-position"), "m", 0.2)
    yield Figure("  of velocity", 1e3 * worst(runs, "waypoint-velocity"), "mm/s", 5)
    yield Figure("  pointing, rms", max(run["pointing"]["rms_deg"] for run in runs), "deg", 0.7)
    yield Figure("  pointing, worst", max(run["pointing"]["max_deg"] for run in runs), "deg", 2)
    yield Figure("  most Δv", max(run["delta_v_m_s"] for run in runs), "m/s", 8.5)
    linked = measure("run", SCENARIO, "--no-report").result
    yield Figure("digests, linked and in-process", len({linked["digest"], runs[0]["digest"]}), "", 1)


def dead_thrusters():
    cases = [{"faults": [{"kind": "valve-stuck-closed", "valve": f"T{k}", "at_s": 0}]} for k in range(1, 13)]
    runs = fly_all(SCENARIO, cases)
    finished = sum(not run["aborted"] and len(run["waypoints"]) == 4 for run in runs)
    yield Figure("pods12, each thruster stuck closed: finish", finished, "", None, 12)
    yield Figure("  pass every check", sum(run["passed"] for run in runs))
    yield Figure("  most Δv", max(run["delta_v_m_s"] for run in runs), "m/s")


def speed():
    ours = ("run", SCENARIO, "--in-process", "--no-report")
    yield Figure("in-process: memory", measure(*ours).peak_mb, "MB", 300)
    commands = [(*FLYAROUND, *ours)]
    if job := os.environ.get("BASILISK_ATTITUDE_JOB"):
        commands.append((sys.executable, job, "pods12", "0.05,2,1.5,0.01"))
    rounds = [[wall_s(*command) for command in commands] for _ in range(ROUNDS)]
    ours_s, *theirs_s = map(median, zip(*rounds, strict=True))
    yield Figure("in-process: wall time", ours_s, "s")
    for time_s in theirs_s:
        yield Figure("Basilisk at 0.01 s: wall time", time_s, "s")
        yield Figure("speed over Basilisk's", time_s / ours_s, "", at_least=2.5)


def real_time():
    run = measure(
        "run", "bench-hop", "--board", "qemu", "--set", "inspector.layout=pods12", "--no-report"
    ).result
    yield Figure("10 Hz on QEMU: failed checks", sum(not check["passed"] for check in run["checks"]), "", 0)
    yield Figure("  p99 cycle time", run["timing"]["cycle_ms"]["p99"], "ms")
    yield Figure("  overruns", run["timing"]["overruns"], "", 0)


def random_faults():
    changes = ("--set", "inspector.layout=pods24", "--set", "random_faults.count=1")
    result = measure("campaign", SCENARIO, "--runs", 200, *changes).result
    finished, aborted = (result["outcomes"].get(outcome, 0) for outcome in ("finished", "aborted"))
    yield Figure("pods24, 200 faults: zone violations", result["zone_violations"], "", 0)
    yield Figure("  finished", finished)
    yield Figure("  finished or aborted safely", finished + aborted, "", None, 200)
    yield Figure("  pass every check", result["passed_runs"])


def honest_errors():
    result = measure("campaign", "iss-inspection-realistic", "--runs", 200).result
    low, high = result["filter"]["bounds"]
    yield Figure("realistic, 200 cases: zone violations", result["zone_violations"], "", 0)
    yield Figure("  false alarms", result["false_alarms"], "", 0)
    yield Figure("  mean normalised error squared", result["filter"]["mean_nees"], "", high, low)
    yield Figure("  worst miss, p99", result["worst_miss_m"]["p99"], "m")
    yield Figure("  pass every check", result["passed_runs"])
