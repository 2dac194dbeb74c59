"""Ensures that a command runs at most once, however often and however late the link delivers it."""

from collections import deque

from flightsw.commanding.messages import OPEN_STATES, Answer, CommandState, Request

_REMEMBERED = 4096


class DuplicateFilter:
    """Remembers the answers to recent commands, so that a repeat is answered and not run."""

    def __init__(self) -> None:
        self._answers: dict[str, Answer] = {}
        self._finished: deque[tuple[str, int]] = deque()
        # A command that was issued up to this time may have run without being remembered.
        self._forgotten_us: int | None = None

    def forget_until(self, time_us: int) -> None:
        self._forgotten_us = time_us if self._forgotten_us is None else max(time_us, self._forgotten_us)

    def recall(self, request: Request, now_us: int) -> Answer | None:
        """The answer to a repeated, forgotten or expired command, or None for one that may run."""
        if answer := self._answers.get(request.id):
            return answer
        if self._forgotten_us is not None and request.issued_us <= self._forgotten_us:
            reason = (
                "the flight software has restarted, or has had too many commands since, to know if it ran"
            )
            return Answer(request.id, now_us, CommandState.UNCONFIRMED.value, reason, {})
        if now_us > request.expires_us:
            return Answer(
                request.id, now_us, CommandState.NOT_DELIVERED.value, "it expired before it arrived", {}
            )
        return None

    def remember(self, request: Request, answer: Answer) -> None:
        self._answers[request.id] = answer
        if answer.state not in OPEN_STATES:
            self._finished.append((request.id, min(request.issued_us, answer.time_us)))
        if len(self._finished) > _REMEMBERED:
            oldest, issued_us = self._finished.popleft()
            self._answers.pop(oldest, None)
            self.forget_until(issued_us)
