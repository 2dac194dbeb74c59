"""Plans commanded routes in flight. Each search is spread over cycles, so that none of them overruns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.commanding.context import CommandContext
from flightsw.config import AT_REST, FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.events import Report
from flightsw.guidance.interface import Situation
from flightsw.guidance.route import RouteGuidance, calibration_m_s, find_from_here
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.holding import check_holdable, plan_hold
from flightsw.planning.passes import Passes, at_once, in_cycles
from flightsw.planning.segment import Segment, find_segment
from flightsw.route import (
    RoutePlan,
    aims_for,
    between_known_velocities,
    check_plan,
    check_propellant,
    join_segments,
)
from flightsw.safety.braking import (
    braking_positions_m,
    braking_times_s,
    planned_stopping_margins_m,
)
from flightsw.safety.review import moment_without_abort_s
from flightsw.units import SECOND_US, Vector, to_us, to_vector

# The time that is allowed for one search for a path.
PLANNING_US = 500_000
# If a path cannot be flown in its time, these multiples of that time are tried.
_LONGER = (1.5, 2.5, 4, 8)
# The clearances that are tried for a way round the sphere, as shares of its radius.
_CLEARANCE_SHARES = (0.03, 0.1)
_ROOM_TO_BRAKE_M = 2.5
_NEAR_AN_END_M = 30.0
_SETTLING_S = 30.0
# A hold's own pulses stop anything slower than this many seconds of thrust.
_AT_REST_S = 1.5
_COASTING_DEADBANDS = 3
_RESTART_US = 120 * SECOND_US
# A vehicle that slews to burn needs a slot for each of these burns: to brake or start, to correct, to stop.
_LEAST_BURNS = 3


class CommandedRoute(NamedTuple):
    """A planned route, ready to be flown."""

    law: RouteGuidance
    waypoints: Sequence[Waypoint]
    delta_v_m_s: float


def commanded_start_us(situation: Situation) -> int:
    """When a commanded manoeuvre can begin, allowing for the cycles that its planning takes."""
    return situation.config.plan_start_us(situation.now_us) + PLANNING_US


class CommandPlanner:
    """Finds the paths for commands. After each pause it starts from the context's newest estimate."""

    def __init__(self, context: CommandContext, model: OrbitModel, report: Report) -> None:
        self._context = context
        self._model = model
        self._report = report

    def estimated_state(self) -> Sequence[float]:
        """In the rectilinear RTN frame."""
        navigation = self._context.situation.navigation
        return self._model.to_rectilinear(navigation.state.tolist(), navigation.time_us)

    def hold_at(self, point_m: Vector | None = None) -> RouteGuidance:
        """A law that holds this point, or the one where the inspector is."""
        now_us = self._context.now_us
        here = Waypoint(point_m or to_vector(self.estimated_state()[:3]), now_us)
        path = Trajectory(np.array([now_us / SECOND_US]), np.array([(*here.position_m, *AT_REST)]))
        return RouteGuidance(
            self._context.config, self._model, RoutePlan([], [], path, 0.0), [here], self._report
        )

    def plan_route(self, waypoints: Sequence[Waypoint]) -> Passes[CommandedRoute]:
        """The waypoints are timed from zero. The first segment is planned last, from the newest estimate."""
        config, model = self._context.config, self._model
        later_count = len(list(between_known_velocities(waypoints))) - 1
        zero_us = self._context.now_us + later_count * max(config.period_us, PLANNING_US)
        waypoints = _delayed(waypoints, zero_us)
        if waypoints[-1].stop:
            check_holdable(config, model, waypoints[-1], zero_us)
        groups, later = list(between_known_velocities(aims_for(config, waypoints))), []
        for before, group in pairwise(groups):
            later.append((yield from self._from_waypoint(before[-1], group)))
        if (first := (yield from self._from_here(groups[0], must_settle=False))) is None:
            raise (yield from self._refusal(groups[0], zero_us))
        plan = join_segments([first, *later])
        if (trapped_s := moment_without_abort_s(config, model, plan.path)) is not None:
            raise NoPlanError(f"from {trapped_s:.0f} s no abort could keep to the zones; give it more time")
        check_plan(config, model, plan, self._context.situation.propellant_kg)
        return self._route(plan, waypoints)

    def plan_resumption(self, left: Sequence[Waypoint], interrupted_us: int) -> Passes[CommandedRoute]:
        """`left` starts with the waypoint that was passed last. Its later segments were checked before."""
        context, (before, *waypoints) = self._context, left
        leg_us, left_us = waypoints[0].due_us - before.due_us, waypoints[0].due_us - interrupted_us
        time_us: int = min(leg_us, 2 * left_us + _RESTART_US)
        if waypoints[0].holds_at(before) and left_us > _RESTART_US:
            waypoints, time_us = [replace(waypoints[0], due_us=interrupted_us), *waypoints], _RESTART_US
        least_s = _least_leg_s(context.config)
        for factor in (1, *_LONGER):
            due_us = context.now_us + to_us(math.ceil(factor * max(time_us / SECOND_US, least_s)))
            delayed = _delayed(waypoints, due_us - waypoints[0].due_us)
            first, *later = between_known_velocities(aims_for(context.config, delayed))
            if found := (yield from self._from_here(first)):
                if moment_without_abort_s(context.config, self._model, found.path) is None:
                    check_propellant(context.config, found.delta_v_m_s, context.situation.propellant_kg)
                    return self._route(join_segments([found]), delayed, later)
                yield
        raise NoPlanError("no way back to the route was found; goto a point nearer to it first")

    def plan_stop(self) -> Passes[CommandedRoute]:
        """A stop where braking straight would end, or else at the nearest place that has room."""
        context, config, zones = self._context, self._context.config, self._context.config.zones
        spacing_s = config.allocator.burn_spacing_us / SECOND_US
        for factor in (1, *_LONGER):
            state = np.array(self.estimated_state())
            braking_s = braking_times_s(state[None, 3:], config.allocator.brakes_m_s2(state[None, 3:]))
            stopped_s, coast_s = float(braking_s.max()), config.lead_us / SECOND_US + spacing_s / 2
            rest_m = braking_positions_m(state[None], braking_s, np.array([[stopped_s]]), coast_s)[0, 0]
            due_us = context.now_us + to_us(math.ceil(factor * (stopped_s + _least_leg_s(config))))
            if zones.margin_m(rest_m) < min(config.clearance_m, float(zones.margin_m(state[:3]))) / 2:
                rest_m = zones.nearest_allowed_m(rest_m, config.clearance_m)
            waypoint = Waypoint(to_vector(rest_m.round(3)), due_us)
            check_holdable(config, self._model, waypoint, context.now_us)
            # A hold that must turn for its first burn lets the inspector coast until then.
            stays_near = math.hypot(*state[3:]) * spacing_s / 2 < _COASTING_DEADBANDS * config.hold_deadband_m
            if stopped_s < _AT_REST_S and stays_near and not context.situation.outstanding:
                return CommandedRoute(self.hold_at(waypoint.position_m), (), 0.0)
            if found := (yield from self._from_here(aims_for(config, [waypoint]), needs_room=False)):
                return self._route(join_segments([found]), [waypoint])
        raise NoPlanError("no way to stop within the zones was found; abort is the way out")

    def _from_here(
        self, waypoints: Sequence[Waypoint], must_settle: bool = True, needs_room: bool = True
    ) -> Passes[Segment | None]:
        """A segment from the newest estimate. It is returned in the cycle in which it is found."""
        for config in _ways_to_try(self._context.config):
            situation = self._context.situation
            start_us = commanded_start_us(situation)
            if waypoints[0].due_us < start_us + 2 * config.period_us:
                return None
            search = find_from_here(config, self._model, waypoints, situation, start_us, must_settle)
            found = yield from in_cycles(search, config.period_us)
            if found and (not needs_room or _has_room_to_brake(config, found.path)):
                return found
            yield
        return None

    def _from_waypoint(self, start: Waypoint, waypoints: Sequence[Waypoint]) -> Passes[Segment]:
        model = self._model
        for config in _ways_to_try(self._context.config):
            if waypoints[0].holds_at(start) and len(waypoints) == 1:
                found: Segment | None = at_once(plan_hold(config, model, start.due_us, waypoints[0]))
            else:
                known_m_s = calibration_m_s(self._context.situation)
                search = find_segment(
                    config, model, start.state, start.due_us, waypoints, known_m_s, 1.0, False
                )
                found = yield from in_cycles(search, config.period_us)
            yield
            if found and _has_room_to_brake(config, found.path):
                return found
        raise NoPlanError(f"leg {waypoints[-1].leg} cannot be flown within the zones in its time")

    def _refusal(self, waypoints: Sequence[Waypoint], zero_us: int) -> Passes[NoPlanError]:
        """The refusal of waypoints that are out of reach, with a longer time that works if there is one."""
        time_s = (waypoints[-1].due_us - zero_us) / SECOND_US
        reason = f"the end of leg {waypoints[-1].leg} cannot be reached within the zones in {time_s:g} s"
        for factor in (*_LONGER, 20, 50):
            if factor * time_s > self._context.config.target.period_us / SECOND_US:
                break
            now_us = self._context.now_us
            slower = [replace(w, due_us=now_us + round(factor * (w.due_us - zero_us))) for w in waypoints]
            if (yield from self._from_here(slower)):
                return NoPlanError(f"{reason}; from here it can in {factor * time_s:g} s")
        return NoPlanError(reason)

    def _route(
        self, plan: RoutePlan, waypoints: Sequence[Waypoint], later: Sequence[Sequence[Waypoint]] = ()
    ) -> CommandedRoute:
        start = Waypoint(to_vector(plan.path.states[0, :3]), self._context.now_us, None)
        law = RouteGuidance(self._context.config, self._model, plan, [start, *waypoints], self._report, later)
        return CommandedRoute(law, waypoints, plan.delta_v_m_s)


