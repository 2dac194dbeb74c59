"""What a running command can see and ask for."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any, NamedTuple

from flightsw.actions import Abort, Action, EnterSafeMode, Fly, LeaveSafeMode, Point
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import CommandState
from flightsw.config import FlightConfig
from flightsw.guidance.interface import GuidanceStatus, Situation
from flightsw.guidance.route import RouteGuidance
from flightsw.modes import Mode, ModeConditions, choose_mode

CommandResult = dict[str, Any]


class Progress(NamedTuple):
    """A step of a command. A result with `waypoints`, even none, says that it has taken over the steering."""

    state: CommandState
    result: CommandResult
    route: RouteGuidance | None = None  # the law that it has begun to fly, if that is a route


# A running command. It is advanced once a cycle, returns its result, and gives up by raising RefusalError
# or NoPlanError.
Job = Generator[Progress | None, None, CommandResult]
# It takes a command's arguments by name. One that finishes at once may return its result in place of a job.
Handler = Callable[..., Job | CommandResult]

CHECKING = Progress(CommandState.CHECKING, {})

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
    return Progress(CommandState.RUNNING, {"waypoints": (), **result})


class FlightStatus(NamedTuple):
    """The flight software as commands see it. They run before the mode is chosen, so `mode` is the last."""

    situation: Situation
    guidance: GuidanceStatus
    mode: Mode
    safe_reason: str | None
    board_is_ready: bool
    board_is_disarmed: bool
    dropped_pulses: int

    @property
    def activity(self) -> Mode:
        """The mode that guidance asks for, or will once a pending abort is planned."""
        if self.guidance.abort_is_pending:
            return Mode.ABORT
        return self.guidance.law.activity(self.situation.now_us)

    @property
    def coming_mode(self) -> Mode:
        conditions = ModeConditions(
            self.board_is_ready,
            self.situation.navigation_is_stale,
            self.activity,
            self.situation.must_detumble,
        )
        return choose_mode(self.mode, self.safe_reason is not None, conditions)

    def after(self, action: Action) -> "FlightStatus":
        """The status that later commands of the same cycle must see, before the action is carried out."""
        guidance = self.guidance
        match action:
            case EnterSafeMode(reason):
                return self._replace(safe_reason=reason)
            case LeaveSafeMode():
                return self._replace(safe_reason=None)
            case Abort(reason) if not guidance.abort_is_pending:
                return self._replace(guidance=guidance._replace(abort_reason=reason, abort_is_pending=True))
            case Fly(law):
                flying = GuidanceStatus(law, guidance.plan_number + 1, None, False, None, False, False)
                return self._replace(guidance=flying, situation=self.situation._replace(outstanding=()))
            case Point(pointing) if settings := self.situation.config.attitude:
                config = replace(self.situation.config, attitude=replace(settings, pointing=pointing))
                return self._replace(situation=self.situation._replace(config=config))
        return self


class CommandContext:
    """A cycle's status, and the actions that commands have asked for in it.

    A command lasts for many cycles, so it must read `status` again after each pause.
    """

    status: FlightStatus

    def __init__(self) -> None:
        self.actions: list[Action] = []

    def begin_cycle(self, status: FlightStatus) -> None:
        self.status, self.actions = status, []

    @property
    def situation(self) -> Situation:
        return self.status.situation

    @property
    def config(self) -> FlightConfig:
        return self.status.situation.config

    @property
    def now_us(self) -> int:
        return self.status.situation.now_us

    def ask_for(self, action: Action) -> None:
        self.actions.append(action)
        self.status = self.status.after(action)

    def use_config(self, config: FlightConfig) -> None:
        """A parameter has been set, which later commands of the same cycle must see."""
        self.status = self.status._replace(situation=self.situation._replace(config=config))

    def require_mode(self, *allowed: Mode) -> None:
        """Refuse unless both the present mode and the one that this cycle is heading for are allowed."""
        mode, coming = self.status.mode, self.status.coming_mode
        advice = (
            _ADVICE | {Mode.COAST: "the vehicle is tumbling"} if self.situation.must_detumble else _ADVICE
        )
        if mode not in allowed:
            raise RefusalError(f"not in mode {mode}: {advice[mode]}")
        if coming not in allowed:
            raise RefusalError(f"not in mode {coming}, which is about to begin: {advice[coming]}")
        # Until time zero the vehicle is as good as in standby, whatever guidance is waiting to fly.
        if self.now_us < 0 and coming is not Mode.SAFE and Mode.STANDBY not in allowed:
            raise RefusalError("the countdown has not ended")
