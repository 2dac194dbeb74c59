"""The sphere round the target that a plan keeps out of, and the chaser's passes of the target."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn
from flightsw.units import to_vector
from groundsim.rendezvous.debris import ChaserPath
from groundsim.rendezvous.plan import TargetPass
from groundsim.rendezvous.request import RendezvousRequest
from groundsim.rendezvous.target import DAY_S, TargetPath
from groundsim.rendezvous.tracks import Track, closest_approaches, relative_positions_m

_DEFAULT_M = 200.0
# A craft at rest beside the target still moves a little, so the sphere ends just short of a nearer aim.
_SHORT_OF = 0.995
_DRIFT_STEP_S = 30.0
_SHOWN_WITHIN_M = 30_000.0
_MOST_SHOWN = 4000


def keep_out_m(request: RendezvousRequest) -> float:
    """The sphere's radius. Raises `NoPlanError` if the flight starts or ends inside a given one."""
    ends_m = {
        "plan.aim_m is": math.hypot(*request.rules.aim_m),
        "the chaser starts": math.dist(request.chaser_state[:3], request.target_state[:3]),
    }
    if (asked_m := request.rules.keep_out_m) is None:
        return min(_DEFAULT_M, _SHORT_OF * min(ends_m.values()))
    for what, distance_m in ends_m.items():
        if distance_m < asked_m:
            raise NoPlanError(
                f"{what} {distance_m:.0f} m from the target, inside plan.keep_out_m = {asked_m:g}"
            )
    return min(float(asked_m), _SHORT_OF * min(ends_m.values()))


def nearest_pass(chaser: Track, target: Track, from_s: float = 0.0, until_s: float = math.inf) -> TargetPass:
    """The closest approach between two times. Both tracks start together, and the chaser's may end first."""
    times_s, _ = closest_approaches(chaser, target)
    times_s = times_s.clip(from_s, min(until_s, chaser.times_s[-1]))
    offsets_m = relative_positions_m(chaser, target, times_s)
    nearest = int(np.argmin(np.linalg.norm(offsets_m, axis=1)))
    time_s, position_m = float(times_s[nearest]), to_vector(offsets_m[nearest])
    # A pass that ends in a burn has the speed from before it.
    speed_m_s = math.dist(*(relative_positions_m(chaser, target, time_s - np.array([0.02, 0.01])))) / 0.01
    return TargetPass(time_s, math.hypot(*position_m), speed_m_s, position_m)


def drift_without(
    request: RendezvousRequest, path: ChaserPath, target: TargetPath, failed: Burn
) -> tuple[Track, Track]:
    """The chaser's track and the target's for a day after a burn that fails, with no later burn made."""
    from_s, until_s, arrival_s = failed.time_s, failed.time_s + DAY_S, request.arrival_s
    before = path.track.states[np.searchsorted(path.track.times_s, from_s)]
    chaser = request.chaser_forces.flown(
        tuple(before.tolist()), (), until_s, from_s, step_s=_DRIFT_STEP_S, may_reenter=True
    )
    # Both are flown alike from the failure, so that the model's errors cancel, unless the target thrusts.
    if target.is_tabulated and target.manoeuvre_s is not None and target.manoeuvre_s > from_s:
        start_s, known = arrival_s, target.track
    else:
        start_s, known = from_s, None
    burns = [burn for burn in target.burns if start_s < burn.time_s < until_s]
    later = request.target_forces.flown(
        target.track.state_at(start_s), burns, until_s, start_s, step_s=_DRIFT_STEP_S, may_reenter=True
    )
    return chaser, known.followed_by(later) if known else later


def path_near_target(chaser: Track, target: Track, reach_m: float) -> tuple[Sequence[float], ...]:
    """Rows of the time and the position in the target's RTN frame, wherever the chaser is near it."""
    times_s: Array = np.unique(chaser.times_s.clip(*target.times_s[[0, -1]]))
    offsets_m = relative_positions_m(chaser, target, times_s)
    rows = np.column_stack([times_s, offsets_m])[
        np.linalg.norm(offsets_m, axis=1) < reach_m + _SHOWN_WITHIN_M
    ]
    return tuple(rows[::-1][:: len(rows) // _MOST_SHOWN + 1][::-1].tolist())
