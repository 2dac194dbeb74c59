"""Plans a four-impulse rendezvous that keeps clear of debris."""

import math
from pathlib import Path

import numpy as np

from flightsw.units import to_vector
from groundsim.rendezvous.avoidance import avoid_debris, trajectory_of
from groundsim.rendezvous.baseline import build_problem, least_delta_v_plan, lower_bound_m_s
from groundsim.rendezvous.debris import ChaserPath, DebrisObject, Hazard
from groundsim.rendezvous.eccentricity_path import eccentricity_path
from groundsim.rendezvous.optimum.refining import Solution
from groundsim.rendezvous.plan import DebrisApproach, RendezvousPlan
from groundsim.rendezvous.request import RendezvousRequest, read_request
from groundsim.truth import frames
from groundsim.truth.coasting import coast_orbit
from groundsim.truth.dynamics import gravity_field

_COSTLY_RATIO, _COSTLY_M_S = 1.25, 20.0


def plan_rendezvous(source: str | Path) -> RendezvousPlan:
    """Plan the rendezvous of a planning file or a named example. Raises `InputError` or `NoPlanError`."""
    request = read_request(source)
    gravity, aim_m = request.gravity, to_vector(request.rules.aim_m)
    target_at_arrival = coast_orbit(gravity, request.target_state, request.arrival_s)
    # Some candidates of the search are not closed orbits. They give NaN, and are dropped.
    with np.errstate(all="ignore"):
        baseline = least_delta_v_plan(request, build_problem(request, target_at_arrival))
        baseline_trajectory = trajectory_of(request, baseline)
        solution, trajectory, moved = avoid_debris(request, baseline, baseline_trajectory)
    acceleration = gravity_field(gravity)(*target_at_arrival[:3])
    arrived = frames.to_relative(target_at_arrival, acceleration, trajectory.track.states[-1].tolist())
    strips = solution.trial.problem.strips
    return RendezvousPlan(
        name=request.name,
        epoch=request.epoch,
        gravity=gravity,
        target_state=request.target_state,
        chaser_state=request.chaser_state,
        arrival_s=request.arrival_s,
        aim_m=aim_m,
        burns=solution.burns,
        baseline_burns=baseline.burns,
        moved=moved,
        arrival_miss_m=math.dist(arrived[:3], aim_m),
        arrival_miss_m_s=math.hypot(*arrived[3:]),
        conjunctions=tuple(_approach(hazard, trajectory, baseline_trajectory) for hazard in request.hazards),
        path=eccentricity_path(request, solution, trajectory, strips),
        baseline_path=eccentricity_path(request, baseline, baseline_trajectory, strips),
        warnings=_warnings(request, baseline, baseline_trajectory),
    )


def _approach(hazard: Hazard, trajectory: ChaserPath, baseline: ChaserPath) -> DebrisApproach:
    now, before = (hazard.encounters(each, baseline)[0] for each in (trajectory, baseline))
    return DebrisApproach(
        hazard.name,
        hazard.wanted_miss_m,
        now.time_s,
        now.miss_m,
        now.state,
        before.time_s,
        before.miss_m,
        before.state,
    )


def _warnings(request: RendezvousRequest, baseline: Solution, trajectory: ChaserPath) -> tuple[str, ...]:
    warnings = list(request.warnings)
    for hazard in request.hazards:
        if isinstance(hazard, DebrisObject) and hazard.predicted:
            time_s, state = hazard.predicted
            if (off_m := math.dist(state[:3], trajectory.track.state_at(time_s)[:3])) > hazard.wanted_miss_m:
                warnings.append(
                    f"{hazard.name}: the CDM is for another path, {off_m / 1e3:.1f} km from the baseline at "
                    "the closest approach; its object is screened against this plan all the same"
                )
    least_m_s, total_m_s = lower_bound_m_s(baseline.trial.problem), baseline.total_delta_v_m_s
    if total_m_s > _COSTLY_RATIO * least_m_s + _COSTLY_M_S:
        warnings.append(
            f"the change of height alone needs {least_m_s:.1f} m/s of the baseline's {total_m_s:.1f}; "
            "the rest goes on phase, plane and shape. Another arrival time, or free last burns, may cost less"
        )
    return tuple(warnings)
