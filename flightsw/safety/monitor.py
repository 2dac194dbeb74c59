"""Predicts a zone violation in time to abort, by asking whether braking now would still leave room.

It does not rely on guidance to brake. It does read the planned path, so that a plan which itself comes near
a zone raises no alarm. docs/theory.md has the inequality.
"""

import math
from dataclasses import replace

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.motion.trajectory import Trajectory
from flightsw.safety.braking import (
    BRAKING_SHARE,
    least_stopping_range_m,
    planned_stopping_margins_m,
    reaction_s,
    stopping_margins_m,
)
from flightsw.units import SECOND_US
from flightsw.vehicle.allocator import Allocator

_LEAST_ROOM_M = 0.5
_SIGMAS = 3.0
_LONGEST_REST_S = 10.0
# Without measurements, the velocity error is assumed to add to the position error for this long.
_BLIND_ABORT_S = 120.0
# Guidance may run this much before or behind its plan.
_PLAN_WINDOW_S = 20.0


class ZoneMonitor:
    """Raises an alarm when even braking at once would leave too little room to the keep-out zone.

    To save time, it skips cycles while the margin is large. `is_blind` means that navigation is stale.
    """

    def __init__(self, config: FlightConfig) -> None:
        self._config = config
        self._reaction_s = reaction_s(config)
        self._strongest_m_s2 = float(config.allocator.strengths_m_s2.max())
        self._clear_until_s = 0.0
        self._is_departing = any(port.leads_out for port in config.zones.ports)
        errors = config.uncertainty
        self._first_fix_us = errors.sensor_delay_us and errors.sensor_delay_us + errors.sensor_period_us

    def is_due(self, time_us: int, is_blind: bool) -> bool:
        """Whether the monitor must run in this cycle."""
        # Stale navigation makes the error term jump, which the skipped time did not allow for.
        is_resting = time_us / SECOND_US < self._clear_until_s and not is_blind
        return bool(self._config.zones.keep_out_m) and not is_resting

    def predicts_violation(
        self,
        time_us: int,
        state: Array,
        covariance: Array,
        allocator: Allocator,
        planned: Trajectory | None,
        is_blind: bool,
    ) -> bool:
        """Whether the stopping margin is too small, and also clearly smaller than the planned path's."""
        time_s, variances = time_us / SECOND_US, covariance.diagonal().tolist()
        unseen_s = _BLIND_ABORT_S if is_blind else self._reaction_s
        error_m = _SIGMAS * (math.sqrt(max(variances[:3])) + math.sqrt(max(variances[3:])) * unseen_s)
        zones = self._config.zones
        if (
            self._is_departing
            and math.hypot(*state[:3]) > zones.keep_out_m + self._config.clearance_m + error_m
        ):
            self._config, self._is_departing = replace(self._config, zones=zones.after_departure), False
        margin_m = self._margin_m(state, allocator, error_m)
        self._clear_until_s = time_s + min(_LONGEST_REST_S, self._clear_s(state, allocator, margin_m))
        if time_us < self._first_fix_us:
            # A late sensor is about to correct the first estimate, so only a sure violation counts.
            margin_m += 2 * error_m
        return bool(margin_m < _LEAST_ROOM_M and margin_m < self._allowance_m(planned, time_s))

    def _at_least_a_tenth(self, acceleration_m_s2: float) -> float:
        """Floor an acceleration, because a lost direction would otherwise make every stop endless."""
        return max(acceleration_m_s2, self._strongest_m_s2 / 10)

    def _margin_m(self, state: Array, allocator: Allocator, error_m: float) -> float:
        """The least margin to the zones while braking to rest, minus the navigation error."""
        x, y, z, vx, vy, vz = state.tolist()
        brakes_m_s2 = allocator.braking_m_s2((vx, vy, vz))
        if not self._config.attitude:
            brakes_m_s2 = list(map(self._at_least_a_tenth, brakes_m_s2))
        # A lower bound against the bare sphere settles most cycles, and is much quicker.
        margin_m = least_stopping_range_m((x, y, z), (vx, vy, vz), brakes_m_s2, self._reaction_s)
        margin_m -= self._config.zones.keep_out_m + error_m
        if margin_m < _LEAST_ROOM_M:
            return float(stopping_margins_m(self._config, state[None], np.array(brakes_m_s2))[0]) - error_m
        return margin_m

    def _clear_s(self, state: Array, allocator: Allocator, margin_m: float) -> float:
        """How long the margin would last even if every valve pushed the wrong way."""
        # Each metre that is flown also lengthens the stop. The motion may reverse, so any valve may brake.
        weakest_m_s2 = self._at_least_a_tenth(allocator.steady_m_s2)
        room_m = max(0.0, margin_m - _LEAST_ROOM_M) / (
            1 + 1.1 * self._strongest_m_s2 / (BRAKING_SHARE * weakest_m_s2)
        )
        push_m_s2 = 2 * self._strongest_m_s2
        # Speed that is gained also lengthens the coast before braking.
        closing_m_s = math.hypot(*state[3:]) + push_m_s2 * self._reaction_s
        return (math.sqrt(closing_m_s**2 + 2 * push_m_s2 * room_m) - closing_m_s) / push_m_s2

    def _allowance_m(self, planned: Trajectory | None, time_s: float) -> float:
        """The margin below which the flight is clearly worse than its plan.

        A plan may itself come close to a zone, as when it ends on the sphere, and that must raise no alarm.
        """
        if planned is None:
            return math.inf
        first, after = np.searchsorted(planned.times_s, (time_s - _PLAN_WINDOW_S, time_s + _PLAN_WINDOW_S))
        states = planned.states[max(0, first - 1) : after + 1]
        planned_m = float(planned_stopping_margins_m(self._config, states).min())
        return planned_m - max(2 * _LEAST_ROOM_M, abs(planned_m) / 2)
