"""Short flights round a small target, for tests that judge them from truth and not by the verdict."""

import tempfile
from pathlib import Path

import numpy as np

import hil
from hil.results.log import read_log

MU_M3_S2 = 3.986004418e14
N = (MU_M3_S2 / 6_780_000**3) ** 0.5
# A linear world without errors, in which closed forms hold.
IDEAL = {"truth.model": "cw", "errors.enabled": False}


def scenario_file():
    """All the defaults: 50 kg with 0.819 N, on a circular orbit of 6780 km, with no zones."""
    text = "inspector.position_m = [0, -100, 0]\nlegs = [{to_m = [0, -100, 0], time_s = 3000}]"
    Path("plain.toml").write_text(text, encoding="utf-8")
    return "plain.toml"


class Flown:
    """A flight's summary and its true path."""

    def __init__(self, start_m, route, keys=None):
        overrides = {"inspector.position_m": list(start_m), "legs": list(route), **(keys or {})}
        folder = Path(tempfile.mkdtemp(dir="."))
        self.summary = hil.run(
            scenario_file(), overrides=overrides, out=folder, in_process=True, report=False
        ).summary
        self.log = read_log(folder)
        truth = self.log.truth
        self.times_s, self.positions_m = truth.times_s, truth.positions_m
        self.velocities_m_s, self.ranges_m = truth.velocities_m_s, truth.ranges_m
        self.delta_v_m_s = self.summary["delta_v_m_s"]

    def state_at(self, time_s):
        (row,) = np.flatnonzero(self.times_s == time_s)
        return np.append(self.positions_m[row], self.velocities_m_s[row])

    def events(self, name):
        return [event for event in self.summary["events"] if event["name"] == name]
