"""Plans a rendezvous that keeps clear of debris and of the target itself."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flightsw.units import to_vector
from groundsim.rendezvous import cautions
from groundsim.rendezvous.approach import Approach, plan_approach
from groundsim.rendezvous.debris import ChaserPath, DebrisObject, Hazard, TargetHazard
from groundsim.rendezvous.eccentricity_path import eccentricity_path
from groundsim.rendezvous.keep_out import drift_without, keep_out_m, nearest_pass, path_near_target
from groundsim.rendezvous.plan import DebrisApproach, RendezvousPlan, Staging
from groundsim.rendezvous.request import read_request
from groundsim.rendezvous.target import follow_target
from groundsim.rendezvous.tracks import Track, relative_positions_m
from groundsim.textfile import InputError
from groundsim.truth import frames
from groundsim.truth.dynamics import gravity_field

_NEAREST_SCENARIO_AIM_M, _FARTHEST_SCENARIO_AIM_M = 200.0, 30_000.0


def plan_rendezvous(source: str | Path, *, for_scenario: bool = False) -> RendezvousPlan:
    """Plan the rendezvous of a planning file or a named example. Raises `InputError` or `NoPlanError`.

    A plan `for_scenario` is one that the flight software can fly: it leaves room for the errors of flight
    between its burns and the target, and its target does not manoeuvre.
    """
    request = read_request(source)
    if for_scenario:
        _check_scenario_aim(request.rules.aim_m)
    gravity, aim_m, sphere_m = request.gravity, to_vector(request.rules.aim_m), keep_out_m(request)
    target = follow_target(request, for_scenario)
    # Some candidates of the search are not closed orbits. They give NaN, and are dropped.
    with np.errstate(all="ignore"):
        approach = plan_approach(request, target.track, sphere_m, for_scenario)
    (solution, path, moved), (baseline, baseline_path, _) = approach.chosen, approach.baseline
    at_arrival = target.track.states[-1].tolist()
    arrived = frames.to_relative(
        at_arrival, gravity_field(gravity)(*at_arrival[:3]), path.track.states[-1].tolist()
    )
    nearest, conjunctions = nearest_pass(path.track, target.track), _conjunctions(approach)
    drifts = {
        number: drift_without(request, path, target, burn) for number, burn in enumerate(path.burns[3:], 4)
    }
    failures = {
        number: nearest_pass(*drift, path.burns[number - 1].time_s) for number, drift in drifts.items()
    }
    screened = approach.hazards.screened(path)
    strips, names = solution.trial.problem.strips, [each.name for each in approach.hazards.known]
    return RendezvousPlan(
        name=request.name,
        epoch=request.epoch,
        gravity=gravity,
        target_state=request.target_state,
        chaser_state=request.chaser_state,
        arrival_s=request.arrival_s,
        aim_m=aim_m,
        burns=path.burns,
        baseline_burns=baseline_path.burns,
        moved=moved,
        arrival_miss_m=math.dist(arrived[:3], aim_m),
        arrival_miss_m_s=math.hypot(*arrived[3:]),
        conjunctions=conjunctions,
        path=eccentricity_path(names, solution, path, strips),
        baseline_path=eccentricity_path(names, baseline, baseline_path, strips),
        warnings=(
            *request.warnings,
            *target.warnings,
            *screened.warnings,
            *approach.hazards.left_out,
            *cautions.of_other_paths(request, baseline_path),
            *cautions.of_cost(request, baseline),
            *cautions.of_thin_misses(conjunctions),
            *cautions.of_failed_burns(request, sphere_m, failures),
            *cautions.of_neglected_forces(request, path, target),
        ),
        precise=request.chaser_forces.precise,
        target_drag_area_m2_kg=request.target_forces.drag_area_m2_kg,
        chaser_drag_area_m2_kg=request.chaser_forces.drag_area_m2_kg,
        target_burns=tuple(burn for burn in target.burns if burn.time_s < request.arrival_s),
        target_manoeuvre_s=target.manoeuvre_s,
        target_arrival_state=tuple(at_arrival),
        keep_out_m=sphere_m,
        nearest_pass=nearest,
        failed_last_burn=failures[len(path.burns)],
        staging=_staging(approach, target.track),
        near_path=path_near_target(path.track, target.track, math.hypot(*aim_m)),
        catalogues=screened.counts,
        failed_path=path_near_target(*drifts[len(path.burns)], math.hypot(*aim_m)),
        scenario_room_m=approach.room_m,
    )


def _check_scenario_aim(aim_m: Sequence[float]) -> None:
    """Raise `InputError` unless a scenario can go on from this aim to the port."""
    if not _NEAREST_SCENARIO_AIM_M <= math.hypot(*aim_m) <= _FARTHEST_SCENARIO_AIM_M:
        raise InputError(
            f"to be flown, plan.aim_m must be {_NEAREST_SCENARIO_AIM_M:g} to {_FARTHEST_SCENARIO_AIM_M:g} m "
            "from the target, as the scenario goes on from there to the port; try [0, -8000, 0]"
        )


def _staging(approach: Approach, target: Track) -> Staging | None:
    path = approach.chosen.trajectory
    if len(path.burns) == 4:
        return None
    fourth = path.burns[3]
    times_s = fourth.time_s + np.array([0.0, 0.1])
    start_m, soon_m = relative_positions_m(path.track, target, times_s)
    extra_m_s = sum(math.hypot(*burn.delta_v_m_s) for burn in approach.baseline.trajectory.burns)
    return Staging(
        fourth.time_s,
        to_vector(start_m),
        to_vector((soon_m - start_m) / 0.1),
        approach.direct_nearest_m,
        extra_m_s - approach.direct_delta_v_m_s,
    )


def _conjunctions(approach: Approach) -> tuple[DebrisApproach, ...]:
    """The named hazards in their order, and then the catalogues' objects that came near, nearest first."""
    path, baseline = approach.chosen.trajectory, approach.baseline.trajectory
    hazards = approach.hazards
    named = [each for each in hazards.known[: hazards.named_count] if not isinstance(each, TargetHazard)]
    near = dict.fromkeys(hazards.near(path) + hazards.near(baseline))
    suspects = hazards.suspects(path, with_timing=True)[hazards.named_count :]
    found = {index: _conjunction(hazards.known[index], path, baseline) for index in {*near, *suspects}}
    listed = [
        each for index, each in found.items() if index in near or each.assured_miss_m < each.wanted_miss_m
    ]
    listed.sort(key=lambda each: each.miss_m)
    return (*(_conjunction(each, path, baseline) for each in named), *listed)


def _conjunction(hazard: Hazard, path: ChaserPath, baseline: ChaserPath) -> DebrisApproach:
    passes, before = hazard.encounters(path, baseline), hazard.encounters(baseline, baseline)[0]
    now = passes[0]
    return DebrisApproach(
        hazard.name,
        hazard.wanted_miss_m,
        now.time_s,
        now.miss_m,
        now.state,
        before.time_s,
        before.miss_m,
        before.state,
        radial_gap_m=abs(now.radius_m - math.hypot(*path.track.state_at(now.time_s)[:3])),
        assured_miss_m=max(0.0, min(each.assured_miss_m for each in passes)),
        drag_area_m2_kg=hazard.drag_area_m2_kg if isinstance(hazard, DebrisObject) else 0.0,
    )
