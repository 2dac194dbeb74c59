"""Chooses what is flown: the route, the route again after a fault, an abort, or what the ground asks for."""

from collections.abc import Callable
from dataclasses import dataclass

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.faults.alarms import Alarm, Report
from flightsw.faults.propellant import is_down_to_reserve
from flightsw.guidance.aborting import Aborting
from flightsw.guidance.interface import Guidance, Situation
from flightsw.guidance.itinerary import Itinerary
from flightsw.guidance.open_loop import OpenLoop
from flightsw.guidance.own import OwnGuidance
from flightsw.guidance.phasing import PhasingGuidance
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.modes import Mode
from flightsw.onboard.tracking import Tracker
from flightsw.planning.route import RoutePlan
from flightsw.safety.abort_reasons import AbortReason
from flightsw.safety.monitor import ZoneMonitor
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US

COMMANDED = AbortReason.COMMANDED.value
# A line that stays a little noisy must not put a stop off for ever.
_MOST_DELAYS_OF_A_LEG = 3


@dataclass
class _Upset:
    since_us: int
    is_slight: bool
    attempts: int = 0


class Pilot:
    """`cancel_pulses` is called whenever an old plan's pulses must not be flown. `set` replaces `config`."""

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        plan: RoutePlan,
        tracker: Tracker,
        report: Report,
        cancel_pulses: Callable[[], None],
    ) -> None:
        self.config = config
        self._model = model
        self._tracker = tracker
        self._report = report
        self._cancel_pulses = cancel_pulses
        self.guidance = self._first_guidance(plan)
        self._monitor = ZoneMonitor(config)
        self._acts_alone = config.handles_faults and not config.is_open_loop
        self._violation_is_predicted = False
        self._watches_propellant = config.handles_faults
        self._abort_at_us = config.abort_at_us
        self._abort_wanted: str | None = None
        self._abort_reason = ""
        self._upset: _Upset | None = None
        self._delays: dict[int, int] = {}

    @property
    def is_aborting(self) -> bool:
        return isinstance(self.guidance, Aborting)

    @property
    def why_aborting(self) -> str | None:
        """From when an abort is asked for, until something else is flown."""
        return self._abort_wanted or (self._abort_reason if self.is_aborting else None)

    @property
    def wants_abort(self) -> bool:
        return self._abort_wanted is not None

    @property
    def is_upset(self) -> bool:
        """The plan may yet be made again."""
        return self._upset is not None

    def take(self, guidance: Guidance) -> None:
        """Fly this from now on."""
        self._cancel_pulses()
        self.guidance, self._upset, self._delays, self._abort_wanted = guidance, None, {}, None
        self._watches_propellant = self.config.handles_faults

    def activity(self, now_us: int) -> Mode:
        return self.guidance.activity(now_us)

    def ask_for_abort(self, reason: str) -> None:
        """It starts as soon as the board is ready."""
        self._abort_wanted = self._abort_wanted or reason

    def upset(self, since_us: int, is_slight: bool = False) -> None:
        """The plan was not flown as it should be. A slight upset matters only just before a stop."""
        if self._upset:
            self._upset = _Upset(min(since_us, self._upset.since_us), is_slight and self._upset.is_slight)
        elif self._acts_alone:
            self._upset = _Upset(since_us, is_slight)

    def review(self, now_us: int, situation: Situation) -> None:
        """For each cycle in which the board is ready."""
        is_blind = self._tracker.age_us > self.config.stale_navigation_us
        if (
            isinstance(self.guidance, PhasingGuidance)
            and situation.decide_until_us > self.guidance.gate.due_us
        ):
            self.guidance = self.guidance.route
        if not self.is_aborting:
            self._watch(now_us, situation, is_blind)
        if self._abort_wanted:
            self._abort(now_us, situation, self._abort_wanted)
        elif self._upset and self.is_aborting and self._tracker.is_settled:
            upset, self._upset = self._upset, None
            if not upset.is_slight:
                self._abort(now_us, situation, self._abort_reason)
        elif self._upset and not is_blind and self._tracker.is_settled:
            self._recover(now_us, situation, self._upset)

    def step(self, situation: Situation) -> list[Pulse]:
        """Raises NoPlanError if guidance fails and there is no abort to fall back on."""
        try:
            return self.guidance.step(situation)
        except NoPlanError as error:
            self._report("guidance-failed", reason=str(error))
            if self.is_aborting or not self._acts_alone:
                raise
            self.ask_for_abort(f"{AbortReason.GUIDANCE_FAILED}: {error}")
            return []

    def _first_guidance(self, plan: RoutePlan) -> Guidance:
        config = self.config
        if config.own_guidance:
            return OwnGuidance(config, self._model)
        if config.is_open_loop:
            return OpenLoop(plan.pulses, (config.start, *config.waypoints)[-1].due_us)
        route = Itinerary(config, self._model, plan, (config.start, *config.waypoints))
        return PhasingGuidance(config, self._model, route, self._report) if config.phasing else route

    def _watch(self, now_us: int, situation: Situation, is_blind: bool) -> None:
        config, danger = self.config, None
        if self._abort_at_us is not None and now_us >= self._abort_at_us:
            self._abort_at_us = None
            self.ask_for_abort(COMMANDED)
        planned = self.guidance.path if isinstance(self.guidance, Itinerary) and not is_blind else None
        was_predicted = self._violation_is_predicted
        self._violation_is_predicted = self._monitor.predicts_violation(situation, planned, is_blind)
        if self._violation_is_predicted:
            if not was_predicted:
                self._report("violation-predicted")
            danger = AbortReason.BLIND_NEAR_A_ZONE if is_blind else AbortReason.VIOLATION_PREDICTED
        elif self._tracker.age_us > config.give_up_blind_us:
            danger = AbortReason.BLIND_TOO_LONG
        elif situation.plumbing.lost:
            danger = AbortReason.DIRECTION_LOST
        elif self._watches_propellant and is_down_to_reserve(config, situation.navigation):
            self._watches_propellant, danger = False, AbortReason.LOW_PROPELLANT
            left_kg = config.vehicle.propellant_kg - situation.navigation.used_propellant_kg
            self._report(Alarm.LOW_PROPELLANT, propellant_kg=left_kg)
        if danger and self._acts_alone:
            self.ask_for_abort(danger.value)

    def start_us(self, now_us: int) -> int:
        """When a new plan can start, with the old one's pulses cut and their valves rested."""
        return now_us + self.config.lead_us + self.config.vehicle.planning_limits.min_off_us

    def _abort(self, now_us: int, situation: Situation, reason: str) -> None:
        self._cancel_pulses()
        self._abort_wanted, self._abort_reason = None, reason
        # Planned on a filter that is still settling, it is planned again afterwards.
        self._upset = None if self._tracker.is_settled else _Upset(now_us, is_slight=False)
        self.guidance = aborting = Aborting(self.config, self._model, situation, self.start_us(now_us))
        self._report(
            "abort", reason=reason, delta_v_m_s=aborting.delta_v_m_s, keeps_zones=aborting.keeps_zones
        )

    def _recover(self, now_us: int, situation: Situation, upset: _Upset) -> None:
        """One attempt in a cycle, which bounds the time that a cycle can take."""
        route = self.guidance
        if not isinstance(route, Itinerary) or not (first := route.next_waypoint(upset.since_us, now_us)):
            self._upset = None
            return
        is_far = first.due_us > now_us + route.approach_us(first)
        if upset.is_slight and (is_far or self._delays.get(first.leg, 0) >= _MOST_DELAYS_OF_A_LEG):
            self._upset = None
            return
        try:
            delay_us = route.replan(first, situation, self.start_us(now_us), upset.attempts)
        except NoPlanError as error:
            self._abort(now_us, situation, str(error))
            return
        upset.attempts += 1
        if delay_us is not None:
            self._cancel_pulses()
            self._upset = None
            self._delays[first.leg] = self._delays.get(first.leg, 0) + (delay_us > 0)
            self._report(
                "route-replanned",
                leg=first.leg,
                was_due_s=first.due_us / SECOND_US,
                delay_s=delay_us / SECOND_US,
            )
