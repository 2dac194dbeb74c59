"""A beam search for the sequences of ellipses and viewpoints that see the most for their Δv."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.zones import Zones
from hil.inspection_plan.candidates import STEP_RAD, STEPS_PER_ORBIT, Candidates, Shell
from hil.inspection_plan.sights import Bits, Sights
from hil.inspection_plan.spending import Spending
from hil.inspection_plan.transfers import Transfers

_Numbers = NDArray[np.intp]

# None is near a singular time of motion in the plane. The longest serves a distant start.
_TRANSFER_STEPS = np.array([3, 6, 9, 12, 15, 18, 21, 45])
_MOST_LEGS = 8
# The beam keeps the best few in each band of Δv, so that cheap beginnings survive beside dear ones.
_BANDS, _KEPT_IN_A_BAND = 12, 6
# Of so many in a band, the pictures on the way are counted too before the best are kept.
_SHORTLISTED = 18
_CHECKED_AT_ONCE, _MOST_CHECKED = 250, 2000
# The burns may take this share of a transfer's time.
_BURNING_SHARE = 0.4
# An orbit more, or a metre a second more, must add this much coverage.
_PERCENT_PER_ORBIT, _PERCENT_PER_M_S = 0.15, 0.3


class Hop(NamedTuple):
    """A transfer of so many steps to a candidate, and the candidate's lap if it is an ellipse."""

    steps: int
    candidate: int


@dataclass(frozen=True, eq=False)
class Tour:
    """A route as the search sees it. Its steps count from the earliest start."""

    start_step: int
    end_step: int
    hops: tuple[Hop, ...]
    transfers_m_s: float
    seen: Bits
    merit: float


def merit(percent: Array | float, orbits: Array | float, delta_v_m_s: Array | float) -> Array:
    """The coverage, less a little for time and Δv, so that neither is spent for next to nothing."""
    return np.asarray(percent - _PERCENT_PER_ORBIT * orbits - _PERCENT_PER_M_S * delta_v_m_s)


