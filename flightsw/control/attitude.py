"""Attitude control: the range of rates with which the body may leave a control frame. See docs/theory.md.

On/off thrusters cannot hold an attitude, but only send it across its deadband. A correction costs several of
the smallest pulses, so each one aims for the longest coast that the reference and the pulses' errors allow.
"""

import math
from typing import NamedTuple

from flightsw.guidance.pointing import AttitudeAim
from flightsw.motion.rotations import added, dot, scaled
from flightsw.units import Matrix, Vector
from flightsw.vehicle.authority import SLEWING_SHARE

# A slew begins at an error of the first number of deadbands, and ends at the second.
_SLEW_FROM = 4.0
_SLEW_UNTIL = 1.5
# During a slew the rate may be off by this share.
_SLEW_TOLERANCE = 0.15
_LOOK_AHEAD_FRAMES = 1.5
_LONGEST_COAST_S = 200.0
# A correction aims to stay within this share of the deadband, which leaves room for its own error.
_AIMED_SHARE = 0.75
# An error beyond the deadband must shrink with this time constant, in look-ahead times.
_RETURN_TIMES = 5.0

_Range = tuple[float, float]


class RateDemand(NamedTuple):
    """For each axis, the range of rates in rad/s that is `needed`, and the part that is `preferred`."""

    axes: Matrix
    needed: list[_Range]
    preferred: list[_Range]


class AttitudeController:
    """A phase-plane controller with rate-limited slews."""

    def __init__(self, frame_s: float) -> None:
        self.is_slewing = False
        self._frame_s = frame_s

    def demand(
        self,
        aim: AttitudeAim,
        rate_rad_s: Vector,
        slew_rate_rad_s: float,
        turning_rad_s2: float,
        precision_rad_s: float,
        is_firing: bool,
    ) -> RateDemand | None:
        """The rates to reach in this frame. It is None if the body can coast on, and nothing else is fired.

        `precision_rad_s` is how closely this frame's pulses can set a rate. `rate_rad_s` leaves them out.
        """
        slowing_rad_s2 = max(SLEWING_SHARE * turning_rad_s2, 1e-9)
        ahead_s = max(
            _LOOK_AHEAD_FRAMES * self._frame_s, math.sqrt(2 * aim.deadbands_rad[1] / slowing_rad_s2)
        )
        now_rad, soon_rad = aim.turn_rad(0.0), aim.turn_rad(ahead_s)
        errors_rad = [abs(dot(axis, now_rad)) for axis in aim.axes]
        worst = max(error / band for error, band in zip(errors_rad, aim.deadbands_rad, strict=True))
        self.is_slewing = worst > (_SLEW_UNTIL if self.is_slewing else _SLEW_FROM)
        if self.is_slewing:
            needed, preferred = self._slew(
                aim, now_rad, soon_rad, ahead_s, slew_rate_rad_s, turning_rad_s2, precision_rad_s
            )
        else:
            needed, preferred = _ranges(aim, errors_rad, soon_rad, ahead_s, ahead_s, 1.0), []
        is_within = [
            low <= dot(axis, rate_rad_s) <= high for axis, (low, high) in zip(aim.axes, needed, strict=True)
        ]
        if all(is_within) and not is_firing:
            return None
        preferred = preferred or _longest_coast(aim, errors_rad, ahead_s, precision_rad_s)
        # The axis that calls for the correction gets all of it. The others take what comes cheaply with it.
        needed = [
            wide if is_fine else narrow
            for wide, narrow, is_fine in zip(needed, preferred, is_within, strict=True)
        ]
        return RateDemand(aim.axes, needed, preferred)

    def slew_speed_rad_s(self, left_rad: float, slew_rate_rad_s: float, turning_rad_s2: float) -> float:
        """The speed with this angle left: as fast as the limit and the stopping distance allow."""
        stopping_rad_s = min(
            math.sqrt(2 * SLEWING_SHARE * turning_rad_s2 * left_rad), left_rad / (2 * self._frame_s)
        )
        # The whole tolerance lies below the limit.
        return min(slew_rate_rad_s / (1 + _SLEW_TOLERANCE), stopping_rad_s)

    def _slew(
        self,
        aim: AttitudeAim,
        now_rad: Vector,
        soon_rad: Vector,
        ahead_s: float,
        slew_rate_rad_s: float,
        turning_rad_s2: float,
        precision_rad_s: float,
    ) -> tuple[list[_Range], list[_Range]]:
        """The needed and the preferred rates for a turn about the shortest axis."""
        angle_rad = math.hypot(*now_rad)
        speed_rad_s = self.slew_speed_rad_s(angle_rad, slew_rate_rad_s, turning_rad_s2)
        wanted_rad_s = scaled(now_rad, speed_rad_s / angle_rad)
        if angle_rad < 1:
            # Near the reference, its own rate is added.
            wanted_rad_s = added(wanted_rad_s, added(soon_rad, now_rad, -1.0), 1 / ahead_s)
        room_rad_s = max(_SLEW_TOLERANCE * speed_rad_s, 2 * precision_rad_s)
        centres = [dot(axis, wanted_rad_s) for axis in aim.axes]
        return (
            [(centre - room_rad_s, centre + room_rad_s) for centre in centres],
            [(centre - room_rad_s / 3, centre + room_rad_s / 3) for centre in centres],
        )


def _ranges(
    aim: AttitudeAim, errors_rad: list[float], turn_rad: Vector, time_s: float, ahead_s: float, share: float
) -> list[_Range]:
    """For each axis, the steady rates that leave the error within a share of the deadband after this time."""
    ranges, left = [], math.exp(-time_s / (_RETURN_TIMES * share * ahead_s))
    for axis, band_rad, error_rad in zip(aim.axes, aim.deadbands_rad, errors_rad, strict=True):
        centre_rad, room_rad = dot(axis, turn_rad), max(share * band_rad, left * error_rad)
        ranges.append(((centre_rad - room_rad) / time_s, (centre_rad + room_rad) / time_s))
    return ranges


def _longest_coast(
    aim: AttitudeAim, errors_rad: list[float], ahead_s: float, precision_rad_s: float
) -> list[_Range]:
    """Narrow each axis's range by ever later times, for as long as a pulse could still hit it."""
    time_s, narrowing = ahead_s, [0, 1, 2]
    ranges = _ranges(aim, errors_rad, aim.turn_rad(time_s), time_s, ahead_s, _AIMED_SHARE)
    while narrowing and (time_s := 2 * time_s) < _LONGEST_COAST_S:
        later = _ranges(aim, errors_rad, aim.turn_rad(time_s), time_s, ahead_s, _AIMED_SHARE)
        for axis in list(narrowing):
            (low, high), (later_low, later_high) = ranges[axis], later[axis]
            if min(high, later_high) - max(low, later_low) >= 2 * precision_rad_s:
                ranges[axis] = max(low, later_low), min(high, later_high)
                continue
            # What is left is the part of the range that comes nearest to the later one.
            half_rad_s = min(precision_rad_s, (high - low) / 2)
            centre = min(max((later_low + later_high) / 2, low + half_rad_s), high - half_rad_s)
            ranges[axis] = centre - half_rad_s, centre + half_rad_s
            narrowing.remove(axis)
    return ranges
