"""A command as its station follows it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from flightsw.commanding.messages import OPEN_STATES, State
from groundsim.station.errors import CommandFailed, CommandLost, CommandRejected

_ERRORS = {
    State.REJECTED: CommandRejected,
    State.FAILED: CommandFailed,
    State.CANCELLED: CommandFailed,
    State.NOT_DELIVERED: CommandLost,
    State.UNCONFIRMED: CommandLost,
}

Waiter = Callable[[Callable[[], object], float | None, Callable[[], str]], None]


@dataclass(eq=False)
class Command:
    """Its fields change while its station waits for anything."""

    id: str
    name: str
    arguments: dict[str, Any]
    _wait_for: Waiter = field(repr=False)
    state: str = State.SENT.value
    reason: str = ""
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def is_done(self) -> bool:
        return self.state not in OPEN_STATES

    def wait(self, timeout_s: float | None = None) -> Self:
        """Until it has completed. Raises a CommandError if it has not, or TimeoutError."""
        __tracebackhide__ = True
        self._wait_for(
            lambda: self.is_done,
            timeout_s,
            lambda: f"{self.name} {self.id} to complete, which is {self.state}",
        )
        raise_for(self)
        return self


def raise_for(command: Command, *, unless_accepted: bool = False) -> None:
    __tracebackhide__ = True
    error = _ERRORS.get(State(command.state))
    if error and not (unless_accepted and error is CommandFailed):
        raise error(command)
