"""Flies a route of waypoints, and plans it again after a fault."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.events import Report
from flightsw.guidance.closed_loop import ClosedLoop
from flightsw.guidance.hold import Hold
from flightsw.guidance.interface import Situation
from flightsw.modes import Mode
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.passes import Passes, at_once, in_cycles, search_time_us
from flightsw.planning.segment import Segment, find_segment
from flightsw.route import RoutePlan, aims_for, between_known_velocities, plan_from_waypoint
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import UNIT_VECTORS
from flightsw.vehicle.pulses import Thrust

# Each attempt at a new plan puts the due times off by more: by so many final approaches.
_DELAYS = (0, 0.5, 1, 2, 4, 8, 16)
# A thruster counts as calibrated once its estimate's error is this share of the data sheet's.
_CALIBRATED_SHARE = 0.5
_FULL_STRENGTH = 0.9


class Replan(NamedTuple):
    """A new plan from here on. `segment` leads through the first of the delayed `waypoints`."""

    first: Waypoint
    delay_us: int
    start_us: int
    segment: Segment
    waypoints: Sequence[Waypoint]


class RouteGuidance:
    """The guidance law for a route. `path` is what has been planned of it so far.

    A route is cut into segments at each waypoint whose velocity is known. After a replan, each later segment
    is planned while the one before it is flown.
    """

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        plan: RoutePlan,
        waypoints: Sequence[Waypoint],
        report: Report,
        unplanned: Sequence[Sequence[Waypoint]] = (),
    ) -> None:
        """The first waypoint is the start. `unplanned` are the last segments, if the plan stops short."""
        self.path = plan.path
        self._model = model
        self._final_approach_us = config.final_approach_us
        self._waypoints = [waypoints[0], *aims_for(config, waypoints[1:])]
        # A route that ends on an ellipse stays on it by itself, and on another orbit nothing can be held.
        is_held = len(waypoints) == 1 or waypoints[-1].is_held_afterwards
        drifts = not is_held or not model.can_guide(waypoints[-1].position_m)
        self.final_point_m = None if drifts else waypoints[-1].position_m
        self._hold = Hold(model, report)
        self._loop = ClosedLoop(config, model, plan.stages, self._hold, self.final_point_m)
        self._unplanned = deque(unplanned)
        self._planning_ahead: Passes[Segment] | None = None
        self._planned_to = self._waypoints[-1 - sum(map(len, unplanned))]
        self._legs_us = {b.leg: b.due_us - a.due_us for a, b in pairwise(self._waypoints)}

    @property
    def end_us(self) -> int:
        return self._waypoints[-1].due_us

    def left_at(self, now_us: int) -> list[Waypoint]:
        """The last waypoint that has been due, and all after it. It is empty once the route is over."""
        return next(
            (self._waypoints[k - 1 :] for k, w in enumerate(self._waypoints) if k and w.due_us > now_us), []
        )

    def activity(self, now_us: int) -> Mode:
        return self._loop.activity(now_us)

    def step(self, situation: Situation) -> Sequence[Thrust]:
        if self._unplanned and self._loop.stages_left <= 1:
            self._plan_ahead(situation)
        return self._loop.step(situation)

    def approach_us(self, point: Waypoint) -> int:
        """How long navigation needs before this point, to know the velocity well enough for a stop."""
        return min(self._final_approach_us, self._legs_us[point.leg] // 2)

    def next_waypoint(self, since_us: int, now_us: int) -> Waypoint | None:
        """The first waypoint that an error since `since_us` bears on, if it needs a new plan.

        A stop that came due meanwhile is flown again. A hold and an ellipse correct themselves, and a
        coast is left alone.
        """
        for before, point in pairwise(self._waypoints):
            if point.due_us > (
                since_us if point.stop or point.contact else now_us + self.approach_us(point) // 6
            ):
                is_holding = point.holds_at(before) and point.due_us > now_us + self.approach_us(point)
                is_coasting = point.due_us - point.coast_us <= now_us < point.due_us
                return None if point.tolerance_m or is_holding or is_coasting else point
        return None

    def search_replan(self, first: Waypoint, situation: Situation, attempt: int) -> Passes[Replan | None]:
        """Seek one plan, over as many cycles as it takes. A later attempt allows more delay."""
        if attempt >= len(_DELAYS):
            raise NoPlanError("the route cannot be regained")
        config, approach_us = situation.config, self.approach_us(first)
        start_us = config.plan_start_us(situation.now_us) + search_time_us(config.period_us)
        overdue_us = max(0, start_us + first.is_an_arrival * approach_us - first.due_us)
        delay_us = math.ceil((overdue_us + _DELAYS[attempt] * approach_us) / SECOND_US) * SECOND_US
        left = self._waypoints[self._waypoints.index(first) :]
        delayed = [replace(point, due_us=point.due_us + delay_us) for point in left]
        # Once a plan has failed, the direct way may be what is wrong with it.
        config = replace(config, method="optimal") if attempt else config
        search = find_from_here(
            config, self._model, next(between_known_velocities(delayed)), situation, start_us
        )
        segment = yield from in_cycles(search, config.period_us)
        return Replan(first, delay_us, start_us, segment, delayed) if segment else None

    def adopt(self, replan: Replan, config: FlightConfig) -> None:
        segment, (planned, *later) = replan.segment, between_known_velocities(replan.waypoints)
        self._waypoints = [
            Waypoint(tuple(segment.path.states[0, :3]), replan.start_us, None),
            *replan.waypoints,
        ]
        self._loop = ClosedLoop(config, self._model, segment.stages, self._hold, self.final_point_m)
        self._unplanned, self._planned_to, self.path = deque(later), planned[-1], segment.path
        self._planning_ahead = None

    def _plan_ahead(self, situation: Situation) -> None:
        """Do one cycle's share of planning the next segment, or all that is left if it is about to begin."""
        planning = self._planning_ahead = self._planning_ahead or self._next_segment(situation)
        if situation.decide_until_us >= self._planned_to.due_us:
            segment = at_once(planning)
        else:
            try:
                next(planning)
                return
            except StopIteration as end:
                segment = end.value
        self._loop.extend(segment.stages)
        self._planned_to, self._planning_ahead = self._unplanned.popleft()[-1], None
        self.path = Trajectory.join([self.path, segment.path])

    def _next_segment(self, situation: Situation) -> Passes[Segment]:
        config = situation.config
        if search_time_us(config.period_us):
            # A short cycle has no time for this beside the replan that may just have ended in it.
            yield
        known_m_s = calibration_m_s(situation)
        planning = plan_from_waypoint(config, self._model, self._planned_to, self._unplanned[0], known_m_s)
        return (yield from in_cycles(planning, config.period_us))


