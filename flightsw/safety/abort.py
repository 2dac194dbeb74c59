"""Plans an abort: a departure that keeps to the zones and ends on a drift that needs no more thrust.

The inspector brakes, backs out along the corridor if it is in one, and ends ahead of or behind the target. It
stays clear there for a whole orbit, and drifts away faster than a day's drag can undo.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.motion.cw import cw_transition
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.body_program import program_for
from flightsw.planning.constraints import PathConstraint, zone_constraints
from flightsw.planning.detours import arc, lengths_along_m, points_along, way_out
from flightsw.planning.program import Prices
from flightsw.planning.segment import Stage
from flightsw.planning.slots import Spacing, node_times_us, slot_boundaries_us
from flightsw.safety.braking import braking_positions_m, braking_times_s
from flightsw.units import SECOND_US, to_us
from flightsw.vehicle.allocator import Allocator

SAFE_FOR_S = 86_400.0
# An abort has no goals. Its constraints are priced high, as keeping clear matters more than propellant.
ABORT_PRICES = Prices(per_metre=0.0, per_m_s=0.0, per_constraint_metre=3.0, per_late_m_s=0.0)
_SPACING = Spacing(0.3, 0.5, 20 * SECOND_US, 14)
# The abort ends on the side that a free drift would reach after this long.
_HEADING_S = 400.0
# If one side costs more than this, the other side is planned too.
_CHEAP_M_S = 0.4
_TIME_WEIGHT = 0.5
# The way along a half shell is curved and narrow, so it is flown this many times slower than a corridor.
_SHELL_TIME_SCALE = 3
_LAST_BURNS_S = 180.0
# The last burns are given the time for this much Δv.
_LAST_BURNS_M_S = 1.0
# An abort that burns for longer protects nothing, and planning it would stall the flight loop.
_LONGEST_BURNS_DAYS = 10
_COAST_NODES_PER_ORBIT = 60
# The room to the sphere grows at this rate, which covers the error of the last burn.
_CLEARANCE_GROWTH_M_S = 0.02
_LARGEST_CLEARANCE_M = 100.0
# An abort that brakes first gives up only these shares of its room to the sphere.
_GIVEN_UP_WHILE_BRAKING = 0.01
_GIVEN_UP_LATER = 0.15
_LEAST_DRIFT_M_S = 0.05
# The air may be this many times denser than expected.
_DRAG_FACTOR = 3.0


class AbortPlan(NamedTuple):
    """A planned abort.

    If `is_safe` is false, no abort was found that keeps to the zones, and this one breaks them least.
    """

    stage: Stage
    path: Trajectory
    delta_v_m_s: float
    lowest_margin_m: float
    is_safe: bool


def plan_abort(
    config: FlightConfig,
    model: OrbitModel,
    start: Array,
    start_us: int,
    allocator: Allocator,
    left_m_s: float,
) -> AbortPlan:
    """An abort that brakes first, if one is safe with the Δv that is left, and otherwise the cheapest."""
    if config.zones.after_departure != config.zones and math.hypot(*start[:3]) > config.zones.keep_out_m:
        config = replace(config, zones=config.zones.after_departure)
    plan = cheapest_abort(config, model, start, start_us, allocator, brakes_first=True)
    if plan.is_safe and plan.delta_v_m_s < left_m_s:
        return plan
    return cheapest_abort(config, model, start, start_us, allocator)


def cheapest_abort(
    config: FlightConfig,
    model: OrbitModel,
    start: Array,
    start_us: int,
    allocator: Allocator,
    brakes_first: bool = False,
) -> AbortPlan:
    """The cheapest safe abort from `start`, which is a state in the model's coordinates.

    Raises NoPlanError if the thrusters can hardly push at all.
    """
    if math.hypot(*start[3:]) + _LAST_BURNS_M_S > _weakest_m_s2(allocator) * _LONGEST_BURNS_DAYS * 86_400:
        raise NoPlanError(f"the usable thrusters would need over {_LONGEST_BURNS_DAYS} days for an abort")
    # The first try ends on the side that the inspector is heading for: ahead (1) or behind (-1).
    # An orbit below the target's drifts ahead.
    x, y, *_ = cw_transition(config.target.mean_motion_rad_s, _HEADING_S) @ start
    is_inside = math.hypot(*start[:3]) < config.zones.keep_out_m
    x, y = start[:2] if is_inside or brakes_first else (x, y)
    side = math.copysign(1.0, y if abs(y) > abs(x) else -x)
    plans = [
        _plan(config, model, start, start_us, allocator, side, time_scale=1.0, brakes_first=brakes_first)
    ]
    is_costly = not is_inside and plans[0].delta_v_m_s > _CHEAP_M_S
    if is_costly or not plans[0].is_safe:
        plans.append(
            _plan(config, model, start, start_us, allocator, -side, time_scale=1.0, brakes_first=brakes_first)
        )
    if not any(plan.is_safe for plan in plans):
        plans.append(
            _plan(config, model, start, start_us, allocator, side, time_scale=2.5, brakes_first=brakes_first)
        )
    if safe := [plan for plan in plans if plan.is_safe]:
        return min(safe, key=lambda plan: plan.delta_v_m_s)
    return max(plans, key=lambda plan: plan.lowest_margin_m)


def _weakest_m_s2(allocator: Allocator) -> float:
    """The acceleration that sets an abort's times. A lost direction does not count, as others replace it."""
    strengths_m_s2 = allocator.strengths_m_s2
    return float(allocator.duty * max(strengths_m_s2.min(), strengths_m_s2.max() / 10))


