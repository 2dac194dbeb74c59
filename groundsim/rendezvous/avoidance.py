"""Replans a rendezvous so that it keeps clear of debris.

Each pass that is too near forbids a strip of radii. The first two burns are moved to avoid the strips, and
the last two as well if that saves Δv.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal, NamedTuple

import numpy as np

from flightsw.errors import NoPlanError
from groundsim.rendezvous.baseline import refine_first_feasible
from groundsim.rendezvous.debris import ChaserPath, Encounter, WorstCase
from groundsim.rendezvous.hazards import Hazards
from groundsim.rendezvous.optimum import model
from groundsim.rendezvous.optimum.problem import Problem, Strip
from groundsim.rendezvous.optimum.refining import Solution, refine
from groundsim.rendezvous.optimum.search import nudged, search
from groundsim.rendezvous.path_errors import chaser_errors
from groundsim.rendezvous.plan import FREE_SHARE
from groundsim.rendezvous.request import RendezvousRequest

Moved = Literal["none", "first", "all"]

# The last two burns are only moved to save more than this share of the Δv.
_WORTH_MOVING = 5e-4
_MARGIN = 1.01
# The errors change a little with the burns' sizes, and this saves a round of planning for that.
_ERROR_MARGIN = 1.1
_ROUNDS = 8
# In a catalogue each new path meets new objects, the more so the wider the allowance. With one, the search
# is given up beyond this many strips, and without one it goes on for longer.
_MOST_AT_FIRST, _MOST_ALLOWED_FOR = 5, 8
_ROUNDS_IN_A_CATALOGUE, _ROUNDS_TO_IMPROVE = 16, 3
# Sooner than this after the earliest burn, a dodge is too dear to be made for the errors alone.
_DODGE_TAKES_S = 600.0
_SAME_PASS_RAD = 0.3
_NEW_PASSES_A_ROUND = 4


class Avoidance(NamedTuple):
    """A plan that keeps clear of debris, its trajectory, and which burns were free to move."""

    solution: Solution
    trajectory: ChaserPath
    moved: Moved


class _Allowance(Enum):
    """The errors for which a miss must leave room."""

    TIMING_AND_HEIGHT = auto()
    HEIGHT = auto()
    NONE = auto()


def trajectory_of(request: RendezvousRequest, solution: Solution) -> ChaserPath:
    """Integrate a solution's burns from the epoch to the arrival."""
    stop, forces, rules = solution.trial.problem.stop, request.chaser_forces, request.rules
    burns = (*solution.burns, stop) if stop else solution.burns
    track = forces.flown(request.chaser_state, burns, request.arrival_s)
    shares = (rules.burn_error_percent / 100, rules.density_error_percent / 100)
    return ChaserPath(burns, track, chaser_errors(forces, track, burns, *shares))


def avoid_hazards(request: RendezvousRequest, hazards: Hazards, baseline: Avoidance) -> Avoidance:
    """The cheapest plan found that keeps clear of every hazard, with the fullest allowance for errors.

    Raises `NoPlanError` if not even the nominal path can be kept clear.
    """
    full, none = _Allowance.TIMING_AND_HEIGHT, _Allowance.NONE
    # The allowance is given up first for a catalogue, in which it brings in many more objects.
    tiers = [(full, each) for each in _Allowance] if hazards.catalogues else [(full, none)]
    if request.hazards:
        tiers.append((none, none))
    for named, catalogued in tiers:
        if found := _Dodge(request, hazards, baseline, named, catalogued).cheapest():
            return found
    raise NoPlanError(_failure_message(request, hazards, baseline.trajectory))


