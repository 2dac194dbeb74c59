"""Chooses how to arrive: directly if that keeps out of the target's sphere, or else by a staging point."""

import math
from typing import NamedTuple

from flightsw.errors import NoPlanError
from groundsim.rendezvous.arrival import Arrival, direct, staged
from groundsim.rendezvous.avoidance import Avoidance, avoid_hazards, trajectory_of
from groundsim.rendezvous.baseline import build_problem, least_delta_v_plan
from groundsim.rendezvous.debris import ChaserPath, TargetHazard
from groundsim.rendezvous.hazards import Hazards
from groundsim.rendezvous.keep_out import nearest_pass
from groundsim.rendezvous.optimum.mean import period_s
from groundsim.rendezvous.request import RendezvousRequest
from groundsim.rendezvous.tracks import Track, relative_positions_m

# Flown burns end up to this far from the plan.
FLYING_ERROR_M = 1000.0
# A pass this late is part of the arrival itself, and is not dodged as debris is.
_FINAL_ORBITS = 1.25
# A scenario comes to rest at the last burn, which must then be this near the aim.
_AT_THE_AIM_M = 300.0


class Approach(NamedTuple):
    """A clear plan, the baseline with the same arrival, and what the baseline of a direct arrival gives.

    `room_m` is the distance that is kept beyond the sphere until burn 4.
    """

    chosen: Avoidance
    baseline: Avoidance
    hazards: Hazards
    direct_nearest_m: float
    direct_delta_v_m_s: float
    room_m: float


def plan_approach(request: RendezvousRequest, target: Track, sphere_m: float, for_scenario: bool) -> Approach:
    """The first clear plan among the arrivals, of which the direct one is cheapest. Raises `NoPlanError`."""
    search = _Search(request, target, sphere_m, for_scenario)
    first = search.baseline(direct(request, target))
    nearest, cost_m_s = nearest_pass(first.trajectory.track, target), first.solution.total_delta_v_m_s
    room_m = search.clear_m(first.trajectory) - sphere_m
    if found := search.clear_plan(first):
        return Approach(found[0], first, found[1], nearest.distance_m, cost_m_s, room_m)
    closing_m_s = math.hypot(*first.solution.burns[-1].delta_v_m_s)
    for arrival in staged(request, target, sphere_m, sphere_m + FLYING_ERROR_M, closing_m_s):
        try:
            baseline = search.baseline(arrival)
        except NoPlanError as error:
            search.obstacle = f"with a staging point, {error}"
            break
        if found := search.clear_plan(baseline):
            return Approach(found[0], baseline, found[1], nearest.distance_m, cost_m_s, room_m)
    room = f", with {room_m:.0f} m to spare for the errors of flight" if room_m else ""
    raise NoPlanError(
        f"found no plan that keeps {sphere_m:.0f} m from the target{room}: the cheapest passes it at "
        f"{nearest.distance_m:.0f} m at {nearest.time_s:.0f} s, and {search.obstacle}"
    )


class _Search:
    """Tries one arrival after another. `obstacle` says what stopped the last."""

    def __init__(
        self, request: RendezvousRequest, target: Track, sphere_m: float, for_scenario: bool
    ) -> None:
        self._request, self._target, self._sphere_m = request, target, sphere_m
        self._for_scenario = for_scenario
        self.obstacle = "no staging point is clear either; try another aim or arrival time"

    def baseline(self, arrival: Arrival) -> Avoidance:
        solution = least_delta_v_plan(self._request, build_problem(self._request, arrival))
        return Avoidance(solution, trajectory_of(self._request, solution), "none")

    def clear_plan(self, baseline: Avoidance) -> tuple[Avoidance, Hazards] | None:
        """The baseline, moved clear of all hazards. None if the target is in its way.

        Raises `NoPlanError` if debris is, as another arrival would meet that too.
        """
        request, path = self._request, baseline.trajectory
        final_s = request.arrival_s - _FINAL_ORBITS * period_s(request.gravity, request.target_state)
        if not self._is_clear(path, final_s):
            return None
        sphere = (TargetHazard(self.clear_m(path), self._target, final_s),) if self._sphere_m else ()
        hazards = Hazards((*request.hazards, *sphere), request.catalogues)
        try:
            chosen = avoid_hazards(request, hazards, baseline)
        except NoPlanError as error:
            is_too_soon = not self._is_clear(path, 0.0, request.rules.earliest_burn_s)
            if is_too_soon or self._is_clear(path, 0.0):
                raise
            self.obstacle = f"the search {error}"
            return None
        return (chosen, hazards) if self._is_clear(chosen.trajectory, 0.0) else None

    def clear_m(self, path: ChaserPath) -> float:
        """The distance to keep until burn 4. A hop is flown closed loop, and needs only the sphere."""
        if not self._for_scenario:
            return self._sphere_m
        start_m = math.dist(path.track.states[0, :3], self._target.states[0, :3])
        return max(self._sphere_m, min(self._sphere_m + FLYING_ERROR_M, start_m / 2))

    def _is_clear(self, path: ChaserPath, from_s: float, until_s: float = math.inf) -> bool:
        track, fourth_s = path.track, path.burns[3].time_s
        if nearest_pass(track, self._target, from_s, until_s).distance_m < self._sphere_m:
            return False
        if not self._for_scenario:
            return True
        if nearest_pass(track, self._target, from_s, min(until_s, fourth_s)).distance_m < self.clear_m(path):
            return False
        (end_m,) = relative_positions_m(track, self._target, track.times_s[track.times_s == fourth_s][:1])
        is_at_rest = len(path.burns) > 4 or math.dist(end_m, self._request.rules.aim_m) < _AT_THE_AIM_M
        return is_at_rest or until_s < fourth_s
