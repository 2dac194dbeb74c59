"""Plans commanded routes in flight. Each generator does what fits a cycle, so the loop keeps its beat."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.commanding.cockpit import PLANNING_US, Cockpit
from flightsw.config import AT_REST, FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.guidance.itinerary import Itinerary, calibration_m_s, find_from_here
from flightsw.motion.path import Path
from flightsw.planning.passes import Passes, in_cycles
from flightsw.planning.route import (
    RoutePlan,
    aims_for,
    between_known_velocities,
    check_plan,
    check_propellant,
    join_stretches,
)
from flightsw.planning.stretch import Stretch, check_holdable, find_stretch, plan_hold
from flightsw.safety.braking import braking_positions_m, braking_times_s, stopping_margins_m
from flightsw.safety.review import moment_without_abort_s
from flightsw.units import SECOND_US, Vector, to_us, to_vector

_LONGER = (1.5, 2.5, 4, 8)
_BERTHS = (0.03, 0.1)  # as shares of the sphere's radius
_ROOM_TO_BRAKE_M = 2.5
_NEAR_AN_END_M = 30.0
_SETTLING_S = 30.0
# A hold's own pulses stop anything slower than this many seconds of thrust.
_AT_REST_S = 1.5
_RESTART_US = 120 * SECOND_US


class Course(NamedTuple):
    itinerary: Itinerary
    waypoints: Sequence[Waypoint]
    delta_v_m_s: float


Planning = Passes[Course]


def plan_route(cockpit: Cockpit, waypoints: Sequence[Waypoint]) -> Planning:
    """The waypoints are timed from zero. The stretch from here is planned last, from the newest estimate."""
    config, model = cockpit.config, cockpit.model
    zero_us = cockpit.now_us + (len(list(between_known_velocities(waypoints))) - 1) * max(
        config.period_us, PLANNING_US
    )
    waypoints = _delayed(waypoints, zero_us)
    if waypoints[-1].stop:
        check_holdable(config, model, waypoints[-1], zero_us)
    stretches, later = list(between_known_velocities(aims_for(config, waypoints))), []
    for before, stretch in pairwise(stretches):
        later.append((yield from _from_waypoint(cockpit, before[-1], stretch)))
    if (first := (yield from _from_here(cockpit, stretches[0], must_settle=False))) is None:
        raise (yield from _refusal(cockpit, stretches[0], zero_us))
    plan = join_stretches([first, *later])
    if (trapped_s := moment_without_abort_s(config, model, plan.path)) is not None:
        raise NoPlanError(f"from {trapped_s:.0f} s no abort could keep to the zones; give it more time")
    check_plan(config, model, plan, cockpit.propellant_kg)
    return _course(cockpit, plan, waypoints)


def plan_resumption(cockpit: Cockpit, left: Sequence[Waypoint], interrupted_us: int) -> Planning:
    """`left` starts with the waypoint that was passed last. The later stretches have been checked before."""
    before, *waypoints = left
    leg_us, left_us = waypoints[0].due_us - before.due_us, waypoints[0].due_us - interrupted_us
    time_us: int = min(leg_us, 2 * left_us + _RESTART_US)
    if waypoints[0].holds_at(before) and left_us > _RESTART_US:
        waypoints, time_us = [replace(waypoints[0], due_us=interrupted_us), *waypoints], _RESTART_US
    for factor in (1, *_LONGER):
        due_us = cockpit.now_us + to_us(math.ceil(factor * max(time_us / SECOND_US, _SETTLING_S)))
        delayed = _delayed(waypoints, due_us - waypoints[0].due_us)
        stretch, *later = between_known_velocities(aims_for(cockpit.config, delayed))
        if found := (yield from _from_here(cockpit, stretch)):
            if moment_without_abort_s(cockpit.config, cockpit.model, found.path) is None:
                check_propellant(cockpit.config, found.delta_v_m_s, cockpit.propellant_kg)
                return _course(cockpit, join_stretches([found]), delayed, later)
            yield
    raise NoPlanError("no way back to the route was found; goto a point nearer to it first")


def plan_stop(cockpit: Cockpit) -> Planning:
    """Where braking straight ends, or at the nearest place that has room."""
    config, zones = cockpit.config, cockpit.config.zones
    for factor in (1, *_LONGER):
        state = np.array(estimated_state(cockpit))
        braking_s = braking_times_s(state[None, 3:], config.vehicle.acceleration_m_s2)
        stopped_s = float(braking_s.max())
        rest_m = braking_positions_m(
            state[None], braking_s, np.array([[stopped_s]]), config.lead_us / SECOND_US
        )[0, 0]
        due_us = cockpit.now_us + to_us(math.ceil(factor * (stopped_s + _SETTLING_S)))
        if zones.margin_m(rest_m) < min(config.clearance_m, float(zones.margin_m(state[:3]))) / 2:
            rest_m = zones.nearest_allowed_m(rest_m, config.clearance_m)
        waypoint = Waypoint(to_vector(rest_m.round(3)), due_us)
        check_holdable(config, cockpit.model, waypoint, cockpit.now_us)
        if stopped_s < _AT_REST_S and not cockpit.situation().outstanding:
            return Course(holding(cockpit, waypoint.position_m), (), 0.0)
        if found := (yield from _from_here(cockpit, aims_for(config, [waypoint]), needs_room=False)):
            return _course(cockpit, join_stretches([found]), [waypoint])
    raise NoPlanError("no way to stop within the zones was found; abort is the way out")


def holding(cockpit: Cockpit, point_m: Vector | None = None) -> Itinerary:
    """At a point, or where the inspector is."""
    here = Waypoint(point_m or to_vector(estimated_state(cockpit)[:3]), cockpit.now_us)
    path = Path(np.array([cockpit.now_us / SECOND_US]), np.array([(*here.position_m, *AT_REST)]))
    return Itinerary(_flown_config(cockpit), cockpit.model, RoutePlan([], [], path, 0.0), [here])


def estimated_state(cockpit: Cockpit) -> Sequence[float]:
    navigation = cockpit.tracker.navigation
    return cockpit.model.straighten(navigation.state.tolist(), navigation.time_us)


def _delayed(waypoints: Sequence[Waypoint], delay_us: int) -> list[Waypoint]:
    return [replace(point, due_us=point.due_us + delay_us) for point in waypoints]


def _flown_config(cockpit: Cockpit) -> FlightConfig:
    return replace(cockpit.config, method="closed-loop") if cockpit.config.is_open_loop else cockpit.config


def _ways(cockpit: Cockpit) -> list[FlightConfig]:
    """The direct way is tried first, and then ever wider ways round."""
    config = _flown_config(cockpit)
    clearances_m = {max(config.clearance_m, share * config.zones.keep_out_m) for share in _BERTHS}
    wider = [replace(config, method="optimal", clearance_m=each) for each in sorted(clearances_m)]
    return [config, *wider] if config.zones.keep_out_m else [config]


def _has_room(config: FlightConfig, path: Path) -> bool:
    """The cheapest way may skim the sphere so fast that the zone monitor would have to abort it."""
    positions_m = path.states[:, :3]
    from_ends_m = np.linalg.norm(positions_m[:, None] - positions_m[[0, -1]], axis=2).min(axis=1)
    is_passing = (from_ends_m > _NEAR_AN_END_M) & (
        np.linalg.norm(positions_m, axis=1) > config.zones.keep_out_m
    )
    if not config.zones.keep_out_m or not is_passing.any():
        return True
    margins_m = stopping_margins_m(config, path.states[is_passing], config.vehicle.acceleration_m_s2)
    return bool(margins_m.min() >= _ROOM_TO_BRAKE_M)


def _from_here(
    cockpit: Cockpit, waypoints: Sequence[Waypoint], must_settle: bool = True, needs_room: bool = True
) -> Passes[Stretch | None]:
    """Each search starts from the newest estimate, and what it finds is given at once."""
    for config in _ways(cockpit):
        start_us = cockpit.start_us
        if waypoints[0].due_us < start_us + 2 * config.period_us:
            return None
        search = find_from_here(config, cockpit.model, waypoints, cockpit.situation(), start_us, must_settle)
        found = yield from in_cycles(search, config.period_us)
        if found and (not needs_room or _has_room(config, found.path)):
            return found
        yield
    return None


def _from_waypoint(cockpit: Cockpit, start: Waypoint, waypoints: Sequence[Waypoint]) -> Passes[Stretch]:
    model = cockpit.model
    for config in _ways(cockpit):
        if waypoints[0].holds_at(start) and len(waypoints) == 1:
            found: Stretch | None = plan_hold(config, model, start.due_us, waypoints[0])
        else:
            known_m_s = calibration_m_s(config, cockpit.situation())
            search = find_stretch(config, model, start.state, start.due_us, waypoints, known_m_s, 1.0, False)
            found = yield from in_cycles(search, config.period_us)
        yield
        if found and _has_room(config, found.path):
            return found
    raise NoPlanError(f"leg {waypoints[-1].leg} cannot be flown within the zones in its time")


def _refusal(cockpit: Cockpit, waypoints: Sequence[Waypoint], zero_us: int) -> Passes[NoPlanError]:
    time_s = (waypoints[-1].due_us - zero_us) / SECOND_US
    reason = f"the end of leg {waypoints[-1].leg} cannot be reached within the zones in {time_s:g} s"
    for factor in (*_LONGER, 20, 50):
        if factor * time_s > cockpit.config.target.period_us / SECOND_US:
            break
        now_us = cockpit.now_us
        slower = [replace(w, due_us=now_us + round(factor * (w.due_us - zero_us))) for w in waypoints]
        if (yield from _from_here(cockpit, slower)):
            return NoPlanError(f"{reason}; from here it can in {factor * time_s:g} s")
    return NoPlanError(reason)


def _course(
    cockpit: Cockpit, plan: RoutePlan, waypoints: Sequence[Waypoint], later: Sequence[Sequence[Waypoint]] = ()
) -> Course:
    start = Waypoint(to_vector(plan.path.states[0, :3]), cockpit.now_us, None)
    itinerary = Itinerary(_flown_config(cockpit), cockpit.model, plan, [start, *waypoints], later)
    return Course(itinerary, waypoints, plan.delta_v_m_s)
