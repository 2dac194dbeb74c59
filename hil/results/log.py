"""The run log, which is a recording read into memory, and the header that a recording starts with."""

import hashlib
import json
import math
import struct
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from firmware_iface.protocol.ledger import Edge
from flightsw.arrays import Array
from flightsw.messages import Event, telemetry_from
from flightsw.motion.trajectory import Trajectory
from flightsw.route import RoutePlan
from groundsim.meshes.mesh import Mesh
from groundsim.textfile import InputError
from hil.recording import RECORDING_NAME, Ending, Record, Recorder, RecordingReader
from hil.results.commands import CommandLog, CommandRecord
from hil.results.history import EstimateHistory, TruthHistory, TruthSample
from hil.results.thinning import ThinnedRows, ThinnedTruthRows
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

_EDGE = struct.Struct("<qB?")
_OWN_COLUMNS = 7


class Opening(NamedTuple):
    """One opening of a valve. If it never closed, `close_us` is the end of the truth."""

    valve: int
    open_us: int
    close_us: int
    did_close: bool


@dataclass(frozen=True)
class RunLog:
    """Everything that a recording says about a run. The verdict, the report and the exports read it."""

    path: Path
    mission: Mission
    header: dict[str, Any]
    planned: Trajectory
    planned_delta_v_m_s: float
    truth: TruthHistory
    estimates: EstimateHistory
    latencies_us: Array
    edges: list[Edge]
    events: list[Event]
    commands: list[CommandRecord]
    final_mode: str
    is_safed_by_ground: bool
    ending: Ending | None
    whole_bytes: int
    unread_bytes: int
    digest: str
    bridge: dict[str, Any] | None = None  # what a bridge to a foreign device said of its timing
    # The estimates of own flight software: time in us, position and velocity. What it left out is NaN.
    own_estimates: Array = field(default_factory=lambda: np.empty((0, _OWN_COLUMNS)))

    @property
    def flown(self) -> Trajectory:
        return Trajectory(self.truth.times_s, self.truth.states)

    @property
    def ground(self) -> dict[str, Any]:
        """The ground segment's part of the ending: the script's result, who stopped the run, and refusals."""
        return (self.ending and self.ending.ground) or {}

    @property
    def was_ended_by_ground(self) -> bool:
        return bool(self.ground.get("script") or self.ground.get("stopped_by"))

    @property
    def is_real_time(self) -> bool:
        return len(self.latencies_us) > 0

    def truth_at(self, time_us: float) -> TruthSample:
        """The first sample of truth at or after this time, or the last sample if there is none."""
        row = int(np.searchsorted(self.truth.times_us, time_us))
        return self.truth.sample(min(row, len(self.truth) - 1))

    def openings(self, of_isolation_valves: bool = False) -> list[Opening]:
        """Each opening of a thruster's valve, or else of an isolation valve, in order of time."""
        opened_us: dict[int, int] = {}
        openings, layout = [], self.mission.layout
        for time_us, valve, is_open in self.edges:
            if layout.is_thruster(valve) == of_isolation_valves:
                continue
            if is_open:
                opened_us.setdefault(valve, time_us)
            elif valve in opened_us:
                openings.append(Opening(valve, opened_us.pop(valve), time_us, True))
        end_us = int(self.truth.last.time_us)
        openings += [
            Opening(valve, time_us, max(time_us, end_us), False) for valve, time_us in opened_us.items()
        ]
        return sorted(openings, key=lambda opening: (opening.open_us, opening.valve))


@cache
def installed_version() -> str:
    return version("flyaround")


def begin_recording(
    writer: Recorder, mission: Mission, plan: RoutePlan, rig: str, board_protocol: str = "native"
) -> None:
    """Write the scenario, its mesh and the plan, so that the recording needs no other file."""
    header = {
        "flyaround": installed_version(),
        "name": mission.name,
        "scenario": json.loads(mission.scenario.model_dump_json()),
        "seed": mission.scenario.seed,
        "epoch": mission.epoch.isoformat(),
        "target_state": mission.target_state,
        "rig": rig,
        "board_protocol": board_protocol,
    }
    writer.add(Record.HEADER, header)
    if mission.mesh:
        writer.add(Record.MESH, mission.mesh.packed)
    rows = np.column_stack((plan.path.times_s, plan.path.states))
    writer.add(Record.PLAN, {"delta_v_m_s": plan.delta_v_m_s, "path": rows.astype("<f8").tobytes()})
    writer.flush()


