"""The messages of commanding: a request from the ground, and the flight software's answers to it."""

from enum import StrEnum
from typing import Any, NamedTuple

from flightsw.commanding.dictionary import COMMANDS


class CommandState(StrEnum):
    """The states of a command, in the order in which it can pass through them."""

    SENT = "sent"
    CHECKING = "checking"  # on board, and its manoeuvre is being planned
    QUEUED = "queued"
    RUNNING = "running"
    COMPLETED = "completed"
    REJECTED = "rejected"
    FAILED = "failed"
    CANCELLED = "cancelled"
    NOT_DELIVERED = "not-delivered"  # it did not run, and never will
    UNCONFIRMED = "unconfirmed"  # it may have run, but will not start any more


OPEN_STATES = (CommandState.SENT, CommandState.CHECKING, CommandState.QUEUED, CommandState.RUNNING)


def comes_after(state: str, earlier: str) -> bool:
    """Whether `state` is a step forward from `earlier`. Answers can be repeated, or arrive out of order."""
    return earlier in OPEN_STATES and state not in OPEN_STATES[: OPEN_STATES.index(CommandState(earlier)) + 1]


class Request(NamedTuple):
    """A command as the ground sends it.

    A retry is an identical copy. If `at_us` is set, the command waits in the queue until then.
    """

    id: str
    sender: str
    name: str
    arguments: dict[str, Any]
    issued_us: int
    expires_us: int
    at_us: int | None = None
    is_confirmed: bool = False


class Answer(NamedTuple):
    """The flight software's report of a command's state. `id` is that of the request."""

    id: str
    time_us: int
    state: str
    reason: str
    result: dict[str, Any]


def is_urgent(request: Request) -> bool:
    return request.at_us is None and request.name in COMMANDS and COMMANDS[request.name].is_urgent


def urgency(request: Request) -> tuple[bool, bool]:
    """A sort key that puts `safe` first, then `abort`, and then all other commands."""
    return not is_urgent(request), not (is_urgent(request) and request.name == "safe")
