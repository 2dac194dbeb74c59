"""Checks that a run does not end on a course that it could no longer brake from."""

from collections.abc import Callable

import numpy as np

from flightsw.arrays import Array
from flightsw.safety.braking import braking_positions_m
from flightsw.zones import Zones
from hil.results.checks import Check
from hil.results.collision import target_distance
from hil.results.coverage import target_attitudes
from hil.results.log import RunLog
from hil.scenario.setup import rig_config

# A stop on a boundary keeps a little speed.
_TOLERANCE_M = 0.05
# A straight line stands for the path no longer than this.
_LONGEST_S = 600.0
_SHARES_OF_THE_STOP = np.linspace(0, 1, 500)


def final_course_check(log: RunLog, zones: Zones, has_flown_the_route: bool) -> list[Check]:
    """Check that the inspector could still brake before each obstacle at the end of the run.

    It is listed only if the inspector could not stop, and the route did not ask for such an end.
    """
    obstacles = {
        "the keep-out zone": zones.margin_m if zones.keep_out_m else None,
        "the target": target_distance(log.mission, target_attitudes(log, log.truth.times_s[-1:])[0]),
    }
    last, ends, asked = log.truth.states[-1], log.mission.route.leg_ends, None
    if has_flown_the_route and ends and not ends[-1].is_held_afterwards:
        if ends[-1].contact:
            return []
        asked = np.array(ends[-1].state) if ends[-1].is_an_arrival else log.planned.states[-1]
    for name, margin_m in obstacles.items():
        if margin_m is None or (asked is not None and _overshoot_m(log, asked, margin_m) > 0):
            continue
        if (depth_m := _overshoot_m(log, last, margin_m)) > _TOLERANCE_M:
            left_m, speed_m_s = float(margin_m(last[:3])), np.linalg.norm(last[3:])
            detail = f"it ended {left_m:.3g} m from {name} at {speed_m_s:.3g} m/s, too fast to stop before it"
            return [Check("ends-on-a-collision-course", depth_m, _TOLERANCE_M, "m", detail)]
    return []


def _overshoot_m(log: RunLog, state: Array, margin_m: Callable[[Array], Array]) -> float:
    """How deep braking at once, with full thrust, would go. It is zero if coasting on would miss."""
    coasting_m = state[:3] + np.outer(_LONGEST_S * _SHARES_OF_THE_STOP**2, state[3:])
    # What is already inside is a violation or a collision, or was released there.
    if margin_m(state[:3]) < 0 or margin_m(coasting_m).min() >= 0:
        return 0.0
    brakes_m_s2 = rig_config(log.mission).flight.allocator.brakes_m_s2(state[None, 3:])
    braking_s = np.abs(state[None, 3:]) / np.maximum(brakes_m_s2, 1e-9)
    times_s = min(float(braking_s.max()), _LONGEST_S) * _SHARES_OF_THE_STOP
    path_m = braking_positions_m(state[None], braking_s, times_s[None], coast_s=0.0)[0]
    return max(0.0, -float(margin_m(path_m).min()))
