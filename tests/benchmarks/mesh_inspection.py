"""A planned inspection of a mesh, from outside a 200 m sphere with a camera that reaches 600 m.

FLYAROUND_ISS_MESH names NASA's model of the ISS, in metres and RTN axes. Without it, our own station is used.
"""

import os
import tempfile
from pathlib import Path

import tomli_w

from tests.benchmarks.figures import Figure, measure

STARTS_M = ([0, -250, 0], [-250, 0, 0], [0, 300, 100])


def figures():
    path = os.environ.get("FLYAROUND_ISS_MESH")
    name, mesh_file = ("ISS", str(Path(path).resolve())) if path else ("station", "station")
    plans, runs = [], []
    for start_m in STARTS_M:
        tables = {
            "inspector": {"position_m": start_m},
            "zones": {"keep_out_m": 200},
            "inspection": {"shape": "mesh", "mesh_file": mesh_file, "range_m": [10, 600]},
        }
        with tempfile.TemporaryDirectory() as folder:
            given, planned = Path(folder, "given.toml"), Path(folder, "planned.toml")
            given.write_text(tomli_w.dumps(tables), encoding="utf-8")
            plans.append(measure("plan", "inspection", given, "--save-scenario", planned))
            runs.append(measure("run", planned, "--in-process", "--no-report").result)
    seen = [run["coverage"]["sunlit_percent"] for run in runs]
    possible = max(plan.result["possible_percent"] for plan in plans)
    errors = [abs(flown - plan.result["sunlit_percent"]) for flown, plan in zip(seen, plans, strict=True)]
    yield Figure(f"{name}: most that can be seen sunlit", possible, "%")
    yield Figure(
        f"{name}: least seen sunlit in flight", min(seen), "%", at_least=90 if path else possible - 4
    )
    yield Figure(f"{name}: worst error of the prediction", max(errors), "points", 2)
    yield Figure(f"{name}: most Δv in flight", max(run["delta_v_m_s"] for run in runs), "m/s", 4)
    yield Figure(f"{name}: flights that failed", sum(not run["passed"] for run in runs), "", 0)
    yield Figure(f"{name}: longest planning", max(plan.wall_s for plan in plans), "s", 60)
