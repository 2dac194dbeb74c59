"""Attitude guidance: the turn that would put a rigid body on its reference, now and in the near future."""

import math
from collections.abc import Callable
from typing import NamedTuple

from flightsw.guidance.interface import Situation
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.rotations import added, cross, dot, rotate, scaled
from flightsw.units import SECOND_US, Matrix, Quaternion, Vector

# The roll about an axis that is pointed hardly matters, so its deadband is this many times wider.
_ROLL_DEADBANDS = 5
_ROLL_RATE_RAD_S = math.radians(0.5)
# With the target nearer than this angle's sine to the orbit normal, the roll is left where it is.
_POLE_SINE = 0.3
_ROLLS_WITHIN_RAD = math.radians(30)
# Nearer than this, the direction of the target means little, and the vehicle keeps its attitude in RTN.
_NEAREST_AIM_M = 0.5
BODY_AXES: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class AttitudeAim(NamedTuple):
    """The attitude reference, as seen from the attitude that the body will have at one instant.

    `turn_rad(t)` is the rotation vector in body axes from that attitude to the reference of t seconds later.
    The error is judged about each of the three `axes`, with its own deadband.
    """

    turn_rad: Callable[[float], Vector]
    axes: Matrix
    deadbands_rad: Vector


class PointingGuidance:
    """Makes the aims of one cycle, for the instant `ahead_s` after the estimate of the attitude."""

    def __init__(self, model: OrbitModel, situation: Situation, ahead_s: float) -> None:
        attitude, settings = situation.navigation.attitude, situation.config.attitude
        assert attitude
        assert settings
        self._model, self._navigation, self._attitude, self._settings = (
            model,
            situation.navigation,
            attitude,
            settings,
        )
        self._ahead_s = ahead_s
        self._frame_rad_s = model.frame(attitude.time_us).pitch_rad_s
        self._to_body = rotations.inverse(
            rotations.turned(attitude.quaternion, scaled(attitude.rate_rad_s, ahead_s))
        )

    def in_body(self, own_rtn: Vector) -> Vector:
        """A vector of the inspector's own RTN frame, in the body axes of the instant."""
        return rotate(self._rtn_to_body(self._attitude.own_rtn, 0.0), own_rtn)

    def in_rtn(self, body: Vector) -> Vector:
        """The reverse of `in_body`."""
        return rotate(rotations.inverse(self._rtn_to_body(self._attitude.own_rtn, 0.0)), body)

    def as_commanded(self, delta_v_m_s: Vector = (0.0, 0.0, 0.0)) -> AttitudeAim:
        """The pointing in force, given the Δv that is about to be fired. A free body keeps its attitude."""
        pointing, target_rtn = self._settings.pointing, self._attitude.target_rtn
        if pointing.mode == "target":
            return self._at_target(delta_v_m_s)
        if pointing.mode == "rtn":
            return self._whole(
                lambda time_s: rotations.multiply(self._rtn_to_body(target_rtn, time_s), pointing.quaternion)
            )
        fixed = (
            rotations.multiply(self._to_body, pointing.quaternion)
            if pointing.mode == "inertial"
            else rotations.IDENTITY
        )
        return self._whole(lambda time_s: fixed)

    def along(self, axis: Vector, own_rtn: Vector) -> AttitudeAim:
        """A body axis on a direction that is fixed in the inspector's own RTN frame."""
        frame = self._attitude.own_rtn
        return self._pointed(
            axis, lambda time_s: rotations.swing(axis, rotate(self._rtn_to_body(frame, time_s), own_rtn))
        )

    def _rtn_to_body(self, frame: Quaternion, time_s: float) -> Quaternion:
        later = rotations.turned(frame, (0.0, 0.0, self._frame_rad_s * (self._ahead_s + time_s)))
        return rotations.multiply(self._to_body, later)

    def _whole(self, reference: Callable[[float], Quaternion]) -> AttitudeAim:
        band_rad = self._settings.deadband_rad
        return AttitudeAim(
            lambda time_s: rotations.rotation_vector(reference(time_s)), BODY_AXES, (band_rad,) * 3
        )

    def _pointed(self, axis: Vector, turn_rad: Callable[[float], Vector]) -> AttitudeAim:
        second, band_rad = rotations.across(axis, self._settings.tracker_axis), self._settings.deadband_rad
        return AttitudeAim(
            turn_rad, (axis, second, cross(axis, second)), (_ROLL_DEADBANDS * band_rad, band_rad, band_rad)
        )

    def _at_target(self, delta_v_m_s: Vector) -> AttitudeAim:
        navigation, settings, frame = self._navigation, self._settings, self._attitude.target_rtn
        state = self._model.to_rectilinear(navigation.state.tolist(), navigation.time_us)
        if math.hypot(*state[:3]) < _NEAREST_AIM_M:
            return self.along(
                settings.boresight,
                rotate(rotations.inverse(self._rtn_to_body(frame, 0.0)), settings.boresight),
            )
        natural_m_s2 = self._model.system(navigation.time_us)[3:].dot(navigation.state).tolist()
        lag_s = self._ahead_s + (self._attitude.time_us - navigation.time_us) / SECOND_US
        boresight, second = settings.boresight, rotations.across(settings.boresight, settings.tracker_axis)

        def turn_rad(time_s: float) -> Vector:
            later_s, to_body = lag_s + time_s, self._rtn_to_body(frame, time_s)
            position_m = added(
                added(added(state, state[3:], later_s), natural_m_s2, later_s**2 / 2), delta_v_m_s, time_s
            )
            sight = rotate(to_body, rotations.unit(scaled(position_m, -1.0)))
            swing_rad, dark = rotations.swing(boresight, sight), rotate(to_body, settings.dark_side)
            dark = added(dark, sight, -dot(dark, sight))
            if math.hypot(*dark) < _POLE_SINE or math.hypot(*swing_rad) > _ROLLS_WITHIN_RAD:
                return swing_rad
            roll_rad = math.atan2(dot(boresight, cross(second, dark)), dot(second, dark))
            most_rad = _ROLL_DEADBANDS * settings.deadband_rad + _ROLL_RATE_RAD_S * time_s
            return added(swing_rad, boresight, max(-most_rad, min(roll_rad, most_rad)))

        return self._pointed(boresight, turn_rad)
