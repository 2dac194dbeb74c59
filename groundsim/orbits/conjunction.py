"""Two objects at their closest approach, and the probability that they collide."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from flightsw.arrays import Array
from flightsw.units import StateVector
from groundsim.orbits.assessment import CollisionAssessment, assess_encounter
from groundsim.orbits.covariance import completed, is_possible, mended
from groundsim.orbits.encounter import Encounter, RelativeState
from groundsim.orbits.equinoctial import UncertainOrbit, is_closed
from groundsim.orbits.probability import disc_probability
from groundsim.orbits.propagation import turn_rate_rad_s
from groundsim.textfile import InputError

HARD_BODY_RANGE_M = (1e-3, 1e5)
# The 2-D method takes the paths for straight lines, which holds over about this much of an orbit.
_STRAIGHT_RAD = 0.1
_PASSAGE_SIGMAS = 6
SLOW_NOTE = "the encounter is slow for the size of its covariance, so the 2-D probability may mislead"
_SAME_VELOCITY = "the objects have the same velocity"
# An error that is a larger share of the orbit's radius wraps round the Earth, or is a provider's placeholder.
_LARGEST_SIGMA = 0.5


@dataclass(frozen=True, eq=False)
class ConjunctionObject:
    """One of the two objects of a conjunction: its GCRF state and position covariance at closest approach.

    `state_covariance` is the 6×6 one of position and velocity, in metres and seconds, if the message has it.
    `is_sound` is false if the position covariance is not positive definite. `drag_area_m2_kg` is the drag
    coefficient times the area over the mass, if the message has it.
    """

    name: str
    state: StateVector
    covariance_m2: Array | None
    state_covariance: Array | None = None
    is_sound: bool = True
    drag_area_m2_kg: float | None = None


@dataclass(frozen=True, eq=False)
class Conjunction:
    """A close approach of two objects, as a conjunction data message (CDM) gives it.

    `tca` is the time of closest approach. `hard_body_m` and the `stated_` values are the message's own, or
    None where it gives none. `hard_body_source` says what in the message gave the radius.
    """

    source: str
    tca: datetime
    primary: ConjunctionObject
    secondary: ConjunctionObject
    hard_body_m: float | None = None
    stated_miss_m: float | None = None
    stated_probability: float | None = None
    notes: tuple[str, ...] = ()
    hard_body_source: str = ""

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
        return _SAME_VELOCITY if self.relative_speed_m_s < 1e-9 else None

    @property
    def can_be_assessed(self) -> bool:
        """Whether `assess` has the covariances that it needs. It needs no relative velocity."""
        return self.why_no_probability in (None, _SAME_VELOCITY)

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
        """The 2-D probability that the centres pass within `hard_body_m`, the sum of both radii.

        It can be wrong by many powers of ten. `assess` says whether it holds, and gives the figure to act on.
        """
        self._check(hard_body_m, self.why_no_probability)
        relative = np.subtract(self.secondary.state, self.primary.state)
        # The encounter plane: the two directions perpendicular to the relative velocity.
        plane = np.linalg.svd(relative[np.newaxis, 3:])[2][1:]
        return disc_probability(plane @ relative[:3], plane @ self._covariance_m2() @ plane.T, hard_body_m)

    def assess(self, hard_body_m: float) -> CollisionAssessment:
        """The probability to act on for this sum of both radii, and whether the 2-D one holds."""
        self._check(hard_body_m, None if self.can_be_assessed else self.why_no_probability)
        two_d = None if self.why_no_probability else self.probability(hard_body_m)
        bodies = self.primary, self.secondary
        if obstacles := [reason for body in bodies if (reason := _why_no_orbit(body))]:
            return CollisionAssessment(two_d, None, tuple(obstacles))
        reasons = [_SAME_VELOCITY] if two_d is None else []
        reasons += [
            f"the covariance of {body.name} is not positive definite" for body in bodies if not body.is_sound
        ]
        notes: list[str] = []
        first, second = (_usable_covariance(body, notes) for body in bodies)
        encounter = Encounter(
            UncertainOrbit(self.primary.state, first),
            UncertainOrbit(self.secondary.state, second),
            hard_body_m,
        )
        relative = np.subtract(self.secondary.state, self.primary.state)
        straight = RelativeState.of(relative[np.newaxis], (first + second)[np.newaxis], hard_body_m)
        found = assess_encounter(encounter, straight, two_d, reasons)
        # The velocity errors do not enter a 2-D figure that holds.
        return found if found.two_d_is_valid else replace(found, notes=(*notes, *found.notes))

    def _check(self, hard_body_m: float, obstacle: str | None) -> None:
        least_m, most_m = HARD_BODY_RANGE_M
        if not least_m <= hard_body_m <= most_m:
            raise InputError(f"the hard-body radius must be from {least_m:g} to {most_m:g} m")
        if obstacle:
            raise InputError(f"{self.source}: there is no collision probability, as {obstacle}")

    def _covariance_m2(self) -> Array:
        assert self.primary.covariance_m2 is not None
        assert self.secondary.covariance_m2 is not None
        return self.primary.covariance_m2 + self.secondary.covariance_m2


def _why_no_orbit(body: ConjunctionObject) -> str | None:
    """Why an object cannot be taken as an `UncertainOrbit`, or None if it can."""
    assert body.covariance_m2 is not None
    if not (body.is_sound or is_possible(body.state, body.covariance_m2)):
        return f"the covariance of {body.name} has a negative variance that rounding cannot explain"
    if not is_closed(body.state):
        return f"{body.name} is not in a closed orbit, so the method cannot be checked"
    sigma_m = math.sqrt(np.abs(np.linalg.eigvalsh(body.covariance_m2)).max())
    if sigma_m > _LARGEST_SIGMA * math.hypot(*body.state[:3]):
        return f"the position of {body.name} is all but unknown, with a σ of {sigma_m / 1e3:.5g} km"
    return None


def _usable_covariance(body: ConjunctionObject, notes: list[str]) -> Array:
    assert body.covariance_m2 is not None
    given = body.state_covariance
    if given is not None and is_possible(body.state, given) and (whole := mended(given)) is not None:
        return whole
    if body.covariance_m2.any():
        notes.append(
            f"{body.name} has no usable velocity covariance, so its velocity errors are inferred from its "
            "position errors, and the 3-D probability is rough"
        )
    return completed(body.state, body.covariance_m2)