def find_from_here(
    config: FlightConfig,
    model: OrbitModel,
    waypoints: Sequence[Waypoint],
    situation: Situation,
    start_us: int,
    must_settle: bool = True,
) -> Passes[Segment | None]:
    """Seek a segment from the estimated state and thrust, with the pulses under way cancelled."""
    navigation = situation.navigation
    start = model.to_rectilinear(
        model.coast(navigation.state, navigation.time_us, start_us).tolist(), start_us
    )
    weakest = min(navigation.thrust.strength(valve)[0] for valve in situation.assignment.valves)
    # A rigid body's authority already allows for its weak thrusters.
    strength = 1.0 if config.attitude or weakest > _FULL_STRENGTH else max(weakest, 0.1)
    return find_segment(
        config, model, start, start_us, waypoints, calibration_m_s(situation), strength, must_settle
    )


def calibration_m_s(situation: Situation) -> Array:
    """The Δv over which each direction's thrust has been measured: endless if it is known well, else none."""
    known_sigma = _CALIBRATED_SHARE * situation.config.uncertainty.thrust_fraction
    valves, thrusters = situation.assignment.valves, situation.config.vehicle.layout.thrusters
    sigmas = [situation.navigation.thrust.strength(valve)[1] for valve in valves]
    if situation.config.attitude:
        helps = (
            np.dot(UNIT_VECTORS, np.reshape([thrusters[valve].direction for valve in valves], (-1, 3)).T)
            > 0.3
        )
        sigmas = (helps * sigmas).max(axis=1, initial=0).tolist()
    return np.where(np.array(sigmas) < known_sigma, np.inf, 0.0)
