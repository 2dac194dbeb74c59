"""Tells a bad measurement from a filter that has diverged, as it does when a thruster is weak."""

from collections import deque
from enum import Enum, auto

import numpy as np

from flightsw.events import Episodes
from flightsw.navigation.filter import Innovation
from flightsw.units import SECOND_US, Vector

# These have three degrees of freedom. A good measurement exceeds the first once in 100,000 times, and
# the running mean of good ones exceeds the second once in a billion.
_OUTLIER_CHI_SQUARE = 25.9
_BIASED_CHI_SQUARE = 45.0
_GROSS_CHI_SQUARE = 100.0
_REJECTIONS_TO_JUDGE = 4
# Chi-square with six degrees of freedom: how far four residuals may lie from one straight line.
_AGREEMENT_CHI_SQUARE = 28.0
# A wrong acceleration bends the line, by up to this share of the residuals' size.
_BEND_SHARE = 0.01
_EPISODE_US = 10 * SECOND_US


class Judgement(Enum):
    """What a residual says: that all is well, that the measurement is wrong, or that the filter is."""

    GOOD = auto()
    OUTLIER = auto()
    DIVERGED = auto()


class _RunningMean:
    def __init__(self, new_share: float) -> None:
        self._new_share = new_share
        self._bound = _BIASED_CHI_SQUARE * new_share / (2 - new_share)
        self._mean = (0.0, 0.0, 0.0)

    def is_biased(self, whitened_residual: Vector) -> bool:
        (a, b, c), (x, y, z), share = whitened_residual, self._mean, self._new_share
        self._mean = x, y, z = x + share * (a - x), y + share * (b - y), z + share * (c - z)
        return x * x + y * y + z * z > self._bound


class ResidualMonitor:
    """Judges each residual by its size, and by whether it agrees with those before it."""

    def __init__(self) -> None:
        self._has_outlier_alarm = False
        self._rejected: deque[Innovation] = deque(maxlen=_REJECTIONS_TO_JUDGE)
        self._outliers = Episodes(_EPISODE_US)
        self._alarms = Episodes(_EPISODE_US)
        self._reset()

    def judge(self, innovation: Innovation) -> Judgement:
        if not innovation.chi_square <= _OUTLIER_CHI_SQUARE:
            self._rejected.append(innovation)
            if len(self._rejected) < _REJECTIONS_TO_JUDGE:
                return Judgement.OUTLIER
            if self._rejected_agree():
                return self._reset()
            self._note_sensor_fault(innovation.time_us)
            return Judgement.OUTLIER
        if self._quick.is_biased(innovation.whitened_residual) or self._slow.is_biased(
            innovation.whitened_residual
        ):
            return self._reset()
        if self._rejected:
            # Near the threshold, a filter that is diverging also loses a measurement now and then.
            is_gross = not all(rejected.chi_square < _GROSS_CHI_SQUARE for rejected in self._rejected)
            if not self._outliers.begins(innovation.time_us) or is_gross:
                self._note_sensor_fault(innovation.time_us)
            self._rejected.clear()
        return Judgement.GOOD

    def take_outlier_alarm(self) -> bool:
        """Whether an episode of bad measurements has begun since the last call."""
        has_alarm, self._has_outlier_alarm = self._has_outlier_alarm, False
        return has_alarm

    def _rejected_agree(self) -> bool:
        """Whether they lie on one line in time, as they do when the filter is wrong and the sensor is not."""
        residuals_m = np.array([rejected.residual_m for rejected in self._rejected])
        if not np.isfinite(residuals_m).all():
            return False
        times_s = [(each.time_us - self._rejected[0].time_us) / SECOND_US for each in self._rejected]
        _, scatter_m2, *_ = np.polyfit(times_s, residuals_m, 1, full=True)
        noise_m = max(self._rejected[-1].noise_m, _BEND_SHARE * np.abs(residuals_m).max())
        return bool(np.sum(scatter_m2) < _AGREEMENT_CHI_SQUARE * noise_m**2)

    def _reset(self) -> Judgement:
        # A burn that falls short shows in the quick mean, and a small pulse that does in the slow one.
        self._quick, self._slow = _RunningMean(0.25), _RunningMean(0.06)
        self._rejected.clear()
        return Judgement.DIVERGED

    def _note_sensor_fault(self, time_us: int) -> None:
        self._has_outlier_alarm |= self._alarms.begins(time_us)
