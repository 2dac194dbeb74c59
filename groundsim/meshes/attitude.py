"""The target's attitude in its RTN frame: fixed, or tumbling steadily about an inertial axis."""

from dataclasses import dataclass

import numpy as np

from flightsw.arrays import Array
from flightsw.motion import rotations
from flightsw.motion.target import TargetOrbit
from flightsw.units import Quaternion, Vector


@dataclass(frozen=True)
class TargetAttitude:
    """`quaternion` is body to RTN at time zero. `tumble_rad_s` is in body axes, against inertial space.

    If it is None, the target keeps its attitude in RTN.
    """

    orbit: TargetOrbit
    quaternion: Quaternion = rotations.IDENTITY
    tumble_rad_s: Vector | None = None

    def matrices(self, times_s: Array, target_states: Array | None = None) -> Array:
        """The rotation from body axes to RTN at each time.

        Without the target's inertial states, RTN is taken to turn at the mean motion.
        """
        start = np.array(rotations.to_matrix(rotations.normalised(self.quaternion)))
        if self.tumble_rad_s is None:
            return np.broadcast_to(start, (len(times_s), 3, 3))
        if target_states is None:
            from_first_rtn = _turns((0, 0, -self.orbit.mean_motion_rad_s), times_s)
        else:
            from_first_rtn = rtn_axes(target_states) @ rtn_axes(np.array([self.orbit.state]))[0].T
        matrices: Array = from_first_rtn @ start @ _turns(self.tumble_rad_s, times_s)
        return matrices


def rtn_axes(states: Array) -> Array:
    """The rotation from inertial axes to RTN, for each inertial state."""
    radial, normal = states[:, :3], np.cross(states[:, :3], states[:, 3:])
    axes = np.stack((radial, np.cross(normal, radial), normal), axis=1)
    units: Array = axes / np.linalg.norm(axes, axis=2, keepdims=True)
    return units


def _turns(rate_rad_s: Vector, times_s: Array) -> Array:
    """The rotation after each time at a steady rate, by Rodrigues' formula."""
    speed_rad_s = float(np.linalg.norm(rate_rad_s))
    crossing = np.cross(np.eye(3), np.divide(rate_rad_s, speed_rad_s or 1))
    angles_rad = speed_rad_s * times_s[:, None, None]
    turns: Array = np.eye(3) + np.sin(angles_rad) * crossing + (1 - np.cos(angles_rad)) * crossing @ crossing
    return turns
