"""Predicts a zone violation in time to abort. It trusts no guidance: it asks only if braking still works."""

import math

import numpy as np

from flightsw.config import FlightConfig
from flightsw.motion.path import Path
from flightsw.onboard.navigation import Navigator
from flightsw.safety.braking import braking_times_s, reaction_s, stopping_margins_m
from flightsw.thrusters import valve_for
from flightsw.units import SECOND_US, Array

_LEAST_ROOM_M = 0.5
_SIGMAS = 3.0
# Guidance may run this much before or behind its plan.
_PLAN_WINDOW_S = 20.0


class ZoneMonitor:
    def __init__(self, config: FlightConfig, planned: Path | None) -> None:
        self._config = config
        self._reaction_s = reaction_s(config)
        self._planned_times_s = self._planned_margins_m = np.empty(0)
        if planned is not None and config.zones.keep_out_m:
            self._planned_times_s = planned.times_s
            self._planned_margins_m = stopping_margins_m(
                config, planned.states, config.vehicle.acceleration_m_s2
            )

    def predicts_violation(self, navigation: Navigator, accelerations_m_s2: Array) -> bool:
        """`accelerations_m_s2` are those of the valves in use."""
        config, state = self._config, navigation.state
        if not config.zones.keep_out_m:
            return False
        x, y, z, vx, vy, vz = state.tolist()
        sigmas = np.sqrt(navigation.covariance.diagonal()).tolist()
        speed_m_s, range_m = math.hypot(vx, vy, vz), math.hypot(x, y, z)
        brakes_m_s2 = np.abs(
            [accelerations_m_s2[valve_for(axis, -v), axis] for axis, v in enumerate((vx, vy, vz))]
        )
        brakes_m_s2 = brakes_m_s2.clip(config.vehicle.acceleration_m_s2 / 10)
        stop_s = self._reaction_s + float(braking_times_s(state[3:], brakes_m_s2).max())
        doubt_m = _SIGMAS * (max(sigmas[:3]) + max(sigmas[3:]) * self._reaction_s)
        if range_m - speed_m_s * stop_s - doubt_m > config.zones.keep_out_m + _LEAST_ROOM_M:
            return False
        margin_m = float(stopping_margins_m(config, state[None], brakes_m_s2)[0]) - doubt_m
        return bool(margin_m < min(_LEAST_ROOM_M, self._allowance_m(navigation.time_us / SECOND_US)))

    def _allowance_m(self, time_s: float) -> float:
        """A plan may itself come close, as to a point on the sphere. Then only doing worse is an alarm."""
        if not len(self._planned_times_s):
            return math.inf
        first, after = np.searchsorted(
            self._planned_times_s, (time_s - _PLAN_WINDOW_S, time_s + _PLAN_WINDOW_S)
        )
        planned_m = float(self._planned_margins_m[max(0, first - 1) : after + 1].min())
        return planned_m - max(2 * _LEAST_ROOM_M, abs(planned_m) / 2)
