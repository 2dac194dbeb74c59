"""What guidance is given each cycle, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flightsw.faults.alarms import Report
from flightsw.faults.plumbing import Plumbing
from flightsw.onboard.modes import Mode
from flightsw.onboard.navigation import Navigator
from flightsw.thrusters import THRUST_DIRECTIONS, Pulse
from flightsw.units import Array

# The planners divide by a valve's strength, so even a lost one keeps this share.
_LEAST_SHARE = 0.01


@dataclass(slots=True)
class Situation:
    """Pulses may start from `earliest_us` on. Those that start before `decide_until_us` cannot wait."""

    earliest_us: int
    decide_until_us: int
    navigation: Navigator
    outstanding: Sequence[Pulse]
    plumbing: Plumbing
    hold_deadband_m: float
    report: Report

    @property
    def accelerations_m_s2(self) -> Array:
        """A row for each direction."""
        shares = self.navigation.thrust_shares(self.plumbing.valves)
        for direction, ((a, b, c), (x, y, z)) in enumerate(zip(THRUST_DIRECTIONS, shares, strict=True)):
            if a * x + b * y + c * z < _LEAST_SHARE or direction in self.plumbing.lost:
                shares[direction] = (_LEAST_SHARE * a, _LEAST_SHARE * b, _LEAST_SHARE * c)
        return np.array(shares, np.float64) * self.navigation.nominal_acceleration_m_s2


class Guidance(Protocol):
    def activity(self, now_us: int) -> Mode:
        """The mode that guidance asks for."""

    def step(self, situation: Situation) -> list[Pulse]: ...