def _plan(
    config: FlightConfig,
    model: OrbitModel,
    start: Array,
    start_us: int,
    allocator: Allocator,
    side: float,
    time_scale: float,
    brakes_first: bool,
) -> AbortPlan:
    """Plan an abort to one side, about a reference path that brakes, leaves the sphere, and turns.

    `time_scale` lengthens the time for the way out and for the last burns.
    """
    zones, period_us, corridor_m_s = config.zones, config.target.period_us, config.corridor_speed_m_s
    weakest_m_s2 = _weakest_m_s2(allocator)
    brakes_m_s2 = allocator.brakes_m_s2(start[None, 3:]) if config.attitude else weakest_m_s2
    spacing_s = allocator.burn_spacing_us / SECOND_US
    braking_s, turning_s = braking_times_s(start[None, 3:], brakes_m_s2), spacing_s / 2
    stopped_s = turning_s + float(braking_s.max())
    rest_m = braking_positions_m(start[None], braking_s, np.array([[stopped_s]]), turning_s)[0, 0]
    # Where braking straight would end in a forbidden place, the way out starts from here instead.
    way_m = way_out(zones, rest_m if zones.margin_m(rest_m) > 0 else start[:3])
    lengths_m = lengths_along_m(way_m)
    speeds_m_s = np.append(np.full(max(0, len(way_m) - 2), corridor_m_s / _SHELL_TIME_SCALE), corridor_m_s)
    way_times_s = stopped_s + time_scale * np.append(0, (np.diff(lengths_m) / speeds_m_s).cumsum())
    outside_s = way_times_s[-1] + (len(way_m) > 1) * corridor_m_s / weakest_m_s2
    burns_end_us = start_us + to_us(
        outside_s + time_scale * max(_LAST_BURNS_S, _LAST_BURNS_M_S / weakest_m_s2, 3 * spacing_s)
    )
    # Outside the sphere, the reference turns onto the along-track axis at about the orbital rate.
    turn_m = arc(way_m[-1], np.array([0, side * max(math.hypot(*way_m[-1]), 1.0), 0]))
    turn_s = max(
        1.0, lengths_along_m(turn_m)[-1] / max(math.hypot(*way_m[-1]), 1.0) / config.target.mean_motion_rad_s
    )
    clear_us = max(burns_end_us, start_us + to_us(outside_s + turn_s))

    boundaries_us = slot_boundaries_us(config, start_us, burns_end_us, _SPACING)
    coast_us = np.arange(burns_end_us, clear_us + period_us * 21 // 20, period_us // _COAST_NODES_PER_ORBIT)[
        1:
    ]
    nodes_us = np.append(node_times_us(boundaries_us), coast_us).astype(np.float64)
    times_s = (nodes_us - start_us) / SECOND_US
    reference_m = np.column_stack([np.interp(times_s, way_times_s, axis) for axis in way_m.T])
    is_braking, is_turning = times_s < stopped_s, times_s > outside_s
    if zones.margin_m(rest_m) > 0:
        reference_m[is_braking] = braking_positions_m(
            start[None], braking_s, times_s[None, is_braking], turning_s
        )[0]
    reference_m[is_turning] = points_along(turn_m, (times_s[is_turning] - outside_s) / turn_s)
    room_m = float(np.clip(0.9 * zones.margin_m(start[:3]), 0, config.clearance_m))
    clearances_m = room_m + np.where(
        times_s > way_times_s[-1],
        np.minimum(_CLEARANCE_GROWTH_M_S * (times_s - way_times_s[-1]), _LARGEST_CLEARANCE_M),
        0,
    )
    on_the_axis_m = way_m[-1:] if len(way_m) > 1 else np.empty((0, 3))
    constraints = zone_constraints(
        zones, on_the_axis_m, nodes_us, reference_m, clearances_m, around_sphere=True
    )

    zone_rows = len(constraints)
    if brakes_first and len(way_m) == 1:
        nearest_m = min(math.hypot(*start[:3]), math.hypot(*rest_m))
        constraints += _range_constraints(config, nearest_m, nodes_us, times_s - stopped_s, reference_m)
    program = program_for(config, model, boundaries_us, [], _TIME_WEIGHT)
    program.follow(nodes_us, reference_m)
    program.set_constraints([*constraints, _drift_constraint(config, model, clear_us, side)])
    at_epoch = model.to_epoch(start, start_us)
    on_times_s = program.solve(at_epoch, 0, allocator, ABORT_PRICES)
    path = program.fly(start, on_times_s, allocator, burns_end_us)
    lowest_margin_m = float(
        zones.margin_m(path.positions_at(np.linspace(path.times_s[0], path.times_s[-1], 1000))).min()
    )
    rooms_m = np.delete(program.constraint_room_m(at_epoch, 0, on_times_s, allocator), slice(zone_rows, -1))
    gets_away = rooms_m[-len(coast_us) - 1 :].min() > -config.clearance_m
    return AbortPlan(
        Stage(program, on_times_s, program.slot_count),
        path,
        program.cost_m_s(on_times_s, allocator),
        lowest_margin_m if gets_away else min(lowest_margin_m, float(rooms_m.min())),
        bool(gets_away and lowest_margin_m >= min(0.0, float(zones.margin_m(start[:3])))),
    )


