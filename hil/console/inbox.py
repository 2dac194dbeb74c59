"""The lines that wait for their turn, and the rule by which one of them ends a pulse early."""

from collections import deque
from typing import NamedTuple

from firmware_iface.timing import Clock
from hil.console.commands import STOPPING, Verb, verb_of, words_of
from hil.console.lines import LineSource

_MOST_WAITING = 10_000
# A script's `off` is there before its pulse has begun. This lets a short pulse finish, and ends a long one.
_SCRIPT_GRACE_US = 500_000


class _Line(NamedTuple):
    text: str
    verb: Verb | None
    arrived_us: int


class Inbox:
    """A queue of the user's lines. The end of the input counts as `quit`."""

    def __init__(self, source: LineSource, clock: Clock) -> None:
        self._source = source
        self._clock = clock
        self._waiting: deque[_Line] = deque()
        self._has_ended = False

    def take(self) -> str | None:
        self._collect()
        return self._waiting.popleft().text if self._waiting else None

    def interrupts(self, began_us: int, is_pulse: bool) -> bool:
        """Whether a line ends the pulse or pause that begins at this time. If so, it is the next in turn.

        The lines before it are dropped, so that nothing typed ahead fires after the user has said stop.
        """
        self._collect()
        for place, line in enumerate(self._waiting):
            if line.verb in STOPPING and (self._source.is_terminal or line.arrived_us >= began_us):
                for _ in range(place):
                    self._waiting.popleft()
                return True
        is_next = bool(self._waiting) and self._waiting[0].verb in (Verb.OFF, Verb.DISARM)
        return is_pulse and is_next and self._clock.now_us() >= began_us + _SCRIPT_GRACE_US

    def _collect(self) -> None:
        for _ in range(_MOST_WAITING - len(self._waiting)):
            try:
                text = None if self._has_ended else self._source.poll()
            except EOFError:
                self._has_ended, text = True, "quit"
            if text is None:
                return
            # On a terminal, a bare Enter answers a question with no.
            if words_of(text) or self._source.is_terminal:
                self._waiting.append(_Line(text, verb_of(text), self._clock.now_us()))
