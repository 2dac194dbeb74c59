"""Retransmits each command until it is answered. Repeating a command also asks again for a lost answer."""

from dataclasses import dataclass

from flightsw.commanding.dictionary import SEQUENCE
from flightsw.commanding.messages import Answer, CommandState, Request, comes_after, is_urgent, urgency
from groundsim.station.command import Command

# A command cannot start after its expiry, but further repeats can still show whether it did start.
_TRIES_AFTER_EXPIRY = 5
_A_CYCLE = 16
_MOST_UNCONFIRMED = 1000


@dataclass
class _Open:
    request: Request
    command: Command
    ask_at_us: int | None
    is_given_up: bool = False
    answered_us: int = 0


class Outbox:
    """A station's unfinished commands, and when each is next due to be sent."""

    def __init__(self, round_trip_us: int) -> None:
        self._round_trip_us = round_trip_us
        self._open: dict[str, _Open] = {}
        self._sent = (0, 0)  # a time, and how many went out at it

    def add(self, request: Request, command: Command) -> None:
        self._open[request.id] = _Open(request, command, request.issued_us)

    @property
    def may_resume(self) -> bool:
        """Whether an open command may yet end a pause."""
        enders = ("resume", "cancel", "abort", "safe", SEQUENCE)
        return any(each.command.name in enders and not each.command.is_paused for each in self._open.values())

    def take_due(self, now_us: int) -> list[Request]:
        """The commands to send now, most urgent first, within the rig's limit for one cycle."""
        if not self._open:
            return []
        due = [
            each for each in self._open.values() if each.ask_at_us is not None and each.ask_at_us <= now_us
        ]
        due.sort(key=lambda each: (urgency(each.request), each.ask_at_us))
        count = self._sent[1] if self._sent[0] == now_us else 0
        urgent = sum(map(is_urgent, (each.request for each in due)))
        due = due[: max(urgent, _A_CYCLE - count)]
        self._sent = (now_us, count + len(due))
        for each in due:
            each.ask_at_us = None if each.is_given_up else now_us + self._round_trip_us
        return [each.request for each in due]

    def give_up(self, now_us: int) -> None:
        """Mark as unconfirmed each command that is still unanswered well after its expiry."""
        for each in self._open.values():
            last_us = each.request.expires_us + _TRIES_AFTER_EXPIRY * self._round_trip_us
            if each.command.state == CommandState.SENT and now_us > last_us:
                each.command.state, each.command.reason = CommandState.UNCONFIRMED.value, "no answer came"
                each.is_given_up, each.ask_at_us = True, None
        if len(self._open) > _MOST_UNCONFIRMED:
            for oldest in [key for key, each in self._open.items() if each.is_given_up][:-_MOST_UNCONFIRMED]:
                del self._open[oldest]

    def ask_again(self, now_us: int) -> None:
        """Make every open command due again, after a gap in which answers may have been lost."""
        for each in self._open.values():
            each.ask_at_us = now_us if each.ask_at_us is None else each.ask_at_us

    def take(self, answer: Answer, is_newest: bool) -> None:
        """Update a command from its answer.

        Repeats stop only if the answer is from the newest frame, because a later answer may otherwise have
        been missed.
        """
        if (each := self._open.get(answer.id)) is None:
            return
        command = each.command
        # A sequence stays queued while it is paused and taken up again.
        is_news = answer.state == command.state == CommandState.QUEUED and answer.time_us >= each.answered_us
        if each.is_given_up or is_news or comes_after(answer.state, command.state):
            each.answered_us = answer.time_us
            command.state, command.reason = answer.state, answer.reason
            command.result, each.is_given_up = command.result | answer.result, False
        if is_newest:
            each.ask_at_us = None
        if command.is_done:
            del self._open[answer.id]
