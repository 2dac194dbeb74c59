"""The commands that change how things are flown, and not what is flown."""

from dataclasses import replace

from flightsw.actions import PreferFeed
from flightsw.commanding.context import CommandContext, CommandResult, Handler, Job, Progress
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import CommandState
from flightsw.modes import Mode
from flightsw.parameters import ParameterStore


class SettingCommands:
    """The handlers of `get`, `set` and `branch`."""

    def __init__(self, context: CommandContext, parameters: ParameterStore) -> None:
        self._context = context
        self._parameters = parameters

    def handlers(self) -> dict[str, Handler]:
        return {"get": self._get, "set": self._set, "branch": self._select_branch}

    def _get(self, parameter: str) -> CommandResult:
        return {"value": self._parameters.get(parameter)}

    def _set(self, parameter: str, value: float) -> CommandResult:
        before = self._parameters.get(parameter)
        self._parameters.set(parameter, value)
        # The store has not yet heard of a `point` of this same cycle.
        self._context.use_config(replace(self._parameters.config, attitude=self._context.config.attitude))
        return {"value": value, "before": before}

    def _select_branch(self, branch: str) -> Job:
        context = self._context
        context.require_mode(Mode.TRANSFER, Mode.HOLD, Mode.DRIFT, Mode.COAST, Mode.SAFE)
        feed = context.config.vehicle.layout.feeds.index(branch)
        if not context.situation.assignment.usable_feed_mask >> feed & 1:
            raise RefusalError(
                f"branch {branch} has a valve stuck open, or its isolation valve does not open, "
                "or none of its valves is fitted"
            )
        context.ask_for(PreferFeed(feed))
        deadline_us = context.now_us + 3 * context.config.watchdog_us
        yield Progress(CommandState.RUNNING, {})
        while not context.status.safe_reason and (
            not context.status.board_is_ready or context.status.mode is Mode.RECOVER
        ):
            if context.now_us > deadline_us:
                raise RefusalError("the board has not confirmed it")
            yield None
        if not context.situation.assignment.feed_mask >> feed & 1:
            raise RefusalError(f"branch {branch} has failed, or another was selected")
        if not context.config.attitude:
            return {}
        # A rigid body keeps all of its branches open, unless this one can fly alone.
        feeds, mask = context.config.vehicle.layout.feeds, context.situation.assignment.feed_mask
        return {"open_branches": tuple(name for number, name in enumerate(feeds) if mask >> number & 1)}
