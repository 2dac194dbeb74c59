"""The commands that change how things are flown, and not what."""

from dataclasses import replace

from firmware_iface.protocol.messages import BRANCHES
from flightsw.commanding.cockpit import Cockpit, Job, Progress, Result
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import State
from flightsw.onboard.board_manager import watchdog_us
from flightsw.onboard.modes import Mode
from flightsw.units import SECOND_US, to_us


def get_parameter(cockpit: Cockpit, parameter: str) -> Result:
    if parameter.endswith("_s"):
        return {"value": getattr(cockpit.config, _in_microseconds(parameter)) / SECOND_US}
    return {"value": getattr(cockpit.config, parameter)}


def set_parameter(cockpit: Cockpit, parameter: str, value: float) -> Result:
    before = get_parameter(cockpit, parameter)["value"]
    change: Result = (
        {_in_microseconds(parameter): to_us(value)} if parameter.endswith("_s") else {parameter: value}
    )
    cockpit.pilot.config = replace(cockpit.config, **change)
    cockpit.firing.gate.stale_navigation_us = cockpit.config.stale_navigation_us
    return {"value": value, "before": before}


def select_branch(cockpit: Cockpit, branch: str) -> Job:
    cockpit.demand(Mode.TRANSFER, Mode.HOLD, Mode.DRIFT, Mode.COAST, Mode.SAFE)
    plumbing, board, valves = cockpit.plumbing, cockpit.firing.board, cockpit.plumbing.valves
    if not plumbing.prefer(BRANCHES.index(branch)):
        raise RefusalError(f"branch {branch} has a valve stuck open, or its isolation valve does not open")
    if plumbing.valves != valves:
        cockpit.firing.cancel(cockpit.now_us)
        board.feed(plumbing.branch_mask, cockpit.now_us)
    deadline_us = cockpit.now_us + 3 * watchdog_us(cockpit.config.period_us)
    yield Progress(State.RUNNING, {})
    while not board.why_safe and (not board.is_ready or cockpit.mode is Mode.RECOVER):
        if cockpit.now_us > deadline_us:
            raise RefusalError("the board has not confirmed it")
        yield None
    if not plumbing.branch_mask >> BRANCHES.index(branch) & 1:
        raise RefusalError(f"branch {branch} has failed, or another was selected")
    return {}


def _in_microseconds(parameter: str) -> str:
    return parameter.removesuffix("_s") + "_us"
