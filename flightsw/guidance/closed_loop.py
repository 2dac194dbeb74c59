"""Flies the planned stretches a slot at a time, and replans when navigation says that they will miss."""

import math
from collections import deque

import numpy as np

from flightsw.config import FlightConfig
from flightsw.guidance.hold import Hold
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.modes import Mode
from flightsw.planning.fences import CLEARANCE_M
from flightsw.planning.program import FLIGHT_PRICES, BurnProgram
from flightsw.planning.stretch import Stretch
from flightsw.thrusters import THRUST_DIRECTIONS, Pulse
from flightsw.units import SECOND_US, Array, to_vector

# A predicted miss is corrected once it exceeds the change that later measurements may yet make to it,
# and then only in part. Chasing all of it would spend propellant on noise.
_FORGIVEN_SHARE = 0.7
_NEGLIGIBLE_M = 0.01
_NEGLIGIBLE_M_S = 3e-4


class ClosedLoop:
    def __init__(self, config: FlightConfig, model: OrbitModel, stretches: list[Stretch]) -> None:
        self._model = model
        self._hold = Hold(config, model)
        self._stretches = deque(stretches)
        self._unfinished = deque(stretches)
        self._final_point_m = (
            config.waypoints[-1].position_m if config.waypoints else to_vector(config.nominal_start[:3])
        )
        self._route_end_us = config.waypoints[-1].due_us if config.waypoints else 0
        self._smallest_m_s = (
            config.vehicle.acceleration_m_s2 * config.vehicle.planning_limits.min_on_us / SECOND_US
        )
        self._slot = 0
        self._on_times_s: Array | None = None

    def activity(self, now_us: int) -> Mode:
        while self._unfinished and now_us >= self._unfinished[0].program.boundaries_us[-1]:
            self._unfinished.popleft()
        return Mode.TRANSFER if self._unfinished and self._unfinished[0].holds_from_us is None else Mode.HOLD

    def step(self, situation: Situation) -> list[Pulse]:
        pulses: list[Pulse] = []
        while self._stretches:
            stretch = self._stretches[0]
            program = stretch.program
            slot_start_us = program.boundaries_us[self._slot]
            if slot_start_us >= situation.decide_until_us:
                is_holding = (
                    stretch.holds_from_us is not None and situation.earliest_us > stretch.holds_from_us
                )
                if is_holding and self._slot == 0 and not pulses:
                    return self._hold.step(situation, program.waypoints[0].position_m, slot_start_us)
                return pulses
            if slot_start_us >= situation.earliest_us:
                on_times_s = stretch.on_times_s if self._on_times_s is None else self._on_times_s
                accelerations_m_s2 = situation.navigation.accelerations_m_s2[: len(THRUST_DIRECTIONS)]
                self._on_times_s = self._corrected(program, on_times_s, accelerations_m_s2, situation, pulses)
                pulses += program.pulses(self._slot, self._on_times_s, accelerations_m_s2)
            self._slot += 1
            if self._slot == program.slot_count:
                self._stretches.popleft()
                self._slot, self._on_times_s = 0, None
        if situation.earliest_us > self._route_end_us and not pulses:
            return self._hold.step(situation, self._final_point_m, math.inf)
        return pulses

    def _corrected(
        self,
        program: BurnProgram,
        on_times_s: Array,
        accelerations_m_s2: Array,
        situation: Situation,
        decided: list[Pulse],
    ) -> Array:
        navigation, slot = situation.navigation, self._slot
        to_epoch = np.linalg.inv(self._model.from_epoch(navigation.time_us))
        at_epoch = to_epoch @ navigation.state
        for pulse in (*situation.outstanding, *decided):
            if (left_us := pulse.end_us - max(pulse.start_us, navigation.time_us)) > 0:
                delta_v_m_s = navigation.accelerations_m_s2[pulse.valve] * left_us / SECOND_US
                at_epoch += self._model.kicks(pulse.end_us - left_us // 2) @ delta_v_m_s

        goals = program.goals
        to_goals = goals.maps @ to_epoch
        predicted_variances = ((to_goals @ navigation.covariance) * to_goals).sum(axis=1)
        doubts = np.sqrt((predicted_variances - navigation.covariance.diagonal()[program.goal_parts]).clip(0))
        time_left_s = (goals.times_us - program.boundaries_us[slot]) / SECOND_US
        # Half the smallest pulse, fired now, is the finest correction there is.
        finest_m = min(self._smallest_m_s / 2, 1e-3) * time_left_s
        floors = np.where(program.goal_parts < 3, np.maximum(_NEGLIGIBLE_M, finest_m), _NEGLIGIBLE_M_S)
        misses = program.misses(at_epoch, slot, on_times_s, accelerations_m_s2)
        will_miss = (np.abs(misses) > np.maximum(floors, doubts))[time_left_s > 0].any()
        room_m = program.fence_room_m(at_epoch, slot, on_times_s, accelerations_m_s2)
        if not will_miss and room_m.min(initial=0) >= -CLEARANCE_M / 2:
            return on_times_s
        forgiven = misses.clip(-_FORGIVEN_SHARE * doubts, _FORGIVEN_SHARE * doubts)
        return program.solve(at_epoch, slot, accelerations_m_s2, FLIGHT_PRICES, on_times_s, forgiven)
