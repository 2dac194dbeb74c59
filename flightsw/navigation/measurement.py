"""The measurement model: it turns what a sensor gives into a position, with that position's noise."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import Uncertainty
from flightsw.messages import SensorPacket
from flightsw.motion import rotations
from flightsw.units import Vector

BIAS_STATES = 4
_NOISE_FLOOR_M = 1e-3
# A range is coarse if its noise exceeds both this length and this many times that of the bearing.
_COARSE_M = 0.1
_COARSE_RATIO = 3.0
# A missing range counts as one whose noise is this many times the range.
_NO_RANGE_RATIO = 1e3


class Fix(NamedTuple):
    """A packet with a measurement in RTN.

    For a rigid body, `to_rtn` leads from the sensor's axes to RTN, and `attitude_error_rad2` is the
    covariance of that rotation, in RTN.
    """

    packet: SensorPacket
    to_rtn: Array | None = None
    attitude_error_rad2: Array | None = None


class MeasuredPosition(NamedTuple):
    """A position, with the standard deviations of its noise along the line of sight and across it."""

    position_m: Vector
    sight: Vector
    along_m: float
    across_m: float

    @property
    def has_coarse_range(self) -> bool:
        return self.along_m > _COARSE_M and self.along_m > _COARSE_RATIO * self.across_m


def measured_position(
    fix: Fix, errors: Uncertainty, range_m: float, biases: Array | None
) -> MeasuredPosition:
    """`range_m` is the estimated range, and `biases` are those of the range and then of the bearing."""
    if not fix.packet.range_bearing:
        assert fix.packet.gnss_position_m
        noise_m = max(errors.gnss_m or 0.0, _NOISE_FLOOR_M)
        return MeasuredPosition(fix.packet.gnss_position_m, (1.0, 0.0, 0.0), noise_m, noise_m)
    measured_m, sight = fix.packet.range_bearing
    along_m = errors.range_sigma_m(range_m)
    if measured_m is None:
        measured_m, along_m = range_m, _NO_RANGE_RATIO * max(range_m, 1.0)
    elif biases is not None:
        measured_m -= float(biases[0])
    if biases is not None:
        tilt_rad = biases[1:] if fix.to_rtn is None else fix.to_rtn.dot(biases[1:])
        sight = rotations.unit(rotations.added(sight, rotations.cross(sight, tilt_rad.tolist())))
    return MeasuredPosition(
        (measured_m * sight[0], measured_m * sight[1], measured_m * sight[2]),
        sight,
        max(along_m, _NOISE_FLOOR_M),
        max(errors.bearing_rad * range_m, _NOISE_FLOOR_M),
    )


def about_the_estimate(measured: MeasuredPosition, estimate_m: Vector) -> MeasuredPosition:
    """The same measurement, linearised about the estimated line of sight.

    Along the measured line, a coarse range's large error would leak into the bearing, and bias the filter.
    """
    range_m, sight = math.hypot(*estimate_m), rotations.unit(estimate_m)
    beyond_m = rotations.dot(measured.position_m, measured.sight) - range_m
    return measured._replace(
        position_m=rotations.added(rotations.scaled(measured.sight, range_m), sight, beyond_m), sight=sight
    )


def tilt_sensitivity_m(sight: Vector, range_m: float) -> Array:
    """The matrix from a small rotation of the line of sight to the change of the measured position."""
    x, y, z = rotations.scaled(sight, range_m)
    return np.array(((0, z, -y), (-z, 0, x), (y, -x, 0)))