@dataclass(frozen=True)
class Search:
    """The problem: tours from the state `start`, within `most_steps` of time and `most_m_s` of Δv."""

    candidates: Candidates
    sights: Sights
    shell: Shell
    zones: Zones
    spending: Spending
    start: Array
    acceleration_m_s2: float
    drag_m_s2: float
    most_steps: int
    most_m_s: float

    @property
    def step_s(self) -> float:
        return STEP_RAD / self.candidates.mean_motion_rad_s

    def tours(self, start_steps: Sequence[int], begins_with_a_lap: bool) -> list[Tour]:
        """All tours that were ever in the beam, with the best first.

        With `begins_with_a_lap`, the start is on a candidate, and each tour first flies one lap of that.
        """
        found = [self._first_lap(step) for step in start_steps if begins_with_a_lap]
        beam = list(found) or [
            Tour(step, step, (), 0.0, self.sights.nothing, -np.inf) for step in start_steps
        ]
        for _ in range(_MOST_LEGS):
            if not (beam := list(self._extended(beam))):
                break
            found += beam
        return sorted(found, key=lambda tour: -tour.merit)

    def _first_lap(self, step: int) -> Tour:
        scales = np.repeat([self.candidates.mean_motion_rad_s, 1], 3)
        candidate = np.linalg.norm((self.candidates.states - self.start) * scales, axis=1).argmin()
        seen = self.sights.from_candidates(step)[candidate]
        return Tour(
            step, step + STEPS_PER_ORBIT, (), 0.0, seen, float(merit(self.sights.percent(seen), 1, 0))
        )

    @cached_property
    def _states(self) -> Array:
        """The candidates' states, and last that of the start."""
        return np.vstack((self.candidates.states, self.start))

    @cached_property
    def _costs_from(self) -> Callable[[int], Array]:
        known: dict[int, Array] = {}

        def costs_m_s(origin: int) -> Array:
            """A row for each transfer time, and a column for each candidate."""
            if origin not in known:
                ends = np.arange(len(self._states) - 1)
                origins = np.full(len(ends), origin)
                known[origin] = np.array(
                    [self._transfers(origins, ends, steps).costs_m_s() for steps in _TRANSFER_STEPS]
                )
            return known[origin]

        return costs_m_s

    def _transfers(self, origins: _Numbers, ends: _Numbers, steps: int) -> Transfers:
        n = self.candidates.mean_motion_rad_s
        return Transfers(n, self._states[origins], self._states[ends], steps * self.step_s)

    def _extended(self, beam: list[Tour]) -> Iterator[Tour]:
        """The next beam: the best tours that are one hop longer."""
        origins = np.array([tour.hops[-1].candidate if tour.hops else -1 for tour in beam])
        # The axes of these arrays are the tour, the transfer time and the candidate.
        hops_m_s = np.array([self._costs_from(origin) for origin in origins.tolist()])
        transfers_m_s = hops_m_s + np.reshape([tour.transfers_m_s for tour in beam], (-1, 1, 1))
        so_far = np.reshape([tour.end_step - tour.start_step for tour in beam], (-1, 1, 1))
        steps = so_far + _TRANSFER_STEPS[:, None] + self.candidates.steps
        spent_m_s = self.spending.in_flight_m_s(transfers_m_s, steps * self.step_s, len(beam[0].hops) + 1)
        strongest_m_s = _BURNING_SHARE * self.acceleration_m_s2 * self.step_s * _TRANSFER_STEPS[:, None]
        fits = (steps <= self.most_steps) & (spent_m_s <= self.most_m_s) & (hops_m_s <= strongest_m_s)
        percents = np.zeros(fits.shape)
        for number, way in np.argwhere(fits.any(axis=2)).tolist():
            seen = self.sights.from_candidates(beam[number].end_step + int(_TRANSFER_STEPS[way]))
            percents[number, way] = self.sights.percent(seen | beam[number].seen)
        merits = merit(percents, steps / STEPS_PER_ORBIT, spent_m_s)
        so_far_merits = np.reshape([tour.merit for tour in beam], (-1, 1, 1))
        useful = np.flatnonzero(fits & (percents > 0) & (merits > so_far_merits))
        if not len(useful):
            return
        useful = useful[np.argsort(-merits.flat[useful], kind="stable")]
        # The bands are narrower where tours are cheap, and end at what the best of them costs.
        shares = np.sqrt(spent_m_s.flat[useful] / spent_m_s.flat[useful[:_MOST_CHECKED]].max())
        bands = (shares.clip(0, 1) * _BANDS).astype(int)
        for band in np.unique(bands):
            options = np.transpose(np.unravel_index(useful[bands == band][:_MOST_CHECKED], fits.shape))
            shortlist = []
            for at in self._best_allowed(options, origins):
                before, hop = beam[at[0]], Hop(int(_TRANSFER_STEPS[at[1]]), at[2])
                seen = before.seen | self._seen_in(hop, origins[at[0]], before.end_step)
                tour = Tour(
                    before.start_step,
                    before.start_step + int(steps[at]),
                    (*before.hops, hop),
                    float(transfers_m_s[at]),
                    seen,
                    float(merit(self.sights.percent(seen), steps[at] / STEPS_PER_ORBIT, spent_m_s[at])),
                )
                shortlist.append(tour)
            yield from sorted(shortlist, key=lambda tour: -tour.merit)[:_KEPT_IN_A_BAND]

    def _seen_in(self, hop: Hop, origin: int, step: int) -> Bits:
        """All that a hop shows. Its transfer is too slow to work out for any but the shortlisted hops."""
        path_m = self._transfers(np.array([origin]), np.array([hop.candidate]), hop.steps).paths()[0, :, :3]
        at_the_end = self.sights.from_candidates(step + hop.steps)[hop.candidate]
        seen: Bits = at_the_end | self.sights.on_the_way(step, hop.steps, path_m)
        return seen

    def _best_allowed(self, options: _Numbers, origins: _Numbers) -> Iterator[tuple[int, int, int]]:
        """The first few rows of (tour, transfer time, candidate) that keep to the zones, and are unalike."""
        kinds: set[tuple[int, int]] = set()
        for first in range(0, len(options), _CHECKED_AT_ONCE):
            part = options[first : first + _CHECKED_AT_ONCE]
            is_allowed = np.zeros(len(part), dtype=bool)
            for way in np.unique(part[:, 1]):
                rows = part[:, 1] == way
                transfers = self._transfers(origins[part[rows, 0]], part[rows, 2], _TRANSFER_STEPS[way])
                is_allowed[rows] = transfers.are_allowed(self.shell, self.zones, self.drag_m_s2)
            for number, way, candidate in part[is_allowed].tolist():
                is_lap = candidate < self.candidates.lap_count
                kind = (number, candidate // STEPS_PER_ORBIT if is_lap else -1 - candidate)
                if kind not in kinds:
                    kinds.add(kind)
                    yield number, way, candidate
                if len(kinds) == _SHORTLISTED:
                    return
