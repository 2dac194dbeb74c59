"""Ends a run whose board does not come back, so that no recovery goes on for ever."""

import math

from flightsw.messages import Event, Telemetry
from flightsw.modes import Mode
from flightsw.units import SECOND_US, to_us
from hil.errors import RigError
from hil.rig.injection import INJECTED

PORT_LOST = "port-lost"
PORT_BACK = "port-back"
_OUTAGES = ("serial-noise", "serial-cut", "board-reset", "flight-crash")
# Each recovery can put the route's end off again, so a board that keeps failing would never let a run end.
_MOST_RECOVERIES_PAST_THE_END = 10


class RecoveryWatch:
    """Ends the run if the flight software goes too long without its board, not counting injected outages.

    `planned_end_us` is infinite for a run that the ground ends.
    """

    def __init__(self, give_up_us: int, planned_end_us: float) -> None:
        self._give_up_us = give_up_us
        self._planned_end_us = planned_end_us
        self._usable_us = 0
        self._outage_ends_us = -math.inf
        self._recoveries_past_the_end = 0
        self._why_port_is_lost: str | None = None

    def take(self, event: Event) -> None:
        time_us, name, details = event
        if name == INJECTED and details["kind"] in _OUTAGES:
            self._outage_ends_us = max(self._outage_ends_us, time_us + to_us(float(details["duration_s"])))
        elif name in (PORT_LOST, PORT_BACK):
            self._why_port_is_lost = str(details["reason"]) if name == PORT_LOST else None
        elif name == "mode-changed" and details["mode"] == Mode.RECOVER:
            is_unexplained = time_us > self._outage_ends_us + self._give_up_us
            self._recoveries_past_the_end += is_unexplained and time_us > self._planned_end_us

    def check(self, now_us: int, telemetry: Telemetry) -> None:
        """Raises RigError, with the cause, once the board is to be given up."""
        if telemetry.mode != Mode.RECOVER:
            self._usable_us = now_us
        elif now_us > max(self._usable_us, self._outage_ends_us) + self._give_up_us:
            waited_s = self._give_up_us / SECOND_US
            raise RigError(f"the board did not come back within {waited_s:g} s: {self._cause(telemetry)}")
        elif self._recoveries_past_the_end > _MOST_RECOVERIES_PAST_THE_END:
            raise RigError(
                f"the board was lost {self._recoveries_past_the_end} times since the run should have ended"
            )

    def _cause(self, telemetry: Telemetry) -> str:
        if self._why_port_is_lost:
            return self._why_port_is_lost
        if telemetry.board_silence_s * SECOND_US > self._give_up_us / 2:
            return "it is silent; check its power and its wiring"
        if telemetry.armed:
            return "it says that it is armed, but does not open its branch or report all its valves' edges"
        return "bytes arrive, but it does not arm; `flyaround bench` may tell why"
