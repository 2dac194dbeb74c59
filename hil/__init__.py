"""Runs and plans scenarios. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from flightsw.lazy import load_on_use

if TYPE_CHECKING:
    from groundsim.textfile import InputError
    from hil.errors import RigError
    from hil.planning import compare_thrusters, plan_route
    from hil.running import RunResult, run
else:
    __getattr__ = load_on_use(
        __name__,
        {
            "groundsim.textfile": "InputError",
            "hil.errors": "RigError",
            "hil.planning": "compare_thrusters plan_route",
            "hil.running": "RunResult run",
        },
    )

__all__ = ["InputError", "RigError", "RunResult", "compare_thrusters", "plan_route", "run"]
