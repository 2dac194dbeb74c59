"""Decides whether the 2-D collision probability holds, and which probability to act on.

The tests and their limits are those of Hall, Baars and Casali, "A multistep probability of collision
algorithm" (AAS 23-398), as NASA's CARA Analysis Tools apply them.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from groundsim.orbits.collision_rate import encounter_span_s, expected_entries, probability_touching
from groundsim.orbits.encounter import Encounter, RelativeState

# An encounter lasts this many standard deviations each way, which leaves out 1e-16 of it.
_DURATION_SIGMAS = 8.3
# The limits on its duration and on its reach from the closest approach, as shares of the shorter period.
_MOST_DURATION, _MOST_OFFSET = 0.02, 0.01
_MOST_INACCURACY = 0.02
_MOST_NEWTON_STEPS = 20
# Those tests take the objects for points, so the two figures are also compared, where either matters.
_MOST_RATIO, _NEGLIGIBLE = 1.2, 1e-12
# Other passes are mentioned if they add more than this share, and come within this many standard deviations.
_OTHER_PASSES_SHARE, _OTHER_PASSES_SIGMAS = 0.1, 7.0
# Above this, entries by one and the same pair of paths may be counted twice to a degree that matters.
_LIKELY = 0.1


@dataclass(frozen=True)
class CollisionAssessment:
    """The collision probability to act on, and why.

    `best_probability` is `two_d_probability` where that holds, and else the 3-D figure, which allows for
    curved motion and velocity uncertainty. It is None if neither can be trusted. `reasons` say why the 2-D
    figure does not hold, and `notes` are doubts about the best one.
    """

    two_d_probability: float | None
    best_probability: float | None
    reasons: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def two_d_is_valid(self) -> bool:
        return not self.reasons

    @property
    def method(self) -> Literal["2-D", "3-D"] | None:
        """The method that gave `best_probability`."""
        if self.best_probability is None:
            return None
        return "2-D" if self.two_d_is_valid else "3-D"


class _Peak(NamedTuple):
    """When a collision is likeliest, that time's σ, and the log of the probability for tiny objects.

    The logarithm leaves out a constant that depends only on the radius.
    """

    time_s: float
    sigma_s: float
    log_probability: float


def assess_encounter(
    encounter: Encounter, straight: RelativeState, two_d: float | None, reasons: list[str]
) -> CollisionAssessment:
    """Assess an encounter. `straight` is its relative state at time zero, as the 2-D method takes it.

    `reasons` are those that are known already to speak against the 2-D figure.
    """
    peaks = []
    if two_d is not None:
        peaks.append(_straight_peak(straight))
        curved = _curved_peak(encounter, peaks[0])
        reasons = [*reasons, *_violations(peaks[0], curved, encounter.period_s)]
        peaks += [curved] if curved else []
    start_s, end_s = encounter_span_s(encounter, peaks[0].time_s if peaks else 0.0)
    ladder = np.array([0, *(side * 4.0**rung for side in (-1, 1) for rung in range(8))])
    hints_s = np.concatenate([[0.0], *(peak.time_s + peak.sigma_s * ladder for peak in peaks[-1:])])
    entries = expected_entries(encounter, start_s, end_s, hints_s.tolist())
    three_d = min(entries.number + probability_touching(encounter, start_s), 1.0)
    if not reasons and entries.is_complete and two_d is not None and _differ(two_d, three_d):
        reasons = ["the rate of collision, integrated over the whole pass, gives another figure"]
    best = three_d if reasons else two_d
    if reasons and not entries.is_complete:
        failure = "the 3-D method does not converge for these covariances"
        return CollisionAssessment(two_d, None, tuple(reasons), (failure,))
    notes = _other_passes(encounter, start_s, end_s, three_d)
    if reasons and three_d > _LIKELY:
        notes.append("the 3-D probability counts each contact, so it is too high if the objects touch twice")
    return CollisionAssessment(two_d, best, tuple(reasons), tuple(notes))


def _differ(first: float, second: float) -> bool:
    return max(first, second) > max(_MOST_RATIO * min(first, second), _NEGLIGIBLE)


def _straight_peak(state: RelativeState) -> _Peak:
    position, velocity = state.position_m[0] / state.sigmas_m[0], state.velocity_m_s[0] / state.sigmas_m[0]
    sigma_s = 1 / math.hypot(*velocity)
    time_s = -float(position @ velocity) * sigma_s**2
    return _peak(state._replace(position_m=state.position_m + time_s * state.velocity_m_s), time_s, sigma_s)


def _curved_peak(encounter: Encounter, straight: _Peak) -> _Peak | None:
    """Follow the density on the curved paths from the straight-line peak to its own, by fitting parabolas."""
    time_s, sigma_s, _ = straight
    for _ in range(_MOST_NEWTON_STEPS):
        if max(abs(time_s), sigma_s) > encounter.period_s:
            break
        state = encounter.at(time_s + sigma_s * np.array([0.0, -1.0, 1.0]))
        middle, before, after = state.depth.tolist()
        if not state.is_found.all() or (bend := before - 2 * middle + after) <= 0:
            break
        step_s, sigma_s = sigma_s * (before - after) / (2 * bend), sigma_s * math.sqrt(2 / bend)
        if abs(step_s) < 0.01 * sigma_s:
            return _peak(state, time_s, sigma_s)
        time_s += step_s
    return None


def _peak(state: RelativeState, time_s: float, sigma_s: float) -> _Peak:
    swept_m = max(sigma_s * math.hypot(*state.velocity_m_s[0]), 1e-300)
    return _Peak(time_s, sigma_s, math.log(swept_m) - float(state.depth[0]) / 2)


def _violations(straight: _Peak, curved: _Peak | None, period_s: float) -> list[str]:
    time_s, sigma_s, _ = curved or straight
    half_s, reasons = _DURATION_SIGMAS * sigma_s, []
    if 2 * half_s > _MOST_DURATION * period_s:
        lasts = (
            "longer than an orbit"
            if 2 * half_s > period_s
            else f"{200 * half_s / period_s:.1f} % of an orbit"
        )
        reasons.append(f"the encounter lasts {lasts}, too long for straight paths")
    elif abs(time_s) + half_s > _MOST_OFFSET * period_s:
        side = "before" if time_s < 0 else "after"
        reasons.append(f"a collision is likeliest {abs(time_s):.3g} s {side} the closest approach")
    if curved is None:
        return reasons or ["on curved paths, the collision rate has no clear peak near the closest approach"]
    change = curved.log_probability - straight.log_probability
    if 1 - math.exp(-abs(change)) > _MOST_INACCURACY:
        reasons.append("the position errors curve with the orbit, and the method takes them as straight")
    return reasons


def _other_passes(encounter: Encounter, start_s: float, end_s: float, probability: float) -> list[str]:
    """A note if the orbit before this pass, or the one after it, holds a risk that matters beside its own."""
    spans_s = (start_s - encounter.period_s, start_s), (end_s, end_s + encounter.period_s)
    more = sum(
        expected_entries(encounter, *span_s, most_sigmas=_OTHER_PASSES_SIGMAS).number for span_s in spans_s
    )
    if more <= max(_OTHER_PASSES_SHARE * probability, _NEGLIGIBLE):
        return []
    return [
        f"the objects meet repeatedly: the orbits before and after this pass add at most {min(more, 1):.2g}, "
        "which the probability leaves out"
    ]
