"""A ground station's record of a command that it sent, and the errors for one that did not complete."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from flightsw.commanding.messages import OPEN_STATES, CommandState

Waiter = Callable[[Callable[[], object], float | None, Callable[[], str]], None]


@dataclass(eq=False)
class Command:
    """A command that a station has sent, and its progress. It is updated whenever the station waits."""

    id: str
    name: str
    arguments: dict[str, Any]
    _wait_for: Waiter = field(repr=False)
    state: str = CommandState.SENT.value
    reason: str = ""
    result: dict[str, Any] = field(default_factory=dict)
    _is_stuck: Callable[["Command"], bool] = field(default=lambda _: False, repr=False)

    @property
    def is_done(self) -> bool:
        return self.state not in OPEN_STATES

    @property
    def is_paused(self) -> bool:
        """Whether it is a sequence that a hold has paused. Its state stays `queued`."""
        return not self.is_done and bool(self.result.get("paused_by"))

    def wait(self, timeout_s: float | None = None) -> Self:
        """Wait until the command completes.

        Raises a `CommandError` if it ends otherwise, or `TimeoutError`. Without a timeout, that is raised at
        once for a sequence that this station has paused, and has sent nothing to take up.
        """
        __tracebackhide__ = True
        self._wait_for(
            lambda: self.is_done or (timeout_s is None and self._is_stuck(self)),
            timeout_s,
            lambda: (
                f"{self.name} {self.id} to complete, which is {'paused' if self.is_paused else self.state}"
            ),
        )
        if not self.is_done:
            raise TimeoutError(f"{self.name} {self.id} would be waited for without end: it is {self.reason}")
        raise_for(self)
        return self


def raise_for(command: Command, *, unless_accepted: bool = False) -> None:
    """Raise the error that matches the command's state, if any. `unless_accepted` skips `CommandFailed`."""
    __tracebackhide__ = True
    error = _ERRORS.get(CommandState(command.state))
    if error and not (unless_accepted and error is CommandFailed):
        raise error(command)


class CommandError(Exception):
    """A command did not complete."""

    def __init__(self, command: Command) -> None:
        super().__init__(f"{command.name} {command.state.replace('-', ' ')}: {command.reason}")
        self.command = command
        self.reason = command.reason


class CommandRejected(CommandError):  # noqa: N818
    """The command was refused, on the ground or on board, and changed nothing."""


class CommandFailed(CommandError):  # noqa: N818
    """The command was accepted, and then failed or was cancelled."""


class CommandLost(CommandError):  # noqa: N818
    """The command was not delivered, or no answer confirmed it. `command.state` says which."""


_ERRORS = {
    CommandState.REJECTED: CommandRejected,
    CommandState.FAILED: CommandFailed,
    CommandState.CANCELLED: CommandFailed,
    CommandState.NOT_DELIVERED: CommandLost,
    CommandState.UNCONFIRMED: CommandLost,
}