def _range_constraints(
    config: FlightConfig, nearest_m: float, times_us: Array, since_stop_s: Array, reference_m: Array
) -> list[PathConstraint]:
    """Planes that keep the range above `nearest_m`, which is about where braking at once would end."""
    room_m = max(0.0, nearest_m - config.zones.keep_out_m)
    given_up = np.where(since_stop_s < _LAST_BURNS_S, _GIVEN_UP_WHILE_BRAKING, _GIVEN_UP_LATER)
    ranges_m = np.maximum(np.linalg.norm(reference_m, axis=1), 1e-9)
    bounds_m = np.minimum(nearest_m, ranges_m) - config.clearance_m / 2 - given_up * room_m
    return [
        PathConstraint(int(time_us), point_m / range_m, float(bound_m))
        for time_us, point_m, range_m, bound_m in zip(times_us, reference_m, ranges_m, bounds_m, strict=True)
        if bound_m > config.zones.keep_out_m
    ]


def _drift_constraint(config: FlightConfig, model: OrbitModel, time_us: int, side: float) -> PathConstraint:
    """The constraint that the inspector drifts away along the track fast enough, from `time_us` on."""
    period_us = config.target.period_us
    now, an_orbit_later = model.from_epoch([time_us, time_us + period_us])
    gain = (an_orbit_later @ np.linalg.inv(now) - np.eye(6))[1]
    # An along-track acceleration a changes the drift rate by 3·a·t, so by 1.5·a·t on average over that time.
    drift_m_s = _LEAST_DRIFT_M_S + 1.5 * _DRAG_FACTOR * config.uncertainty.disturbance_m_s2 * SAFE_FOR_S
    return PathConstraint(time_us, side * gain, drift_m_s * period_us / SECOND_US)
