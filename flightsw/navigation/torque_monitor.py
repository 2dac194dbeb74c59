"""Finds a thruster that is stuck or weak from the gyro alone, which needs no sense lines.

From the first frame whose rate the edges do not explain, it tests two hypotheses for each thruster: that it
pushes all the time, and that it gives only a share of its thrust. A verdict needs a second such frame.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.navigation.torque_filter import RateResidual
from flightsw.units import SECOND_US

# With three degrees of freedom, a sound frame exceeds this once in 10⁸ times.
ANOMALY_CHI_SQUARE = 40.0
# A hypothesis fits if its mean chi-square for a frame is under the first, and wins if it leads by the second.
_FIT_CHI_SQUARE = 12.0
_LEAD_CHI_SQUARE = 12.0
# A hypothesis is allowed to misjudge its thruster's effect by this share.
_MODEL_SHARE = 0.06
_LEAST_LOSS = 0.1
# After this many unexplained frames, a leak is blamed on the best fit, and any other search is given up.
_MOST_FOR_A_LEAK = 3
_MOST_ANOMALIES = 8
_MOST_FRAMES = 30
_MEMORY_US = 600 * SECOND_US


class Verdict(NamedTuple):
    """A hypothesis and its misfit. `share` is the thrust that is left, or None for a valve stuck open."""

    chi_square: float
    valve: int
    share: float | None


class TorqueMonitor:
    """Keeps the frames since the first unexplained one, until a hypothesis wins or none fits."""

    def __init__(self) -> None:
        self._frames: list[RateResidual] = []

    def judge(
        self, frame: RateResidual, turns_rad_s2: Array, fed_valves: Sequence[int]
    ) -> Verdict | list[int]:
        """A verdict, or else the valves that fired in frames for which no explanation is left."""
        is_anomaly = frame.chi_square > ANOMALY_CHI_SQUARE
        if not (is_anomaly or self._frames):
            return []
        if self._frames and frame.time_us - self._frames[0].time_us > _MEMORY_US:
            self._frames = []
        # One quiet frame rules a leak out. Later ones tell something only if a suspect fires in them.
        is_telling = len(self._frames) == 1 or any(
            (each.on_times_s * frame.on_times_s).any() for each in self._frames[:1]
        )
        if is_anomaly or is_telling:
            self._frames.append(frame)
        if not is_anomaly and len(self._frames) <= _MOST_FRAMES:
            return []
        anomalies = [each for each in self._frames if each.chi_square > ANOMALY_CHI_SQUARE]
        ranked = sorted(self._hypotheses(turns_rad_s2, fed_valves), key=lambda verdict: verdict.chi_square)
        fitting = [verdict for verdict in ranked if verdict.chi_square < _FIT_CHI_SQUARE * len(self._frames)]
        if fitting and len(anomalies) > 1 and _wins(fitting, len(anomalies)):
            self._frames = []
            return fitting[0]
        if fitting and len(anomalies) < _MOST_ANOMALIES and len(self._frames) <= _MOST_FRAMES:
            return []
        # This frame may be the first of a fault that has nothing to do with the earlier ones.
        begins_anew = is_anomaly and not fitting and len(self._frames) > 1
        self._frames = [frame] if begins_anew else []
        unexplained = anomalies[:-1] if begins_anew else anomalies
        return sorted({valve for each in unexplained for valve in np.flatnonzero(each.on_times_s).tolist()})

    def forget(self) -> None:
        self._frames = []

    def _hypotheses(self, turns_rad_s2: Array, fed_valves: Sequence[int]) -> Iterator[Verdict]:
        """In its first frame a fault may have acted for any part of the time, so that part is fitted."""
        first, *later = self._frames
        for valve in fed_valves:
            turn_rad_s2 = turns_rad_s2[valve]
            extra_s = _best_time_s([first], turn_rad_s2, [1.0])
            leaks_s = [frame.step_s - frame.on_times_s[valve] for frame in self._frames]
            leaks_s[0] = min(max(extra_s, 0.0), leaks_s[0])
            yield Verdict(_misfit(self._frames, turn_rad_s2, leaks_s), valve, None)
            if (first_s := first.on_times_s[valve]) <= 0:
                continue
            later_s = [-frame.on_times_s[valve] for frame in later]
            loss = min(_best_time_s(later, turn_rad_s2, later_s) if any(later_s) else -extra_s / first_s, 1.0)
            if loss > _LEAST_LOSS:
                losses_s = [min(max(extra_s, -first_s), 0.0), *(loss * each for each in later_s)]
                yield Verdict(_misfit(self._frames, turn_rad_s2, losses_s), valve, 1 - loss)


def _wins(fitting: Sequence[Verdict], anomalies: int) -> bool:
    best = fitting[0]
    rivals = [each for each in fitting[1:] if each.chi_square < best.chi_square + _LEAD_CHI_SQUARE]
    if best.share is None:
        # When in doubt, valves shut. Thrusters with the same torque cannot be told apart by waiting.
        return anomalies >= _MOST_FOR_A_LEAK or all(each.share is None for each in rivals)
    return not rivals


def _best_time_s(frames: Sequence[RateResidual], turn_rad_s2: Array, pattern: Sequence[float]) -> float:
    """The multiple of a pattern of on-times that best explains the residuals, by weighted least squares."""
    along = weight = 0.0
    for frame, factor in zip(frames, pattern, strict=True):
        weighted = factor * np.linalg.solve(_widened(frame, math.hypot(*frame.residual_rad_s)), turn_rad_s2)
        along, weight = (
            along + weighted.dot(frame.residual_rad_s),
            weight + factor * weighted.dot(turn_rad_s2),
        )
    return along / weight if weight else 0.0


def _misfit(frames: Sequence[RateResidual], turn_rad_s2: Array, extra_s: Sequence[float]) -> float:
    chi_square = 0.0
    for frame, time_s in zip(frames, extra_s, strict=True):
        left_rad_s = frame.residual_rad_s - time_s * turn_rad_s2
        covariance = _widened(frame, abs(time_s) * math.hypot(*turn_rad_s2))
        chi_square += left_rad_s.dot(np.linalg.solve(covariance, left_rad_s))
    return chi_square


def _widened(frame: RateResidual, effect_rad_s: float) -> Array:
    covariance: Array = frame.covariance + (_MODEL_SHARE * effect_rad_s) ** 2 * np.eye(3)
    return covariance
