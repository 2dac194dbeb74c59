"""Confirms the search's tours with the flight planner, and picks the best that fits the budget."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError
from flightsw.route import RoutePlan, prepare_flight
from flightsw.units import SECOND_US
from groundsim.textfile import InputError
from hil.inspection_plan.candidates import STEPS_PER_ORBIT
from hil.inspection_plan.dates import started_later
from hil.inspection_plan.editing import changed
from hil.inspection_plan.plan import Flyable
from hil.inspection_plan.search import Hop, Search, Tour, merit
from hil.inspection_plan.surface import coverage_along
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config

# The search's estimates are on the high side, so it looks this far beyond the budget.
BEYOND_THE_BUDGET = 1.4
_ENOUGH_CONFIRMED, _MOST_TRIED = 2, 10
# The last tries take at most this many hops, which are likelier to work than another long tour.
_LAST_TRIES_HOPS = (3, 2, 1, 1, 0)
# In points of coverage: a tour that may add the first is worth a try, and a leg under the second is idle.
_WORTH_A_TRY_PERCENT, _IDLE_PERCENT = 0.5, 0.05


@dataclass(frozen=True)
class Confirmation:
    """The tours begin at `first_s`, after any phasing and the `first_legs`, which spend `before_m_s`."""

    mission: Mission
    search: Search
    first_legs: list[dict[str, Any]]
    first_s: float
    before_m_s: float

    def best(self, tours: list[Tour], budget_m_s: float) -> Flyable:
        """The best of the tours that can be flown. Raises NoPlanError with the last reason.

        The search only estimates what a tour sees, so the tries go on while the next may be clearly better.
        """
        spending = self.search.spending
        confirmed: dict[Tour, Flyable] = {}
        refused: set[tuple[Hop, ...]] = set()
        # What the flight planner spent on the last tour, as a share of the search's estimate.
        share, left, reason = 1 / BEYOND_THE_BUDGET, _MOST_TRIED, "every route needs more"
        for tour in tours:
            if len(confirmed) >= _ENOUGH_CONFIRMED and not self._may_be_better(tour, confirmed):
                break
            if any(_are_alike(tour, other) for other in confirmed):
                continue
            time_s, count = self._ends_s(tour)[-1], len(tour.hops)
            expected_m_s = self.before_m_s + spending.in_flight_m_s(share * tour.transfers_m_s, time_s, count)
            is_too_long = left <= len(_LAST_TRIES_HOPS) and count > _LAST_TRIES_HOPS[-left]
            if expected_m_s > budget_m_s or is_too_long or any(tour.hops[: len(h)] == h for h in refused):
                continue
            try:
                mission, plan, flight_m_s = self._planned(tour)
            # It is an InputError if the orbit's eccentricity or the drag bends an ellipse too much.
            except (NoPlanError, InputError) as error:
                reason = str(error)
                refused.add(self._hops_at_fault(tour, reason))
            else:
                share = (plan.delta_v_m_s - self.before_m_s / spending.factor) / max(tour.transfers_m_s, 1e-6)
                reason = f"the last that was tried needs up to {flight_m_s:.3g} m/s in flight"
                if flight_m_s <= budget_m_s:
                    confirmed[tour] = Flyable(mission, plan, flight_m_s, coverage_along(mission, plan.path))
            left -= 1
            if not left:
                break
        if not confirmed:
            raise NoPlanError(f"no route was found for {budget_m_s:.3g} m/s: {reason}")
        return max((self._shortened(*each, budget_m_s) for each in confirmed.items()), key=self._merit)

    def _planned(self, tour: Tour) -> tuple[Mission, RoutePlan, float]:
        """The tour's mission, the flight planner's plan, and the most Δv that its flight spends."""
        mission = self._mission_of(tour)
        _, plan = prepare_flight(rig_config(mission).flight)
        time_s, legs = mission.end_us / SECOND_US, len(mission.scenario.legs)
        return mission, plan, float(self.search.spending.in_flight_m_s(plan.delta_v_m_s, time_s, legs))

    def _may_be_better(self, tour: Tour, confirmed: dict[Tour, Flyable]) -> bool:
        """Whether a tour may beat those confirmed, if its estimate is as far too low as any of theirs."""
        percent = self.search.sights.percent
        unforeseen = max(route.percent_by() - float(percent(each.seen)) for each, route in confirmed.items())
        hoped = tour.merit + min(max(unforeseen, 0), 100 - float(percent(tour.seen)))
        return hoped > max(map(self._merit, confirmed.values())) + _WORTH_A_TRY_PERCENT

    def _shortened(self, tour: Tour, route: Flyable, budget_m_s: float) -> Flyable:
        """The route without its last legs that add nothing, unless the flight planner refuses that end."""
        least_percent = route.percent_by() - _IDLE_PERCENT
        ends = route.mission.route.leg_ends
        for legs in range(max(1, len(self.first_legs)), len(ends)):
            if route.percent_by(ends[legs - 1].due_us / SECOND_US) < least_percent:
                continue
            with suppress(NoPlanError, InputError):
                hops = tour.hops[: legs - len(self.first_legs)]
                mission, plan, flight_m_s = self._planned(replace(tour, hops=hops))
                shorter = Flyable(mission, plan, flight_m_s, coverage_along(mission, plan.path))
                if flight_m_s <= budget_m_s and shorter.percent_by() >= least_percent:
                    return shorter
        return route

    def _merit(self, route: Flyable) -> float:
        orbits = route.plan.path.times_s[-1] / self.search.step_s / STEPS_PER_ORBIT
        return float(merit(route.percent_by(), orbits, route.flight_m_s))

    def _mission_of(self, tour: Tour) -> Mission:
        candidates, step_s = self.search.candidates, self.search.step_s
        legs = [candidates.leg(hop.candidate, math.floor(hop.steps * step_s)) for hop in tour.hops]
        later = started_later(self.mission, round(tour.start_step * step_s))
        return changed(later, {"legs": [*self.first_legs, *legs]})

    def _hops_at_fault(self, tour: Tour, reason: str) -> tuple[Hop, ...]:
        """The hops up to the leg or the time that the flight planner's refusal names, or else all."""
        if leg := re.match(r"legs? (?:\d+-)?(\d+)", reason):
            return tour.hops[: max(1, int(leg[1]) - len(self.first_legs))]
        if lost := re.search(r"thrust lost at (\d+) s", reason):
            return tour.hops[: max(1, int(np.searchsorted(self._ends_s(tour), int(lost[1]) - self.first_s)))]
        return tour.hops

    def _ends_s(self, tour: Tour) -> Array:
        """The time since `first_s` at the start, and at the end of each hop."""
        steps = [hop.steps + self.search.candidates.steps[hop.candidate] for hop in tour.hops]
        ends_s: Array = np.cumsum([0, *steps]) * self.search.step_s
        return ends_s


def _are_alike(tour: Tour, other: Tour) -> bool:
    """Whether two tours differ only in their last hop, and see the same."""
    begin_alike = (tour.start_step, tour.hops[:-1]) == (other.start_step, other.hops[:-1])
    return begin_alike and np.array_equal(tour.seen, other.seen)
