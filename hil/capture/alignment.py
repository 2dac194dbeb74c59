"""Finds where a capture lies in a bench, and how fast the analyser's clock runs.

The two share no clock and no trigger, so only the pattern of pulses relates them. A few pulses of the capture
serve as anchors. Each anchor is tried as each command, and judged by its neighbours on its own channel. The
best guesses then grow over the whole capture, with a straight line fitted at each step, and are scored on all
channels. If two different places score alike, the capture is refused.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, islice

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from flightsw.arrays import Array
from groundsim.textfile import InputError
from hil.capture.commanded import ValveCommands
from hil.capture.matching import REACH_S, ClockMap, is_covered, nearest
from hil.capture.pulses import Trace

MOST_CLOCK_ERROR = 0.03
_ANCHORS = 12
_NEIGHBOURS = 10
_GUESSES_PER_ANCHOR = 8
_ANCHORS_TO_AGREE = 4
_FIRST_WINDOW_S = 1.0
_WINDOW_GROWTH = 4
# Errors of this size halve a pulse's score.
_HALF_SCORE_S = 0.008
COST_OF_A_MISSING_PULSE = 0.25
_LEAST_LEAD = 0.5
# A shorter stretch would make a valve's jitter look like an error of the clock.
_LEAST_SPREAD_S = 0.2


def align(
    traces: Sequence[Trace],
    valves: Sequence[ValveCommands],
    known: Mapping[str, str],
    span_s: tuple[float, float],
) -> tuple[ClockMap, float | None]:
    """The best map of the clocks, and the distance to another place that fits as well, if there is one.

    `traces` has both polarities of each channel in turn. `known` has the valve of some channels.
    """
    search = _Search(traces, [valve for valve in valves if len(valve.whole_s)], known, span_s)
    fits: list[tuple[float, ClockMap]] = []
    tried: list[list[ClockMap]] = []
    for guesses in search.guesses():
        for guess in guesses:
            if not any(_agree(fit, guess) for _, fit in fits):
                fits.append(search.grow(guess))
        tried.append(guesses)
        # A rival would have to explain these anchors too, so it would have been among their guesses.
        if sum(any(_agree(max(fits)[1], guess) for guess in each) for each in tried) >= _ANCHORS_TO_AGREE:
            break
    if not fits:
        raise InputError("the valves' channels have no whole pulse")
    best_score, best = max(fits)
    middle_s = float(np.median(search.pulses_s))
    rivals_s = (
        abs(fit.at(middle_s) - best.at(middle_s)) for score, fit in fits if score > best_score - _LEAST_LEAD
    )
    return best, next((distance_s for distance_s in rivals_s if distance_s > REACH_S / 2), None)


def likeness(errors_s: Array, half_s: Array | float = _HALF_SCORE_S) -> Array:
    """From 1 for no error down to 0. Its long tail lets a faulty valve still be recognised."""
    return 1 / (1 + (errors_s / half_s) ** 2)


class _Search:
    """All traces' pulses in one array, so that a guess is scored on every channel at once."""

    def __init__(
        self,
        traces: Sequence[Trace],
        valves: Sequence[ValveCommands],
        known: Mapping[str, str],
        span_s: tuple[float, float],
    ) -> None:
        self._traces, self._valves, self._span_s = traces, valves, span_s
        self.pulses_s = np.concatenate([trace.pulses_s for trace in traces])
        self._trace_of = np.repeat(np.arange(len(traces)), [len(trace.pulses_s) for trace in traces])
        self._is_allowed = np.array(
            [
                [
                    known[t.channel] == v.name if t.channel in known else v.name not in known.values()
                    for v in valves
                ]
                for t in traces
            ]
        )

    def guesses(self) -> Iterator[list[ClockMap]]:
        return (self._guesses_for(trace, pulse) for trace, pulse in self._anchors())

    def grow(self, guess: ClockMap) -> tuple[float, ClockMap]:
        fit, window_s = guess, _FIRST_WINDOW_S
        distances_s = np.abs(self.pulses_s[:, 0] - guess.analyser_s)
        while True:
            fit = self._score(fit, distances_s <= window_s, window_s)[1]
            if window_s >= distances_s.max():
                return self._score(fit, distances_s >= 0, np.inf)
            window_s *= _WINDOW_GROWTH

    def _anchors(self) -> list[tuple[int, int]]:
        """Pulses spread over the time and over the channels, since some channels may be no valve's."""
        anchors = []
        for number, trace in enumerate(self._traces):
            other = self._traces[number ^ 1]
            # A valve is open for less than half of the time, or in a regular pattern for about half.
            is_likely = _open_s(trace) <= 1.5 * _open_s(other) or len(trace.pulses_s) < _NEIGHBOURS
            if len(trace.pulses_s) and is_likely and self._is_allowed[number].any():
                anchors.append(number)
        pulses: dict[tuple[int, int], None] = {}
        for turn, number in enumerate(islice(cycle(anchors), max(_ANCHORS, 2 * len(anchors)))):
            # Multiples of the golden ratio spread evenly, however many are taken.
            pulses[number, int(turn * 0.618 % 1 * len(self._traces[number].pulses_s))] = None
        # In a long regular pattern only the first pulse says where it is, so two of those lead.
        return list(dict.fromkeys((number, 0) for number in anchors[: _ANCHORS_TO_AGREE - 2]) | pulses)

    def _guesses_for(self, trace: int, pulse: int) -> list[ClockMap]:
        pulses_s = self._traces[trace].pulses_s
        anchor_s = float(pulses_s[pulse, 0])
        near_s = pulses_s[np.argsort(np.abs(pulses_s[:, 0] - anchor_s))[:_NEIGHBOURS]] - anchor_s
        half_s = _HALF_SCORE_S + MOST_CLOCK_ERROR / 3 * np.abs(near_s[:, 0])
        scored = []
        for valve, is_allowed in zip(self._valves, self._is_allowed[trace], strict=True):
            if is_allowed:
                starts_s, ends_s = valve.whole_s.T
                openings_s = starts_s[:, None] + near_s[:, 0]
                commands = nearest(starts_s, openings_s)
                on_errors_s = near_s[:, 1] - near_s[:, 0] - (ends_s - starts_s)[commands]
                scores = (
                    likeness(openings_s - starts_s[commands], half_s) * _on_time_score(on_errors_s)
                ).sum(1)
                best = np.argsort(-scores, kind="stable")[:_GUESSES_PER_ANCHOR]
                scored += [(float(scores[k]), ClockMap(anchor_s, float(starts_s[k]))) for k in best]
        return [guess for _, guess in sorted(scored, key=lambda each: -each[0])[:_GUESSES_PER_ANCHOR]]

    def _score(self, fit: ClockMap, is_used: NDArray[np.bool_], window_s: float) -> tuple[float, ClockMap]:
        """Score a map with the best assignment of channels to valves, and improve it."""
        pulses_s, trace_of, count = self.pulses_s[is_used], self._trace_of[is_used], len(self._traces)
        openings_s, closings_s = fit.to_board(pulses_s).T
        first_s, last_s = (
            max(self._span_s[0], fit.analyser_s - window_s),
            min(self._span_s[1], fit.analyser_s + window_s),
        )
        gains, errors, weights = np.zeros(self._is_allowed.shape), [], []
        for column, valve in enumerate(self._valves):
            starts_s, ends_s = valve.whole_s[nearest(valve.whole_s[:, 0], openings_s)].T
            errors_s = openings_s - starts_s
            is_near = np.abs(errors_s) < REACH_S
            weight = is_near * likeness(errors_s) * _on_time_score(closings_s - ends_s - errors_s)
            due = is_covered(valve, (fit.at(first_s), fit.at(last_s))).sum()
            missing = np.maximum(due - np.bincount(trace_of, is_near, count), 0)
            gains[:, column] = np.bincount(trace_of, weight, count) - COST_OF_A_MISSING_PULSE * missing
            errors.append(errors_s)
            weights.append(weight)
        by_polarity = (np.maximum(gains, 0) * self._is_allowed).reshape(count // 2, 2, -1)
        channels, columns = linear_sum_assignment(by_polarity.max(axis=1), maximize=True)
        errors_s, weight = np.zeros(len(pulses_s)), np.zeros(len(pulses_s))
        for channel, column in zip(channels.tolist(), columns.tolist(), strict=True):
            if by_polarity[channel, :, column].max() > 0:
                is_own = trace_of == 2 * channel + by_polarity[channel, :, column].argmax()
                errors_s[is_own], weight[is_own] = errors[column][is_own], weights[column][is_own]
        score = float(by_polarity.max(axis=1)[channels, columns].sum())
        return score, _corrected(fit, pulses_s[:, 0], errors_s, weight)


def _agree(fit: ClockMap, guess: ClockMap) -> bool:
    return abs(fit.at(guess.analyser_s) - guess.board_s) <= _HALF_SCORE_S


def _open_s(trace: Trace) -> float:
    return float(np.diff(trace.pulses_s).sum())


def _on_time_score(errors_s: Array) -> Array:
    return 0.7 * likeness(errors_s) + 0.3 * likeness(errors_s, REACH_S)


def _corrected(fit: ClockMap, times_s: Array, errors_s: Array, weights: Array) -> ClockMap:
    """The map less a weighted straight line through its errors."""
    if not weights.any():
        return fit
    middle_s, offset_s = np.average(times_s, weights=weights), np.average(errors_s, weights=weights)
    variance = np.average((times_s - middle_s) ** 2, weights=weights)
    covariance = np.average((times_s - middle_s) * (errors_s - offset_s), weights=weights)
    slope = covariance / variance if variance > _LEAST_SPREAD_S**2 else 0.0
    rate = float(np.clip(fit.rate - slope, 1 - MOST_CLOCK_ERROR, 1 + MOST_CLOCK_ERROR))
    return ClockMap(
        fit.analyser_s, float(fit.at(middle_s) - offset_s + rate * (fit.analyser_s - middle_s)), rate
    )
