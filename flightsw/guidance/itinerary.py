"""The route as it now stands: flown by the plan from the ground, and planned again after a fault."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.guidance.closed_loop import ClosedLoop
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.path import Path
from flightsw.onboard.modes import Mode
from flightsw.planning.passes import Passes, at_once
from flightsw.planning.route import RoutePlan, aims_for, between_known_velocities, plan_from_waypoint
from flightsw.planning.stretch import Stretch, find_stretch
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US, Array

# Navigation needs this long to know the velocity well enough for a stop; on a short leg, half of it.
_APPROACH_US = 60 * SECOND_US
_DELAYS = (0, 0.5, 1, 2, 4, 8, 16)  # in approaches
_CALIBRATED_SHARE = 0.5  # of the data sheet's error
_FULL_STRENGTH = 0.9


class Itinerary:
    """`path` is what is planned so far. After a replan, later stretches are planned one ahead."""

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        plan: RoutePlan,
        waypoints: Sequence[Waypoint],
        unplanned: Sequence[Sequence[Waypoint]] = (),
    ) -> None:
        """The first waypoint is the start. `unplanned` are the last stretches, if the plan stops short."""
        self.path = plan.path
        self._config = config
        self._model = model
        self._waypoints = [waypoints[0], *aims_for(config, waypoints[1:])]
        # A route that ends on an ellipse stays on it by itself, and on another orbit nothing can be held.
        drifts = waypoints[-1].tolerance_m or not model.can_guide(waypoints[-1].position_m)
        self.final_point_m = None if drifts else waypoints[-1].position_m
        self._loop = ClosedLoop(config, model, plan.stages, self.final_point_m)
        self._unplanned = deque(unplanned)
        self._planned_to = self._waypoints[-1 - sum(map(len, unplanned))]
        self._legs_us = {b.leg: b.due_us - a.due_us for a, b in pairwise(self._waypoints)}

    @property
    def end_us(self) -> int:
        return self._waypoints[-1].due_us

    def left_at(self, now_us: int) -> list[Waypoint]:
        """The waypoints that are not yet due, behind the last that was; or none."""
        return next(
            (self._waypoints[k - 1 :] for k, w in enumerate(self._waypoints) if k and w.due_us > now_us), []
        )

    def activity(self, now_us: int) -> Mode:
        return self._loop.activity(now_us)

    def step(self, situation: Situation) -> list[Pulse]:
        if self._unplanned and self._loop.stages_left <= 1:
            waypoints = self._unplanned.popleft()
            known_m_s = calibration_m_s(self._config, situation)
            stretch = plan_from_waypoint(self._config, self._model, self._planned_to, waypoints, known_m_s)
            self._loop.extend(stretch.stages)
            self._planned_to, self.path = waypoints[-1], Path.join([self.path, stretch.path])
        return self._loop.step(situation)

    def approach_us(self, point: Waypoint) -> int:
        return min(_APPROACH_US, self._legs_us[point.leg] // 2)

    def next_waypoint(self, since_us: int, now_us: int) -> Waypoint | None:
        """The first that an upset since `since_us` bears on, if it needs a new plan.

        A stop that came due meanwhile is flown again. A hold and an ellipse mend themselves.
        """
        for before, point in pairwise(self._waypoints):
            if point.due_us > (since_us if point.stop else now_us + self.approach_us(point) // 6):
                is_holding = point.holds_at(before) and point.due_us > now_us + self.approach_us(point)
                return None if point.tolerance_m or is_holding else point
        return None

    def replan(self, first: Waypoint, situation: Situation, start_us: int, attempt: int) -> int | None:
        """Try one plan, with more delay the later the attempt. Gives the delay, if the plan was taken."""
        if attempt >= len(_DELAYS):
            raise NoPlanError("the route cannot be regained")
        overdue_us = max(0, start_us + first.stop * self.approach_us(first) - first.due_us)
        delay_us = (
            math.ceil((overdue_us + _DELAYS[attempt] * self.approach_us(first)) / SECOND_US) * SECOND_US
        )
        index = self._waypoints.index(first)
        delayed = [replace(point, due_us=point.due_us + delay_us) for point in self._waypoints[index:]]
        waypoints, *later = between_known_velocities(delayed)
        # Once a plan has failed, the direct way may be what is wrong with it.
        config = replace(self._config, method="optimal") if attempt else self._config
        if (stretch := at_once(find_from_here(config, self._model, waypoints, situation, start_us))) is None:
            return None
        self._waypoints = [Waypoint(tuple(stretch.path.states[0, :3]), start_us, None), *delayed]
        self._loop = ClosedLoop(self._config, self._model, stretch.stages, self.final_point_m)
        self._unplanned, self._planned_to, self.path = deque(later), waypoints[-1], stretch.path
        return delay_us


def find_from_here(
    config: FlightConfig,
    model: OrbitModel,
    waypoints: Sequence[Waypoint],
    situation: Situation,
    start_us: int,
    must_settle: bool = True,
) -> Passes[Stretch | None]:
    """With the pulses under way cancelled, and the thrusters as navigation knows them."""
    navigation = situation.navigation
    start = model.straighten(model.coast(navigation.state, navigation.time_us, start_us).tolist(), start_us)
    weakest = min(navigation.strength(valve)[0] for valve in situation.plumbing.valves)
    strength = 1.0 if weakest > _FULL_STRENGTH else max(weakest, 0.1)
    return find_stretch(
        config, model, start, start_us, waypoints, calibration_m_s(config, situation), strength, must_settle
    )


def calibration_m_s(config: FlightConfig, situation: Situation) -> Array:
    """As the Δv that each valve has given: plenty if navigation has measured it, or else none."""
    measured = _CALIBRATED_SHARE * config.uncertainty.thrust_fraction
    sigmas = [situation.navigation.strength(valve)[1] for valve in situation.plumbing.valves]
    return np.where(np.array(sigmas) < measured, np.inf, 0.0)
