"""What guidance is given each cycle, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from flightsw.onboard.modes import Mode
from flightsw.onboard.navigation import Navigator
from flightsw.thrusters import Pulse


@dataclass(slots=True)
class Situation:
    """Pulses may start from `earliest_us` on. Those that start before `decide_until_us` cannot wait."""

    earliest_us: int
    decide_until_us: int
    navigation: Navigator
    outstanding: Sequence[Pulse]


class Guidance(Protocol):
    def activity(self, now_us: int) -> Mode:
        """The mode that guidance asks for."""

    def step(self, situation: Situation) -> list[Pulse]: ...
