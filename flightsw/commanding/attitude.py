"""The `point` command, which chooses the attitude that a rigid body keeps."""

import math

import numpy as np

from flightsw.actions import Point
from flightsw.commanding.context import CommandContext, CommandResult, FlightStatus, Handler, Job, Progress
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import CommandState
from flightsw.guidance.interface import ReplanRequest, Situation
from flightsw.guidance.pointing import PointingGuidance
from flightsw.guidance.route import RouteGuidance
from flightsw.modes import Mode
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.capability import in_words
from flightsw.units import SECOND_US, Quaternion, to_us
from flightsw.vehicle.authority import SLEWING_SHARE
from flightsw.vehicle.body import Pointing, PointingMode

# The attitude is reached once it has stayed within this many deadbands for this many control frames.
_REACHED_DEADBANDS = 1.5
_STEADY_FRAMES = 3
# A slew has failed after this many times the time that it should take at most.
_PATIENCE = 3
_VIEW_STEP_S = 10.0


class AttitudeCommands:
    """The handler of `point`. It leaves the guidance law in place, and so does not take over the steering."""

    def __init__(self, context: CommandContext, model: OrbitModel) -> None:
        self._context = context
        self._model = model

    def handlers(self) -> dict[str, Handler]:
        return {"point": self._point}

    def _point(self, pointing: PointingMode, quaternion: Quaternion | tuple[()]) -> Job:
        context = self._context
        # Coast is among them, because pointing back at the target is the way out of it.
        context.require_mode(Mode.TRANSFER, Mode.HOLD, Mode.DRIFT, Mode.COAST)
        attitude, settings = context.situation.navigation.attitude, context.config.attitude
        assert attitude
        assert settings
        if axes := context.config.authority.missing_torques:
            raise RefusalError(f"the thrusters give no torque {in_words(axes, 'about')}")
        if pointing != "free" and not attitude.is_known:
            raise RefusalError("the attitude is not known; wait for a fix of the star tracker")
        usual = attitude.quaternion if pointing == "inertial" else rotations.IDENTITY
        wanted = Pointing(pointing, rotations.normalised(quaternion or usual))
        context.ask_for(Point(wanted))
        law = context.status.guidance.law
        if wanted != settings.pointing and isinstance(law, RouteGuidance) and law.left_at(context.now_us):
            # The plan's burns count on the thrust that the old attitude gave along each axis.
            context.ask_for(ReplanRequest(context.now_us))
        slew_us = 0 if pointing == "free" else _longest_slew_us(context.situation)
        yield Progress(
            CommandState.RUNNING,
            {
                "pointing": pointing,
                "quaternion": wanted.quaternion,
                "ends_at_s": (context.now_us + slew_us + context.config.frame_us) / SECOND_US,
                **_view_warning(self._model, context.status),
            },
        )
        if pointing != "free":
            # A burn for which the vehicle must turn comes first.
            yield from self._await_attitude(_PATIENCE * slew_us + context.config.allocator.burn_spacing_us)
        return {}

    def _await_attitude(self, longest_us: int) -> Job:
        context = self._context
        start_us = off_us = context.now_us
        while context.now_us < off_us + _STEADY_FRAMES * context.config.frame_us:
            if not is_on_reference(self._model, context.situation):
                off_us = context.now_us
            if off_us > start_us + longest_us:
                error_deg = math.degrees(angle_to_reference_rad(self._model, context.situation))
                raise RefusalError(
                    f"it is still {error_deg:.3g} deg from that attitude "
                    f"after {longest_us / SECOND_US:.0f} s; the pointing stays in force"
                )
            yield None
        return {}


def angle_to_reference_rad(model: OrbitModel, situation: Situation) -> float:
    """The estimated turn that is left to the pointing in force. It is zero for a free body."""
    return math.hypot(*PointingGuidance(model, situation, 0.0).as_commanded().turn_rad(0.0))


def is_on_reference(model: OrbitModel, situation: Situation) -> bool:
    aim = PointingGuidance(model, situation, 0.0).as_commanded()
    turn_rad = aim.turn_rad(0.0)
    return not situation.must_detumble and all(
        abs(rotations.dot(axis, turn_rad)) <= _REACHED_DEADBANDS * band_rad
        for axis, band_rad in zip(aim.axes, aim.deadbands_rad, strict=True)
    )


def _longest_slew_us(situation: Situation) -> int:
    """The time to stop the present rotation, to turn by half a circle, and to be seen to stay there."""
    config, attitude = situation.config, situation.navigation.attitude
    assert attitude
    stopping_s = math.hypot(*attitude.rate_rad_s) / (SLEWING_SHARE * config.authority.turning_rad_s2)
    return to_us(math.ceil(stopping_s)) + config.authority.slew_us + _STEADY_FRAMES * config.frame_us


def _view_warning(model: OrbitModel, status: FlightStatus) -> CommandResult:
    if (after_s := _leaves_view_after_s(model, status)) is None:
        return {}
    config, at_s = status.situation.config, status.situation.now_us / SECOND_US + after_s
    when = f"at about {at_s:.0f} s" if after_s else "in this attitude"
    return {
        "target_leaves_view_at_s": at_s,
        "warning": f"the target will be out of the field of view {when}. Without a fix, navigation is stale "
        f"after {config.stale_navigation_us / SECOND_US:g} s, and the inspector aborts after "
        f"{config.give_up_blind_us / SECOND_US:g} s (give_up_blind_s)",
    }


def _leaves_view_after_s(model: OrbitModel, status: FlightStatus) -> float | None:
    """When the pointing in force first has the target outside the field, along the next orbit's path."""
    situation = status.situation
    config, navigation = situation.config, situation.navigation
    attitude, settings = navigation.attitude, config.attitude
    assert attitude
    assert settings
    pointing = settings.pointing
    if pointing.mode == "target" or settings.half_field_rad >= math.pi:
        return None
    law = status.guidance.law
    if isinstance(law, RouteGuidance):
        path = law.path
    else:
        end_us = navigation.time_us + config.target.period_us
        path = model.path_to_rectilinear(
            model.fly(navigation.state, navigation.time_us, end_us, (), config.allocator)
        )
    afters_s = np.arange(0.0, config.target.period_us / SECOND_US, _VIEW_STEP_S)
    times_s = afters_s + situation.now_us / SECOND_US
    sights_m = -np.array([np.interp(times_s, path.times_s, path.states[:, axis]) for axis in range(3)]).T
    for after_s, sight_m in zip(afters_s.tolist(), sights_m.tolist(), strict=True):
        body = pointing.quaternion
        if pointing.mode == "free":
            body = rotations.turned(attitude.quaternion, rotations.scaled(attitude.rate_rad_s, after_s))
        if pointing.mode != "rtn":
            frame = rotations.turned(attitude.target_rtn, (0, 0, config.target.mean_motion_rad_s * after_s))
            body = rotations.multiply(rotations.inverse(frame), body)
        along_m = rotations.dot(rotations.rotate(body, settings.boresight), sight_m)
        if along_m < math.cos(settings.half_field_rad) * math.hypot(*sight_m):
            return float(after_s)
    return None
