"""The Δv check. Unless the scenario sets a limit, a run may spend its planned Δv plus an allowance."""

import math

import numpy as np

from flightsw.messages import Event
from flightsw.safety.abort import SAFE_FOR_S
from flightsw.units import SECOND_US, Vector, to_vector
from hil.results.arrivals import PlanInterval
from hil.results.attitude_budget import attitude_allowance_m_s
from hil.results.body import BodyResults
from hil.results.causes import faults_that_acted
from hil.results.checks import Check
from hil.results.log import RunLog
from hil.results.miss_limits import MissLimits
from hil.results.natural_forces import drag_m_s2, holding_m_s
from hil.scenario.setup import rig_config, vehicle_of

_PLAN_SHARE = 0.1
# A burn's error (3σ) is paid for once if it falls short, and twice if it overshoots.
_SHARE_PER_BURN_ERROR = 4.5
# The expected drag takes the air as one exponential, and the body as a sphere.
_DRAG_SHARE = 0.25
# The quickest way back after a stop reaches 1/√2 of the first speed.
_STOP_AND_RETURN = 1 + math.sqrt(2)
# The ground may hold far out, where the sensor's noise adds to the cost.
_ANYWHERE_FACTOR = 1.5
_PER_LEG_M_S = 0.05
_PULSES_PER_LEG = 60
_STEADY_M_S2 = 3e-5
_PER_FAULT_M_S = 0.5
_PER_FAULT_SHARE = 0.25
# A rigid body holds its attitude against a commanded pulse, which takes up to a couple about each axis.
_HELD_FIRE_FACTOR = 4.0
# An abort needs at most the Δv to reverse its velocity, plus these terms to move away.
_LEAVING_M_S = 3.0
_LEAVING_PER_ORBITAL_SPEED = 6.0
_LEAVING_PER_DAY_OF_DRAG, _DRAG_SIGMAS = 1.5, 4


def delta_v_check(log: RunLog, intervals: list[PlanInterval], body: BodyResults | None = None) -> list[Check]:
    """Check the Δv spent against its limit.

    The user's own software or guidance need not follow the built-in plan, so it has no default limit.
    """
    scenario, spent_m_s = log.mission.scenario, log.truth.last.delta_v_m_s
    if scenario.limits.delta_v_m_s is not None:
        return [Check("delta-v", spent_m_s, scenario.limits.delta_v_m_s, "m/s")]
    if scenario.flight_software or scenario.guidance.own_class:
        return []
    limits = MissLimits(log.mission)
    planned_m_s = (
        log.planned_delta_v_m_s
        + _stopping_m_s(log, intervals[0])
        + sum(_abort_m_s(log, event) for event in log.events if event.name == "abort")
        + sum(_commanded_m_s(log, interval) + _holding_m_s(log, interval) for interval in intervals)
    )
    factor = 1 + max(_PLAN_SHARE, _SHARE_PER_BURN_ERROR * limits.burn_fraction)
    limit_m_s = factor * planned_m_s + _allowance_m_s(log, intervals, limits) + _unknowns_m_s(log, limits)
    if body:
        limit_m_s += attitude_allowance_m_s(log, body, planned_m_s)
    return [Check("delta-v", spent_m_s, float(limit_m_s), "m/s")]


def _allowance_m_s(log: RunLog, intervals: list[PlanInterval], limits: MissLimits) -> float:
    scenario = log.mission.scenario
    smallest_n_s = max(sheet.thrust_n * sheet.min_on_s for sheet in scenario.inspector.sheets)
    per_leg_m_s = max(_PER_LEG_M_S, _PULSES_PER_LEG * smallest_n_s / scenario.inspector.mass_kg)
    approaches = [approach for _, approach in limits.leg_ends()] or [limits.at_the_start()]
    commanded_legs = sum(max(1, len(interval.plan["waypoints"])) for interval in intervals[1:])
    return (
        sum(max(per_leg_m_s, limits.trimming_m_s(approach)) for approach in approaches)
        + commanded_legs * per_leg_m_s
        + _STEADY_M_S2 * max(log.mission.end_us, log.truth.last.time_us) / SECOND_US
        + len(faults_that_acted(log)) * max(_PER_FAULT_M_S, _PER_FAULT_SHARE * log.planned_delta_v_m_s)
    )


def _unknowns_m_s(log: RunLog, limits: MissLimits) -> float:
    """The Δv for what no plan can know: the error of the first estimate, and that of the expected drag."""
    errors = log.mission.scenario.errors
    # The plan was made with the drag that the flight software was told, which may be too little.
    untold_share = errors.enabled * (1 - math.exp(-errors.drag_3sigma_percent / 100))
    drag_m_s = float(np.trapezoid(np.abs(drag_m_s2(log.mission.orbit, log.truth)), log.truth.times_s))
    return errors.enabled * limits.first_correction_m_s() + (_DRAG_SHARE + untold_share) * drag_m_s


def _stopping_m_s(log: RunLog, interval: PlanInterval) -> float:
    """The Δv to stop and come back, where a point is reached at speed and is then to be held."""
    mission = log.mission
    if not mission.route.waypoints:
        cost_m_s = _cost_m_s(log, mission.scenario.inspector.velocity_m_s)
        return max(0.0, _STOP_AND_RETURN * cost_m_s - log.planned_delta_v_m_s)
    last = mission.route.waypoints[-1]
    if last.stop or not last.is_held_afterwards or interval.end_us <= last.due_us:
        return 0.0
    return _STOP_AND_RETURN * _cost_m_s(log, to_vector(log.planned.states[-1, 3:]))


def _abort_m_s(log: RunLog, abort: Event) -> float:
    """The Δv allowed for an abort: the flight software's estimate, capped by a bound from the true state."""
    truth = log.truth_at(abort.time_us)
    # Relative motion at this range has speeds of the order of the range times the mean motion.
    orbital_m_s = log.mission.orbit.mean_motion_rad_s * float(np.linalg.norm(truth.position_m))
    reversal_m_s = 2 * float(np.abs(truth.velocity_m_s).sum())
    # It must outrun a day of the densest air that it allows for, which rests on the drag that it was told.
    denser = math.exp(_DRAG_SIGMAS * log.mission.scenario.errors.drag_3sigma_percent / 300)
    outrunning_m_s = (
        _LEAVING_PER_DAY_OF_DRAG * denser * abs(log.mission.orbit.periapsis_drag_m_s2) * SAFE_FOR_S
    )
    most_m_s = reversal_m_s + outrunning_m_s + _LEAVING_M_S + _LEAVING_PER_ORBITAL_SPEED * orbital_m_s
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
    """The Δv allowed for holding after a plan's end, against the orbital motion and the expected drag."""
    from_us = (
        interval.plan.get("ends_at_s", np.inf) * SECOND_US if interval.command else log.mission.route.end_us
    )
    changes = (
        event for event in log.events if event.name == "mode-changed" and event.time_us < interval.end_us
    )
    if interval.end_us <= from_us or [None, *(event.details["mode"] for event in changes)][-1] == "drift":
        return 0.0
    factor = _ANYWHERE_FACTOR if interval.command else 1.0
    point_m = log.truth_at(from_us).position_m
    return factor * _cost_m_s(
        log, holding_m_s(log.mission.orbit, log.truth, point_m, from_us, interval.end_us)
    )
