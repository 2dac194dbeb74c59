"""The commands that steer: each is checked, takes the place of what was flown, and is followed to its end."""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

from flightsw.commanding import manual, planner
from flightsw.commanding.cockpit import CHECKING, Cockpit, Job, Progress, Result, steering
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import State
from flightsw.commanding.vetting import waypoints_of
from flightsw.config import Waypoint
from flightsw.faults.propellant import is_down_to_reserve
from flightsw.guidance.interface import Guidance
from flightsw.guidance.itinerary import Itinerary
from flightsw.guidance.open_loop import OpenLoop
from flightsw.onboard.board_manager import watchdog_us
from flightsw.onboard.modes import Mode
from flightsw.onboard.pilot import COMMANDED
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US

_STEERABLE = (Mode.TRANSFER, Mode.HOLD, Mode.MANUAL, Mode.DRIFT)
_AT_EASE = (Mode.HOLD, Mode.DRIFT)
_SCENARIO, _ROUTE, _ERRAND = "scenario", "route", "errand"
# A valve that has not opened is found out within this many cycles.
_CYCLES_TO_JUDGE = 3
_LONGEST_OVERSHOOT_US = 600 * SECOND_US


class _Interrupted(NamedTuple):
    left: Sequence[Waypoint]
    time_us: int


