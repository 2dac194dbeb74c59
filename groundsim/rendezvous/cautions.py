"""The warnings that go with a rendezvous plan."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from groundsim.rendezvous.baseline import lower_bound_m_s
from groundsim.rendezvous.debris import ChaserPath, DebrisObject
from groundsim.rendezvous.optimum.refining import Solution
from groundsim.rendezvous.path_errors import drag_offsets
from groundsim.rendezvous.plan import DebrisApproach, TargetPass
from groundsim.rendezvous.planes import plane_difference_deg
from groundsim.rendezvous.request import RendezvousRequest
from groundsim.rendezvous.target import TargetPath
from groundsim.truth.neglected import neglected_drift

_COSTLY_RATIO, _COSTLY_M_S = 1.25, 20.0
_MATTERS_M = 500.0
# Craft that are farther apart than this feel different parts of the Earth's field.
_SAME_FIELD_M = 2e6
_MOST_NAMED = 5


def of_other_paths(request: RendezvousRequest, baseline: ChaserPath) -> Iterator[str]:
    for hazard in request.hazards:
        if isinstance(hazard, DebrisObject) and hazard.predicted:
            time_s, state = hazard.predicted
            if (off_m := math.dist(state[:3], baseline.track.state_at(time_s)[:3])) > hazard.wanted_miss_m:
                yield (
                    f"{hazard.name}: the CDM is for another path, {off_m / 1e3:.1f} km from the baseline at "
                    "the closest approach; its object is screened against this plan all the same"
                )


def of_cost(request: RendezvousRequest, baseline: Solution) -> Iterator[str]:
    least_m_s, total_m_s = lower_bound_m_s(baseline.trial.problem), baseline.total_delta_v_m_s
    if total_m_s <= _COSTLY_RATIO * least_m_s + _COSTLY_M_S:
        return
    normal_m_s = sum(abs(burn.delta_v_m_s[2]) for burn in baseline.burns)
    if normal_m_s > sum(math.hypot(*burn.delta_v_m_s[:2]) for burn in baseline.burns):
        apart_deg = plane_difference_deg(request.chaser_state, request.target_state)
        at_once_m_s = math.radians(apart_deg) * math.hypot(*request.chaser_state[3:])
        drift = " and drift apart" if request.gravity.j2 and at_once_m_s < normal_m_s / 2 else ""
        cause = (
            f"the planes are {apart_deg:.2f}° apart at the epoch{drift}, and matching them takes "
            f"{normal_m_s:.1f} m/s of the baseline's {total_m_s:.1f}"
        )
    else:
        cause = (
            f"the change of height alone needs {least_m_s:.1f} m/s of the baseline's {total_m_s:.1f}; "
            "the rest goes on phase, plane and shape. Another arrival time, or free last burns, may cost less"
        )
    yield "; ".join((cause, *request.default_angle_notes))


def of_thin_misses(conjunctions: Iterable[DebrisApproach]) -> Iterator[str]:
    thin = [each for each in conjunctions if each.assured_miss_m < each.wanted_miss_m]
    thin.sort(key=lambda each: each.assured_miss_m)
    for each in thin[:_MOST_NAMED]:
        yield (
            f"{each.name}: the plan misses it by {each.miss_m:.0f} m, but with the errors of the burns and "
            f"the density that may be {each.assured_miss_m:.0f} m; found no plan that allows for them"
        )
    if thin[_MOST_NAMED:]:
        yield f"the same holds for {len(thin) - _MOST_NAMED} more objects"


def of_failed_burns(
    request: RendezvousRequest, sphere_m: float, failures: Mapping[int, TargetPass]
) -> Iterator[str]:
    """`failures` has the nearest pass that follows the loss of a burn, by the burn's number."""
    if request.rules.keep_out_m is None and not any(request.rules.aim_m):
        yield "plan.aim_m is the target's own centre, so the path is not kept clear of it; try [0, -8000, 0]"
        return
    for number, nearest in failures.items():
        if nearest.distance_m < sphere_m:
            yield (
                f"if {'the last burn' if number == max(failures) else f'burn {number}'} fails, the chaser "
                f"drifts into the {sphere_m:.0f} m keep-out sphere: it passes the target at "
                f"{nearest.distance_m:.0f} m and {nearest.speed_m_s:.1f} m/s, at {nearest.time_s:.0f} s"
            )


def of_neglected_forces(request: RendezvousRequest, path: ChaserPath, target: TargetPath) -> Iterator[str]:
    forces = request.chaser_forces
    if forces.precise or not forces.is_earth:
        return
    drag = drag_offsets(forces, path.track)
    drag_m, gravity_m = (
        drag.along_m[-1],
        neglected_drift(request.chaser_state, request.arrival_s, 0).gravity_m,
    )
    # An ephemeris has the real forces in it. Otherwise the target lacks them too, which cancels a part.
    if not target.is_tabulated:
        drag_m = abs(drag_m - drag_offsets(request.target_forces, target.track).along_m[-1])
        apart_m = np.linalg.norm((path.track.at(drag.times_s) - target.track.at(drag.times_s))[:, :3], axis=1)
        gravity_m *= min(1.0, apart_m.max() / _SAME_FIELD_M)
    if (total_m := math.hypot(drag_m, gravity_m)) < _MATTERS_M:
        return
    debris = ""
    if request.hazards or request.catalogues:
        debris = f", and the radial gap to debris by {_rough_km(math.hypot(drag.radial_m[-1], 200))} km"
    oblateness = "" if forces.gravity.j2 else ", and J2 itself, which moves it far more"
    yield (
        f"the plan neglects drag and the Earth's gravity beyond J2, which may move the arrival by roughly "
        f"{_rough_km(total_m)} km{debris}{oblateness}; "
        'set truth.model = "precise" to plan with them'
    )


def _rough_km(distance_m: float) -> str:
    return f"{float(f'{distance_m / 1e3:.1g}'):g}"
