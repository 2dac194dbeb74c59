"""Makes a plan of the model true: it is flown by numerical integration, and corrected until it arrives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flightsw.planning.transfer import Burn, total_m_s
from flightsw.units import StateVector, to_vector
from groundsim.rendezvous.optimum import solver
from groundsim.rendezvous.optimum.mean import PrecessingFrame
from groundsim.rendezvous.optimum.problem import Outcome, Trials, nearest_turn_rad
from groundsim.truth.coasting import after_impulse, coast_orbit
from groundsim.truth.frames import cross

_CORRECTIONS = 12
_CLOSE_M = 0.05
_CLOSE = 1e-6
_SOFTNESS = 2e-4
_MOST_ECCENTRIC = 0.5


@dataclass(frozen=True)
class Solution:
    trial: Trials
    burns: tuple[Burn, ...]

    @property
    def total_delta_v_m_s(self) -> float:
        return total_m_s(self.burns)


def refine(trial: Trials) -> Solution | None:
    """None if the corrections do not settle."""
    problem = trial.problem
    # What an error of one in each row of the arrival comes to, in metres.
    reach_m = trial.scale_m_s * np.array([2 / problem.rate_rad_s] * 5 + [3 * problem.arrival_s])
    for attempt in range(_CORRECTIONS):
        if not (flown := _fly(trial)):
            return None
        burns, outcome = flown
        rows = trial.rows(trial.points, outcome)
        broken = np.abs(solver.violations(rows)[0])
        if attempt and broken.max() < _CLOSE and np.max(broken[solver.EQUAL] * reach_m) < _CLOSE_M:
            return Solution(replace(trial, model_error=0.0), burns)
        if attempt < 2:
            # Knowing the model's error, find its optimum anew. Later on, only mend the miss.
            trial = replace(trial, model_error=trial.model_error + rows - trial.rows(trial.points))
            points, _ = solver.descend(trial.rows, trial.points, _SOFTNESS, 30, True)
            trial = replace(trial, points=points)
            rows = trial.rows(points)
        trial = replace(trial, points=trial.points + solver.correction(trial.rows, trial.points[0], rows[0]))
    return None


def _fly(trial: Trials) -> tuple[tuple[Burn, ...], Outcome] | None:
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
            time_s, state = _coast_to(problem.frame, time_s, state, (at_rad - angle_rad) * pace_s, at_rad)
            angle_rad, radii_m[waiting.pop(0)] = at_rad, math.hypot(*state[:3])
        time_s, state = _coast_to(problem.frame, time_s, state, (end_rad - angle_rad) * pace_s, end_rad)
        angle_rad = end_rad
        if number < 4:
            burns.append(Burn(time_s, to_vector(trial.scale_m_s * solver.vectors(point)[number])))
            state = after_impulse(state, burns[-1].delta_v_m_s)
    return tuple(burns), Outcome(problem.frame.mean_orbit(time_s, state), time_s, radii_m)


def _coast_to(
    frame: PrecessingFrame, time_s: float, state: StateVector, guess_s: float, to_rad: float
) -> tuple[float, StateVector]:
    span_s = float(guess_s)
    for _ in range(8):
        time_s, state = time_s + span_s, coast_orbit(frame.gravity, state, span_s)
        rate_rad_s = math.hypot(*cross(state[:3], state[3:])) / math.hypot(*state[:3]) ** 2
        span_s = float(to_rad - nearest_turn_rad(frame.angle_rad(time_s, state), to_rad)) / rate_rad_s
        if abs(span_s) < 1e-7:
            break
    return time_s, state
