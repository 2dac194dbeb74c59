"""Rebuilds the history of each ground command from a recording."""

from dataclasses import dataclass, field
from typing import Any

from flightsw.commanding.dictionary import ANY_VEHICLE, check_command
from flightsw.commanding.messages import OPEN_STATES, Answer, CommandState, Request, comes_after
from flightsw.commanding.timeline import steps_of
from flightsw.units import SECOND_US, to_us
from groundsim.links.router import Withheld


@dataclass(slots=True)
class CommandRecord:
    """One ground command and what became of it.

    `last` is its latest answer, and `started` is the answer that said it had begun to run.
    """

    request: Request
    sent_us: int
    tries: int = 0
    last: Answer | None = None
    started: Answer | None = None

    @property
    def name(self) -> str:
        """The command's name, spelled as in the dictionary."""
        return self.request.name.strip().lower()

    @property
    def began_us(self) -> int | None:
        """When it took effect, which a command that is done at once shows only by completing."""
        is_done = self.last and self.last.state == CommandState.COMPLETED
        answer = self.started or (self.last if is_done else None)
        return answer.time_us if answer else None

    @property
    def checked_arguments(self) -> dict[str, Any]:
        """The arguments with their defaults filled in. It may raise for a command that was not accepted."""
        return check_command(self.name, self.request.arguments, is_confirmed=True, commands=ANY_VEHICLE)

    def as_json(self) -> dict[str, Any]:
        request, last = self.request, self.last
        state, reason = (
            (last.state, last.reason) if last else (CommandState.NOT_DELIVERED.value, "it never arrived")
        )
        return {
            "id": request.id,
            "time_s": self.sent_us / SECOND_US,
            "sender": request.sender,
            "command": request.name,
            "arguments": _listed(request.arguments),
            "at_s": None if request.at_us is None else request.at_us / SECOND_US,
            "tries": self.tries,
            "outcome": "unfinished" if state in OPEN_STATES else state,
            "reason": f"it was {state} when last heard of" if state in OPEN_STATES else reason,
            "outcome_s": last and last.time_us / SECOND_US,
            "result": _listed(last.result if last else {}),
        }


@dataclass
class CommandLog:
    """Collects a recording's commands and answers into a CommandRecord for each command id."""

    records: dict[str, CommandRecord] = field(default_factory=dict)

    def take_command(self, content: Any) -> None:
        request = Request(*content[1])
        self.records.setdefault(request.id, CommandRecord(request, content[0])).tries += 1

    def take_withheld(self, content: Any) -> None:
        time_us, (id_, sender, name, arguments, reason) = content[0], Withheld(*content[1])
        answer = Answer(id_, time_us, CommandState.REJECTED.value, f"on the ground: {reason}", {})
        request = Request(id_, sender, name, {"as_given": arguments}, time_us, time_us)
        self.records.setdefault(id_, CommandRecord(request, time_us, last=answer))

    def take_answer(self, content: Any) -> None:
        answer = Answer(*content)
        record = self.records.get(answer.id)
        if record is None or not comes_after(
            answer.state, record.last.state if record.last else CommandState.SENT
        ):
            return
        record.last = answer
        if answer.state == CommandState.RUNNING:
            record.started = answer
        if "times_s" not in answer.result:
            return
        for step, at_s in zip(steps_of(record.request, 0), answer.result["times_s"], strict=True):
            queued = answer._replace(id=step.id, result={})
            self.records[step.id] = CommandRecord(
                step._replace(at_us=to_us(at_s)), record.sent_us, last=queued
            )


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
