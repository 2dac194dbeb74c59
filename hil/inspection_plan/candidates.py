"""The ellipses and viewpoints from which an inspection route is put together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from flightsw.arrays import Array
from flightsw.planning.ellipse import Ellipse
from flightsw.units import Vector, to_vector
from flightsw.zones import Zones
from groundsim.meshes.rays import Mask

# The search counts time in these steps, and an ellipse can be joined at as many phases.
STEPS_PER_ORBIT = 24
STEP_RAD = math.tau / STEPS_PER_ORBIT
# Sizes are in units of the nearest range allowed. Tilts and offsets are in units of the radial half-axis.
_SIZES = (1.0, 1.5, 2.5)
_TILTS = (0.0, 1.1, -1.1, 2.0, -2.0, 3.5, -3.5)
_OFFSETS, _OFFSET_TILTS = (0.8, -0.8), (0.0, 2.0, -2.0)
_AROUND_RAD = np.linspace(0, math.tau, 180, endpoint=False)
# Flight needs some speed in hand for its corrections.
_SPEED_MARGIN = 1.1


@dataclass(frozen=True)
class Shell:
    """The distances from the target's centre between which the inspector may fly."""

    nearest_m: float
    farthest_m: float


@dataclass(frozen=True)
class Candidates:
    """Each ellipse at each phase, and then each viewpoint. One number picks any of them."""

    mean_motion_rad_s: float
    ellipses: tuple[Ellipse, ...]
    viewpoints_m: tuple[Vector, ...]

    @property
    def lap_count(self) -> int:
        return len(self.ellipses) * STEPS_PER_ORBIT

    @property
    def states(self) -> Array:
        """The state in which each is reached. It is left in the same state, after one lap or at once."""
        at_rest = np.reshape([(*point_m, 0, 0, 0) for point_m in self.viewpoints_m], (-1, 6))
        return np.vstack((self.states_on_ellipses(0.0), at_rest))

    @property
    def steps(self) -> Array:
        """How long each takes."""
        return np.repeat([STEPS_PER_ORBIT, 0], [self.lap_count, len(self.viewpoints_m)])

    def states_on_ellipses(self, later_steps: float) -> Array:
        phases_rad = (np.arange(STEPS_PER_ORBIT) + later_steps) * STEP_RAD
        return np.reshape(
            [_states(each, self.mean_motion_rad_s, phases_rad) for each in self.ellipses], (-1, 6)
        )

    def leg(self, number: int, time_s: float) -> dict[str, Any]:
        """The scenario's leg that reaches this candidate in `time_s`, and flies it."""
        if number >= self.lap_count:
            return {"to_m": list(self.viewpoints_m[number - self.lap_count]), "time_s": time_s}
        ellipse = self.ellipses[number // STEPS_PER_ORBIT]
        table = {
            "radial_m": ellipse.radial_m,
            "normal_m": ellipse.normal_m,
            "centre_m": ellipse.centre_m,
            "phase_deg": number % STEPS_PER_ORBIT * 360 / STEPS_PER_ORBIT,
            "entry": "transfer",
            "orbits": 1,
        }
        return {"time_s": time_s, "ellipse": table}


def keeps_to(shell: Shell, zones: Zones, states: Array) -> Mask:
    """Whether each state is in the shell and under the speed limit."""
    rows = states.reshape(-1, 6) * np.repeat([1, _SPEED_MARGIN], 3)
    ranges_m = np.linalg.norm(rows[:, :3], axis=1)
    is_allowed: Mask = (shell.nearest_m <= ranges_m) & (ranges_m <= shell.farthest_m)
    if zones.speed_limit:
        is_allowed &= zones.excess_speed_m_s(rows) <= 0
    return is_allowed.reshape(states.shape[:-1])


def candidates_for(
    n: float, shell: Shell, zones: Zones, view_m: Shell, given: Sequence[Ellipse]
) -> Candidates:
    """The `given` ellipses, and those that keep to the zones. `view_m` is where the camera serves."""
    least_m = math.ceil(10 * view_m.nearest_m) / 10
    sizes_m = [size * least_m for size in _SIZES if size * least_m < view_m.farthest_m]
    shapes = [(size_m, tilt, 0.0) for size_m in sizes_m or [least_m] for tilt in _TILTS]
    for offset, tilt in product(_OFFSETS, _OFFSET_TILTS):
        unit = _states(Ellipse(1.0, tilt, offset), n, _AROUND_RAD)
        shapes.append((1.01 * least_m / float(np.linalg.norm(unit[:, :3], axis=1).min()), tilt, offset))
    ellipses = (
        Ellipse(round(size_m, 1), round(tilt * size_m, 1), round(offset * size_m, 1))
        for size_m, tilt, offset in shapes
    )
    allowed = (each for each in ellipses if keeps_to(shell, zones, _states(each, n, _AROUND_RAD)).all())
    # A viewpoint is some way out, as the path between two of them cuts the corner.
    range_m = max(least_m, min(1.3 * least_m, (least_m + view_m.farthest_m) / 2, 0.99 * shell.farthest_m))
    ways = np.array([way for way in product((-1, 0, 1), repeat=3) if any(way)])
    points_m = (range_m * ways / np.linalg.norm(ways, axis=1, keepdims=True)).round(1) + 0.0
    return Candidates(n, (*given, *allowed), tuple(map(to_vector, points_m)))


def _states(ellipse: Ellipse, n: float, phases_rad: Array) -> Array:
    return ellipse.states(n, phases_rad) + ellipse.centre_state(n, 0)
