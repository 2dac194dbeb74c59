"""The parts of the flight software that commands act on, and the shape of a running command."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple

from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import State
from flightsw.config import FlightConfig
from flightsw.faults.alarms import Report
from flightsw.faults.plumbing import Plumbing
from flightsw.guidance.interface import Situation
from flightsw.motion.orbit_model import OrbitModel
from flightsw.onboard.firing import Firing
from flightsw.onboard.modes import Mode
from flightsw.onboard.pilot import Pilot
from flightsw.onboard.tracking import Tracker

Result = dict[str, Any]
# What one search for a path may take.
PLANNING_US = 500_000


class Progress(NamedTuple):
    """A result that has `waypoints`, even none, says that the command has taken over the steering."""

    state: State
    result: Result


# It is advanced once a cycle, and returns its result. It raises RefusalError or NoPlanError to give up.
Job = Generator[Progress | None, None, Result]

CHECKING = Progress(State.CHECKING, {})

_ADVICE = {
    Mode.STANDBY: "the board is not yet armed",
    Mode.TRANSFER: "hold first",
    Mode.MANUAL: "a pulse or a burn is under way",
    Mode.ABORT: "the abort must end first",
    Mode.COAST: "navigation is stale",
    Mode.RECOVER: "the board is being brought back",
    Mode.SAFE: "arm first",
}


def steering(**result: Any) -> Progress:
    return Progress(State.RUNNING, {"waypoints": (), **result})


@dataclass
class Cockpit:
    """Commands are handled before a cycle chooses its `mode`, so they see that of the cycle before."""

    model: OrbitModel
    tracker: Tracker
    firing: Firing
    plumbing: Plumbing
    pilot: Pilot
    report: Report
    now_us: int = 0
    mode: Mode = Mode.STANDBY
    is_safed_by_ground: bool = False

    @property
    def config(self) -> FlightConfig:
        return self.pilot.config

    @property
    def propellant_kg(self) -> float:
        return self.config.vehicle.propellant_kg - self.tracker.navigation.used_propellant_kg

    @property
    def start_us(self) -> int:
        """When a commanded manoeuvre can begin, though its planning takes several fast cycles."""
        return self.pilot.start_us(self.now_us) + PLANNING_US

    def situation(self) -> Situation:
        config, navigation = self.pilot.config, self.tracker.navigation
        earliest_us = self.now_us + config.lead_us
        return Situation(
            max(0, earliest_us),
            earliest_us + config.period_us,
            navigation,
            self.firing.outstanding(navigation.time_us),
            self.plumbing,
            config.hold_deadband_m,
            self.report,
        )

    def demand(self, *allowed: Mode) -> None:
        """Refuse unless both the last cycle's mode and the one that this cycle is heading for are allowed."""
        for mode in (self._coming_mode(), self.mode):
            if mode not in allowed:
                raise RefusalError(f"not in mode {mode}: {_ADVICE[mode]}")

    def _coming_mode(self) -> Mode:
        board = self.firing.board
        if board.why_safe:
            return Mode.SAFE
        if self.now_us < 0 or self.mode is Mode.STANDBY:
            return Mode.STANDBY
        if self.pilot.wants_abort:
            return Mode.ABORT
        if not board.is_ready:
            return Mode.RECOVER
        activity = self.pilot.activity(self.now_us)
        is_stale = self.tracker.age_us > self.config.stale_navigation_us
        return Mode.COAST if is_stale and activity is not Mode.ABORT else activity
