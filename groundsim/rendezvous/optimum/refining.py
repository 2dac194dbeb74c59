"""Refines a plan from the analytic model: it is integrated numerically, and corrected until it arrives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flightsw.planning.transfer import Burn, total_m_s
from flightsw.units import StateVector, to_vector
from groundsim.rendezvous.forces import ReentryError
from groundsim.rendezvous.optimum import solver
from groundsim.rendezvous.optimum.problem import PlanOutcome, Problem, Trials, nearest_turn_rad
from groundsim.truth.coasting import after_impulse
from groundsim.truth.frames import cross

_CORRECTIONS = 12
_CLOSE_M = 0.05
_CLOSE = 1e-6
# The precise model is slow, and is itself good to metres at best.
_PRECISE_SLACK = 20
_SMOOTHING = 2e-4
_MOST_ECCENTRIC = 0.5


@dataclass(frozen=True)
class Solution:
    """A refined plan: its timed burns, and the trial that they come from."""

    trial: Trials
    burns: tuple[Burn, ...]

    @property
    def total_delta_v_m_s(self) -> float:
        return total_m_s(self.burns)


def refine(trial: Trials) -> Solution | None:
    """Correct one trial until it meets its constraints when integrated. None if that does not converge."""
    problem = trial.problem
    # The miss in metres that an error of one in each arrival row causes.
    reach_m = trial.scale_m_s * np.array([2 / problem.rate_rad_s] * 5 + [3 * problem.arrival_s])
    slack = _PRECISE_SLACK if problem.forces.precise else 1
    for attempt in range(_CORRECTIONS):
        try:
            flown = _fly(trial)
        except ReentryError:
            return None
        if not flown:
            return None
        burns, outcome = flown
        rows = trial.rows(trial.points, outcome)
        violation = np.abs(solver.violations(rows)[0]) / slack
        if attempt and violation.max() < _CLOSE and np.max(violation[solver.EQUAL] * reach_m) < _CLOSE_M:
            return Solution(replace(trial, model_error=0.0), burns)
        if attempt < 2:
            # The first passes optimise again with the model's error included. Later ones only correct the
            # miss.
            trial = replace(trial, model_error=trial.model_error + rows - trial.rows(trial.points))
            points, _ = solver.descend(trial.rows, trial.points, _SMOOTHING, 30, True)
            trial = replace(trial, points=points)
            rows = trial.rows(points)
        trial = replace(trial, points=trial.points + solver.correction(trial.rows, trial.points[0], rows[0]))
    return None


def _fly(trial: Trials) -> tuple[tuple[Burn, ...], PlanOutcome] | None:
    problem, (point,) = trial.problem, trial.points
    arcs, _ = trial.follow(trial.points)
    if not all(np.all(np.abs(arc.orbit.eccentricity) < _MOST_ECCENTRIC) for arc in arcs):
        return None
    if not sum(abs(arc.duration_s.item()) for arc in arcs) < 2 * problem.arrival_s:
        return None
    time_s, state, angle_rad = 0.0, problem.chaser_state, problem.start_rad
    burns, radii_m = [], [0.0] * len(problem.strips)
    waiting = sorted(range(len(radii_m)), key=lambda strip: problem.strips[strip].angle_rad)
    for number, (arc, end_rad) in enumerate(zip(arcs, [*point[:4], trial.end_rad[0]], strict=True)):
        pace_s = arc.duration_s.item() / (end_rad - angle_rad or 1.0)
        while waiting and ((at_rad := problem.strips[waiting[0]].angle_rad) < end_rad or number == 4):
            time_s, state = _coast_to(problem, time_s, state, (at_rad - angle_rad) * pace_s, at_rad)
            angle_rad, radii_m[waiting.pop(0)] = at_rad, math.hypot(*state[:3])
        time_s, state = _coast_to(problem, time_s, state, (end_rad - angle_rad) * pace_s, end_rad)
        angle_rad = end_rad
        if number < 4:
            burns.append(Burn(time_s, to_vector(trial.scale_m_s * solver.vectors(point)[number])))
            state = after_impulse(state, burns[-1].delta_v_m_s)
    return tuple(burns), PlanOutcome(problem.frame.mean_orbit(time_s, state), time_s, radii_m)


def _coast_to(
    problem: Problem, time_s: float, state: StateVector, guess_s: float, to_rad: float
) -> tuple[float, StateVector]:
    """The time and the state at which a coast reaches the angle `to_rad`, about `guess_s` from now."""
    from scipy.optimize import root_scalar

    frame, coast, near_s = problem.frame, problem.forces.coast, time_s + float(guess_s)
    near = coast(time_s, state, near_s)

    def overshoot_and_rate(span_s: float) -> tuple[float, float]:
        end = coast(near_s, near, near_s + float(span_s))
        overshoot_rad = nearest_turn_rad(frame.angle_rad(near_s + span_s, end), to_rad) - to_rad
        return overshoot_rad, math.hypot(*cross(end[:3], end[3:])) / math.hypot(*end[:3]) ** 2

    found = root_scalar(overshoot_and_rate, x0=0.0, fprime=True, method="newton", xtol=1e-7, maxiter=8)
    return near_s + float(found.root), coast(near_s, near, near_s + float(found.root))
