"""The ways to a commanded point that are tried, and the obstacles that can rule them out."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from flightsw.config import FlightConfig
from flightsw.motion.trajectory import Trajectory
from flightsw.safety.braking import planned_stopping_margins_m

# The clearances that are tried for a way round the sphere, as shares of its radius.
_CLEARANCE_SHARES = (0.03, 0.1)
_ROOM_TO_BRAKE_M = 2.5
# Round a small sphere those shares leave less than that room even at rest, so this clearance is tried too.
_ROOMY_CLEARANCE_M = _ROOM_TO_BRAKE_M + 0.5
_NEAR_AN_END_M = 30.0


class Obstacle(StrEnum):
    """Why a leg cannot be flown in its time. Each completes "it cannot be reached …"."""

    THRUST = "with so little thrust"
    SPEED_LIMIT = "within the speed limit"
    ZONES = "within the zones"
    BRAKING = "with room to brake before the keep-out zone"
    ABORT = "with an abort possible all the way"
    PROPELLANT = "with the propellant that is left"


def ways_to_try(config: FlightConfig) -> list[FlightConfig]:
    """The settings for the direct way, and then for ever wider ways round the sphere."""
    clearances_m = {max(config.clearance_m, share * config.zones.keep_out_m) for share in _CLEARANCE_SHARES}
    clearances_m.add(max(*clearances_m, _ROOMY_CLEARANCE_M))
    wider = [replace(config, method="optimal", clearance_m=each) for each in sorted(clearances_m)]
    return [config, *(each for each in wider if each != config)] if config.zones.keep_out_m else [config]


def has_room_to_brake(config: FlightConfig, path: Trajectory) -> bool:
    """The cheapest way may pass the sphere so fast that the zone monitor would have to abort it."""
    positions_m = path.states[:, :3]
    from_ends_m = np.linalg.norm(positions_m[:, None] - positions_m[[0, -1]], axis=2).min(axis=1)
    is_passing = (from_ends_m > _NEAR_AN_END_M) & (
        np.linalg.norm(positions_m, axis=1) > config.zones.keep_out_m
    )
    if not config.zones.keep_out_m or not is_passing.any():
        return True
    margins_m = planned_stopping_margins_m(config, path.states[is_passing])
    return bool(margins_m.min() >= _ROOM_TO_BRAKE_M)
