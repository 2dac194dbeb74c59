"""Tells a bad measurement from a filter that has gone wrong, as it does when a thruster is weak."""

from collections import deque
from enum import Enum, auto

import numpy as np

from flightsw.faults.alarms import Alarm, Episodes, Report
from flightsw.onboard.navigation import Innovation
from flightsw.units import SECOND_US, Vector

# Chi-square with three degrees of freedom. A good measurement passes the first once in 100,000, and
# the running mean of good ones passes the second once in a billion.
_OUTLIER = 25.9
_BIASED = 45.0
_GROSS = 100.0
_WITNESSES = 4
# Chi-square with six degrees of freedom: how far four residuals may lie from one straight line.
_AGREEMENT = 28.0
# A wrong acceleration bends the line, by up to this share of the residuals' size.
_BEND_SHARE = 0.01
_EPISODE_US = 10 * SECOND_US


class Judgement(Enum):
    GOOD = auto()
    OUTLIER = auto()
    FILTER_IS_WRONG = auto()


class _RunningMean:
    def __init__(self, new_share: float) -> None:
        self._new_share = new_share
        self._bound = _BIASED * new_share / (2 - new_share)
        self._mean = (0.0, 0.0, 0.0)

    def is_biased(self, surprise: Vector) -> bool:
        (a, b, c), (x, y, z), share = surprise, self._mean, self._new_share
        self._mean = x, y, z = x + share * (a - x), y + share * (b - y), z + share * (c - z)
        return x * x + y * y + z * z > self._bound


class ResidualWatch:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._rejected: deque[Innovation] = deque(maxlen=_WITNESSES)
        self._outliers = Episodes(_EPISODE_US)
        self._alarms = Episodes(_EPISODE_US)
        self._start_again()

    def judge(self, innovation: Innovation) -> Judgement:
        if not innovation.chi_square <= _OUTLIER:
            self._rejected.append(innovation)
            if len(self._rejected) < _WITNESSES:
                return Judgement.OUTLIER
            if self._rejected_agree():
                return self._start_again()
            self._blame_the_sensor(innovation.time_us)
            return Judgement.OUTLIER
        if self._quick.is_biased(innovation.surprise) or self._slow.is_biased(innovation.surprise):
            return self._start_again()
        if self._rejected:
            # Near the threshold, a filter that is going wrong also loses a measurement now and then.
            is_gross = not all(rejected.chi_square < _GROSS for rejected in self._rejected)
            if not self._outliers.begins(innovation.time_us) or is_gross:
                self._blame_the_sensor(innovation.time_us)
            self._rejected.clear()
        return Judgement.GOOD

    def _rejected_agree(self) -> bool:
        residuals_m = np.array([rejected.residual_m for rejected in self._rejected])
        if not np.isfinite(residuals_m).all():
            return False
        times_s = [(each.time_us - self._rejected[0].time_us) / SECOND_US for each in self._rejected]
        _, scatter_m2, *_ = np.polyfit(times_s, residuals_m, 1, full=True)
        noise_m = max(self._rejected[-1].noise_m, _BEND_SHARE * np.abs(residuals_m).max())
        return bool(np.sum(scatter_m2) < _AGREEMENT * noise_m**2)

    def _start_again(self) -> Judgement:
        # A burn that falls short shows in the quick mean, and a small pulse that does in the slow one.
        self._quick, self._slow = _RunningMean(0.25), _RunningMean(0.06)
        self._rejected.clear()
        return Judgement.FILTER_IS_WRONG

    def _blame_the_sensor(self, time_us: int) -> None:
        if self._alarms.begins(time_us):
            self._report(Alarm.SENSOR_OUTLIERS)