class LogBuilder:
    """Builds a RunLog from records, which come from a file or straight from a run that writes none."""

    def __init__(self, is_thinned: bool = True) -> None:
        self._truth, self._estimates = (
            ThinnedTruthRows(TruthHistory.COLUMNS, is_thinned),
            ThinnedRows(EstimateHistory.COLUMNS, is_thinned),
        )
        self._is_thinned, self._is_rigid = is_thinned, False
        self._truth_row = struct.Struct(f"<{TruthHistory.COLUMNS}d")
        self._truth_hash, self._edges_hash = hashlib.sha256(), hashlib.sha256()
        self._latencies_us = array("d")
        self._own_estimates = ThinnedRows(_OWN_COLUMNS, is_thinned)
        self._edges: list[Edge] = []
        self._events: list[Event] = []
        self._commands = CommandLog()
        self._telemetry: Any = None
        self._once: dict[int, Any] = {}
        self._handlers: dict[int, Callable[[Any], None]] = {
            Record.TRUTH: self._take_truth,
            Record.TELEMETRY: self._take_telemetry,
            Record.LATENCY: lambda content: self._latencies_us.append(content[1]),
            Record.OWN_ESTIMATE: self._take_own_estimate,
            Record.EDGE: self._take_edge,
            Record.EVENT: lambda content: self._events.append(Event(*content)),
            Record.COMMAND: self._commands.take_command,
            Record.WITHHELD: self._commands.take_withheld,
            Record.ANSWER: self._commands.take_answer,
            Record.HEADER: self._take_header,
            **{
                kind: partial(self._once.__setitem__, kind)
                for kind in (Record.PLAN, Record.END, Record.BRIDGE, Record.MESH)
            },
        }

    def add(self, kind: int, content: Any) -> None:
        if kind in self._handlers:
            self._handlers[kind](content)

    def flush(self) -> None:
        """Do nothing, as there is no file."""

    def build(self, path: Path, whole_bytes: int = 0, unread_bytes: int = 0) -> RunLog:
        once, truth = self._once, TruthHistory(self._truth.as_array())
        if Record.PLAN not in once:
            raise InputError(f"{path}: ends before its scenario and plan are complete")
        (header, mission), plan = (
            once[Record.HEADER],
            np.frombuffer(once[Record.PLAN]["path"], "<f8").reshape(-1, 7),
        )
        if mission.scenario.inspection and mission.scenario.inspection.shape == "mesh":
            mesh = Mesh(once.get(Record.MESH, b""))
            try:
                mesh.triangles()
            except ValueError as error:
                raise InputError(f"{path}: {error}") from None
            mission = replace(mission, mesh=mesh)
        if not len(truth):
            # The run ended before it began, so all that is known is where it was to start.
            inspector = mission.scenario.inspector
            truth = TruthHistory.of_start(
                inspector.mass_kg, inspector.position_m, inspector.velocity_m_s, inspector.is_rigid
            )
        last = self._telemetry and telemetry_from(self._telemetry)
        return RunLog(
            path=path,
            mission=mission,
            header=header,
            planned=Trajectory(plan[:, 0], plan[:, 1:]),
            planned_delta_v_m_s=once[Record.PLAN]["delta_v_m_s"],
            truth=truth,
            estimates=EstimateHistory(self._estimates.as_array()),
            latencies_us=np.frombuffer(self._latencies_us),
            edges=self._edges,
            events=self._events,
            commands=list(self._commands.records.values()),
            final_mode=last.mode if last else "standby",
            is_safed_by_ground=bool(last and last.is_safed_by_ground),
            ending=Ending(**once[Record.END]) if Record.END in once else None,
            whole_bytes=whole_bytes,
            unread_bytes=unread_bytes,
            digest=hashlib.sha256(self._edges_hash.digest() + self._truth_hash.digest()).hexdigest(),
            bridge=once.get(Record.BRIDGE),
            own_estimates=self._own_estimates.as_array(),
        )

    def _take_header(self, header: dict[str, Any]) -> None:
        scenario = Scenario.model_validate(json.loads(json.dumps(header["scenario"])))
        mission = Mission(
            header["name"], scenario, datetime.fromisoformat(header["epoch"]), header["target_state"]
        )
        self._once[Record.HEADER] = header, mission
        if scenario.inspector.is_rigid:
            self._truth = ThinnedTruthRows(TruthHistory.RIGID_BODY_COLUMNS, self._is_thinned)
            self._truth_row = struct.Struct(f"<{TruthHistory.RIGID_BODY_COLUMNS}d")
            columns = EstimateHistory.COLUMNS + len(EstimateHistory.ATTITUDE_NAMES)
            self._estimates, self._is_rigid = ThinnedRows(columns, self._is_thinned), True
        for end in mission.route.leg_ends:
            self._truth.mark(end.due_us)

    def _take_telemetry(self, content: Any) -> None:
        self._telemetry = content
        time_us, _, position, velocity, position_sigma, velocity_sigma = content[:6]
        row = (time_us, *position, *velocity, *position_sigma, *velocity_sigma)
        self._estimates.add(row + _attitude_columns(content) if self._is_rigid else row)

    def _take_own_estimate(self, content: Any) -> None:
        (time_us, position_m, velocity_m_s), unknown = content, (math.nan,) * 3
        self._own_estimates.add((time_us, *(position_m or unknown), *(velocity_m_s or unknown)))

    def _take_truth(self, content: Any) -> None:
        self._truth_hash.update(self._truth_row.pack(*content))
        self._truth.add(content)

    def _take_edge(self, content: Any) -> None:
        self._edges_hash.update(_EDGE.pack(*content))
        self._edges.append(Edge(*content))
        self._truth.mark(content[0])


def _attitude_columns(content: Any) -> tuple[float, ...]:
    if (attitude := telemetry_from(content).attitude) is None:
        return (math.nan,) * len(EstimateHistory.ATTITUDE_NAMES)
    return (
        *attitude.quaternion,
        *attitude.rate_deg_s,
        *attitude.attitude_sigma_deg,
        *attitude.gyro_bias_deg_h,
        attitude.pointing_error_deg,
        attitude.star_age_s,
        attitude.target_in_view,
    )


def read_log(run: Path, is_thinned: bool = True) -> RunLog:
    """Read a run's folder, or the recording itself. Thinning leaves out most rows of a long run."""
    reader, builder = RecordingReader(run / RECORDING_NAME if run.is_dir() else run), LogBuilder(is_thinned)
    for kind, content in reader:
        builder.add(kind, content)
    return builder.build(reader.path, reader.whole_bytes, reader.unread_bytes)
