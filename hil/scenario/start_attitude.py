"""Works out how a rigid body is to point, and its attitude at the start."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from flightsw.motion import rotations
from flightsw.motion.inertial import axes_of
from flightsw.motion.target import TargetOrbit
from flightsw.units import MAX_DURATION_S, Quaternion, Vector, to_vector
from flightsw.vehicle.body import Pointing
from hil.scenario.schema import Scenario
from hil.scenario.sun import sun_directions_from


@dataclass(frozen=True)
class StartAttitude:
    """A rigid body's axes and attitudes at time zero. The quaternions take body axes to inertial."""

    scenario: Scenario
    orbit: TargetOrbit
    epoch: datetime

    @property
    def boresight(self) -> Vector:
        return to_vector(rotations.unit(self.scenario.attitude.boresight))

    @property
    def tracker_axis(self) -> Vector:
        given = self.scenario.sensors.star_tracker.axis
        return to_vector(rotations.unit(given) if given else rotations.across(self.boresight))

    @cached_property
    def suns(self) -> list[Vector]:
        """The Sun's direction at the start, and at the end of the longest possible run."""
        times_s = np.array([0.0, MAX_DURATION_S])
        return list(map(to_vector, sun_directions_from(self.scenario.truth.body, self.epoch, times_s)))

    @property
    def dark_side(self) -> Vector:
        """The orbit normal on the side away from the Sun, in RTN."""
        normal = axes_of(self.orbit.state)[2]
        return (0.0, 0.0, -1.0 if rotations.dot(self.suns[0], normal) > 0 else 1.0)

    @property
    def rtn(self) -> Quaternion:
        return rotations.from_axes(axes_of(self.orbit.state))

    @property
    def pointing(self) -> Pointing:
        """The attitude that the scenario asks for."""
        table = self.scenario.attitude
        if table.reference_quaternion:
            return Pointing(table.pointing, rotations.normalised(table.reference_quaternion))
        if table.pointing == "inertial":
            return Pointing("inertial", rotations.normalised(table.quaternion or self._on_target))
        return Pointing(table.pointing)

    @property
    def reference(self) -> Quaternion:
        """A free body's reference has its boresight on the target."""
        pointing = self.pointing
        if pointing.mode == "rtn":
            return rotations.multiply(self.rtn, pointing.quaternion)
        return pointing.quaternion if pointing.mode == "inertial" else self._on_target

    @property
    def quaternion(self) -> Quaternion:
        return rotations.normalised(self.scenario.attitude.quaternion or self.reference)

    @property
    def _on_target(self) -> Quaternion:
        # From the target's very centre, it looks back along the way that it will leave by.
        points_m = (self.scenario.inspector.position_m, *(leg.to_m for leg in self.scenario.legs))
        from_m = next((point_m for point_m in points_m if point_m and any(point_m)), (0.0, 0.0, 0.0))
        sight = rotations.unit(rotations.scaled(from_m, -1.0))
        in_rtn = rotations.aligning(self.boresight, self.tracker_axis, sight, self.dark_side)
        return rotations.multiply(self.rtn, in_rtn)
