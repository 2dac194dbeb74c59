"""Follows what attitude control is doing and why, for the events and the telemetry."""

import math

from flightsw.config import FlightConfig
from flightsw.events import Report
from flightsw.guidance.interface import Situation
from flightsw.guidance.pointing import PointingGuidance
from flightsw.messages import AttitudePhase, AttitudeTelemetry
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import SECOND_US, to_vector

_DEG_H_PER_RAD_S = math.degrees(3600)


class PhaseTracker:
    """Tracks the phase of attitude control, and reports each change as the event `attitude-phase`.

    A slew's `cause` is `start`, `command`, `burn`, or `recovery` if the attitude was lost unasked.
    """

    def __init__(self, config: FlightConfig, report: Report) -> None:
        assert config.attitude
        self.current = AttitudePhase.FREE
        self._report = report
        self._pointing = config.attitude.pointing
        self._cause = "start"

    @property
    def looks_away_for_a_burn(self) -> bool:
        return self.current is AttitudePhase.SLEWING and self._cause == "burn"

    def update(self, situation: Situation, is_slewing: bool, aims_at_a_burn: bool) -> None:
        assert situation.config.attitude
        pointing, cause = situation.config.attitude.pointing, self._cause
        if aims_at_a_burn or pointing != self._pointing:
            cause, self._pointing = "burn" if aims_at_a_burn else "command", pointing
        if situation.is_tumbling:
            self._change(AttitudePhase.DETUMBLING, cause)
        elif is_slewing or aims_at_a_burn:
            self._change(AttitudePhase.SLEWING, cause)
        else:
            self._change(
                AttitudePhase.FREE if pointing.mode == "free" else AttitudePhase.TRACKING, "recovery"
            )

    def leave_free(self) -> None:
        """Enter the free phase, as no thruster can be fired or none is to be."""
        self._change(AttitudePhase.FREE, "recovery" if self._cause == "burn" else self._cause)

    def _change(self, phase: AttitudePhase, cause: str) -> None:
        is_turning = phase in (AttitudePhase.DETUMBLING, AttitudePhase.SLEWING)
        if phase is not self.current or (is_turning and cause != self._cause):
            self._report("attitude-phase", phase=phase.value, **({"cause": cause} if is_turning else {}))
        self.current, self._cause = phase, cause


def attitude_telemetry(
    model: OrbitModel, situation: Situation, phase: AttitudePhase, open_mask: int
) -> AttitudeTelemetry:
    attitude, settings = situation.navigation.attitude, situation.config.attitude
    assert attitude
    assert settings
    turn = rotations.from_rotation_vector(
        PointingGuidance(model, situation, 0.0).as_commanded().turn_rad(0.0)
    )
    off_rad = rotations.swing(settings.boresight, rotations.rotate(turn, settings.boresight))
    return AttitudeTelemetry(
        settings.pointing.mode,
        phase.value,
        attitude.quaternion,
        rotations.scaled(attitude.rate_rad_s, math.degrees(1)),
        to_vector(math.degrees(math.sqrt(variance)) for variance in attitude.variances_rad2.tolist()),
        rotations.scaled(attitude.bias_rad_s, _DEG_H_PER_RAD_S),
        math.degrees(math.hypot(*off_rad)),
        attitude.star_age_us / SECOND_US,
        situation.navigation.expects_target_in_view,
        tuple(
            name
            for valve, name in enumerate(situation.config.vehicle.layout.valve_names)
            if open_mask >> valve & 1
        ),
    )
