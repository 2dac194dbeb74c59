"""Flies the planned stages a slot at a time, and replans when navigation says that they will miss."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.guidance.hold import Hold
from flightsw.guidance.interface import Situation
from flightsw.modes import Mode
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation.solution import NavigationSolution
from flightsw.planning.program import FLIGHT_PRICES, BurnProgram, Prices
from flightsw.planning.segment import Stage
from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.pulses import Push, Thrust

# A predicted miss is corrected when it is larger than its own 1σ uncertainty. This share of that uncertainty
# is left uncorrected, as chasing it would spend propellant on noise.
_UNCORRECTED_SHARE = 0.7
_FRESH_SLOTS = 3
# A line or a circle leaves so little room that its constraints are eased by this many σ of their prediction.
_TRACK_SIGMAS = 1.5
# A constraint is restored when it is broken by half the clearance, or by this share of a small sphere.
_SPHERE_SHARE = 0.02
_NEGLIGIBLE_M = 0.01
_NEGLIGIBLE_M_S = 3e-4


class ClosedLoop:
    """A shrinking-horizon controller for planned stages.

    After the last stage it holds at `final_point_m`. With none, it lets the inspector drift.
    """

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        stages: Sequence[Stage],
        hold: Hold | None = None,
        final_point_m: Vector | None = None,
        prices: Prices = FLIGHT_PRICES,
    ) -> None:
        self._model = model
        self._prices = prices
        self._clearance_m = config.clearance_m
        self._slack_m = min(config.clearance_m / 2, _SPHERE_SHARE * config.zones.keep_out_m or math.inf)
        self._hold = hold
        self._stages = deque(stages)
        self._unfinished = deque(stages)
        self._final_point_m = final_point_m
        self._route_end_us = stages[-1].end_us if stages else 0
        self._smallest_m_s = (
            config.vehicle.acceleration_m_s2 * config.vehicle.planning_limits.min_on_us / SECOND_US
        )
        self._slot = 0
        self._fresh_for = 0
        self._on_times_s = stages[0].on_times_s if stages else np.empty(0)

    @property
    def stages_left(self) -> int:
        return len(self._stages)

    def extend(self, stages: Sequence[Stage]) -> None:
        if not self._stages:
            self._on_times_s = stages[0].on_times_s
        self._stages += stages
        self._unfinished += stages
        self._route_end_us = stages[-1].end_us

    def activity(self, now_us: int) -> Mode:
        while self._unfinished and now_us >= self._unfinished[0].end_us:
            self._unfinished.popleft()
        if not self._unfinished:
            return Mode.DRIFT if self._final_point_m is None else Mode.HOLD
        return Mode.TRANSFER if self._unfinished[0].holds_from_us is None else Mode.HOLD

    def step(self, situation: Situation) -> Sequence[Thrust]:
        pulses: list[Thrust] = []
        while self._stages:
            stage = self._stages[0]
            program = stage.program
            slot_start_us = program.boundaries_us[self._slot]
            if slot_start_us >= situation.decide_until_us:
                is_holding = stage.holds_from_us is not None and situation.earliest_us > stage.holds_from_us
                if self._hold and is_holding and self._slot == 0 and not pulses:
                    return self._hold.step(situation, program.waypoints[0].position_m, slot_start_us)
                return pulses
            if slot_start_us >= situation.earliest_us:
                # In the middle of a burn or a coast, a plan that is a few slots old is as good as new.
                if self._fresh_for and program.is_steady(self._slot, self._on_times_s):
                    self._fresh_for -= 1
                else:
                    on_times_s = self._corrected(program, self._on_times_s, situation, pulses)
                    self._fresh_for = 1 if on_times_s is self._on_times_s else _FRESH_SLOTS
                    self._on_times_s = on_times_s
                if self._on_times_s[self._slot].any():
                    pulses += program.pulses(self._slot, self._on_times_s, situation.allocator())
            self._slot += 1
            if self._slot == stage.flown_slots:
                self._next_stage()
        if self._hold and self._final_point_m and situation.earliest_us > self._route_end_us and not pulses:
            return self._hold.step(situation, self._final_point_m, math.inf)
        return pulses

    def _next_stage(self) -> None:
        flown = self._stages.popleft()
        flown.program.forget_rows()
        looked_ahead_s = self._on_times_s[flown.flown_slots :]
        self._slot = 0
        if self._stages:
            self._on_times_s = np.vstack((looked_ahead_s, self._stages[0].on_times_s[len(looked_ahead_s) :]))

    def _corrected(
        self,
        program: BurnProgram,
        on_times_s: Array,
        situation: Situation,
        decided: list[Thrust],
    ) -> Array:
        """The same on-times if they still meet the goals and the constraints, and otherwise new ones."""
        navigation, slot, allocator = situation.navigation, self._slot, situation.allocator()
        to_epoch = self._model.back_to_epoch(navigation.time_us)
        at_epoch = to_epoch.dot(self._with_pulses(navigation, (*situation.outstanding, *decided), allocator))
        at_epoch -= self._model.dragged_by(navigation.time_us)
        misses = program.misses(at_epoch, slot, on_times_s, allocator)
        sigmas = _goal_sigmas(program, to_epoch, navigation.covariance)
        slack_m, allowances_m = self._slack_m, np.zeros(())
        if any(point.line or point.arc for point in program.waypoints):
            covariance = to_epoch.dot(navigation.covariance).dot(to_epoch.T)
            slack_m, allowances_m = (
                self._clearance_m / 2,
                _TRACK_SIGMAS * program.constraint_sigmas_m(covariance),
            )
        if not self._will_miss(program, misses, sigmas):
            room_m = program.constraint_room_m(at_epoch, slot, on_times_s, allocator) + allowances_m
            if room_m.min(initial=0) >= -slack_m:
                return on_times_s
        allowed_misses = np.copysign(np.minimum(np.abs(misses), _UNCORRECTED_SHARE * sigmas), misses)
        return program.solve(
            at_epoch, slot, allocator, self._prices, on_times_s, allowed_misses, allowances_m
        )

    def _will_miss(self, program: BurnProgram, misses: Array, sigmas: Array) -> bool:
        """Whether a goal that is still ahead would be missed by enough to be worth correcting."""
        # Half the smallest pulse, fired now, is the finest correction there is.
        start_us, finest_m_s = program.boundaries_us[self._slot], min(self._smallest_m_s / 2, 1e-3)
        goals = (misses, sigmas, program.goals.times_us, program.goal_parts)
        for miss, sigma, due_us, part in zip(*(column.tolist() for column in goals), strict=True):
            finest_m = max(_NEGLIGIBLE_M, finest_m_s * (due_us - start_us) / SECOND_US)
            if due_us > start_us and abs(miss) > max(sigma, finest_m if part < 3 else _NEGLIGIBLE_M_S):
                return True
        return False

    def _with_pulses(
        self, navigation: NavigationSolution, pulses: Sequence[Thrust], allocator: Allocator
    ) -> Array:
        """The state that would coast to where these pulses lead."""
        if not pulses:
            return navigation.state
        # They end soon, so three terms of the series for the transition matrix are enough.
        now_us, moments = navigation.time_us, np.zeros((3, len(allocator.accelerations_m_s2)))
        impulses, system = np.zeros((3, 6)), self._model.system(now_us)
        for pulse in pulses:
            if (left_s := (pulse.end_us - max(pulse.start_us, now_us)) / SECOND_US) > 0:
                ahead_s = (pulse.end_us - now_us) / SECOND_US - left_s / 2
                terms = left_s, -left_s * ahead_s, left_s * ahead_s**2 / 2
                if isinstance(pulse, Push):
                    impulses[:, 3:] += np.outer(terms, pulse.acceleration_m_s2)
                else:
                    moments[:, pulse.direction] += terms
        impulses[:, 3:] += moments.dot(allocator.accelerations_m_s2)
        state: Array = navigation.state + impulses[0] + system.dot(impulses[1] + system.dot(impulses[2]))
        return state


def _goal_sigmas(program: BurnProgram, to_epoch: Array, covariance: Array) -> Array:
    """For each goal, the 1σ uncertainty of its predicted miss, or its tolerance if that is larger."""
    to_goals = program.goals.maps.dot(to_epoch)
    # The error that navigation has now will also be there on arrival, so no measurement removes that part.
    variances = (to_goals.dot(covariance) * to_goals).sum(axis=1) - covariance.diagonal()[program.goal_parts]
    sigmas: Array = np.maximum(np.sqrt(np.maximum(variances, 0)), program.goal_tolerances)
    return sigmas
