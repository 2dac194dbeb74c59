"""The commands that steer. Each is checked, takes the place of what was flown, and is followed to its end."""

import math
from collections.abc import Generator, Sequence
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

from flightsw.actions import Abort, EnterSafeMode, Fly, LeaveSafeMode
from flightsw.commanding import body_manual, manual
from flightsw.commanding.attitude import is_on_reference
from flightsw.commanding.context import CHECKING, CommandContext, Handler, Job, Progress, steering
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import CommandState
from flightsw.commanding.planner import CommandedRoute, CommandPlanner
from flightsw.commanding.validation import ROUTES, waypoints_of
from flightsw.config import Waypoint
from flightsw.events import Report
from flightsw.guidance.interface import GuidanceLaw
from flightsw.guidance.open_loop import OpenLoop
from flightsw.guidance.route import RouteGuidance
from flightsw.modes import Mode
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.passes import Passes
from flightsw.safety.abort_reasons import AbortReason
from flightsw.safety.reserve import is_down_to_reserve
from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.pulses import Push

_STEERABLE = (Mode.TRANSFER, Mode.HOLD, Mode.MANUAL, Mode.DRIFT)
_IDLE = (Mode.HOLD, Mode.DRIFT)
_LONGEST_OVERSHOOT_US = 600 * SECOND_US
_BURNS_TO_COME_IN = 4
# A route's time counts from its planning, so a step that is timed to follow it can come this much early.
_CYCLES_EARLY = 5
# A hold's box is three times as wide on a vehicle that slews to burn.
_NEAR_DEADBANDS = 3
_SLEWING_NEAR_DEADBANDS = 9


class _Origin(Enum):
    """Where a route came from, in the order in which `resume` takes interrupted ones up."""

    DETOUR = auto()  # a `goto` or an `ellipse`, for which the route waits
    ROUTE_COMMAND = auto()
    SCENARIO = auto()


class _Interrupted(NamedTuple):
    left: Sequence[Waypoint]
    time_us: int


