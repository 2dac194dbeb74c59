"""The dispatcher's records of the commands and the sequences that are under way."""

from dataclasses import dataclass

from flightsw.commanding.context import CommandResult, Job
from flightsw.commanding.messages import CommandState, Request
from flightsw.guidance.route import RouteGuidance


@dataclass
class Task:
    """A command that is under way. `route` is the law that it flies, if that is a route."""

    request: Request
    job: Job
    state: CommandState
    result: CommandResult
    steers: bool = False
    route: RouteGuidance | None = None


@dataclass
class StoredSequence:
    """A sequence that has not ended. It runs from `starts_us` on, and can then be paused.

    `suspended` is the step whose route the pause has interrupted.
    """

    request: Request
    open_steps: set[str]
    starts_us: int
    paused_us: int | None = None
    suspended: Task | None = None