@dataclass(frozen=True)
class _Dodge:
    """The search for a clear plan with one allowance for named hazards, and one for catalogues."""

    request: RendezvousRequest
    hazards: Hazards
    baseline: Avoidance
    named: _Allowance
    catalogued: _Allowance

    def cheapest(self) -> Avoidance | None:
        if not (strips := self._strips_after(self.baseline, ())):
            return self.baseline
        baseline = self.baseline.solution
        if min(strip.angle_rad for strip in strips) <= baseline.trial.problem.earliest_rad:
            return None
        # With a catalogue, a second search is too slow to be made for a plan that is free already.
        share = FREE_SHARE if self.hazards.catalogues else _WORTH_MOVING
        best, worth_m_s = None, share * baseline.total_delta_v_m_s
        for moved, problem in _relaxed_problems(self.request, baseline):
            rounds = _ROUNDS
            if self.hazards.catalogues:
                rounds = _ROUNDS_TO_IMPROVE if best else _ROUNDS_IN_A_CATALOGUE
            found = self._clear_of_all(replace(problem, strips=strips), moved, rounds)
            if found and (
                not best or found.solution.total_delta_v_m_s < best.solution.total_delta_v_m_s - worth_m_s
            ):
                best = found
            if best and best.solution.total_delta_v_m_s <= baseline.total_delta_v_m_s + worth_m_s:
                break
        return best

    def _clear_of_all(self, problem: Problem, moved: Moved, rounds: int) -> Avoidance | None:
        """Solve, screen the new path against every hazard, and forbid what it meets, until it is clear."""
        solution, baseline = None, self.baseline.solution
        for round_number in range(rounds):
            found_count = sum(strip.source >= self.hazards.named_count for strip in problem.strips)
            most = _MOST_ALLOWED_FOR if round_number else _MOST_AT_FIRST
            if found_count > most and self.catalogued is not _Allowance.NONE:
                return None
            if solution and len(problem.strips) == len(solution.trial.problem.strips):
                solution = refine(replace(solution.trial, problem=problem))
            elif self.hazards.catalogues:
                # The least change of the path meets the fewest new objects.
                solution = refine_first_feasible(nudged(problem, (solution or baseline).trial))
                if solution and solution.total_delta_v_m_s > (1 + FREE_SHARE) * baseline.total_delta_v_m_s:
                    solution = None
            else:
                solution = None
            solution = solution or refine_first_feasible(search(problem, baseline.trial))
            if not solution:
                return None
            found = Avoidance(solution, trajectory_of(self.request, solution), moved)
            if (strips := self._strips_after(found, problem.strips)) == problem.strips:
                return found
            problem = replace(problem, strips=strips)
        return None

    def _strips_after(self, plan: Avoidance, known: tuple[Strip, ...]) -> tuple[Strip, ...]:
        """The `known` strips, widened or added to for each pass at which `plan` is still too near."""
        strips = list(known)
        for source in self.hazards.suspects(plan.trajectory, self.catalogued is _Allowance.TIMING_AND_HEIGHT):
            hazard = self.hazards.known[source]
            allowance = self.named if source < self.hazards.named_count else self.catalogued
            passes = (
                self._judged(each, allowance)
                for each in hazard.encounters(plan.trajectory, self.baseline.trajectory)
            )
            too_near = [
                (case, error_m) for case, error_m in passes if case.miss_m - error_m < hazard.wanted_miss_m
            ]
            for case, error_m in too_near[:_NEW_PASSES_A_ROUND]:
                needed_m = _MARGIN * hazard.wanted_miss_m + _ERROR_MARGIN * error_m
                strip = _strip_at(plan, case, needed_m, source)
                for index, old in enumerate(known):
                    if old.source == source and abs(old.angle_rad - strip.angle_rad) < _SAME_PASS_RAD:
                        # An object that climbs or falls comes nearer than the difference of the radii.
                        wider = min(2.0, needed_m / max(case.miss_m, 1.0))
                        strips[index] = old._replace(half_width_m=old.half_width_m * wider)
                        break
                else:
                    strips.append(strip)
        return tuple(strips)

    def _judged(self, encounter: Encounter, allowance: _Allowance) -> tuple[WorstCase, float]:
        """The case of a pass that is planned on, and the error of height that is allowed for."""
        nominal = WorstCase(encounter.miss_m, encounter.time_s, encounter.radius_m)
        first_s = self.request.rules.earliest_burn_s + _DODGE_TAKES_S
        can_dodge = first_s < encounter.time_s < self.baseline.trajectory.burns[3].time_s - _DODGE_TAKES_S
        if allowance is _Allowance.NONE or not can_dodge:
            return nominal, 0.0
        return nominal if allowance is _Allowance.HEIGHT else encounter.worst, encounter.radial_error_m


def _relaxed_problems(request: RendezvousRequest, baseline: Solution) -> Iterator[tuple[Moved, Problem]]:
    """The problem with only the first two burns free, and then, if allowed, with all four free."""
    angles_rad, (end_rad,) = baseline.trial.points[0, :4], baseline.trial.end_rad
    problem = replace(baseline.trial.problem, baseline_rad=angles_rad)
    yield "first", replace(problem, last_before_end_rad=(end_rad - angles_rad[2], end_rad - angles_rad[3]))
    if request.rules.may_move_last_burns:
        window_rad = max(problem.last_window_rad, end_rad - angles_rad[2])
        yield "all", replace(problem, last_before_end_rad=None, last_window_rad=window_rad)


def _strip_at(plan: Avoidance, case: WorstCase, half_width_m: float, source: int) -> Strip:
    trial, track = plan.solution.trial, plan.trajectory.track
    frame = trial.problem.frame
    angle_rad = float(np.interp(case.time_s, track.times_s, frame.angles_rad(track.times_s, track.states)))
    arcs, _ = trial.follow(trial.points)
    true_m = float(np.linalg.norm(track.state_at(case.time_s)[:3]))
    model_error_m = true_m - model.radius_m(frame.gravity.mu_m3_s2, arcs, angle_rad).item()
    return Strip(angle_rad, case.radius_m, half_width_m, source, model_error_m)


def _failure_message(request: RendezvousRequest, hazards: Hazards, baseline: ChaserPath) -> str:
    threats = []
    for hazard in [hazards.known[index] for index in hazards.suspects(baseline, with_timing=False)]:
        for nearest in hazard.encounters(baseline, baseline)[:1]:
            if nearest.miss_m >= hazard.wanted_miss_m:
                continue
            when = ""
            if nearest.time_s <= request.rules.earliest_burn_s:
                when = ", before the earliest burn"
            elif nearest.time_s >= baseline.burns[3].time_s:
                when = ", after the last burn" if len(baseline.burns) == 4 else ", during the final hop"
            threats.append(
                f"{hazard.name} ({nearest.miss_m:.0f} m of {hazard.wanted_miss_m:.0f} m "
                f"at {nearest.time_s:.0f} s{when})"
            )
    hint = "; ignore can name a catalogue's own entry for either craft" if hazards.catalogues else ""
    return f"found no four burns that keep clear of {', '.join(threats)}{hint}"
