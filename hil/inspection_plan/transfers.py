"""Quick estimates of transfers in Clohessy-Wiltshire motion, thousands at a time.

In the plane a transfer has a burn at each end. Across it, one burn does where the two orbits cross on the
way, and otherwise it takes two. The flight planner may burn at any time, so it usually spends a little less.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flightsw.arrays import Array
from flightsw.motion import cw
from flightsw.safety.abort import SAFE_FOR_S
from flightsw.zones import Zones
from groundsim.meshes.rays import Mask
from hil.inspection_plan.candidates import Shell, keeps_to

_SAMPLES = np.linspace(0, 1, 25)
_SHARES_OF_A_BURN = (0.5, 0.25, 0.75)
_DRIFT_STEP_RAD = 0.2


@dataclass(frozen=True)
class Transfers:
    """Transfers that all take `time_s`, from each of `starts` to the same row of `ends`."""

    n: float
    starts: Array
    ends: Array
    time_s: float

    def costs_m_s(self) -> Array:
        """The Δv of each, summed over the axes as fixed thrusters spend it."""
        first_m_s, crossing_rad, change_m = self._burns()
        leaving = self.starts + np.pad(first_m_s, ((0, 0), (3, 0)))
        last_m_s = self.ends[:, 3:] - leaving @ cw.cw_transition(self.n, self.time_s)[3:].T
        crosses = crossing_rad <= self.n * self.time_s
        last_m_s[crosses, 2] = self.n * np.abs(change_m[crosses])
        costs_m_s: Array = np.abs(first_m_s).sum(axis=1) + np.abs(last_m_s).sum(axis=1)
        return costs_m_s

    def paths(self) -> Array:
        """States along each transfer, from just after its first burn to just before its last."""
        first_m_s, crossing_rad, change_m = self._burns()
        leaving = self.starts + np.pad(first_m_s, ((0, 0), (3, 0)))
        states: Array = np.einsum("tij,kj->kti", cw.cw_transition(self.n, _SAMPLES * self.time_s), leaving)
        angles_rad = _SAMPLES * self.n * self.time_s
        added_m = (angles_rad > crossing_rad[:, None]) * change_m[:, None] * np.exp(-1j * angles_rad)
        states[..., 2] += added_m.real
        states[..., 5] += self.n * added_m.imag
        return states

    def are_allowed(self, shell: Shell, zones: Zones, drag_m_s2: float) -> Mask:
        """Whether each keeps to the shell and the speed limit, and is passively safe if that is asked."""
        paths = self.paths()
        is_allowed: Mask = np.asarray(keeps_to(shell, zones, paths[:, 1:]).all(axis=1))
        if zones.demands_passive_safety and zones.keep_out_m:
            for states in self._losses_of_thrust(paths):
                left = np.flatnonzero(is_allowed)
                if not len(left):
                    break
                is_allowed[left] = _nearest_drift_m(self.n, states[left], drag_m_s2) > shell.nearest_m
        return is_allowed

    def _losses_of_thrust(self, paths: Array) -> Iterator[Array]:
        """The states from which a drift could begin: at the end, on the way, and within each burn."""
        yield from (self.ends, paths[:, 0], paths[:, -1])
        change_m = self._burns()[2] * np.exp(-1j * self.n * self.time_s)
        across = np.outer(change_m.real, np.eye(6)[2]) + np.outer(self.n * change_m.imag, np.eye(6)[5])
        for share in _SHARES_OF_A_BURN:
            yield self.ends - share * across
            yield self.starts + share * (paths[:, 0] - self.starts)
            yield self.ends + share * (paths[:, -1] - self.ends)

    def _burns(self) -> tuple[Array, Array, Array]:
        """The first burn, the angle after which the orbits cross, and the change of z + i·vz/n there."""
        n, angle_rad = self.n, self.n * self.time_s
        transition = cw.cw_transition(n, self.time_s)
        wanted_m = self.ends[:, :3] - self.starts @ transition[:3].T
        start_m, end_m = (states[:, 2] + 1j * states[:, 5] / n for states in (self.starts, self.ends))
        change_m = end_m * np.exp(1j * angle_rad) - start_m
        crossing_rad = (np.angle(change_m) - math.pi / 2) % math.pi
        first_m_s = np.zeros_like(wanted_m)
        first_m_s[:, :2] = wanted_m[:, :2] @ np.linalg.inv(transition[:2, 3:5]).T
        misses = crossing_rad > angle_rad
        first_m_s[misses, 2] = wanted_m[misses, 2] / transition[2, 5]
        return first_m_s, crossing_rad, change_m


def _nearest_drift_m(n: float, states: Array, drag_m_s2: float) -> Array:
    """The least range of the free drift from each state."""
    times_s = np.arange(0, SAFE_FOR_S, _DRIFT_STEP_RAD / n)
    positions_m = cw.cw_transition(n, times_s)[:, :3] @ states.T
    positions_m += drag_m_s2 * cw.cw_thrust_response(n, times_s)[:, :3, 1:2]
    nearest_m: Array = np.sqrt((positions_m**2).sum(axis=1).min(axis=0))
    return nearest_m
