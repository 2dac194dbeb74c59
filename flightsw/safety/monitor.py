"""Predicts a zone violation in time to abort. It trusts no guidance: it asks only if braking still works."""

import math

import numpy as np

from flightsw.config import FlightConfig
from flightsw.guidance.interface import Situation
from flightsw.motion.path import Path
from flightsw.safety.braking import BRAKING_SHARE, least_stopping_range_m, reaction_s, stopping_margins_m
from flightsw.thrusters import valve_for
from flightsw.units import SECOND_US

_LEAST_ROOM_M = 0.5
_SIGMAS = 3.0
_LONGEST_REST_S = 10.0
# With no sensor, the error of the velocity goes on growing into position for about this long.
_BLIND_ABORT_S = 120.0
# Guidance may run this much before or behind its plan.
_PLAN_WINDOW_S = 20.0


class ZoneMonitor:
    def __init__(self, config: FlightConfig) -> None:
        self._config = config
        self._reaction_s = reaction_s(config)
        self._clear_until_s = 0.0

    def predicts_violation(self, situation: Situation, planned: Path | None, is_blind: bool) -> bool:
        config, navigation = self._config, situation.navigation
        time_s = navigation.time_us / SECOND_US
        # Going blind multiplies the doubt at once, which no rest allowed for.
        if not config.zones.keep_out_m or (time_s < self._clear_until_s and not is_blind):
            return False
        state, accelerations_m_s2 = navigation.state, situation.accelerations_m_s2.tolist()
        x, y, z, vx, vy, vz = state.tolist()
        variances = navigation.covariance.diagonal().tolist()
        speed_m_s, nominal_m_s2 = math.hypot(vx, vy, vz), config.vehicle.acceleration_m_s2
        brakes = (accelerations_m_s2[valve_for(axis, -v)][axis] for axis, v in enumerate((vx, vy, vz)))
        brakes_m_s2 = [max(abs(brake_m_s2), nominal_m_s2 / 10) for brake_m_s2 in brakes]
        unseen_s = _BLIND_ABORT_S if is_blind else self._reaction_s
        doubt_m = _SIGMAS * (math.sqrt(max(variances[:3])) + math.sqrt(max(variances[3:])) * unseen_s)
        margin_m = least_stopping_range_m((x, y, z), (vx, vy, vz), brakes_m_s2, self._reaction_s)
        margin_m -= config.zones.keep_out_m + doubt_m
        if margin_m < _LEAST_ROOM_M:
            margin_m = float(stopping_margins_m(config, state[None], np.array(brakes_m_s2))[0]) - doubt_m
        # Even with all valves pushing the wrong way, the stopping point takes this long to use up the room.
        # The motion may reverse meanwhile, so any valve may be the one to brake.
        weakest_m_s2 = min(abs(row[valve // 2]) for valve, row in enumerate(accelerations_m_s2))
        room_m = max(0.0, margin_m - _LEAST_ROOM_M) / (
            1 + 1.1 * nominal_m_s2 / (BRAKING_SHARE * max(weakest_m_s2, nominal_m_s2 / 10))
        )
        push_m_s2 = 2 * nominal_m_s2
        # Speed that is gained also lengthens the coast before braking.
        closing_m_s = speed_m_s + push_m_s2 * self._reaction_s
        clear_s = (math.sqrt(closing_m_s**2 + 2 * push_m_s2 * room_m) - closing_m_s) / push_m_s2
        self._clear_until_s = time_s + min(_LONGEST_REST_S, clear_s)
        return bool(margin_m < _LEAST_ROOM_M and margin_m < self._allowance_m(planned, time_s))

    def _allowance_m(self, planned: Path | None, time_s: float) -> float:
        """A plan may itself come close, as to a point on the sphere. Then only doing worse is an alarm."""
        if planned is None:
            return math.inf
        first, after = np.searchsorted(planned.times_s, (time_s - _PLAN_WINDOW_S, time_s + _PLAN_WINDOW_S))
        states = planned.states[max(0, first - 1) : after + 1]
        planned_m = float(
            stopping_margins_m(self._config, states, self._config.vehicle.acceleration_m_s2).min()
        )
        return planned_m - max(2 * _LEAST_ROOM_M, abs(planned_m) / 2)
