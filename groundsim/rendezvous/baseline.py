"""Finds the baseline: the rendezvous of least Δv, with no regard to debris."""

import math
from collections.abc import Iterable

from flightsw.errors import NoPlanError
from groundsim.orbits.elements import size_and_shape
from groundsim.rendezvous.arrival import Arrival
from groundsim.rendezvous.forces import ReentryError
from groundsim.rendezvous.optimum import model
from groundsim.rendezvous.optimum.mean import frame_of, period_s
from groundsim.rendezvous.optimum.problem import Problem, Trials
from groundsim.rendezvous.optimum.refining import Solution, refine
from groundsim.rendezvous.optimum.search import search
from groundsim.rendezvous.planes import plane_difference_deg
from groundsim.rendezvous.request import RendezvousRequest

_SOYUZ_BEFORE_END_RAD = (math.tau, math.pi)
_MAX_PLANE_DEG = 10.0
_MAX_SIZE_RATIO = 1.25
_REFINED_AT_MOST = 3


def build_problem(request: RendezvousRequest, arrival: Arrival) -> Problem:
    """The optimisation problem for a request. Raises `NoPlanError` if the method does not apply."""
    gravity, rules, chaser = request.gravity, request.rules, request.chaser_state
    _check_within_method(request)
    frame, goal_state = frame_of(gravity, request.target_state), arrival.goal_state
    start, goal = frame.mean_orbit(0.0, chaser), frame.mean_orbit(request.arrival_s, goal_state)
    try:
        waiting = request.chaser_forces.flown(chaser, (), rules.earliest_burn_s)
    except ReentryError as error:
        raise NoPlanError(f"the chaser does not last until the earliest burn: {error}") from None
    angles_rad = frame.angles_rad(waiting.times_s, waiting.states)
    periapsis_m = min(model.periapsis_m(gravity.mu_m3_s2, orbit) for orbit in (start, goal))
    # A craft that starts below the limit is only required not to go lower.
    lowest_m = min(gravity.body_radius_m + rules.lowest_perigee_km * 1e3, periapsis_m - 10)
    most_eccentric = max(abs(start.eccentricity), abs(goal.eccentricity)) + 0.02
    fastest_rad_s = math.sqrt(gravity.mu_m3_s2 * (1 + most_eccentric) / periapsis_m**3)
    return Problem(
        frame=frame,
        forces=request.chaser_forces,
        chaser_state=chaser,
        start=start,
        start_rad=float(angles_rad[0]),
        goal=goal,
        goal_rad=frame.angle_rad(request.arrival_s, goal_state),
        arrival_s=request.arrival_s,
        earliest_rad=float(angles_rad[-1]) + 1e-5,
        first_window_rad=math.tau * (rules.first_burns_orbits or math.inf),
        last_window_rad=math.tau * (rules.last_burns_orbits or math.inf),
        gap_rad=rules.burn_spacing_s * fastest_rad_s,
        lowest_periapsis_m=lowest_m,
        last_before_end_rad=_SOYUZ_BEFORE_END_RAD if rules.last_burns == "soyuz" else None,
        stop=arrival.stop,
    )


def least_delta_v_plan(request: RendezvousRequest, problem: Problem) -> Solution:
    """Solve the problem and refine the result. Raises `NoPlanError`."""
    rules = request.rules
    last_room_rad = math.pi if problem.last_before_end_rad or problem.stop else problem.last_window_rad
    if problem.gap_rad >= min(problem.first_window_rad, last_room_rad):
        raise NoPlanError(
            f"a pair of burns {rules.burn_spacing_s:g} s apart does not fit its part of the flight"
        )
    if solution := refine_first_feasible(search(problem)):
        return solution
    raise NoPlanError(
        f"four burns cannot reach the target in {request.arrival_s:g} s with the perigee above "
        f"{(problem.lowest_periapsis_m - request.gravity.body_radius_m) / 1e3:.0f} km; "
        "allow more time, or start at another phase"
    )


def refine_first_feasible(trials: Iterable[Trials]) -> Solution | None:
    """Refine the best few trials in turn, and return the first that converges."""
    return next(filter(None, map(refine, list(trials)[:_REFINED_AT_MOST])), None)


def lower_bound_m_s(problem: Problem) -> float:
    """What the change of size alone would cost, at the best phase and in one plane."""
    mu_m3_s2 = problem.frame.gravity.mu_m3_s2
    first_m, last_m = (model.semi_major_axis_m(mu_m3_s2, orbit) for orbit in (problem.start, problem.goal))
    return abs(math.sqrt(mu_m3_s2 / first_m) - math.sqrt(mu_m3_s2 / last_m))


def _check_within_method(request: RendezvousRequest) -> None:
    rules, states = request.rules, (request.chaser_state, request.target_state)
    sizes_m = sorted(size_and_shape(request.gravity.mu_m3_s2, state)[0] for state in states)
    if sizes_m[1] > _MAX_SIZE_RATIO * sizes_m[0]:
        raise NoPlanError(
            f"orbits of {sizes_m[0] / 1e3:.0f} and {sizes_m[1] / 1e3:.0f} km differ by more than the "
            f"{100 * (_MAX_SIZE_RATIO - 1):.0f} % that the method is for"
        )
    if (plane_deg := plane_difference_deg(*states)) > _MAX_PLANE_DEG:
        raise NoPlanError(
            f"the planes are {plane_deg:.1f}° apart, and the method is for {_MAX_PLANE_DEG:g}° at most; "
            + "; ".join(("compare inclination_deg and raan_deg", *request.default_angle_notes))
        )
    is_soyuz = rules.last_burns == "soyuz"
    last_pair_s = period_s(request.gravity, request.target_state) if is_soyuz else rules.burn_spacing_s
    if request.arrival_s < (needed_s := rules.earliest_burn_s + 2 * rules.burn_spacing_s + last_pair_s):
        hint = ", with the last two fixed as a Soyuz has them" if is_soyuz else ""
        raise NoPlanError(
            f"the arrival is at {request.arrival_s:g} s, but four burns need at least {needed_s:.0f} s{hint}"
        )
