"""Plans commanded routes in flight. Each search is spread over cycles, so that none of them overruns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.commanding.context import CommandContext
from flightsw.commanding.paths import Obstacle, has_room_to_brake, ways_to_try
from flightsw.commanding.timing import LegTimer, review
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
)
from flightsw.safety.review import seek_moment_without_abort_s
from flightsw.units import SECOND_US, Vector, to_us, to_vector

# The time that is allowed for one search for a path.
PLANNING_US = 500_000
# If a path cannot be flown in its time, these multiples of that time are tried.
_LONGER = (1.5, 2.5, 4, 8)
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
    chosen_time_s: float | None = None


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
        first = yield from self._from_here(groups[0], must_settle=False)
        if isinstance(first, Obstacle):
            raise (yield from self._refusal(None, groups[0], zero_us, first))
        plan = join_segments([first, *later])
        if later:
            if (trapped_s := (yield from self._trapped_s(plan.path))) is not None:
                raise NoPlanError(
                    f"from {trapped_s:.0f} s no abort could keep to the zones; give it more time"
                )
            check_plan(config, model, plan, self._context.situation.propellant_kg)
        elif flaw := (yield from in_cycles(review(self._context, model, first), config.period_us)):
            raise (yield from self._refusal(None, groups[0], zero_us, flaw))
        return self._route(plan, waypoints)

    def plan_goto(self, point: Waypoint) -> Passes[CommandedRoute]:
        """A route to the point, in a time of the planner's own choice."""
        config = self._context.config
        check_holdable(config, self._model, replace(point, due_us=self._context.now_us), self._context.now_us)
        timer = self._timer(None, aims_for(config, [point]))
        distance_m = math.dist(self.estimated_state()[:3], point.position_m)
        time_s = yield from timer.in_cycles(timer.sensible_s(distance_m, _least_leg_s(config)))
        if isinstance(time_s, str):
            raise NoPlanError(_in_words(point, time_s, f"any time up to {timer.longest_s:g} s"))
        yield
        route = yield from self.plan_route([replace(point, due_us=to_us(time_s))])
        return route._replace(chosen_time_s=float(time_s))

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
            if isinstance(found := (yield from self._from_here(first)), Segment):
                if (yield from self._trapped_s(found.path)) is None:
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
            found = yield from self._from_here(aims_for(config, [waypoint]), needs_room=False)
            if isinstance(found, Segment):
                return self._route(join_segments([found]), [waypoint])
        raise NoPlanError("no way to stop within the zones was found; abort is the way out")

    def _from_here(
        self, waypoints: Sequence[Waypoint], must_settle: bool = True, needs_room: bool = True
    ) -> Passes[Segment | Obstacle]:
        """A segment from the newest estimate. It is returned in the cycle in which it is found."""
        obstacle = Obstacle.ZONES
        for config in ways_to_try(self._context.config):
            found = yield from in_cycles(self._seek(config, None, waypoints, must_settle), config.period_us)
            if found and (not needs_room or has_room_to_brake(config, found.path)):
                return found
            obstacle = Obstacle.BRAKING if found else obstacle
            yield
        return obstacle

    def _from_waypoint(self, start: Waypoint, waypoints: Sequence[Waypoint]) -> Passes[Segment]:
        obstacle = Obstacle.ZONES
        for config in ways_to_try(self._context.config):
            found = yield from in_cycles(self._seek(config, start, waypoints), config.period_us)
            yield
            if found and has_room_to_brake(config, found.path):
                return found
            obstacle = Obstacle.BRAKING if found else obstacle
        raise (yield from self._refusal(start, waypoints, start.due_us, obstacle))

    def _trapped_s(self, path: Trajectory) -> Passes[float | None]:
        config = self._context.config
        return in_cycles(seek_moment_without_abort_s(config, self._model, path), config.period_us)

    def _seek(
        self,
        config: FlightConfig,
        start: Waypoint | None,
        waypoints: Sequence[Waypoint],
        must_settle: bool = False,
    ) -> Passes[Segment | None]:
        """One search for a segment, from a waypoint or else from the newest estimate."""
        model, situation = self._model, self._context.situation
        start_us = start.due_us if start else commanded_start_us(situation)
        if start and waypoints[0].holds_at(start) and len(waypoints) == 1:
            return at_once(plan_hold(config, model, start_us, waypoints[0]))
        if waypoints[0].due_us < start_us + 2 * config.period_us:
            return None
        if start is None:
            return (yield from find_from_here(config, model, waypoints, situation, start_us, must_settle))
        known_m_s = calibration_m_s(situation)
        return (
            yield from find_segment(config, model, start.state, start_us, waypoints, known_m_s, 1.0, False)
        )

    def _timer(self, start: Waypoint | None, waypoints: Sequence[Waypoint]) -> LegTimer:
        def search(config: FlightConfig, timed: Sequence[Waypoint]) -> Passes[Segment | None]:
            return self._seek(config, start, _delayed(timed, start.due_us if start else self._context.now_us))

        return LegTimer(self._context, self._model, waypoints, search)

    def _refusal(
        self, start: Waypoint | None, waypoints: Sequence[Waypoint], zero_us: int, found: str
    ) -> Passes[NoPlanError]:
        """The refusal of a segment, with its cause, and with nearly the shortest time if any works."""
        time_s = (waypoints[-1].due_us - zero_us) / SECOND_US
        timer = self._timer(start, _delayed(waypoints, -zero_us))
        yield
        obstacle = yield from timer.in_cycles(timer.obstacle(time_s, found))
        yield
        offer_s = yield from timer.in_cycles(timer.nearly_shortest_s(time_s))
        reason = _in_words(waypoints[-1], obstacle, f"{time_s:g} s", is_first=start is None)
        if offer_s is None:
            return NoPlanError(f"{reason}; no time up to {timer.longest_s:g} s was found to work")
        origin = f"the end of leg {start.leg}" if start else "here"
        return NoPlanError(f"{reason}; from {origin} it can in {offer_s} s", float(offer_s))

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


def _in_words(end: Waypoint, obstacle: str, time: str, is_first: bool = True) -> str:
    if obstacle not in tuple(Obstacle):
        return obstacle
    failure = f"the end of leg {end.leg} cannot be reached" if is_first else f"leg {end.leg} cannot be flown"
    return f"{failure} {obstacle} in {time}"
