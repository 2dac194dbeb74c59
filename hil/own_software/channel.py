"""The waiting for answers, which a program and a Python class share."""

from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from firmware_iface.timing import PeerTimeout
from flightsw.config import FlightConfig
from flightsw.guidance.own_lines import Line, OwnSoftwareError
from flightsw.units import SECOND_US

_POLL_S = 0.01


class QueuedChannel:
    """Passes lines to other threads, so that nothing that the user's software does can block the cycle.

    In lock-step it waits for each answer. In real time it waits only for the cycle's answer time, and a late
    answer is given in a later cycle.
    """

    def __init__(
        self, config: FlightConfig, must_stop: Callable[[], bool], is_real_time: Callable[[], bool]
    ) -> None:
        assert config.own_software
        self._software = config.own_software
        self._answer_s, self._period_s = config.answer_us / SECOND_US, config.period_us / SECOND_US
        self._must_stop = must_stop
        self._is_real_time = is_real_time
        # None ends the lines. Among the answers, an OwnSoftwareError ends them.
        self._lines: SimpleQueue[Line | None] = SimpleQueue()
        self._answers: SimpleQueue[object] = SimpleQueue()
        self._cycles = 0
        self._answered = 0

    def exchange(self, cycle: Line) -> list[object]:
        self._cycles += 1
        self._lines.put(cycle)
        timeout_s, is_real_time = self._software.timeout_s, self._is_real_time()
        timeout, answers = PeerTimeout(self._answer_s if is_real_time else timeout_s), []
        while self._answered < self._cycles:
            with suppress(Empty):
                answer = self._answers.get(timeout=_POLL_S)
                if isinstance(answer, OwnSoftwareError):
                    raise answer
                answers.append(answer)
                self._answered += 1
                continue
            self._check_alive()
            if self._must_stop():
                break
            if timeout.has_run_out():
                if is_real_time and (self._cycles - self._answered - 1) * self._period_s < timeout_s:
                    break
                raise OwnSoftwareError(
                    f"it gave no answer within {timeout_s:g} s (flight_software.timeout_s){self._hint()}"
                )
        return answers

    def _check_alive(self) -> None:
        """Raise OwnSoftwareError if no answer can come any more."""

    def _hint(self) -> str:
        """What may explain a missing answer."""
        return ""
