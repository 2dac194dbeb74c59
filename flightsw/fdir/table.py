"""Every fault, the monitor that finds it, and the response. docs/faults.md shows the same table."""

from enum import Enum
from typing import NamedTuple

from flightsw.events import Fault


class Response(Enum):
    """What FDIR does about a fault. Each value says it in words."""

    NONE = "none"
    SHUT_FEED = "shut the valve's feed while in doubt"
    SWITCH_VALVE = "mark the valve failed, switch to a spare, and replan"
    REPLAN_NEAR_STOP = "replan if a stop is near"
    REPLAN = "replan"
    ABORT = "abort"
    SAFE = "safe mode"
    LEAVE_SAFE_AND_ABORT = "leave safe mode, and abort"
    ABORT_OR_SAFE = "abort, or safe mode if no abort is left"


class Rule(NamedTuple):
    """One row of the table. `unhandled` is the response when fault handling is switched off.

    A response of NONE means that the monitor's own step has already dealt with the fault: the board manager
    retries and reconnects, and the filter rejects a measurement or coasts.
    """

    monitor: str
    response: Response
    unhandled: Response = Response.NONE


_VALVES, _BOARD = "board/valve_monitor.py", "board/manager.py"
_NAVIGATION, _RESIDUALS = "navigation/manager.py", "navigation/residuals.py"
_FDIR = "fdir/manager.py"

# The open-loop methods never replan or abort by themselves, whatever the table says.
RULES = {
    Fault.VALVE_OPEN_LATE: Rule(_VALVES, Response.SHUT_FEED),
    Fault.VALVE_STUCK_OPEN: Rule(_VALVES, Response.SWITCH_VALVE),
    Fault.VALVE_STUCK_CLOSED: Rule(_VALVES, Response.SWITCH_VALVE),
    Fault.VALVE_WEAK: Rule(_NAVIGATION, Response.SWITCH_VALVE),
    Fault.DIRECTION_LOST: Rule(_FDIR, Response.ABORT),
    Fault.TORQUE_LOST: Rule(_FDIR, Response.SAFE),
    Fault.LEAK_NOT_ISOLATED: Rule(_FDIR, Response.SAFE),
    Fault.NO_USABLE_FEED: Rule(_FDIR, Response.SAFE),
    Fault.PULSE_FAILED: Rule(_BOARD, Response.REPLAN_NEAR_STOP),
    Fault.SERIAL_NOISE: Rule(_BOARD, Response.NONE),
    Fault.SERIAL_CUT: Rule(_BOARD, Response.NONE),
    Fault.BOARD_RESET: Rule(_BOARD, Response.NONE),
    Fault.BOARD_WATCHDOG: Rule(_BOARD, Response.NONE),
    Fault.BOARD_LOST: Rule(_BOARD, Response.REPLAN, unhandled=Response.SAFE),
    Fault.BOARD_UNUSABLE: Rule(_BOARD, Response.SAFE, unhandled=Response.SAFE),
    Fault.SENSOR_DROPOUT: Rule(_NAVIGATION, Response.NONE),
    Fault.SENSOR_OUTLIERS: Rule(_RESIDUALS, Response.NONE),
    Fault.MEASUREMENT_GAP: Rule(_NAVIGATION, Response.REPLAN_NEAR_STOP),
    Fault.NAVIGATION_RESET: Rule(_RESIDUALS, Response.REPLAN),
    Fault.NAVIGATION_LOST: Rule(_FDIR, Response.ABORT),
    Fault.VIOLATION_PREDICTED: Rule("safety/monitor.py", Response.ABORT),
    Fault.LOW_PROPELLANT: Rule("safety/reserve.py", Response.ABORT),
    Fault.GUIDANCE_FAILED: Rule("guidance/manager.py", Response.ABORT_OR_SAFE, unhandled=Response.SAFE),
    Fault.FLIGHT_RESTARTED: Rule("computer.py", Response.SAFE, unhandled=Response.SAFE),
    Fault.RESTART_SETTLED: Rule(_FDIR, Response.LEAVE_SAFE_AND_ABORT),
}


def fault_table() -> str:
    """The table in Markdown."""
    rows = (
        f"| `{fault}` | `{rule.monitor}` | {rule.response.value} | {rule.unhandled.value} |"
        for fault, rule in RULES.items()
    )
    return "\n".join(["| Fault | Monitor | Response | With handling off |", "|---|---|---|---|", *rows])
