"""A builder of made-up run logs. Times are in seconds.

The default run rests at HOME for 100 s in Clohessy-Wiltshire motion, with a mean motion of 0.001 rad/s.
"""

import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import VALVE_NAMES
from flightsw.commanding.messages import Answer, Request
from flightsw.messages import Event
from flightsw.motion.trajectory import Trajectory
from flightsw.units import to_us
from hil.recording import Ending
from hil.results.commands import CommandRecord
from hil.results.history import EstimateHistory, TruthHistory
from hil.results.log import RunLog
from hil.results.verdict import summarise
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

HOME = (0, -100, 0)
TICK_S = 1e-6
_RADIUS_M, _SPEED_M_S = 7e6, 7e3
_DEFAULTS = {
    "truth.model": "cw",
    "truth.mu_m3_s2": _RADIUS_M * _SPEED_M_S**2,
    "inspector.position_m": HOME,
    "time.after_route_s": 100,
}


def make_log(keys=None, path=None, events=(), spent_m_s=0.0, **fields):
    """`keys` are the scenario's, dotted. `path` has rows made by `at`. `fields` replace those of the log."""
    scenario = Scenario.model_validate(_nested(_DEFAULTS | (keys or {})))
    target_state = (_RADIUS_M, 0.0, 0.0, 0.0, math.sqrt(scenario.truth.mu_m3_s2 / _RADIUS_M), 0.0)
    truth = TruthHistory(np.array(path or resting(100, scenario.inspector.position_m), dtype=float))
    truth.delta_vs_m_s[-1] = spent_m_s
    log = RunLog(
        path=Path("made-up"),
        mission=Mission("made-up", scenario, datetime(2026, 1, 1, tzinfo=UTC), target_state),
        header={},
        planned=Trajectory(np.array([0, 1e6]), np.zeros((2, 6))),
        planned_delta_v_m_s=0.0,
        truth=truth,
        estimates=blank_estimates(0),
        latencies_us=np.zeros(0),
        edges=[],
        events=list(events),
        commands=[],
        final_mode="hold",
        is_safed_by_ground=False,
        ending=ending(),
        whole_bytes=0,
        unread_bytes=0,
        digest="made-up",
    )
    return replace(log, **fields)


def blank_estimates(count):
    return EstimateHistory(np.zeros((count, EstimateHistory.COLUMNS)))


def _nested(keys):
    tables = {}
    for key, value in keys.items():
        *names, last = key.split(".")
        table = tables
        for name in names:
            table = table.setdefault(name, {})
        table[last] = value
    return tables


def at(time_s, position_m=HOME, velocity_m_s=(0, 0, 0), mass_kg=50):
    """A row of truth. Both inertial states follow the orbit's tangent, which is good for a second or so."""
    inertial = (_RADIUS_M, _SPEED_M_S * time_s, 0, 0, _SPEED_M_S, 0)
    return (to_us(time_s), mass_kg, 0, *position_m, *velocity_m_s, *inertial, *inertial)


def resting(until_s, position_m=HOME):
    return [at(0, position_m), at(until_s, position_m)]


def beside_home(z_m):
    return (0, -100, z_m)


def leg(to_m, time_s, stop=True):
    return {"to_m": to_m, "time_s": time_s, "stop": stop}


def ending(cut_short=None, board_is_safe=True, edges_too_late=0, timing=None, **ground):
    return Ending(cut_short, board_is_safe, timing or {}, edges_too_late, ground)


def event(time_s, name, **details):
    return Event(to_us(time_s), name, details)


def mode(time_s, name, **details):
    return event(time_s, "mode-changed", mode=name, **details)


def abort(time_s, reason="commanded", delta_v_m_s=0.0):
    return event(time_s, "abort", reason=reason, delta_v_m_s=delta_v_m_s)


def replan(time_s, was_due_s, delay_s):
    return event(time_s, "route-replanned", was_due_s=was_due_s, delay_s=delay_s)


def outage(time_s, kind, duration_s):
    return event(time_s, "fault-injected", kind=kind, duration_s=duration_s)


def valve_fault(time_s, kind, valve):
    return event(time_s, "fault-injected", kind=f"valve-{kind}", valve=valve)


def opening(valve, open_s, close_s=None):
    """The edges of one opening. With no `close_s`, the valve stays open."""
    number = VALVE_NAMES.index(valve)
    closing = [] if close_s is None else [Edge(to_us(close_s), number, False)]
    return [Edge(to_us(open_s), number, True), *closing]


def sent(time_s, name, /, **arguments):
    """A command that never began to run. Its id is its name and time, as in `goto@20`."""
    time_us = to_us(time_s)
    return CommandRecord(Request(f"{name}@{time_s}", "tester", name, arguments, time_us, time_us), time_us)


def started(time_s, name, /, **arguments):
    """A command that began to run at once, and does not steer."""
    record = sent(time_s, name, **arguments)
    record.started = Answer(record.request.id, record.sent_us, "running", "", {})
    return record


def steered(time_s, name, arguments=None, **plan):
    """A command that took over the steering at once. `plan` is what the flight software answered."""
    record = started(time_s, name, **(arguments or {}))
    record.started.result.update({"waypoints": (), **plan})
    return record


def claim(to_m, due_s, stop=True):
    """A waypoint in the flight software's answer."""
    return {"to_m": to_m, "due_s": due_s, "stop": stop}


def goto(time_s, to_m, takes_s):
    due_s = time_s + takes_s
    arguments = {"to_m": to_m, "time_s": takes_s}
    return steered(time_s, "goto", arguments, waypoints=[claim(to_m, due_s)], ends_at_s=due_s)


def checks_of(log):
    return {check["name"]: check for check in summarise(log)["checks"]}


def value_of(log, name):
    """None if the run is not given that check."""
    return checks_of(log).get(name, {}).get("value")
