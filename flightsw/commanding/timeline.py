"""The queue of time-tagged commands."""

from bisect import insort, insort_left
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

from flightsw.commanding.dictionary import MOST_QUEUED, step_arguments, step_times_s
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import Request
from flightsw.units import SECOND_US, to_us


class _Entry(NamedTuple):
    at_us: int
    request: Request
    listed: dict[str, Any]


def sequence_of(command_id: str) -> str:
    """The id of the sequence that a step belongs to; empty for any other command."""
    return command_id.rpartition("/")[0]


def steps_of(sequence: Request, start_us: int) -> list[Request]:
    """A time-tagged request for each step of a sequence."""
    steps = sequence.arguments["steps"]
    return [
        sequence._replace(
            id=f"{sequence.id}/{number}",
            name=step["command"],
            arguments=step_arguments(step),
            at_us=to_us(at_s),
        )
        for number, (step, at_s) in enumerate(
            zip(steps, step_times_s(steps, start_us / SECOND_US), strict=True)
        )
    ]


class Timeline:
    """The queue of time-tagged commands. Those with the same time run in the order in which they came."""

    def __init__(self) -> None:
        self._entries: list[_Entry] = []

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, requests: Sequence[Request], now_us: int) -> None:
        """Queue all of the requests, or raise RefusalError and queue none."""
        if len(self._entries) + len(requests) > MOST_QUEUED:
            raise RefusalError(f"the queue holds {MOST_QUEUED} commands, and {len(self._entries)} are in it")
        if (first_us := min(request.at_us or 0 for request in requests)) < now_us:
            raise RefusalError(f"{first_us / SECOND_US:g} s has passed; it is {now_us / SECOND_US:g} s")
        for request in requests:
            self.put(request)

    def put(self, request: Request, is_first: bool = False) -> None:
        """Queue a request without a check. With `is_first`, it goes before others of its time."""
        at_us = request.at_us or 0
        listed = {
            "id": request.id,
            "at_s": at_us / SECOND_US,
            "command": request.name,
            "sender": request.sender,
        }
        insert = insort_left if is_first else insort
        insert(self._entries, _Entry(at_us, request, listed), key=lambda entry: entry.at_us)

    def pop_due(self, now_us: int, paused: Container[str] = ()) -> Request | None:
        """The first request that is due, passing over the steps of the `paused` sequences."""
        for place, entry in enumerate(self._entries):
            if entry.at_us > now_us:
                break
            if sequence_of(entry.request.id) not in paused:
                return self._entries.pop(place).request
        return None

    def put_off(self, sequence_id: str, delay_us: int) -> None:
        for step in self.remove(lambda each: sequence_of(each.id) == sequence_id):
            self.put(step._replace(at_us=(step.at_us or 0) + delay_us))

    def remove(self, is_chosen: Callable[[Request], bool]) -> list[Request]:
        removed = [entry.request for entry in self._entries if is_chosen(entry.request)]
        self._entries = [entry for entry in self._entries if not is_chosen(entry.request)]
        return removed

    def listing(self, paused: Container[str] = ()) -> tuple[dict[str, Any], ...]:
        return tuple(
            entry.listed | {"is_paused": True} if sequence_of(entry.request.id) in paused else entry.listed
            for entry in self._entries
        )
