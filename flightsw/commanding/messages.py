"""A command on its way up, and the answers that come down."""

from enum import StrEnum
from typing import Any, NamedTuple

from flightsw.commanding.dictionary import COMMANDS


class CommandState(StrEnum):
    """In the order in which a command can pass through them."""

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
    """Answers may be repeated, and overtake each other."""
    return earlier in OPEN_STATES and state not in OPEN_STATES[: OPEN_STATES.index(CommandState(earlier)) + 1]


class Request(NamedTuple):
    """Every retry is the very same. With `at_us`, it waits in the queue."""

    id: str
    sender: str
    name: str
    arguments: dict[str, Any]
    issued_us: int
    expires_us: int
    at_us: int | None = None
    is_confirmed: bool = False


class Answer(NamedTuple):
    id: str
    time_us: int
    state: str
    reason: str
    result: dict[str, Any]


def is_urgent(request: Request) -> bool:
    return request.at_us is None and request.name in COMMANDS and COMMANDS[request.name].is_urgent


def urgency(request: Request) -> tuple[bool, bool]:
    """Lowest first: safe, then abort, then the rest."""
    return not is_urgent(request), not (is_urgent(request) and request.name == "safe")