class ManoeuvreCommands:
    """The handlers of the commands that choose a guidance law, and the routes that they have interrupted."""

    def __init__(self, context: CommandContext, model: OrbitModel, report: Report) -> None:
        self._context = context
        self._model = model
        self._planner = CommandPlanner(context, model, report)
        self._flying: _Origin | None = _Origin.SCENARIO
        self._interrupted: dict[_Origin, _Interrupted] = {}
        self._displaced: tuple[_Origin, _Interrupted] | None = None  # by the newest law
        self._is_paused = False
        self._paused_route: tuple[_Origin, _Interrupted] | None = None

    def handlers(self) -> dict[str, Handler]:
        return {
            **{name: partial(self._fly_to, name) for name in ROUTES},
            "hold": self._hold,
            "resume": self._resume,
            "fire": self._fire,
            "burn": self._burn,
            "abort": self._abort,
            "safe": self._disarm,
            "disarm": self._disarm,
            "arm": self._arm,
        }

    def forget(self) -> None:
        """Let nothing that was flown so far be resumed."""
        self._flying, self._interrupted, self._paused_route = None, {}, None

    def begin_pause(self) -> bool:
        """Let `resume` take up only what the newest hold has interrupted, and say whether there is any."""
        self._is_paused, self._paused_route = True, self._displaced or self._paused_route
        return self._displaced is not None

    def end_pause(self) -> None:
        self._is_paused, self._paused_route = False, None

    def drop_paused_route(self) -> None:
        """The route that the pause interrupted was a step, and its sequence is over."""
        if self._paused_route and self._interrupted.get(self._paused_route[0]) is self._paused_route[1]:
            del self._interrupted[self._paused_route[0]]
        self._paused_route = None

    def has_arrived(self, law: RouteGuidance) -> bool:
        """Whether the inspector is at the route's end, and its time is up but for what planning took."""
        context, point_m = self._context, law.final_point_m
        if context.now_us < law.end_us - _CYCLES_EARLY * max(context.config.period_us, SECOND_US):
            return False
        return not point_m or math.dist(self._planner.estimated_state()[:3], point_m) <= self._near_m()

    def _fly_to(self, name: str, /, **arguments: Any) -> Job:
        origin = _Origin.ROUTE_COMMAND if name == "route" else _Origin.DETOUR
        waypoints = waypoints_of(self._context.config, name, arguments)
        has_time = name != "goto" or "time_s" in arguments
        planner = self._planner
        route = yield from self._plan(
            planner.plan_route(waypoints) if has_time else planner.plan_goto(waypoints[0])
        )
        progress = self._fly_route(route, origin)
        self._interrupted.pop(_Origin.DETOUR, None)
        if origin is _Origin.ROUTE_COMMAND:
            self._interrupted.clear()
        yield progress
        return (yield from self.await_arrival(route.law))

    def _hold(self) -> Job:
        route = yield from self._plan(self._planner.plan_stop())
        yield self._fly_route(route, None)
        return (yield from self.await_arrival(route.law))

    def _resume(self) -> Job:
        self._context.require_mode(*_STEERABLE)
        if self._is_paused:
            if self._paused_route is None:
                return {}
            origin, interrupted = self._paused_route
        elif origins := [each for each in _Origin if each in self._interrupted]:
            origin, interrupted = origins[0], self._interrupted[origins[0]]
        else:
            raise RefusalError("there is nothing to resume")
        route = yield from self._plan(self._planner.plan_resumption(*interrupted))
        progress = self._fly_route(route, origin)
        # The route that is taken up again drops a detour that was under way.
        self._interrupted.pop(_Origin.DETOUR, None)
        self._interrupted.pop(origin, None)
        yield progress
        return {}

    def _fire(self, valve: str, duration_s: float) -> Job:
        yield from self._admit(*_IDLE)
        now = self._context.situation
        if now.config.attitude:
            firing = body_manual.one_pulse(now, self._model, valve, duration_s)
        else:
            firing = manual.one_pulse(now, valve, duration_s)
        was_holding = self._context.status.mode is Mode.HOLD
        return (yield from self._fly_manually(firing, self._planner.hold_at() if was_holding else None))

    def _burn(self, delta_v_m_s: Vector) -> Job:
        yield from self._admit(*_IDLE)
        burn = body_manual.burn if self._context.config.attitude else manual.burn
        return (yield from self._fly_manually(burn(self._context.situation, delta_v_m_s), None))

    def _abort(self) -> Job:
        context = self._context
        context.require_mode(*(mode for mode in Mode if mode is not Mode.SAFE))
        if context.status.activity is not Mode.ABORT:
            context.ask_for(Abort(AbortReason.COMMANDED.value))
        yield steering()
        while context.status.guidance.abort_is_pending or context.status.mode is not Mode.DRIFT:
            yield None
        return {}

    def _disarm(self) -> Job:
        context = self._context
        context.ask_for(EnterSafeMode(AbortReason.COMMANDED.value, is_commanded=True))
        self._fly(_drift(), None)
        deadline_us = context.now_us + 3 * context.config.watchdog_us
        yield steering()
        while not context.status.board_is_disarmed:
            if context.now_us > deadline_us:
                raise RefusalError(
                    "the board has not confirmed it; heartbeats have stopped, for its watchdog to act"
                )
            yield None
        return {}

    def _arm(self) -> Job:
        context, status = self._context, self._context.status
        if not status.safe_reason:
            return {}
        if not status.board_is_disarmed:
            raise RefusalError("the board has not yet confirmed that it is disarmed")
        if not status.situation.assignment.feed_mask:
            raise RefusalError(status.safe_reason)
        if not status.situation.navigation.is_settled:
            raise RefusalError("navigation has not settled")
        context.ask_for(LeaveSafeMode())
        self._fly(_drift(), None)
        deadline_us = context.now_us + 6 * context.config.watchdog_us
        yield steering()
        while context.status.mode in (Mode.SAFE, Mode.STANDBY):
            if context.now_us > deadline_us:
                # Otherwise it would arm at some later time, when nobody expects it.
                context.ask_for(EnterSafeMode("the board did not arm", is_commanded=True))
            if context.status.safe_reason:
                raise RefusalError(context.status.safe_reason)
            yield None
        return {}

    def _admit(self, *modes: Mode) -> Generator[Progress, None, None]:
        """Refuse unless the vehicle can manoeuvre now. Otherwise report that the command is being checked."""
        self._require_steering(*modes)
        now = self._context.situation
        if now.assignment.lost:
            raise RefusalError(
                "the thrusters that are left cannot fly a manoeuvre"
                if now.config.attitude
                else "no valve is left for one direction"
            )
        if now.config.handles_faults and is_down_to_reserve(
            now.config, self._model, now.navigation.state, now.propellant_kg
        ):
            raise RefusalError("the propellant is down to the reserve for an abort")
        if not now.navigation.is_settled:
            raise RefusalError("navigation has not settled")
        yield CHECKING
        self._require_steering(*modes)

    def _require_steering(self, *modes: Mode) -> None:
        self._context.require_mode(*modes)
        # A drift needs no navigation, so its mode does not show this.
        if self._context.situation.navigation_is_stale:
            raise RefusalError("navigation is stale")
        if self._context.situation.must_detumble:
            raise RefusalError("the vehicle is tumbling")

    def _plan(self, planning: Passes[CommandedRoute]) -> Generator[Progress | None, None, CommandedRoute]:
        if not self._model.can_guide(self._context.situation.navigation.state):
            raise RefusalError("the inspector is too far away for closed-loop guidance; abort or burn")
        yield from self._admit(*_STEERABLE)
        route = yield from planning
        self._require_steering(*_STEERABLE)
        return route

    def _fly(self, law: GuidanceLaw, origin: _Origin | None) -> None:
        """Ask for a new law, and remember what is left of the old one."""
        old, now_us = self._context.status.guidance.law, self._context.now_us
        self._displaced = None
        if self._flying and isinstance(old, RouteGuidance) and (left := old.left_at(now_us)):
            self._interrupted[self._flying] = interrupted = _Interrupted(left, now_us)
            self._displaced = self._flying, interrupted
        self._flying = origin
        self._context.ask_for(Fly(law))

    def _fly_route(self, route: CommandedRoute, origin: _Origin | None) -> Progress:
        self._fly(route.law, origin)
        point_m = route.law.final_point_m
        ends = {point.leg: point for point in route.waypoints if not point.tolerance_m}.values()
        return steering(
            waypoints=tuple(
                {"due_s": w.due_us / SECOND_US, "to_m": w.position_m, "stop": w.stop} for w in ends
            ),
            is_the_scenarios=origin is _Origin.SCENARIO,
            joins_at_s=(route.waypoints[0].due_us if route.waypoints else self._context.now_us) / SECOND_US,
            ends_at_s=route.law.end_us / SECOND_US,
            delta_v_m_s=route.delta_v_m_s,
            # A hold from rest has no waypoint to name its point.
            **({"holds_at_m": point_m} if point_m and not route.waypoints else {}),
            **({"time_s": route.chosen_time_s} if route.chosen_time_s else {}),
        )._replace(route=route.law)

    def await_arrival(self, law: RouteGuidance) -> Job:
        """A hurried leg can overshoot, so this also waits for the hold to bring the inspector in."""
        context, point_m = self._context, law.final_point_m
        while (
            context.now_us <= law.end_us
            or context.status.mode not in _IDLE
            or context.status.guidance.replan_is_pending
        ):
            yield None
        spacing_us, near_m = context.config.allocator.burn_spacing_us, self._near_m()
        deadline_us = context.now_us + _LONGEST_OVERSHOOT_US + _BURNS_TO_COME_IN * spacing_us
        while point_m and (miss_m := math.dist(self._planner.estimated_state()[:3], point_m)) > near_m:
            if context.now_us > deadline_us:
                raise RefusalError(f"it is still {miss_m:.3g} m from its point")
            yield None
        return {}

    def _near_m(self) -> float:
        config = self._context.config
        deadbands = _SLEWING_NEAR_DEADBANDS if config.allocator.burn_spacing_us else _NEAR_DEADBANDS
        return deadbands * config.hold_deadband_m + 2 * config.uncertainty.noise_m(config.zones.keep_out_m)

    def _fly_manually(self, firing: manual.ManualFiring, hold: RouteGuidance | None) -> Job:
        """Fire it open loop, and then take up the hold, or else drift."""
        context, period_us = self._context, self._context.config.period_us
        manual.check_firing(context.situation, self._model, firing, then_drifts=hold is None)
        judging_us = manual.FRAMES_TO_JUDGE * context.config.frame_us
        end_us = firing.end_us + judging_us
        # A burn is put off whenever the vehicle loses its aim.
        deadline_us = end_us + (firing.slew_us and end_us - context.now_us)
        # The mode stays manual until this job ends it.
        self._fly(OpenLoop(firing.demands, deadline_us + 2 * period_us, Mode.MANUAL), None)
        health = self._thruster_health()
        yield steering(
            ends_at_s=end_us / SECOND_US,
            delta_v_m_s=firing.delta_v_m_s,
            **({"holds_at_m": hold.final_point_m} if hold and hold.final_point_m else {}),
        )
        over_us = max(demand.end_us for demand in firing.demands) + judging_us
        while (
            context.status.mode is Mode.MANUAL
            and health == self._thruster_health()
            and context.now_us < min(over_us, deadline_us)
        ):
            # The turn back is a part of the burn, since its pulses may push too.
            if firing.slew_us and (
                context.situation.outstanding or not is_on_reference(self._model, context.situation)
            ):
                over_us = max(over_us, context.now_us + judging_us)
            yield None
        is_unfinished = firing.slew_us and context.situation.outstanding
        self._fly(hold or _drift(), None)
        if (mode := context.status.mode) is not Mode.MANUAL:
            raise RefusalError(f"the mode became {mode}, and what was left of it is not fired")
        if health != self._thruster_health():
            raise RefusalError("a pulse or a valve failed, and what was left of it is not fired")
        if is_unfinished:
            raise RefusalError("the inspector could not keep its aim, and what was left of it is not fired")
        # The pulses of a push are the allocator's, and are not counted here.
        return {} if isinstance(firing.demands[0], Push) else {"pulses": len(firing.demands)}

    def _thruster_health(self) -> tuple[object, ...]:
        """It changes whenever a pulse is dropped, or another valve takes over."""
        assignment = self._context.situation.assignment
        return self._context.status.dropped_pulses, assignment.valves, assignment.lost


def _drift() -> GuidanceLaw:
    return OpenLoop([], 0, Mode.DRIFT)


def takes_over(progress: Progress) -> bool:
    """Whether the command has just begun to steer."""
    return progress.state is CommandState.RUNNING and "waypoints" in progress.result
