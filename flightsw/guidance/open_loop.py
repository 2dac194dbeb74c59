"""Fires a schedule made before the flight, and never looks at where it leads."""

from collections import deque
from collections.abc import Sequence

from flightsw.guidance.interface import Situation
from flightsw.modes import Mode
from flightsw.vehicle.pulses import Demand


class OpenLoop:
    """The guidance law for a fixed list of pulses. It asks for `mode` until `end_us`, and then drifts."""

    def __init__(self, pulses: Sequence[Demand], end_us: int, mode: Mode = Mode.TRANSFER) -> None:
        self._mode = mode
        self._waiting = deque(sorted(pulses))
        self._end_us = end_us

    def activity(self, now_us: int) -> Mode:
        return self._mode if now_us < self._end_us else Mode.DRIFT

    def step(self, situation: Situation) -> list[Demand]:
        due = []
        while self._waiting and self._waiting[0].start_us < situation.decide_until_us:
            due.append(self._waiting.popleft())
        return due
