"""Our speed beside Basilisk's, and how time and memory grow with a run. All times are of whole processes."""

import compileall
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import tomli_w

from tests.benchmarks.figures import FLYAROUND, Figure, measure

ROOT = Path(__file__).parents[2]
ROUNDS = 5
LAP = [{"to_m": to_m, "time_s": 600} for to_m in ([0, 250, 0], [250, 0, 0], [0, -250, 0], [-250, 0, 0])]


def wall_s(*command):
    with tempfile.TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        subprocess.run(list(map(str, command)), cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started_s


def laps(folder, count):
    """Round the station, with a stop every 600 s. The gas is made to last."""
    tables = {
        "extends": "iss-inspection",
        "legs": LAP * count,
        "inspector": {"thruster": {"name": "MD08", "specific_impulse_s": 700}, "propellant_kg": 10},
        "limits": {"miss_m": 0.25, "miss_m_s": 0.01},
    }
    (path := Path(folder, f"{count}-laps.toml")).write_text(tomli_w.dumps(tables))
    return path


def figures():
    # As pip does on install, and as it has done for Basilisk.
    for package in ("firmware_iface", "flightsw", "groundsim", "hil"):
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        yield from beside_basilisk(laps(folder, 5))
        yield from growth(laps(folder, 5), laps(folder, 50))
        yield from holding()
        day = Path(folder, "day")
        measure("run", laps(folder, 36), "--in-process", "--out", day)
        yield Figure("a 24 h run's report", (day / "report.html").stat().st_size / 1e6, "MB", 10)


def beside_basilisk(route):
    commands = {
        "Basilisk at 0.1 s": (sys.executable, Path(__file__).with_name("basilisk_peer.py"), 0.1, 12_000),
        "in-process": (*FLYAROUND, "run", route, "--no-report", "--in-process"),
        "linked": (*FLYAROUND, "run", route, "--no-report"),
        "default": (*FLYAROUND, "run"),
        "help": (*FLYAROUND, "--help"),
    }
    # In turns, so that a machine's changing moods fall on all alike.
    rounds = [[wall_s(*command) for command in commands.values()] for _ in range(ROUNDS)]
    times_s = dict(zip(commands, map(median, zip(*rounds, strict=True)), strict=True))
    for name in list(commands)[:3]:
        yield Figure(f"12,000 s, {name}", times_s[name], "s")
    for name, least in (("in-process", 1.5), ("linked", 0.6)):
        yield Figure(
            f"{name}: speed over Basilisk's", times_s["Basilisk at 0.1 s"] / times_s[name], "", at_least=least
        )
    yield Figure("the default run, with its report", times_s["default"], "s", 5)
    yield Figure("--help", times_s["help"], "s", 0.3)


def growth(short, long):
    first, second = (measure("run", route, "--in-process", "--no-report") for route in (short, long))
    yield Figure("ten times the route: times as long", second.wall_s / first.wall_s, "", 11)
    yield Figure("a 12,000 s route: memory", first.peak_mb, "MB")
    yield Figure("ten times the route: memory, flat within 10 %", second.peak_mb, "MB", 1.1 * first.peak_mb)


def holding():
    """Longer in time alone: the plan stays the same size."""
    at_rest = ("--set=legs=[]", "--set=inspector.position_m=[0,-250,0]", "--in-process", "--no-report")
    first, second = (measure("run", *at_rest, f"--set=time.after_route_s={s}") for s in (12_000, 120_000))
    yield Figure("a 12,000 s hold: memory", first.peak_mb, "MB")
    yield Figure("ten times the hold: memory, flat within 10 %", second.peak_mb, "MB", 1.1 * first.peak_mb)
