"""Flies one case of a campaign in memory, and reduces it to a row of figures."""

import gc
import math
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError
from flightsw.guidance.own_route import prepare_any_flight
from flightsw.motion.orbit_model import OrbitModel
from groundsim.truth.dispersions import stream
from hil.campaign.design import Order
from hil.campaign.fingerprint import code_fingerprint
from hil.errors import RigError
from hil.results.faults import false_alarms
from hil.results.log import LogBuilder, RunLog, begin_recording
from hil.results.own_software import OWN_SOFTWARE_CHECK
from hil.results.verdict import summarise
from hil.rig.config import RigConfig
from hil.rig.executive import SimulationExecutive
from hil.rig.in_process import LocalPeers
from hil.rig.stopping import StopRequest
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config

Case = dict[str, Any]
# Only the cases of a rigid body have these, and only if it had an aim.
POINTING_KEYS = ("pointing_rms_deg", "pointing_max_deg")
_PATH_POINTS = 160
_UNCHECKED_FILTER: Case = {"nees": None, "error_sigmas": None}
_UNSAFE_IF_FAILED = {
    "zone-violations",
    "collision",
    "ends-on-a-collision-course",
    "enters-within-24-h-of-abort",
    "longest-pulse",
    "valves-left-open",
}
# The row of a case that has no plan, or that raised an exception.
_BLANK: Case = {
    "passed": False,
    "outcome": "error",
    "failed_checks": [],
    "zone_violations": 0,
    "false_alarms": 0,
    "faults": [],
    "path_m": [],
    **dict.fromkeys(("worst_miss_m", "worst_miss_m_s", "delta_v_m_s", "min_range_m", "delay_s", "digest")),
    **_UNCHECKED_FILTER,
}


def time_case(order: Order) -> tuple[Case, float]:
    """Fly a case, and return its row and its wall time in seconds.

    The time is kept out of the row, so that a seed always gives the same row.
    """
    started_s = time.perf_counter()
    return order.labels | _figures(order), time.perf_counter() - started_s


def _figures(order: Order) -> Case:
    mission, seed = order.mission, order.labels["seed"]
    if code_fingerprint(mission.scenario) != order.fingerprint:
        raise RigError("a worker has another version of flyaround, or of your software, than the campaign")
    if order.refusal:
        return {**_BLANK, "error": order.refusal[:500]}
    try:
        return _fly(replace(mission, scenario=mission.scenario.model_copy(update={"seed": seed})))
    except NoPlanError as error:
        return {**_BLANK, "outcome": "no-plan", "error": f"no plan: {error}"}
    except Exception as error:
        # An exception in one case must not end the campaign.
        return {**_BLANK, "error": f"{type(error).__name__}: {error}"[:500]}
    finally:
        # A case leaves a megabyte in reference cycles, in too few objects to trigger a collection.
        gc.collect(1)


def _fly(mission: Mission) -> Case:
    config, builder = rig_config(mission), LogBuilder()
    model, plan = prepare_any_flight(config.flight)
    begin_recording(builder, mission, plan, "in-process")
    # The user's own flight software navigates for itself, and our filter's consistency says nothing of it.
    is_ours = mission.scenario.flight_software is None
    with closing(LocalPeers(config)) as peers:
        executive = SimulationExecutive(config, peers, builder)
        consistency = (
            _check_filter(mission, config, peers, executive, model) if is_ours else _UNCHECKED_FILTER
        )
        executive.run(StopRequest())
    return {**_row(builder.build(Path())), **consistency}


def _check_filter(
    mission: Mission, config: RigConfig, peers: LocalPeers, executive: SimulationExecutive, model: OrbitModel
) -> Case:
    """Fly to a random moment, and compare the filter with truth. One sample a case is independent."""
    checked_us = stream(mission.scenario.seed, "filter check").uniform(0, mission.end_us)
    while executive.next_us < checked_us:
        executive.step()
    navigation = peers.computer.displayed if peers.computer else None
    if navigation is None or any(fault.at_us <= executive.now_us for fault in config.faults):
        return _UNCHECKED_FILTER
    truth = executive.simulator.latest
    error = navigation.state - model.to_curvilinear(truth.motion.relative, truth.time_us)
    nees, sigmas = normalised_errors(error, navigation.covariance)
    return {"nees": nees, "error_sigmas": sigmas}


def normalised_errors(error: Array, covariance: Array) -> tuple[float, float]:
    """The normalised estimation error squared (NEES), and the largest error of one state in its own σ."""
    # Without a range, the variances span so many decades that an unscaled inverse would drop the least.
    sigmas = np.sqrt(covariance.diagonal())
    sigmas = np.where(sigmas > 0, sigmas, np.inf)
    scaled, correlation = error / sigmas, covariance / np.outer(sigmas, sigmas)
    return float(scaled @ np.linalg.pinv(correlation) @ scaled), float(np.abs(scaled).max())


def _row(log: RunLog) -> Case:
    summary = summarise(log)
    values = {check["name"]: check["value"] for check in summary["checks"]}
    failed = [check["name"] for check in summary["checks"] if not check["passed"]]
    details = {check["name"]: check.get("detail") for check in summary["checks"]}
    broken = [name for name in failed if name in ("guidance-failed", OWN_SOFTWARE_CHECK)]
    if _UNSAFE_IF_FAILED.intersection(failed):
        outcome = "unsafe"
    elif broken:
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
    times_s, own = log.flown.times_s, summary["own_software"]
    return {
        "passed": summary["passed"],
        "outcome": outcome,
        "error": details[broken[0]] if broken else None,
        "failed_checks": failed,
        "worst_miss_m": max((math.hypot(*point["miss_m"]) for point in summary["waypoints"]), default=None),
        "worst_miss_m_s": values.get("waypoint-velocity"),
        "false_alarms": false_alarms(log),
        **({"own_software_warning": "; ".join(own["warnings"])} if own and own["warnings"] else {}),
        **{f"pointing_{key}": value for key, value in (summary["pointing"] or {}).items()},
        **{
            key: summary[key]
            for key in ("delta_v_m_s", "zone_violations", "min_range_m", "delay_s", "faults", "digest")
        },
        "path_m": log.flown.positions_at(np.linspace(0, times_s[-1], _PATH_POINTS)).round(2).tolist(),
    }
