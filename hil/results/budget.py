"""The Δv check. Unless the scenario sets a limit, a run may spend its planned Δv plus an allowance."""

import numpy as np

from flightsw.messages import Event
from flightsw.units import SECOND_US, Vector
from hil.results.arrivals import PlanInterval
from hil.results.attitude_budget import attitude_allowance_m_s
from hil.results.body import BodyResults
from hil.results.causes import faults_that_acted
from hil.results.checks import Check
from hil.results.log import RunLog
from hil.scenario.setup import rig_config, vehicle_of

_PLAN_FACTOR = 1.1
# The ground may hold far out, where the sensor's noise adds to the cost.
_ANYWHERE_FACTOR = 1.5
_PER_LEG_M_S = 0.05
_PULSES_PER_LEG = 60
_STEADY_M_S2 = 3e-5
_PER_FAULT_M_S = 0.5
_PER_FAULT_SHARE = 0.25
# A rigid body holds its attitude against a commanded pulse, which takes up to a couple about each axis.
_HELD_FIRE_FACTOR = 4.0
# An abort needs at most the Δv to reverse its velocity, plus these two terms to move away.
_LEAVING_M_S = 3.0
_LEAVING_PER_ORBITAL_SPEED = 6.0


def delta_v_check(log: RunLog, intervals: list[PlanInterval], body: BodyResults | None = None) -> Check:
    spent_m_s, set_m_s = log.truth.last.delta_v_m_s, log.mission.scenario.limits.delta_v_m_s
    if set_m_s is not None:
        return Check("delta-v", spent_m_s, set_m_s, "m/s")
    planned_m_s = (
        log.planned_delta_v_m_s
        + sum(_abort_m_s(log, event) for event in log.events if event.name == "abort")
        + sum(_commanded_m_s(log, interval) + _holding_m_s(log, interval) for interval in intervals)
    )
    limit_m_s = _PLAN_FACTOR * planned_m_s + _allowance_m_s(log, intervals)
    if body:
        limit_m_s += attitude_allowance_m_s(log, body, planned_m_s)
    return Check("delta-v", spent_m_s, float(limit_m_s), "m/s")


def _allowance_m_s(log: RunLog, intervals: list[PlanInterval]) -> float:
    scenario = log.mission.scenario
    smallest_n_s = max(sheet.thrust_n * sheet.min_on_s for sheet in scenario.inspector.sheets)
    smallest_m_s = smallest_n_s / scenario.inspector.mass_kg
    legs = max(1, len(scenario.legs)) + sum(
        max(1, len(interval.plan["waypoints"])) for interval in intervals[1:]
    )
    return (
        legs * max(_PER_LEG_M_S, _PULSES_PER_LEG * smallest_m_s)
        + _STEADY_M_S2 * max(log.mission.end_us, log.truth.last.time_us) / SECOND_US
        + len(faults_that_acted(log)) * max(_PER_FAULT_M_S, _PER_FAULT_SHARE * log.planned_delta_v_m_s)
    )


def _abort_m_s(log: RunLog, abort: Event) -> float:
    """The Δv allowed for an abort: the flight software's estimate, capped by a bound from the true state."""
    truth = log.truth_at(abort.time_us)
    # Relative motion at this range has speeds of the order of the range times the mean motion.
    orbital_m_s = log.mission.orbit.mean_motion_rad_s * float(np.linalg.norm(truth.position_m))
    reversal_m_s = 2 * float(np.abs(truth.velocity_m_s).sum())
    most_m_s = reversal_m_s + _LEAVING_M_S + _LEAVING_PER_ORBITAL_SPEED * orbital_m_s
    return min(float(abort.details["delta_v_m_s"]), most_m_s)


def _commanded_m_s(log: RunLog, interval: PlanInterval) -> float:
    """The Δv allowed for a command: what a `burn` or `fire` asked for, or else the on-board plan's cost."""
    if interval.command and interval.command.name == "burn":
        return _cost_m_s(log, interval.command.checked_arguments["delta_v_m_s"])
    if interval.command and interval.command.name == "fire":
        mass_kg = log.truth_at(interval.start_us).mass_kg
        arguments, layout = interval.command.checked_arguments, log.mission.layout
        thrust_n = vehicle_of(log.mission).thrusters[layout.valve_named(arguments["valve"])].thrust_n
        own_m_s = float(arguments["duration_s"] * thrust_n / mass_kg)
        return own_m_s if layout.is_point_mass else _HELD_FIRE_FACTOR * own_m_s
    return float(interval.plan.get("delta_v_m_s", 0))


def _cost_m_s(log: RunLog, delta_v_m_s: Vector) -> float:
    """The most that the thrusters spend on a change of velocity. A rigid body may be in any attitude."""
    if log.mission.layout.is_point_mass:
        return float(np.abs(delta_v_m_s).sum())
    dearest = rig_config(log.mission).flight.authority.costs.max()
    return float(np.sqrt(3) * dearest * np.linalg.norm(delta_v_m_s))


def _holding_m_s(log: RunLog, interval: PlanInterval) -> float:
    """The Δv allowed for holding after a plan's end, which takes an acceleration of 3n²|x| + n²|z|."""
    from_us = (
        interval.plan.get("ends_at_s", np.inf) * SECOND_US if interval.command else log.mission.route.end_us
    )
    changes = (
        event for event in log.events if event.name == "mode-changed" and event.time_us < interval.end_us
    )
    if interval.end_us <= from_us or [None, *(event.details["mode"] for event in changes)][-1] == "drift":
        return 0.0
    x, _, z = np.abs(log.truth_at(from_us).position_m)
    factor = _ANYWHERE_FACTOR if interval.command else 1.0
    per_m = log.mission.orbit.mean_motion_rad_s**2 * (interval.end_us - from_us) / SECOND_US
    return factor * _cost_m_s(log, (3 * x * per_m, 0.0, z * per_m))
