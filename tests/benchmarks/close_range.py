"""The close-range scenarios on seeds 1 to 5, aborts along the inspection, and the time to plan."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import hil
from flightsw.motion.orbit_model import OrbitModel
from flightsw.route import plan_route
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config
from tests.benchmarks.figures import Figure
from tests.hil.test_close_range import two_impulse_m_s, value
from tests.missions import Loop, legs


def _fly(scenario, overrides):
    with tempfile.TemporaryDirectory() as folder:
        return hil.run(scenario, overrides=overrides, out=folder, in_process=True, report=False).summary


def fly_all(scenario, cases=tuple({"seed": seed} for seed in range(1, 6))):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(_fly, [scenario] * len(cases), cases))


def worst(summaries, check):
    return max(value(summary, check) for summary in summaries)


def figures():
    runs = fly_all("ellipse")
    yield Figure("ellipse: farthest off it", worst(runs, "off-ellipse"), "m", 2)
    yield Figure("ellipse: most Δv", worst(runs, "delta-v"), "m/s", 0.35)
    runs = fly_all("approach-10km")
    yield Figure("approach-10km: worst miss", worst(runs, "waypoint-position"), "m", 0.25)
    yield Figure(
        "approach-10km: most Δv, over two impulses", worst(runs, "delta-v") / two_impulse_m_s(4200), "", 1.15
    )
    runs = fly_all("iss-inspection-optimal")
    yield Figure("iss-inspection-optimal: worst miss", worst(runs, "waypoint-position"), "m", 0.25)
    yield Figure("iss-inspection-optimal: most Δv", worst(runs, "delta-v"), "m/s", 4.1)
    yield Figure("iss-inspection-optimal: zone violations", worst(runs, "zone-violations"), "", 0)
    yield Figure(
        "full-inspection: least seen sunlit",
        100 - worst(fly_all("full-inspection"), "surface-not-seen"),
        "%",
        None,
        99,
    )
    runs = fly_all("safe-approach")
    yield Figure(
        "safe-approach: unsafe losses of thrust, of 50", worst(runs, "unsafe-losses-of-thrust"), "", 0
    )
    moments = [
        {"guidance.abort_at_s": at_s, "seed": k} for k, at_s in enumerate(np.linspace(0, 2099, 50).tolist())
    ]
    runs = fly_all("iss-inspection", moments)
    unsafe = sum(bool(run["zone_violations"] or value(run, "enters-within-24-h-of-abort")) for run in runs)
    yield Figure("aborts at 50 moments: with a violation in 24 h", unsafe, "", 0)

    for name, overrides in (("iss-inspection-optimal", {}), ("leg 4→1", {"legs": legs(((0, -250, 0), 600))})):
        config, started_s = (
            rig_config(load_mission("iss-inspection-optimal", overrides)).flight,
            time.perf_counter(),
        )
        plan_route(config, OrbitModel(config.target))
        yield Figure(f"time to plan {name}", time.perf_counter() - started_s, "s", 1)
    loop, longest_s = Loop({"guidance.abort_at_s": 2050}, "iss-inspection-optimal"), 0
    for time_s in range(2600):
        started_s = time.perf_counter()
        loop.run_until(time_s)
        longest_s = max(longest_s, time.perf_counter() - started_s)
    yield Figure("longest cycle, with replanning and an abort", 1e3 * longest_s, "ms", 50)
