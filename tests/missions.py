"""Helpers that build and fly scenarios."""

import math
from unittest.mock import patch

from hil.recording import Record
from hil.rig.executive import SimulationExecutive
from hil.rig.in_process import LocalPeers
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config

SHORT_HOP = {"inspector.position_m": [0, -250, 0], "legs": [{"to_m": [1, -248, 0], "time_s": 60}]}
# Half the cycles take half the time, and pulses are timed by the board at any rate.
SLOW = {"guidance.rate_hz": 0.5, "sensors.rate_hz": 0.5}


def legs(*rows):
    return [{"to_m": list(row[0]), "time_s": row[1], "stop": row[2:] != (False,)} for row in rows]


def config_for(overrides=None, scenario="iss-inspection"):
    return rig_config(load_mission(scenario, overrides))


def worst_misses(summary):
    points = summary["waypoints"]
    return (
        max(math.hypot(*point["miss_m"]) for point in points),
        max(math.hypot(*point["miss_m_s"]) for point in points if point["stop"]),
    )


class Loop:
    """The in-process loop a cycle at a time, so that a test can meddle between cycles."""

    def __init__(self, overrides=None, scenario="iss-inspection"):
        self.config = config_for(overrides, scenario)
        self.peers = LocalPeers(self.config)
        self.executive = SimulationExecutive(self.config, self.peers, self)
        self.simulator = self.executive.simulator
        self.events, self.edges = [], []

    def add(self, kind, content):
        if kind in (Record.EVENT, Record.EDGE):
            (self.events if kind == Record.EVENT else self.edges).append(content)

    def flush(self):
        pass

    def run_until(self, time_s, alter_packet=lambda packet: packet):
        sense = self.simulator.sense
        with patch.object(self.simulator, "sense", lambda now_us: alter_packet(sense(now_us))):
            while self.executive.next_us <= time_s * 1e6:
                self.executive.step()

    @property
    def telemetry(self):
        return self.executive.telemetry

    @property
    def navigation(self):
        return self.peers.computer.displayed

    @property
    def truth(self):
        return self.simulator.latest.motion.relative

    @property
    def open_valves(self):
        return {valve for valve, is_open in {e.valve: e.is_open for e in self.edges}.items() if is_open}
