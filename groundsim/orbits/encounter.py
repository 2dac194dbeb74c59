"""The relative state of two uncertain orbits, as a normal distribution that holds where they can touch.

The distributions are curved, so at each time both are linearised about their point of peak overlap: the
likeliest place for both objects to be at once (Hall, 2021).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from groundsim.orbits.equinoctial import UncertainOrbit
from groundsim.orbits.probability import LEAST_SIGMA

_MOST_ITERATIONS = 40
# Later steps are halved, which settles an iteration that swings about its answer.
_UNDAMPED_ITERATIONS = 8
_SETTLED_M = 0.5
# The search is given up early at a time when the objects stay this many standard deviations apart.
_REMOTE_SIGMAS = 100.0


class RelativeState(NamedTuple):
    """The relative state's normal distribution at each of several times, on the position's principal axes.

    The axes go from the narrowest to the widest. `gain_per_s` turns a position error into the velocity error
    that goes with it, and `velocity_m2_s2` is the covariance of the remaining velocity error. Where the peak
    overlap was not found, `is_found` is false and the other values mean nothing.
    """

    position_m: Array
    sigmas_m: Array
    velocity_m_s: Array
    gain_per_s: Array
    velocity_m2_s2: Array
    is_found: Array

    @classmethod
    def of(cls, means: Array, covariances: Array, radius_m: float) -> "RelativeState":
        variances_m2, axes = _principal_axes(covariances, radius_m)
        back = axes.transpose(0, 2, 1)
        cross = back @ covariances[:, 3:, :3] @ axes
        gain = cross / variances_m2[:, np.newaxis]
        return cls(
            _times(back, means[:, :3]),
            np.sqrt(variances_m2),
            _times(back, means[:, 3:]),
            gain,
            back @ covariances[:, 3:, 3:] @ axes - gain @ cross.transpose(0, 2, 1),
            np.ones(len(means), bool),
        )

    def rows(self, chosen: NDArray[np.intp] | slice) -> "RelativeState":
        return RelativeState(*(part[chosen] for part in self))

    @property
    def depth(self) -> Array:
        """Minus twice the logarithm of the density at zero separation, but for a constant."""
        terms = (self.position_m / self.sigmas_m) ** 2 + 2 * np.log(self.sigmas_m)
        return np.where(self.is_found, terms.sum(axis=1), np.inf)


class Encounter(NamedTuple):
    """Two uncertain orbits and their combined hard-body radius. Times count from the closest approach."""

    first: UncertainOrbit
    second: UncertainOrbit
    radius_m: float

    @property
    def period_s(self) -> float:
        return min(self.first.period_s, self.second.period_s)

    def mean_distances_m(self, times_s: Array) -> Array:
        apart = self.second.mean_states(times_s) - self.first.mean_states(times_s)
        return np.asarray(np.linalg.norm(apart[:, :3], axis=1))

    def at(self, times_s: Array) -> RelativeState:
        """Find the peak overlap at each time by Gauss-Newton steps, and linearise there."""
        count, orbits = len(times_s), ((self.first, -1.0), (self.second, 1.0))
        means, covariances = np.zeros((count, 6)), np.zeros((count, 6, 6))
        centres = [np.tile(orbit.mean, (count, 1)) for orbit, _ in orbits]
        is_found, active = np.zeros(count, bool), np.arange(count)
        for iteration in range(_MOST_ITERATIONS):
            means[active], covariances[active], jacobians = 0, 0, []
            for (orbit, sign), centre in zip(orbits, centres, strict=True):
                states, jacobian = orbit.linearised(centre[active], times_s[active])
                means[active] += sign * (states + _times(jacobian, orbit.mean - centre[active]))
                covariances[active] += jacobian @ orbit.covariance @ jacobian.transpose(0, 2, 1)
                jacobians.append(jacobian[:, :3])
            variances_m2, axes = _principal_axes(covariances[active], self.radius_m)
            pull = _times(axes, _times(axes.transpose(0, 2, 1), means[active, :3]) / variances_m2)
            moved_m, is_ellipse = np.zeros(len(active)), np.ones(len(active), bool)
            for (orbit, sign), centre, jacobian in zip(orbits, centres, jacobians, strict=True):
                likeliest = orbit.mean - sign * _times(jacobian.transpose(0, 2, 1), pull) @ orbit.covariance
                step = likeliest - centre[active]
                moved_m += np.linalg.norm(_times(jacobian, step), axis=1)
                centre[active] += step if iteration < _UNDAMPED_ITERATIONS else step / 2
                is_ellipse &= orbit.can_describe(centre[active])
            is_found[active] = moved_m < _SETTLED_M
            is_remote = (pull * means[active, :3]).sum(axis=1) > _REMOTE_SIGMAS**2
            goes_on = is_ellipse & ~is_found[active] & ~(is_remote & (iteration >= _UNDAMPED_ITERATIONS))
            if not len(active := active[goes_on]):
                break
        return RelativeState.of(means, covariances, self.radius_m)._replace(is_found=is_found)


def _principal_axes(covariances: Array, radius_m: float) -> tuple[Array, Array]:
    variances_m2, axes = np.linalg.eigh(covariances[:, :3, :3])
    # The second floor is the round-off error of the eigenvalues.
    least_m2 = np.maximum((LEAST_SIGMA * radius_m) ** 2, 1e-15 * variances_m2[:, 2:])
    return np.maximum(variances_m2, least_m2), axes


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., np.newaxis])[..., 0])
