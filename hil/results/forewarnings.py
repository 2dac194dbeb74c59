"""The warnings, before a flight, of a scenario that the verdict may not judge as its author expects."""

import numpy as np

from flightsw.units import SECOND_US
from hil.results.collision import target_distance
from hil.results.miss_limits import cap_warnings, slew_warnings
from hil.scenario.loading import Mission

_ON_THE_SURFACE_M = 0.05


def verdict_warnings(mission: Mission) -> list[str]:
    return [*slew_warnings(mission), *cap_warnings(mission), *_contact_warnings(mission)]


def _contact_warnings(mission: Mission) -> list[str]:
    if not ((ends := mission.route.leg_ends) and ends[-1].contact):
        return []
    due_s, target = np.array([ends[-1].due_us / SECOND_US]), mission.target
    if (
        distance_m := target_distance(mission, target.attitude.matrices(due_s)[0] if target else None)
    ) is None:
        return []
    off_m = float(distance_m(np.array(ends[-1].position_m)))
    if abs(off_m) <= _ON_THE_SURFACE_M:
        return []
    where = (
        "outside the target, so it touches nothing" if off_m > 0 else "inside the target, which is hit first"
    )
    return [f"the contact's to_m lies {abs(off_m):.3g} m {where}; put it on the target's surface"]
