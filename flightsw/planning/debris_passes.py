"""The miss of a pass of debris, from the two states at about its time."""

from collections.abc import Sequence

import numpy as np

from flightsw.arrays import Array
from flightsw.config import DebrisPass
from flightsw.units import SECOND_US

# Relative motion is taken as straight for no longer than this.
_STRAIGHT_S = 60.0
# The onboard orbit drifts along its track from the true one at about this rate.
_TIMING_DRIFT_M_S = 0.2


def miss_vectors_m(passes: Sequence[DebrisPass], inspector: Sequence[Sequence[float]]) -> Array:
    """For each pass, the inspector's height above the object at their closest, and their level distance.

    `inspector` has its inertial state at each pass's time.
    """
    if not passes:
        return np.zeros((0, 2))
    own = np.array(inspector)
    apart = own - [each.state for each in passes]
    wait_s = -np.sum(apart[:, :3] * apart[:, 3:], axis=1) / (np.sum(apart[:, 3:] ** 2, axis=1) + 1e-9)
    wait_s = wait_s.clip(-_STRAIGHT_S, _STRAIGHT_S)[:, None]
    miss_m = apart[:, :3] + wait_s * apart[:, 3:]
    middle_m = own[:, :3] + wait_s * own[:, 3:] - miss_m / 2
    above_m = np.sum(miss_m * middle_m, axis=1) / np.linalg.norm(middle_m, axis=1)
    return np.column_stack((above_m, np.sqrt(np.maximum(np.sum(miss_m**2, axis=1) - above_m**2, 0.0))))


def cautious_misses_m(passes: Sequence[DebrisPass], vectors_m: Array) -> Array:
    """The misses without the part of the level distance that an error of timing could take away."""
    drifts_m = _TIMING_DRIFT_M_S * np.array([each.time_us for each in passes]) / SECOND_US
    return np.asarray(np.hypot(vectors_m[:, 0], np.maximum(vectors_m[:, 1] - drifts_m, 0.0)))
