"""Guidance, navigation and planning. The names in `__all__` are the whole public API."""

from flightsw.errors import NoPlanError
from flightsw.motion.cw import cw_thrust_response, cw_transition
from flightsw.planning.transfer import Burn, TransferPlan, plan_transfer
from flightsw.thrusters import Pulse, Thruster

__all__ = [
    "Burn",
    "NoPlanError",
    "Pulse",
    "Thruster",
    "TransferPlan",
    "cw_thrust_response",
    "cw_transition",
    "plan_transfer",
]
