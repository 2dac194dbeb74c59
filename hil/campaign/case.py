"""Flies one case of a campaign in memory, and reduces it to a row of figures."""

import gc
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.motion.orbit_model import OrbitModel
from flightsw.route import prepare_flight
from groundsim.truth.dispersions import stream
from hil.campaign.fingerprint import code_fingerprint
from hil.errors import RigError
from hil.results.faults import false_alarms
from hil.results.log import LogBuilder, RunLog, begin_recording
from hil.results.verdict import summarise
from hil.rig.executive import SimulationExecutive
from hil.rig.in_process import LocalPeers
from hil.rig.stopping import StopRequest
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config

Case = dict[str, Any]
# Only the cases of a rigid body have these, and only if it had an aim.
POINTING_KEYS = ("pointing_rms_deg", "pointing_max_deg")
_PATH_POINTS = 160
_UNSAFE_IF_FAILED = {
    "zone-violations",
    "collision",
    "enters-within-24-h-of-abort",
    "longest-pulse",
    "valves-left-open",
}
# The row of a case that raised an exception.
_BLANK: Case = {
    "passed": False,
    "outcome": "error",
    "failed_checks": [],
    "zone_violations": 0,
    "false_alarms": 0,
    "faults": [],
    "path_m": [],
    **dict.fromkeys(
        ("worst_miss_m", "worst_miss_m_s", "delta_v_m_s", "min_range_m", "delay_s", "nees", "digest")
    ),
}


def time_case(mission: Mission, seed: int, fingerprint: str) -> tuple[Case, float]:
    """Fly a case, and return its row and its wall time in seconds.

    The time is kept out of the row, so that a seed always gives the same row.
    """
    started_s = time.perf_counter()
    return fly_case(mission, seed, fingerprint), time.perf_counter() - started_s


def fly_case(mission: Mission, seed: int, fingerprint: str) -> Case:
    if code_fingerprint(mission.scenario.guidance.own_class) != fingerprint:
        raise RigError("a worker has another version of flyaround, or of your guidance, than the campaign")
    try:
        return {
            "seed": seed,
            **_fly(replace(mission, scenario=mission.scenario.model_copy(update={"seed": seed}))),
        }
    except Exception as error:
        # An exception in one case must not end the campaign.
        return {"seed": seed, **_BLANK, "error": f"{type(error).__name__}: {error}"[:500]}
    finally:
        # A case leaves a megabyte in reference cycles, in too few objects to trigger a collection.
        gc.collect(1)


def _fly(mission: Mission) -> Case:
    config, builder = rig_config(mission), LogBuilder()
    model, plan = prepare_flight(config.flight)
    begin_recording(builder, mission, plan, "in-process")
    peers = LocalPeers(config)
    executive = SimulationExecutive(config, peers, builder)
    # The filter is checked at only one time in each case, so that the samples are independent.
    checked_us = stream(mission.scenario.seed, "filter check").uniform(0, mission.end_us)
    while executive.next_us < checked_us:
        executive.step()
    is_healthy = all(fault.at_us > executive.now_us for fault in config.faults)
    nees = _normalised_error_squared(peers, executive, model) if is_healthy else None
    executive.run(StopRequest())
    return {**_row(builder.build(Path())), "nees": nees}


def _normalised_error_squared(peers: LocalPeers, executive: SimulationExecutive, model: OrbitModel) -> float:
    assert peers.computer
    assert peers.computer.displayed
    navigation, truth = peers.computer.displayed, executive.simulator.latest
    error = navigation.state - model.to_curvilinear(truth.motion.relative, truth.time_us)
    return float(error @ np.linalg.pinv(navigation.covariance) @ error)


def _row(log: RunLog) -> Case:
    summary = summarise(log)
    values = {check["name"]: check["value"] for check in summary["checks"]}
    failed = [check["name"] for check in summary["checks"] if not check["passed"]]
    details = {check["name"]: check.get("detail") for check in summary["checks"]}
    if _UNSAFE_IF_FAILED.intersection(failed):
        outcome = "unsafe"
    elif "guidance-failed" in failed:
        # Like any case that raised an exception, it fails the campaign whatever share of cases may fail.
        outcome = "error"
    elif summary["aborted"] and summary["final_mode"] == "drift":
        outcome = "aborted"
    else:
        has_finished = len(summary["waypoints"]) == len(log.mission.route.leg_ends) and not summary["aborted"]
        # A safe mode that a fault excuses can pass, but nothing controls the vehicle then.
        is_under_control = summary["final_mode"] in ("hold", "drift") or (
            summary["passed"] and not values["ended-in-safe-mode"]
        )
        outcome = "finished" if has_finished and is_under_control else "stranded"
    times_s = log.flown.times_s
    return {
        "passed": summary["passed"],
        "outcome": outcome,
        "error": details.get("guidance-failed"),
        "failed_checks": failed,
        "worst_miss_m": max((math.hypot(*point["miss_m"]) for point in summary["waypoints"]), default=None),
        "worst_miss_m_s": values.get("waypoint-velocity"),
        "false_alarms": false_alarms(log),
        **{f"pointing_{key}": value for key, value in (summary["pointing"] or {}).items()},
        **{
            key: summary[key]
            for key in ("delta_v_m_s", "zone_violations", "min_range_m", "delay_s", "faults", "digest")
        },
        "path_m": log.flown.positions_at(np.linspace(0, times_s[-1], _PATH_POINTS)).round(2).tolist(),
    }
