"""The hardware-in-the-loop rig: it plans, flies and judges scenarios.

The names in `__all__` are the whole public API.
"""

from typing import TYPE_CHECKING

from firmware_iface.lazy import load_on_use

if TYPE_CHECKING:
    from groundsim.textfile import InputError
    from hil.campaign.api import run_campaign
    from hil.campaign.running import CampaignResult
    from hil.errors import RigError
    from hil.inspection_plan.planner import plan_inspection
    from hil.planning import compare_thrusters, plan_layout, plan_route
    from hil.running import RunResult, run
    from hil.stepping import Flight, Truth
else:
    __getattr__ = load_on_use(
        __name__,
        {
            "groundsim.textfile": "InputError",
            "hil.campaign.api": "run_campaign",
            "hil.campaign.running": "CampaignResult",
            "hil.errors": "RigError",
            "hil.inspection_plan.planner": "plan_inspection",
            "hil.planning": "compare_thrusters plan_layout plan_route",
            "hil.running": "RunResult run",
            "hil.stepping": "Flight Truth",
        },
    )

__all__ = [
    "CampaignResult",
    "Flight",
    "InputError",
    "RigError",
    "RunResult",
    "Truth",
    "compare_thrusters",
    "plan_inspection",
    "plan_layout",
    "plan_route",
    "run",
    "run_campaign",
]
