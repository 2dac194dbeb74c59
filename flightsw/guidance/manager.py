"""Selects the active guidance law: the route, a commanded manoeuvre or an abort."""

from collections import Counter
from collections.abc import Sequence

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.events import Report
from flightsw.guidance.abort import AbortGuidance
from flightsw.guidance.interface import GuidanceLaw, GuidanceStatus, ReplanRequest, Situation
from flightsw.guidance.open_loop import OpenLoop
from flightsw.guidance.own import OwnGuidance, OwnGuidanceClass
from flightsw.guidance.phasing import PhasingGuidance
from flightsw.guidance.route import Replan, RouteGuidance
from flightsw.modes import Mode
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.passes import Passes
from flightsw.route import RoutePlan
from flightsw.safety.abort_reasons import AbortReason
from flightsw.units import SECOND_US
from flightsw.vehicle.pulses import Demand

# A line that stays a little noisy must not put a stop off for ever.
_MOST_DELAYS_OF_A_LEG = 3


def first_law(
    config: FlightConfig,
    model: OrbitModel,
    plan: RoutePlan,
    own_class: OwnGuidanceClass | None,
    report: Report,
) -> GuidanceLaw:
    """The law that flies the scenario."""
    if own_class:
        return OwnGuidance(config, model, own_class)
    if config.is_open_loop:
        return OpenLoop(plan.pulses, (config.start, *config.waypoints)[-1].due_us)
    route = RouteGuidance(config, model, plan, (config.start, *config.waypoints), report)
    return PhasingGuidance(config, model, route, report) if config.phasing else route


class GuidanceManager:
    """Holds the active law, and replaces it or its plan when an abort or a replan is asked for."""

    def __init__(self, config: FlightConfig, model: OrbitModel, law: GuidanceLaw, report: Report) -> None:
        self._model = model
        self._law = law
        self._report = report
        self._may_replan = config.handles_faults and not config.is_open_loop
        self._scheduled_abort_us = config.abort_at_us
        self._plan_number = 0
        self._pending_abort: str | None = None
        self._abort_reason = ""
        self._pending_replan: ReplanRequest | None = None
        self._replan_attempts = 0
        self._search: Passes[Replan | None] | None = None
        self._delays_by_leg: Counter[int] = Counter()

    @property
    def status(self) -> GuidanceStatus:
        law = self._law
        is_aborting = isinstance(law, AbortGuidance)
        return GuidanceStatus(
            law,
            self._plan_number,
            law.path if isinstance(law, RouteGuidance) else None,
            is_aborting,
            self._pending_abort or (self._abort_reason if is_aborting else None),
            self._pending_abort is not None,
            self._pending_replan is not None,
        )

    @property
    def law(self) -> GuidanceLaw:
        return self._law

    def activity(self, now_us: int) -> Mode:
        """The mode that the active law asks for."""
        return self._law.activity(now_us)

    def fly(self, law: GuidanceLaw) -> None:
        self._law, self._pending_abort, self._delays_by_leg = law, None, Counter()
        self._plan_number += 1
        self._end_replanning()

    def request_abort(self, reason: str) -> None:
        self._pending_abort = self._pending_abort or reason

    def request_replan(self, request: ReplanRequest) -> None:
        if not request.only_near_stop:
            # A search that is under way began from an estimate that may now be far off.
            self._search = None
        if pending := self._pending_replan:
            only_near_stop = request.only_near_stop and pending.only_near_stop
            request = ReplanRequest(min(request.since_us, pending.since_us), only_near_stop)
        self._pending_replan, self._replan_attempts = request, 0

    def note_interruption(self, since_us: int) -> None:
        """Nothing could be fired in this cycle, so the plan must be made again."""
        if self._may_replan or self._pending_replan:
            self.request_replan(ReplanRequest(since_us))

    def update_plan(self, situation: Situation) -> bool:
        """Plan a pending abort or replan, and say whether the old plan's pulses must be cancelled.

        It is only for cycles in which the board is ready. Raises NoPlanError if no abort can be planned.
        """
        self._follow_schedule(situation)
        if self._pending_abort:
            return self._begin_abort(situation, self._pending_abort)
        request = self._pending_replan
        if request is None or not situation.navigation.is_settled:
            return False
        if isinstance(self._law, AbortGuidance):
            self._end_replanning()
            return not request.only_near_stop and self._begin_abort(situation, self._abort_reason)
        if situation.navigation_is_stale or situation.must_detumble:
            return False
        try:
            return self._replan(situation, request)
        except NoPlanError as error:
            return self._begin_abort(situation, str(error))

    def step(self, situation: Situation) -> Sequence[Demand]:
        """The pulses that the active law wants. Raises NoPlanError if it has failed."""
        return self._law.step(situation)

    def _follow_schedule(self, situation: Situation) -> None:
        """What the scenario has set for a time: the end of the phasing, and an abort."""
        law = self._law
        if isinstance(law, PhasingGuidance) and situation.decide_until_us > law.gate.due_us:
            self._law = law.route
        is_due = self._scheduled_abort_us is not None and situation.now_us >= self._scheduled_abort_us
        if is_due and not isinstance(law, AbortGuidance):
            self._scheduled_abort_us = None
            self.request_abort(AbortReason.COMMANDED.value)

    def _begin_abort(self, situation: Situation, reason: str) -> bool:
        self._pending_abort, self._abort_reason = None, reason
        self._end_replanning()
        if not situation.navigation.is_settled:
            # The abort cannot wait for the filter, and is planned again once that has settled.
            self._pending_replan = ReplanRequest(situation.now_us)
        self._law = abort = AbortGuidance(self._model, situation)
        self._report("abort", reason=reason, delta_v_m_s=abort.delta_v_m_s, keeps_zones=abort.keeps_zones)
        return True

    def _replan(self, situation: Situation, request: ReplanRequest) -> bool:
        """Do one cycle's share of the search for a new plan, and say whether one was taken."""
        route = self._law
        self._search = self._search or self._new_search(situation, request)
        if self._search is None or not isinstance(route, RouteGuidance):
            self._end_replanning()
            return False
        try:
            next(self._search)
            return False
        except StopIteration as end:
            replan: Replan | None = end.value
        self._search = None
        if replan is None:
            self._replan_attempts += 1
            return False
        route.adopt(replan, situation.config)
        self._end_replanning()
        first, delay_s = replan.first, replan.delay_us / SECOND_US
        self._delays_by_leg[first.leg] += delay_s > 0
        self._report("route-replanned", leg=first.leg, was_due_s=first.due_us / SECOND_US, delay_s=delay_s)
        return True

    def _new_search(self, situation: Situation, request: ReplanRequest) -> Passes[Replan | None] | None:
        """None if no new plan is needed."""
        route, now_us = self._law, situation.now_us
        if not isinstance(route, RouteGuidance) or not (
            first := route.next_waypoint(request.since_us, now_us)
        ):
            return None
        is_far = first.due_us > now_us + route.approach_us(first)
        if request.only_near_stop and (is_far or self._delays_by_leg[first.leg] >= _MOST_DELAYS_OF_A_LEG):
            return None
        return route.search_replan(first, situation, self._replan_attempts)

    def _end_replanning(self) -> None:
        self._pending_replan, self._search, self._replan_attempts = None, None, 0