def _least_leg_s(config: FlightConfig) -> float:
    return _SETTLING_S + _LEAST_BURNS * config.allocator.burn_spacing_us / SECOND_US


def _delayed(waypoints: Sequence[Waypoint], delay_us: int) -> list[Waypoint]:
    return [replace(point, due_us=point.due_us + delay_us) for point in waypoints]


def _ways_to_try(config: FlightConfig) -> list[FlightConfig]:
    """The settings for the direct way, and then for ever wider ways round the sphere."""
    clearances_m = {max(config.clearance_m, share * config.zones.keep_out_m) for share in _CLEARANCE_SHARES}
    wider = [replace(config, method="optimal", clearance_m=each) for each in sorted(clearances_m)]
    return [config, *wider] if config.zones.keep_out_m else [config]


def _has_room_to_brake(config: FlightConfig, path: Trajectory) -> bool:
    """The cheapest way may pass the sphere so fast that the zone monitor would have to abort it."""
    positions_m = path.states[:, :3]
    from_ends_m = np.linalg.norm(positions_m[:, None] - positions_m[[0, -1]], axis=2).min(axis=1)
    is_passing = (from_ends_m > _NEAR_AN_END_M) & (
        np.linalg.norm(positions_m, axis=1) > config.zones.keep_out_m
    )
    if not config.zones.keep_out_m or not is_passing.any():
        return True
    margins_m = planned_stopping_margins_m(config, path.states[is_passing])
    return bool(margins_m.min() >= _ROOM_TO_BRAKE_M)
