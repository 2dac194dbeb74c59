"""Two objects at their closest approach, and the probability that they collide."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from flightsw.arrays import Array
from flightsw.units import StateVector
from groundsim.orbits.probability import disc_probability
from groundsim.orbits.propagation import turn_rate_rad_s
from groundsim.textfile import InputError

HARD_BODY_RANGE_M = (1e-3, 1e5)
# The 2-D method takes the paths for straight lines, which holds over about this much of an orbit.
_STRAIGHT_RAD = 0.1
_PASSAGE_SIGMAS = 6


@dataclass(frozen=True, eq=False)
class ConjunctionObject:
    """One of the two objects of a conjunction: its GCRF state and position covariance at closest approach."""

    name: str
    state: StateVector
    covariance_m2: Array | None


@dataclass(frozen=True, eq=False)
class Conjunction:
    """A close approach of two objects, as a conjunction data message (CDM) gives it.

    `tca` is the time of closest approach. `hard_body_m` and the `stated_` values are the message's own, or
    None where it gives none.
    """

    source: str
    tca: datetime
    primary: ConjunctionObject
    secondary: ConjunctionObject
    hard_body_m: float | None = None
    stated_miss_m: float | None = None
    stated_probability: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def miss_m(self) -> float:
        return math.dist(self.primary.state[:3], self.secondary.state[:3])

    @property
    def relative_speed_m_s(self) -> float:
        return math.dist(self.primary.state[3:], self.secondary.state[3:])

    @property
    def why_no_probability(self) -> str | None:
        for body in (self.primary, self.secondary):
            if body.covariance_m2 is None:
                return f"{body.name} has no position covariance in RTN (CR_R to CN_N)"
        if not self._covariance_m2().any():
            return "both covariances are zero"
        return "the objects have the same velocity" if self.relative_speed_m_s < 1e-9 else None

    @property
    def is_slow(self) -> bool:
        """Whether passing through the covariance takes too long for the 2-D method."""
        if self.why_no_probability:
            return False
        ahead = np.subtract(self.secondary.state[3:], self.primary.state[3:]) / self.relative_speed_m_s
        sigma_m = math.sqrt(abs(ahead @ self._covariance_m2() @ ahead))
        passage_s = _PASSAGE_SIGMAS * sigma_m / self.relative_speed_m_s
        return passage_s * turn_rate_rad_s(self.primary.state) > _STRAIGHT_RAD

    def probability(self, hard_body_m: float) -> float:
        """The 2-D probability that the centres pass within `hard_body_m`, the sum of both radii."""
        least_m, most_m = HARD_BODY_RANGE_M
        if not least_m <= hard_body_m <= most_m:
            raise InputError(f"the hard-body radius must be from {least_m:g} to {most_m:g} m")
        if reason := self.why_no_probability:
            raise InputError(f"{self.source}: there is no collision probability, as {reason}")
        relative = np.subtract(self.secondary.state, self.primary.state)
        # The encounter plane: the two directions perpendicular to the relative velocity.
        plane = np.linalg.svd(relative[np.newaxis, 3:])[2][1:]
        return disc_probability(plane @ relative[:3], plane @ self._covariance_m2() @ plane.T, hard_body_m)

    def _covariance_m2(self) -> Array:
        assert self.primary.covariance_m2 is not None
        assert self.secondary.covariance_m2 is not None
        return self.primary.covariance_m2 + self.secondary.covariance_m2
