"""Feeds the filter, and keeps it right through faults of the sensors, the thrusters and the line."""

import math
from collections import deque

from firmware_iface.protocol.ledger import Edge
from flightsw.config import FlightConfig
from flightsw.faults.alarms import Alarm, Report
from flightsw.faults.residuals import Judgement, ResidualWatch
from flightsw.messages import SensorPacket
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.navigation import Navigator

_LONGEST_BACKLOG = 2000
_LEAST_WEAKNESS = 0.1
_SIGMAS = 4.0
_SETTLED_M_S = 0.1
_SETTLING_FIXES = 4
_MISSED_FIXES = 3


class Tracker:
    """While the board's account has a gap, `navigation` waits, and then catches up with what really fired."""

    def __init__(self, config: FlightConfig, model: OrbitModel, report: Report) -> None:
        self.navigation = Navigator(config, model)
        self.age_us = 0  # of the last good measurement
        self.resets = 0
        self.gaps = 0
        self._config = config
        self._report = report
        self._residuals = ResidualWatch(report)
        self._backlog: deque[SensorPacket] = deque(maxlen=_LONGEST_BACKLOG)
        self._stand_in: Navigator | None = None
        self._suspects: set[int] = set()
        self._sensor: str | None = None
        self._seen_us = 0
        self._is_dropped_out = False
        self._has_first_guess = True
        self._fixes_since_reset = _SETTLING_FIXES

    @property
    def shown(self) -> Navigator:
        """The best estimate for this very instant, for telemetry."""
        return self._stand_in or self.navigation

    @property
    def is_settled(self) -> bool:
        """Good enough to plan from."""
        variance_m2_s2 = self.navigation.covariance.diagonal()[3:].max()
        return self._fixes_since_reset >= _SETTLING_FIXES and bool(variance_m2_s2 < _SETTLED_M_S**2)

    def start_afresh(self, now_us: int) -> None:
        self.navigation.start_afresh(now_us)
        self._seen_us, self._has_first_guess, self._fixes_since_reset = now_us, False, 0

    def update(self, packet: SensorPacket, edges: list[Edge] | None) -> None:
        """`edges` is None while some may be missing."""
        has_measurement = self._watch_sensors(packet)
        if edges is None:
            self._stand_in = self._stand_in or self.navigation.without_the_board()
            self._stand_in.advance(packet.time_us, [])
            if has_measurement:
                self._backlog.append(packet)
                if (innovation := self._stand_in.compare(packet)).chi_square < _SIGMAS**4:
                    self._stand_in.correct(innovation)
            return
        self._stand_in = None
        while self._backlog:
            self.navigation.advance(self._backlog[0].time_us, edges)
            self._use(self._backlog.popleft())
            edges = []
        self.navigation.advance(packet.time_us, edges)
        if has_measurement:
            self._use(packet)
        self.age_us = self.navigation.time_us - self.navigation.last_fix_us

    def take_weak_valves(self) -> dict[int, float]:
        """The suspects that have proved weak, with the share of their thrust that is left."""
        if not self._suspects:
            return {}
        weak, bound = {}, 1 - max(_LEAST_WEAKNESS, 5 * self._config.uncertainty.thrust_fraction)
        for valve in sorted(self._suspects):
            share, sigma = self.navigation.strength(valve)
            if share + _SIGMAS * sigma < bound:
                weak[valve] = share
            if valve in weak or share - _SIGMAS * sigma > bound:
                self._suspects.remove(valve)
        return weak

    def _watch_sensors(self, packet: SensorPacket) -> bool:
        sensor = "range-bearing" if packet.range_bearing else "gnss" if packet.gnss_position_m else None
        if sensor is None:
            is_due = packet.time_us - self._seen_us >= self._config.uncertainty.sensor_period_us
            if is_due and not self._is_dropped_out and self._config.handles_faults:
                self._is_dropped_out = True
                self._report(Alarm.SENSOR_DROPOUT)
            return False
        if self._sensor not in (None, sensor):
            self._report("sensor-handover", sensor=sensor)
        self._sensor, self._seen_us, self._is_dropped_out = sensor, packet.time_us, False
        return True

    def _use(self, packet: SensorPacket) -> None:
        navigation = self.navigation
        innovation = navigation.compare(packet)
        if not self._has_first_guess and math.isfinite(innovation.chi_square):
            navigation.move_to(innovation)
            innovation, self._has_first_guess = navigation.compare(packet), True
        judgement = self._residuals.judge(innovation) if self._config.handles_faults else Judgement.GOOD
        if judgement is Judgement.OUTLIER or math.isnan(innovation.chi_square):
            return
        if judgement is Judgement.FILTER_IS_WRONG:
            error_m = math.hypot(*innovation.residual_m)
            self._suspects.update(navigation.doubt(max(error_m, 3 * innovation.noise_m)))
            self._report(Alarm.NAVIGATION_RESET, error_m=error_m)
            self.resets, self._fixes_since_reset = self.resets + 1, 0
            innovation = navigation.compare(packet)
        self.gaps += (
            packet.time_us - navigation.last_fix_us
            > _MISSED_FIXES * self._config.uncertainty.sensor_period_us
        )
        self._fixes_since_reset += 1
        navigation.correct(innovation)
