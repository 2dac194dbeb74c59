"""Guidance, navigation and planning. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from firmware_iface.lazy import load_on_use

if TYPE_CHECKING:
    from flightsw.config import Waypoint
    from flightsw.errors import NoPlanError
    from flightsw.guidance.own import Briefing, Estimate
    from flightsw.messages import Telemetry
    from flightsw.motion.cw import cw_thrust_response, cw_transition
    from flightsw.planning.ellipse import EllipsePlan, plan_ellipse
    from flightsw.planning.survey import ApproachSurvey, plan_survey
    from flightsw.planning.transfer import Burn, TransferPlan, plan_transfer
    from flightsw.vehicle.pulses import Pulse
    from flightsw.vehicle.thrusters import Thruster
else:
    __getattr__ = load_on_use(
        __name__,
        {
            "flightsw.config": "Waypoint",
            "flightsw.errors": "NoPlanError",
            "flightsw.guidance.own": "Briefing Estimate",
            "flightsw.messages": "Telemetry",
            "flightsw.motion.cw": "cw_thrust_response cw_transition",
            "flightsw.planning.ellipse": "EllipsePlan plan_ellipse",
            "flightsw.planning.survey": "ApproachSurvey plan_survey",
            "flightsw.planning.transfer": "Burn TransferPlan plan_transfer",
            "flightsw.vehicle.pulses": "Pulse",
            "flightsw.vehicle.thrusters": "Thruster",
        },
    )

__all__ = [
    "ApproachSurvey",
    "Briefing",
    "Burn",
    "EllipsePlan",
    "Estimate",
    "NoPlanError",
    "Pulse",
    "Telemetry",
    "Thruster",
    "TransferPlan",
    "Waypoint",
    "cw_thrust_response",
    "cw_transition",
    "plan_ellipse",
    "plan_survey",
    "plan_transfer",
]
