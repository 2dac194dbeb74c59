"""What navigation tells the rest of a cycle."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.events import Detection
from flightsw.units import Quaternion, Vector
from flightsw.vehicle.allocator import Allocator, ValveAssignment
from flightsw.vehicle.layout import ThrusterLayout, Valve

_SETTLED_M_S = 0.1
SETTLING_FIXES = 4


class ThrustEstimates(NamedTuple):
    """What the filter has learned of each thruster, in body axes and in units of its nominal thrust."""

    layout: ThrusterLayout
    data_sheet_sigma: float
    # The filter's whole state and covariance, and where the states of each valve that has fired begin.
    mean: Array
    covariance: Array
    first_index: Mapping[int, int]

    def vector(self, valve: Valve) -> list[float]:
        if (first := self.first_index.get(valve)) is None:
            return list(self.layout.thrusters[valve].direction)
        vector: list[float] = self.mean[first : first + 3].tolist()
        return vector

    def strength(self, valve: int) -> tuple[float, float]:
        """The thrust along the valve's nominal direction, and the standard deviation of that."""
        if (first := self.first_index.get(valve)) is None:
            return 1.0, self.data_sheet_sigma
        direction, thrust = np.array(self.layout.thrusters[valve].direction), slice(first, first + 3)
        variance = direction @ self.covariance[thrust, thrust] @ direction
        return float(direction @ self.mean[thrust]), math.sqrt(variance)


class AttitudeSolution(NamedTuple):
    """A rigid body's attitude at `time_us`. Vectors are in body axes, and quaternions lead to inertial axes.

    `target_rtn` and `own_rtn` are the attitudes of the two RTN frames. `turns_rad_s2` has a row for each
    thruster, with the angular acceleration that it has been found to give.
    """

    time_us: int
    is_known: bool
    is_tumbling: bool
    quaternion: Quaternion
    rate_rad_s: Vector
    bias_rad_s: Vector
    variances_rad2: Array
    star_age_us: int
    target_rtn: Quaternion
    own_rtn: Quaternion
    turns_rad_s2: Array


class NavigationSolution(NamedTuple):
    """The estimate at `time_us`, in the orbit model's curvilinear coordinates. Its arrays are its own."""

    time_us: int
    state: Array
    covariance: Array
    thrust: ThrustEstimates
    nominal_acceleration_m_s2: float
    used_propellant_kg: float
    # The time since the last good measurement, and their count since the filter was last reset.
    age_us: int
    fixes_since_reset: int
    detections: list[Detection]
    attitude: AttitudeSolution | None = None
    expects_target_in_view: bool = True

    @property
    def is_settled(self) -> bool:
        """Whether it is good enough to plan from."""
        if self.attitude and not self.attitude.is_known:
            return False
        variance_m2_s2 = self.covariance.diagonal()[3:].max()
        return self.fixes_since_reset >= SETTLING_FIXES and bool(variance_m2_s2 < _SETTLED_M_S**2)

    def allocator(self, assignment: ValveAssignment, duty: float) -> Allocator:
        """What a point mass's assigned thrusters are now believed to be able to do."""
        shares = map(self.thrust.vector, assignment.valves)
        return Allocator.estimated(self.nominal_acceleration_m_s2, shares, assignment.lost, duty)
