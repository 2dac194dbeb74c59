"""What the injected faults have left of a rigid body's thrusters, worked out from its layout alone."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from flightsw.messages import Event
from flightsw.vehicle.effectiveness import UNIT_WRENCHES, Effectiveness
from flightsw.vehicle.properties import Vehicle

# The flight software's estimate of a weak thruster is rough, so it may give up one that is this weak.
_USELESS_SHARE = 0.25
# An axis counts as lost if it keeps less than this share of its force or torque.
_LOST_SHARE = 0.2
# A vehicle cannot push along every axis if its weakest has less than this share of its main burn.
_WEAK_AXIS_SHARE = 0.1


def remaining_thrusters(vehicle: Vehicle, faults: Iterable[Event]) -> Vehicle:
    """The vehicle with every feed open that can be, and each thruster at the share that the faults leave it.

    A thruster that is stuck open takes its whole feed with it, as that feed must be shut.
    """
    layout = vehicle.layout
    shares = [float(layout.is_fitted(valve)) for valve in layout.thruster_valves]
    for _, _, details in faults:
        if "valve" not in details:
            continue
        kind, valve = details["kind"], layout.valve_named(str(details["valve"]))
        if kind == ("valve-stuck-open" if layout.is_thruster(valve) else "valve-stuck-closed"):
            feed = layout.feed_of(valve)
            shares = [share * (layout.feed_of(each) != feed) for each, share in enumerate(shares)]
        elif layout.is_thruster(valve):
            share = float(details.get("thrust_percent", 0)) / 100 if kind == "valve-weak" else 0.0
            shares[valve] *= share if share >= _USELESS_SHARE else 0.0
    return replace(vehicle, thrust_shares=tuple(shares))


@lru_cache(maxsize=8)
def loses_an_axis(whole: Vehicle, remaining: Vehicle) -> bool:
    """Whether some force or torque that the whole vehicle could give is lost."""
    before, after = _strengths(whole.effectiveness), _strengths(remaining.effectiveness)
    has_become_lopsided = min(after[:6]) < _WEAK_AXIS_SHARE * after[-1] and (
        min(before[:6]) >= _WEAK_AXIS_SHARE * before[-1]
    )
    return has_become_lopsided or any(now < _LOST_SHARE * was for was, now in zip(before, after, strict=True))


def loses_a_torque(whole: Vehicle, remaining: Vehicle) -> bool:
    """Whether the vehicle can no longer turn some way that it could, even by pushing itself aside."""
    pairs = zip(_strengths(whole.effectiveness), _strengths(remaining.effectiveness), strict=True)
    return any(was and not now for was, now in list(pairs)[6:12])


def _strengths(thrusters: Effectiveness) -> list[float]:
    """The greatest force and torque along each signed axis, and last the force of the main burn."""
    along_axes = [
        thrusters.greatest(wrench, ignores_force=axis >= 6)[0] for axis, wrench in enumerate(UNIT_WRENCHES)
    ]
    return [*along_axes, float(np.linalg.norm(thrusters.matrix[:3] @ thrusters.main_burn_n()))]