class Helm:
    """`goto` and `ellipse` are errands: the route waits for `resume`, which finishes an errand first."""

    def __init__(self, cockpit: Cockpit) -> None:
        self._cockpit = cockpit
        self._flying: str | None = _SCENARIO
        self._interrupted: dict[str, _Interrupted] = {}

    def forget(self) -> None:
        """Nothing that was flown so far can be resumed."""
        self._flying, self._interrupted = None, {}

    def fly_to(self, name: str, arguments: Result) -> Job:
        cockpit, kind = self._cockpit, _ROUTE if name == "route" else _ERRAND
        course = yield from self._plan(
            planner.plan_route(cockpit, waypoints_of(cockpit.config, name, arguments))
        )
        progress = self._take_course(course, kind)
        self._interrupted = (
            {} if kind == _ROUTE else {k: v for k, v in self._interrupted.items() if k != kind}
        )
        yield progress
        return (yield from self._arrival(course.itinerary))

    def hold(self) -> Job:
        course = yield from self._plan(planner.plan_stop(self._cockpit))
        yield self._take_course(course, None)
        return (yield from self._arrival(course.itinerary))

    def resume(self) -> Job:
        self._cockpit.demand(*_STEERABLE)
        kind = next((kind for kind in (_ERRAND, _ROUTE, _SCENARIO) if kind in self._interrupted), None)
        if kind is None:
            raise RefusalError("there is nothing to resume")
        course = yield from self._plan(planner.plan_resumption(self._cockpit, *self._interrupted[kind]))
        progress = self._take_course(course, kind)
        # The route that is taken up again drops an errand that was under way.
        self._interrupted.pop(_ERRAND, None)
        self._interrupted.pop(kind, None)
        yield progress
        return {}

    def fire(self, valve: str, duration_s: float) -> Job:
        cockpit = self._cockpit
        yield from self._admit(*_AT_EASE)
        pulses, was_holding = manual.one_pulse(cockpit, valve, duration_s), cockpit.mode is Mode.HOLD
        return (yield from self._fly_pulses(pulses, planner.holding(cockpit) if was_holding else None))

    def burn(self, delta_v_m_s: tuple[float, float, float]) -> Job:
        yield from self._admit(*_AT_EASE)
        return (yield from self._fly_pulses(manual.burn_pulses(self._cockpit, delta_v_m_s), None))

    def abort(self) -> Job:
        cockpit = self._cockpit
        cockpit.demand(*(mode for mode in Mode if mode is not Mode.SAFE))
        if cockpit.pilot.activity(cockpit.now_us) is not Mode.ABORT:
            cockpit.pilot.ask_for_abort(COMMANDED)
        yield steering()
        while cockpit.pilot.wants_abort or cockpit.mode is not Mode.DRIFT:
            yield None
        return {}

    def disarm(self) -> Job:
        cockpit, board = self._cockpit, self._cockpit.firing.board
        board.why_safe, cockpit.is_safed_by_ground = COMMANDED, True
        self._take(_adrift(), None)
        deadline_us = cockpit.now_us + 3 * watchdog_us(cockpit.config.period_us)
        yield steering()
        while not board.is_disarmed:
            if cockpit.now_us > deadline_us:
                raise RefusalError(
                    "the board has not confirmed it; heartbeats have stopped, for its watchdog to act"
                )
            yield None
        return {}

    def arm(self) -> Job:
        cockpit, board = self._cockpit, self._cockpit.firing.board
        if not board.why_safe:
            return {}
        if not board.is_disarmed:
            raise RefusalError("the board has not yet confirmed that it is disarmed")
        if not cockpit.plumbing.branch_mask or not cockpit.tracker.is_settled:
            raise RefusalError(
                "navigation has not settled" if cockpit.plumbing.branch_mask else board.why_safe
            )
        board.why_safe, cockpit.is_safed_by_ground = None, False
        self._take(_adrift(), None)
        deadline_us = cockpit.now_us + 6 * watchdog_us(cockpit.config.period_us)
        yield steering()
        while cockpit.mode in (Mode.SAFE, Mode.STANDBY):
            if cockpit.now_us > deadline_us:
                # Or it would arm at some later time, when nobody expects it.
                board.why_safe, cockpit.is_safed_by_ground = "the board did not arm", True
            if board.why_safe:
                raise RefusalError(board.why_safe)
            yield None
        return {}

    def _admit(self, *modes: Mode) -> Generator[Progress, None, None]:
        cockpit = self._cockpit
        cockpit.demand(*modes)
        if cockpit.plumbing.lost:
            raise RefusalError("no valve is left for one direction")
        if cockpit.config.handles_faults and is_down_to_reserve(cockpit.config, cockpit.tracker.navigation):
            raise RefusalError("the propellant is down to the reserve for an abort")
        if not cockpit.tracker.is_settled:
            raise RefusalError("navigation has not settled")
        yield CHECKING
        cockpit.demand(*modes)

    def _plan(self, planning: planner.Planning) -> Generator[Progress | None, None, planner.Course]:
        if not self._cockpit.model.can_guide(self._cockpit.tracker.navigation.state):
            raise RefusalError("the inspector is too far away for closed-loop guidance; abort or burn")
        yield from self._admit(*_STEERABLE)
        course = yield from planning
        self._cockpit.demand(*_STEERABLE)
        return course

    def _take(self, guidance: Guidance, kind: str | None) -> None:
        pilot, now_us = self._cockpit.pilot, self._cockpit.now_us
        if (
            self._flying
            and isinstance(pilot.guidance, Itinerary)
            and (left := pilot.guidance.left_at(now_us))
        ):
            self._interrupted[self._flying] = _Interrupted(left, now_us)
        self._flying = kind
        pilot.take(guidance)

    def _take_course(self, course: planner.Course, kind: str | None) -> Progress:
        self._take(course.itinerary, kind)
        point_m = course.itinerary.final_point_m
        ends = {point.leg: point for point in course.waypoints if not point.tolerance_m}.values()
        return steering(
            waypoints=tuple(
                {"due_s": w.due_us / SECOND_US, "to_m": w.position_m, "stop": w.stop} for w in ends
            ),
            is_the_scenarios=kind == _SCENARIO,
            joins_at_s=(course.waypoints[0].due_us if course.waypoints else self._cockpit.now_us) / SECOND_US,
            ends_at_s=course.itinerary.end_us / SECOND_US,
            delta_v_m_s=course.delta_v_m_s,
            # A hold from rest has no waypoint to name its point.
            **({"holds_at_m": point_m} if point_m and not course.waypoints else {}),
        )

    def _arrival(self, itinerary: Itinerary) -> Job:
        """A hurried leg can overshoot, and the hold then brings the inspector in."""
        cockpit, point_m = self._cockpit, itinerary.final_point_m
        while cockpit.now_us <= itinerary.end_us or cockpit.mode not in _AT_EASE or cockpit.pilot.is_upset:
            yield None
        config, deadline_us = cockpit.config, cockpit.now_us + _LONGEST_OVERSHOOT_US
        near_m = 3 * config.hold_deadband_m + 2 * config.uncertainty.noise_m(config.zones.keep_out_m)
        while point_m and (miss_m := math.dist(planner.estimated_state(cockpit)[:3], point_m)) > near_m:
            if cockpit.now_us > deadline_us:
                raise RefusalError(f"it is still {miss_m:.3g} m from its point")
            yield None
        return {}

    def _fly_pulses(self, pulses: list[Pulse], hold: Itinerary | None) -> Job:
        cockpit, config = self._cockpit, self._cockpit.config
        manual.check_pulses(cockpit, pulses, then_drifts=hold is None)
        end_us = max(pulse.end_us for pulse in pulses) + _CYCLES_TO_JUDGE * config.period_us
        # The mode is manual until this job ends it.
        self._take(OpenLoop(pulses, end_us + 2 * config.period_us, Mode.MANUAL), None)
        troubles = self._troubles()
        on_time_s = sum(pulse.duration_us for pulse in pulses) / SECOND_US
        yield steering(
            ends_at_s=end_us / SECOND_US,
            delta_v_m_s=on_time_s * cockpit.tracker.navigation.nominal_acceleration_m_s2,
            **({"holds_at_m": hold.final_point_m} if hold and hold.final_point_m else {}),
        )
        while (
            is_sound := cockpit.mode is Mode.MANUAL and troubles == self._troubles()
        ) and cockpit.now_us < end_us:
            yield None
        self._take(hold or _adrift(), None)
        if not is_sound:
            cause = (
                "a pulse or a valve failed"
                if cockpit.mode is Mode.MANUAL
                else f"the mode became {cockpit.mode}"
            )
            raise RefusalError(f"{cause}, and what was left of it is not fired")
        return {"pulses": len(pulses)}

    def _troubles(self) -> tuple[int, ...]:
        firing, plumbing = self._cockpit.firing, self._cockpit.plumbing
        return (firing.failures, firing.blocked, *plumbing.valves, *plumbing.lost)


def _adrift() -> Guidance:
    return OpenLoop([], 0, Mode.DRIFT)


def takes_over(progress: Progress) -> bool:
    return progress.state is State.RUNNING and "waypoints" in progress.result
