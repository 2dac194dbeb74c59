"""Repeats each command until its fate is known. A repeat is also how a lost answer is asked for."""

from dataclasses import dataclass

from flightsw.commanding.messages import Answer, CommandState, Request, comes_after, is_urgent, urgency
from groundsim.station.command import Command

# After its expiry a command cannot start, but asking on can still show whether it did.
_TRIES_AFTER_EXPIRY = 5
_A_CYCLE = 16
_MOST_UNCONFIRMED = 1000


@dataclass
class _Open:
    request: Request
    command: Command
    ask_at_us: int | None
    is_given_up: bool = False


class Outbox:
    def __init__(self, round_trip_us: int) -> None:
        self._round_trip_us = round_trip_us
        self._open: dict[str, _Open] = {}
        self._sent = (0, 0)  # a time, and how many went out at it

    def add(self, request: Request, command: Command) -> None:
        self._open[request.id] = _Open(request, command, request.issued_us)

    def take_due(self, now_us: int) -> list[Request]:
        """No more in a cycle than the rig takes from one station."""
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
        for each in self._open.values():
            last_us = each.request.expires_us + _TRIES_AFTER_EXPIRY * self._round_trip_us
            if each.command.state == CommandState.SENT and now_us > last_us:
                each.command.state, each.command.reason = CommandState.UNCONFIRMED.value, "no answer came"
                each.is_given_up, each.ask_at_us = True, None
        if len(self._open) > _MOST_UNCONFIRMED:
            for oldest in [key for key, each in self._open.items() if each.is_given_up][:-_MOST_UNCONFIRMED]:
                del self._open[oldest]

    def ask_again(self, now_us: int) -> None:
        """After a gap, in which answers may have been lost."""
        for each in self._open.values():
            each.ask_at_us = now_us if each.ask_at_us is None else each.ask_at_us

    def take(self, answer: Answer, is_newest: bool) -> None:
        """Only an answer from the newest frame shows that nothing has been missed since."""
        if (each := self._open.get(answer.id)) is None:
            return
        command = each.command
        if each.is_given_up or comes_after(answer.state, command.state):
            command.state, command.reason = answer.state, answer.reason
            command.result, each.is_given_up = command.result | answer.result, False
        if is_newest:
            each.ask_at_us = None
        if command.is_done:
            del self._open[answer.id]
