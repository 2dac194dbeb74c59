"""The precise model: NASA's ephemerides of the ISS, the rendezvous in precise truth, and a deployment.

Set ISS_EPHEMERIDES to the folder that holds the two OEM files. Without it, their figures are left out.
"""

import os
import re
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
import tomli_w

import hil
from flightsw.motion.trajectory import Trajectory
from groundsim.orbits.files import read_orbit
from groundsim.truth.frames import rtn_axes
from hil.results.log import read_log
from tests.benchmarks.figures import Figure, measure

# The observed F10.7 of the day before, which NRLMSISE-00 asks for, and the day's Ap, from the copy of
# CelesTrak's space weather file in brahe 1.8. Then the seconds to the file's end, or to before its reboost.
EPHEMERIDES = {
    "oem_iss_nasa_2022_resampled.kvn": (119.4, 9, 86_400),
    "oem_iss_nasa_2023_reboost.kvn": (147.8, 18, 60_300),
}
# One file has a state an hour, so the first orbit is judged up to its first state beyond that orbit.
_FIRST_ORBIT_S = 7200
_LOW_SPARE = "--working-km 650 --satellites 4 --satellite-kg 60 --parking-km 450 --launch-inclination-deg 97"


def errors_m(path, flux_sfu, ap, span_s):
    """The time of each of the file's own states, and a flown target's error there in RTN."""
    text = path.read_text()
    comments = {
        key: float(value) for key, value in re.findall(r"^COMMENT (\w+)=([\d.]+)", text, re.MULTILINE)
    }
    dates = [datetime.fromisoformat(f"{each}Z") for each in re.findall(r"^\d{4}-\S+", text, re.MULTILINE)]
    scenario = {
        "time": {"epoch": dates[0], "after_route_s": span_s},
        "target": {
            "orbit_file": str(path.resolve()),
            "mass_kg": comments["MASS"],
            "drag_area_m2": comments["DRAG_AREA"],
            "drag_coefficient": comments["DRAG_COEFF"],
        },
        "inspector": {"position_m": [0, -250, 0]},
        "truth": {"model": "precise", "solar_flux_sfu": flux_sfu, "geomagnetic_ap": ap},
        "guidance": {"rate_hz": 0.5},
        "sensors": {"rate_hz": 0.5},
    }
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "iss.toml")).write_text(tomli_w.dumps(scenario))
        truth = read_log(hil.run(file, out=Path(folder, "run"), in_process=True, report=False).folder).truth
    dates = [date for date in dates if (date - dates[0]).total_seconds() <= span_s]
    times_s, orbit = np.array([(date - dates[0]).total_seconds() for date in dates]), read_orbit(path)
    flown = Trajectory(truth.times_s, truth.target_inertial_states).states_at(times_s)
    given = [orbit.state_at(date) for date in dates]
    return times_s, np.array([rtn_axes(g) @ (f[:3] - g[:3]) for f, g in zip(flown, given, strict=True)])


def ephemeris_figures(folder):
    for name, settings in EPHEMERIDES.items():
        (times_s, errors), year = errors_m(Path(folder, name), *settings), name.split("_")[3]
        first_m = np.linalg.norm(errors[times_s <= _FIRST_ORBIT_S], axis=1).max()
        yield Figure(f"ISS {year}: worst error in the first two hours", first_m, "m", 50)
        radial_m, along_m, across_m = np.abs(errors).max(axis=0)
        yield Figure(f"ISS {year}: worst radial error in {times_s[-1] / 3600:.1f} h", radial_m, "m", 100)
        yield Figure(f"ISS {year}: along the track", along_m, "m")
        yield Figure(f"ISS {year}: across the plane", across_m, "m")


def figures():
    if folder := os.environ.get("ISS_EPHEMERIDES"):
        yield from ephemeris_figures(folder)
    run = measure("run", "rendezvous", "--set", "truth.model=precise")
    yield Figure("run rendezvous in precise truth: passed", run.result["passed"], at_least=1)
    yield Figure("nearest to the debris", run.result["conjunctions"][0]["miss_m"], "m", at_least=3000)
    yield Figure("wall time, linked and with the report", run.wall_s, "s", 60)
    plan = measure("plan", "deployment", *_LOW_SPARE.split(), "--model", "precise")
    worst_deg = max(each["slot_miss_deg"] for each in plan.result["schedule"]["satellites"])
    yield Figure("a spare parked at 450 km for 21 days: worst slot miss", worst_deg, "deg", 0.5)
    yield Figure("its planning time", plan.wall_s, "s")
