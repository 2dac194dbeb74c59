"""The true and the estimated states of a run, as tables with named columns.

Relative states are the inspector's, in the target's RTN frame. A state is a position in m and a velocity
in m/s. Times are mission times, in floats that hold whole microseconds.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from flightsw.arrays import Array
from flightsw.units import SECOND_US, StateVector, Vector


class TruthSample(NamedTuple):
    """Truth at one time. `state` is relative, and `delta_v_m_s` is the total since the start."""

    time_us: float
    mass_kg: float
    delta_v_m_s: float
    state: StateVector
    target_inertial_state: StateVector
    inspector_inertial_state: StateVector

    @property
    def time_s(self) -> float:
        return self.time_us / SECOND_US

    @property
    def position_m(self) -> Vector:
        return self.state[:3]

    @property
    def velocity_m_s(self) -> Vector:
        return self.state[3:]


@dataclass(frozen=True, eq=False)
class _History:
    """A table whose rows are in order of time, and start with that time."""

    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, which: ArrayLike | slice) -> Self:
        """The rows that a mask, a list of row numbers or a slice picks."""
        return type(self)(self.rows[which if isinstance(which, slice) else np.asarray(which)])

    @property
    def times_us(self) -> Array:
        return self.rows[:, 0]

    @property
    def times_s(self) -> Array:
        return self.times_us / SECOND_US


class TruthHistory(_History):
    """The simulator's truth over a run. Its columns are in the order of the recording's TRUTH record.

    A rigid body has seven more columns than a point mass, for its attitude and its rate.
    """

    COLUMNS: ClassVar = 21
    RIGID_BODY_COLUMNS: ClassVar = 28

    @classmethod
    def of_start(
        cls, mass_kg: float, position_m: Vector, velocity_m_s: Vector, is_rigid: bool = False
    ) -> Self:
        """The truth of a run that recorded none: one row at time zero, with NaN for all that is inertial."""
        known = (0, mass_kg, 0, *position_m, *velocity_m_s)
        columns = cls.RIGID_BODY_COLUMNS if is_rigid else cls.COLUMNS
        return cls(np.array([(*known, *[math.nan] * (columns - len(known)))]))

    @property
    def masses_kg(self) -> Array:
        return self.rows[:, 1]

    @property
    def delta_vs_m_s(self) -> Array:
        """The Δv spent up to each time."""
        return self.rows[:, 2]

    @property
    def states(self) -> Array:
        return self.rows[:, 3:9]

    @property
    def positions_m(self) -> Array:
        return self.states[:, :3]

    @property
    def velocities_m_s(self) -> Array:
        return self.states[:, 3:]

    @property
    def ranges_m(self) -> Array:
        ranges_m: Array = np.linalg.norm(self.positions_m, axis=1)
        return ranges_m

    @property
    def target_inertial_states(self) -> Array:
        return self.rows[:, 9:15]

    @property
    def inspector_inertial_states(self) -> Array:
        return self.rows[:, 15:21]

    @property
    def has_attitude(self) -> bool:
        return bool(self.rows.shape[1] == self.RIGID_BODY_COLUMNS)

    @property
    def quaternions(self) -> Array:
        """From body axes to inertial, in Hamilton's convention with the scalar first."""
        return self.rows[:, 21:25]

    @property
    def rates_rad_s(self) -> Array:
        """Against inertial space, in body axes."""
        return self.rows[:, 25:28]

    @property
    def sights_m(self) -> Array:
        """From the inspector to the target, in inertial axes."""
        return self.target_inertial_states[:, :3] - self.inspector_inertial_states[:, :3]

    def angles_deg(self, body_axis: Vector, directions: Array) -> Array:
        """The angle from a body axis to each row's inertial direction, which may have any length."""
        scalars, vectors = self.quaternions[:, :1], self.quaternions[:, 1:]
        twice = 2 * np.cross(vectors, body_axis)
        axes = np.add(body_axis, scalars * twice + np.cross(vectors, twice))
        across, along = np.linalg.norm(np.cross(axes, directions), axis=1), (axes * directions).sum(axis=1)
        angles_deg: Array = np.degrees(np.arctan2(across, along))
        return angles_deg

    @property
    def first(self) -> TruthSample:
        return self.sample(0)

    @property
    def last(self) -> TruthSample:
        return self.sample(-1)

    def sample(self, row: int) -> TruthSample:
        return TruthSample(
            float(self.times_us[row]),
            float(self.masses_kg[row]),
            float(self.delta_vs_m_s[row]),
            tuple(self.states[row].tolist()),
            tuple(self.target_inertial_states[row].tolist()),
            tuple(self.inspector_inertial_states[row].tolist()),
        )


class EstimateHistory(_History):
    """The flight software's estimate of the relative state, from the telemetry of each cycle.

    A rigid body has more columns, for the numbers of its attitude telemetry.
    """

    COLUMNS: ClassVar = 13
    ATTITUDE_NAMES: ClassVar = (
        *("qw", "qx", "qy", "qz"),
        *(f"w{axis}_deg_s" for axis in "xyz"),
        *(f"sigma_{axis}_deg" for axis in "xyz"),
        *(f"gyro_bias_{axis}_deg_h" for axis in "xyz"),
        *("pointing_error_deg", "star_age_s", "target_in_view"),
    )

    @property
    def states(self) -> Array:
        return self.rows[:, 1:7]

    @property
    def positions_m(self) -> Array:
        return self.states[:, :3]

    @property
    def sigmas(self) -> Array:
        """The standard deviation of each part of the state, in that part's unit."""
        return self.rows[:, 7:13]

    @property
    def attitudes(self) -> Array:
        """The columns of ATTITUDE_NAMES. A point mass has none."""
        return self.rows[:, self.COLUMNS :]
