"""A recording read into arrays, and the first records that make it readable on its own."""

import hashlib
import json
import math
import struct
from array import array
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import THRUSTER_VALVES
from flightsw.messages import Event
from flightsw.motion.path import Path as Trajectory
from flightsw.planning.route import RoutePlan
from flightsw.units import SECOND_US, Array
from groundsim.textfile import InputError
from hil.results.recording import RECORDING_NAME, Ending, Record, RecordingReader, RecordingWriter
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

_TRUTH_COLUMNS = 21
_ESTIMATE_COLUMNS = 13


class Opening(NamedTuple):
    """One opening of a valve. If it never closed, `close_us` is the end of the truth."""

    valve: int
    open_us: int
    close_us: int
    did_close: bool


@dataclass(frozen=True)
class RunLog:
    """`truth` rows: time in µs, mass, Δv, then the relative, the target's and the inspector's state.
    `estimates` rows: time in µs, the relative state, and its six standard deviations.
    """

    path: Path
    mission: Mission
    header: dict[str, Any]
    planned: Trajectory
    planned_delta_v_m_s: float
    truth: Array
    estimates: Array
    latencies_us: Array
    edges: list[Edge]
    events: list[Event]
    final_mode: str
    ending: Ending | None
    whole_bytes: int
    unread_bytes: int

    @property
    def flown(self) -> Trajectory:
        return Trajectory(self.truth[:, 0] / SECOND_US, self.truth[:, 3:9])

    @property
    def digest(self) -> str:
        digest = hashlib.sha256(b"".join(struct.pack("<qB?", *edge) for edge in self.edges))
        digest.update(self.truth.astype("<f8").tobytes())
        return digest.hexdigest()

    def openings(self, of_isolation_valves: bool = False) -> list[Opening]:
        opened_us: dict[int, int] = {}
        openings = []
        for time_us, valve, is_open in self.edges:
            if (valve >= THRUSTER_VALVES) != of_isolation_valves:
                continue
            if is_open:
                opened_us.setdefault(valve, time_us)
            elif valve in opened_us:
                openings.append(Opening(valve, opened_us.pop(valve), time_us, True))
        end_us = int(self.truth[-1, 0])
        openings += [
            Opening(valve, time_us, max(time_us, end_us), False) for valve, time_us in opened_us.items()
        ]
        return sorted(openings, key=lambda opening: (opening.open_us, opening.valve))


def begin_recording(writer: RecordingWriter, mission: Mission, plan: RoutePlan, rig: str) -> None:
    header = {
        "flyaround": version("flyaround"),
        "name": mission.name,
        "scenario": json.loads(mission.scenario.model_dump_json()),
        "seed": mission.scenario.seed,
        "epoch": mission.epoch.isoformat(),
        "target_state": mission.target_state,
        "rig": rig,
    }
    writer.add(Record.HEADER, header)
    rows = np.column_stack((plan.path.times_s, plan.path.states))
    writer.add(Record.PLAN, {"delta_v_m_s": plan.delta_v_m_s, "path": rows.astype("<f8").tobytes()})
    writer.flush()


def read_log(run: Path) -> RunLog:
    """`run` is a run's folder, or the recording itself."""
    reader = RecordingReader(run / RECORDING_NAME if run.is_dir() else run)
    truth, estimates, latencies_us = array("d"), array("d"), array("d")
    edges, events, final_mode = [], [], "standby"
    once: dict[int, Any] = {}
    for kind, content in reader:
        if kind == Record.TRUTH:
            truth.extend(content)
        elif kind == Record.TELEMETRY:
            time_us, final_mode, position, velocity, position_sigma, velocity_sigma = content[:6]
            estimates.extend((time_us, *position, *velocity, *position_sigma, *velocity_sigma))
        elif kind == Record.LATENCY:
            latencies_us.append(content[1])
        elif kind == Record.EDGE:
            edges.append(Edge(*content))
        elif kind == Record.EVENT:
            events.append(Event(*content))
        elif kind in (Record.HEADER, Record.PLAN, Record.END):
            once[kind] = content
    if Record.PLAN not in once:
        raise InputError(f"{reader.path}: ends before its scenario and plan are complete")
    header, plan = once[Record.HEADER], np.frombuffer(once[Record.PLAN]["path"], "<f8").reshape(-1, 7)
    scenario = Scenario.model_validate(json.loads(json.dumps(header["scenario"])))
    if not truth:
        # The run ended before it began, so all that is known is where it was to start.
        truth.extend((0, scenario.inspector.mass_kg, 0, *plan[0, 1:], *[math.nan] * 12))
    return RunLog(
        path=reader.path,
        mission=Mission(
            header["name"], scenario, datetime.fromisoformat(header["epoch"]), header["target_state"]
        ),
        header=header,
        planned=Trajectory(plan[:, 0], plan[:, 1:]),
        planned_delta_v_m_s=once[Record.PLAN]["delta_v_m_s"],
        truth=np.frombuffer(truth).reshape(-1, _TRUTH_COLUMNS),
        estimates=np.frombuffer(estimates).reshape(-1, _ESTIMATE_COLUMNS),
        latencies_us=np.frombuffer(latencies_us),
        edges=edges,
        events=events,
        final_mode=final_mode,
        ending=Ending(**once[Record.END]) if Record.END in once else None,
        whole_bytes=reader.whole_bytes,
        unread_bytes=reader.unread_bytes,
    )
