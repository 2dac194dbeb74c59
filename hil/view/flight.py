"""The moving parts of the 3-D view as JSON values: paths, attitude, sunlight, valves and events.

Vectors are in the target's RTN frame. Each list has a cap, so that a long run still makes a small page.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.events import Fault
from flightsw.units import SECOND_US
from groundsim.inspection import sunlight_rtn
from groundsim.textfile import printable
from groundsim.truth.frames import rtn_axes
from groundsim.truth.quaternions import to_inertial
from hil.results.log import RunLog
from hil.rig.injection import INJECTED
from hil.scenario.sun import sun_directions_from

_MAX_SAMPLES = 15_000
_MAX_PLANNED_POINTS = 2000
_MAX_PULSES = 100_000
_MAX_EVENTS = 1000
_MAX_TEXT = 200
_ALARMING = {INJECTED, *Fault}
_ALARMING_MODES = ("abort", "safe")


def flight_data(log: RunLog) -> dict[str, Any]:
    truth = log.truth.select(_spread(log.truth.times_s, _MAX_SAMPLES))
    planned = log.planned.states[_spread(log.planned.times_s, _MAX_PLANNED_POINTS), :3]
    targets, sunlight, axes = truth.target_inertial_states, None, None
    # A run that recorded no truth has only its starting point.
    if np.isfinite(targets).all():
        mission = log.mission
        suns = sun_directions_from(mission.scenario.truth.body, mission.epoch, truth.times_s)
        sunlight = rounded(sunlight_rtn(suns, targets, mission.orbit.body_radius_m), 3)
        if truth.has_attitude:
            axes = rounded(_body_axes(truth.quaternions, targets), 4)
    return {
        "times_s": rounded(truth.times_s, 6),
        "positions_m": rounded(truth.positions_m, 3),
        "planned_m": rounded(planned, 3),
        "body_axes": axes,
        "sunlight": sunlight,
        "vehicle": _vehicle(log),
        "valves": _valves(log),
        "modes": _modes(log),
        "events": _events(log),
    }


def rounded(values: Array, decimals: int) -> Any:
    return np.round(values, decimals).tolist()


def _spread(times_s: Array, most: int) -> NDArray[np.intp]:
    """The numbers of at most so many rows, evenly spread in time from the first to the last."""
    if len(times_s) <= most:
        return np.arange(len(times_s))
    return np.unique(np.searchsorted(times_s, np.linspace(times_s[0], times_s[-1], most)))


def _body_axes(quaternions: Array, targets: Array) -> Array:
    """The body's x and y axes in RTN, as rows of six."""
    frames = np.array([rtn_axes(state) for state in targets.tolist()])
    inertial = [[to_inertial(q, axis) for axis in ((1, 0, 0), (0, 1, 0))] for q in quaternions.tolist()]
    axes: Array = (np.array(inertial) @ frames.transpose(0, 2, 1)).reshape(-1, 6)
    return axes


def _vehicle(log: RunLog) -> dict[str, Any]:
    """A box for the body, and the nozzles on it. Lengths are shares of the farthest nozzle's distance."""
    scenario, layout = log.mission.scenario, log.mission.layout
    pushes = np.array([each.direction for each in layout.thrusters])
    nozzles = -pushes if layout.is_point_mass else np.array([each.position_m for each in layout.thrusters])
    nozzles = nozzles / (np.linalg.norm(nozzles, axis=1).max() or 1) * (0.6 if layout.is_point_mass else 1)
    field_deg = scenario.inspection and scenario.inspection.field_of_view_deg
    return {
        "half_size": rounded(np.abs(nozzles).max(axis=0).clip(0.3), 3),
        "nozzles": rounded(nozzles, 3),
        "pushes": rounded(pushes, 3),
        "boresight": None if layout.is_point_mass else log.mission.start_attitude.boresight,
        "half_field_rad": math.radians(field_deg or scenario.sensors.field_of_view_deg) / 2,
    }


def _valves(log: RunLog) -> list[dict[str, Any]]:
    """Each valve's name, its isolation valve, and the times at which it opened and closed, in turn."""
    layout, openings = log.mission.layout, log.openings() + log.openings(of_isolation_valves=True)
    spans_us: list[list[tuple[int, int]]] = [[] for _ in layout.valve_names]
    for valve, open_us, close_us, did_close in openings:
        # One that never closed is still open at the last moment.
        spans_us[valve].append((open_us, close_us + (not did_close) * SECOND_US))
    spans_s = [np.reshape(spans, (-1, 2)) / SECOND_US for spans in spans_us]
    gaps_s = np.sort(np.concatenate([spans[1:, 0] - spans[:-1, 1] for spans in spans_s]))
    # Too many pulses are joined across the shortest gaps, so that none is lost.
    joined_s = gaps_s[-_MAX_PULSES] if len(gaps_s) >= _MAX_PULSES else -1.0
    return [
        {
            "name": printable(name, _MAX_TEXT),
            "fed_by": layout.isolation_valve_of(valve) if layout.is_thruster(valve) else None,
            "edges_s": rounded(_edges_s(spans, joined_s), 4),
        }
        for valve, (name, spans) in enumerate(zip(layout.valve_names, spans_s, strict=True))
    ]


def _edges_s(spans_s: Array, joined_s: float) -> Array:
    edges_s = spans_s.ravel()
    gaps_s = edges_s[1:-1].reshape(-1, 2)
    return np.concatenate((edges_s[:1], gaps_s[gaps_s[:, 1] - gaps_s[:, 0] > joined_s].ravel(), edges_s[-1:]))


def _modes(log: RunLog) -> dict[str, Any]:
    changes = [event for event in log.events if event.name == "mode-changed"]
    return {
        "times_s": [event.time_us / SECOND_US for event in changes],
        "names": [printable(str(event.details.get("mode")), _MAX_TEXT) for event in changes],
    }


def _events(log: RunLog) -> list[dict[str, Any]]:
    """The events from time zero on. Of too many, the alarms and then the earliest are kept."""
    events: list[dict[str, Any]] = [
        {
            "time_s": time_us / SECOND_US,
            "text": printable(", ".join([name, *(_detail(*each) for each in details.items())]), _MAX_TEXT),
            "is_alarm": name in _ALARMING or details.get("mode") in _ALARMING_MODES,
        }
        for time_us, name, details in log.events
        if time_us >= 0
    ]
    kept = sorted(events, key=lambda event: not event["is_alarm"])[:_MAX_EVENTS]
    return sorted(kept, key=lambda event: event["time_s"])


def _detail(key: str, value: object) -> str:
    return f"{key}: {value:.6g}" if isinstance(value, float) else f"{key}: {value}"
