"""Replans a rendezvous so that it keeps clear of debris.

Each pass that is too near forbids a strip of radii. The first two burns are moved to avoid the strips, and
the last two as well if that saves Δv.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from flightsw.errors import NoPlanError
from groundsim.rendezvous.baseline import refine_first_feasible
from groundsim.rendezvous.debris import ChaserPath, Encounter
from groundsim.rendezvous.optimum import model
from groundsim.rendezvous.optimum.problem import Problem, Strip
from groundsim.rendezvous.optimum.refining import Solution, refine
from groundsim.rendezvous.optimum.search import search
from groundsim.rendezvous.request import RendezvousRequest
from groundsim.rendezvous.tracks import flown

Moved = Literal["none", "first", "all"]

# The last two burns are only moved to save more than this share of the Δv.
_WORTH_MOVING = 5e-4
_MARGIN = 1.01
_ROUNDS = 8
_SAME_PASS_RAD = 0.3
_NEW_PASSES_A_ROUND = 4


class Avoidance(NamedTuple):
    """A plan that keeps clear of debris, its trajectory, and which burns were free to move."""

    solution: Solution
    trajectory: ChaserPath
    moved: Moved


def trajectory_of(request: RendezvousRequest, solution: Solution) -> ChaserPath:
    """Integrate a solution's burns from the epoch to the arrival."""
    return ChaserPath(
        solution.burns, flown(request.gravity, request.chaser_state, solution.burns, request.arrival_s)
    )


def avoid_debris(
    request: RendezvousRequest, baseline: Solution, baseline_trajectory: ChaserPath
) -> Avoidance:
    """The cheapest plan found that keeps clear of every hazard. Raises `NoPlanError`."""
    unchanged = Avoidance(baseline, baseline_trajectory, "none")
    strips = _strips_after(request, unchanged, baseline_trajectory, ())
    if not strips:
        return unchanged
    if min(strip.angle_rad for strip in strips) <= baseline.trial.problem.earliest_rad:
        raise NoPlanError(_failure_message(request, baseline_trajectory))
    best, worth_m_s = None, _WORTH_MOVING * baseline.total_delta_v_m_s
    for moved, problem in _relaxed_problems(request, baseline):
        found = _clear_of_all(request, replace(problem, strips=strips), unchanged, moved)
        if found and (
            not best or found.solution.total_delta_v_m_s < best.solution.total_delta_v_m_s - worth_m_s
        ):
            best = found
        if best and best.solution.total_delta_v_m_s <= baseline.total_delta_v_m_s + worth_m_s:
            break
    if best is None:
        raise NoPlanError(_failure_message(request, baseline_trajectory))
    return best


def _relaxed_problems(request: RendezvousRequest, baseline: Solution) -> Iterator[tuple[Moved, Problem]]:
    """The problem with only the first two burns free, and then, if allowed, with all four free."""
    angles_rad, (end_rad,) = baseline.trial.points[0, :4], baseline.trial.end_rad
    problem = replace(baseline.trial.problem, baseline_rad=angles_rad)
    yield "first", replace(problem, last_before_end_rad=(end_rad - angles_rad[2], end_rad - angles_rad[3]))
    if request.rules.may_move_last_burns:
        window_rad = max(problem.last_window_rad, end_rad - angles_rad[2])
        yield "all", replace(problem, last_before_end_rad=None, last_window_rad=window_rad)


def _clear_of_all(
    request: RendezvousRequest, problem: Problem, baseline: Avoidance, moved: Moved
) -> Avoidance | None:
    """Solve, screen the new path against every hazard, and forbid what it meets, until it is clear."""
    solution = None
    for _ in range(_ROUNDS):
        if solution and len(problem.strips) == len(solution.trial.problem.strips):
            solution = refine(replace(solution.trial, problem=problem))
        else:
            solution = None
        if not (solution := solution or refine_first_feasible(search(problem, baseline.solution.trial))):
            return None
        found = Avoidance(solution, trajectory_of(request, solution), moved)
        if (strips := _strips_after(request, found, baseline.trajectory, problem.strips)) == problem.strips:
            return found
        problem = replace(problem, strips=strips)
    return None


def _strips_after(
    request: RendezvousRequest, plan: Avoidance, baseline: ChaserPath, known: tuple[Strip, ...]
) -> tuple[Strip, ...]:
    """The `known` strips, widened or added to for each pass at which `plan` is still too near."""
    strips = list(known)
    for source, hazard in enumerate(request.hazards):
        too_near = [
            each
            for each in hazard.encounters(plan.trajectory, baseline)
            if each.miss_m < hazard.wanted_miss_m
        ]
        for encounter in too_near[:_NEW_PASSES_A_ROUND]:
            strip = _strip_at(plan, encounter, _MARGIN * hazard.wanted_miss_m, source)
            for index, old in enumerate(known):
                if old.source == source and abs(old.angle_rad - strip.angle_rad) < _SAME_PASS_RAD:
                    # An object that climbs or falls comes nearer than the difference of the radii.
                    wider = min(2.0, _MARGIN * hazard.wanted_miss_m / max(encounter.miss_m, 1.0))
                    strips[index] = old._replace(half_width_m=old.half_width_m * wider)
                    break
            else:
                strips.append(strip)
    return tuple(strips)


def _strip_at(plan: Avoidance, encounter: Encounter, half_width_m: float, source: int) -> Strip:
    trial, track = plan.solution.trial, plan.trajectory.track
    frame = trial.problem.frame
    angle_rad = float(
        np.interp(encounter.time_s, track.times_s, frame.angles_rad(track.times_s, track.states))
    )
    arcs, _ = trial.follow(trial.points)
    true_m = float(np.linalg.norm(track.state_at(encounter.time_s)[:3]))
    model_error_m = true_m - model.radius_m(frame.gravity.mu_m3_s2, arcs, angle_rad).item()
    return Strip(angle_rad, encounter.radius_m, half_width_m, source, model_error_m)


def _failure_message(request: RendezvousRequest, baseline: ChaserPath) -> str:
    threats = []
    for hazard in request.hazards:
        if (nearest := hazard.encounters(baseline, baseline)[0]).miss_m < hazard.wanted_miss_m:
            when = ""
            if nearest.time_s <= request.rules.earliest_burn_s:
                when = ", before the earliest burn"
            elif nearest.time_s >= baseline.burns[-1].time_s:
                when = ", after the last burn"
            threats.append(
                f"{hazard.name} ({nearest.miss_m:.0f} m of {hazard.wanted_miss_m:.0f} m "
                f"at {nearest.time_s:.0f} s{when})"
            )
    return f"found no four burns that keep clear of {', '.join(threats)}"
