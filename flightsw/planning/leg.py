"""The problem that the open-loop methods solve (`Leg`), and the form of their answer (`Schedule`)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flightsw.arrays import Array
from flightsw.motion import cw
from flightsw.motion.trajectory import Trajectory
from flightsw.units import SECOND_US
from flightsw.vehicle.pulses import Pulse, PulseLimits


@dataclass(frozen=True)
class Leg:
    """A transfer in Clohessy-Wiltshire motion, from `start` at time zero to rest at `aim_m` at `time_us`.

    `n` is the mean motion in rad/s. No pulse may begin before `earliest_us`.
    """

    n: float
    start: Array
    aim_m: Array
    time_us: int
    acceleration_m_s2: float
    limits: PulseLimits
    earliest_us: int = 0

    @property
    def time_s(self) -> float:
        return self.time_us / SECOND_US

    @property
    def last_tick_us(self) -> int:
        return self.time_us - self.time_us % self.limits.tick_us

    def miss(self, pulses: Sequence[Pulse]) -> Array:
        """The error of position and velocity on arrival, if these pulses are flown."""
        arrival = cw.states_after(self.n, self.start, np.array(self.time_s), pulses, self.acceleration_m_s2)
        return arrival - np.append(self.aim_m, np.zeros(3))

    def fly(self, pulses: Sequence[Pulse]) -> Trajectory:
        return cw.fly(self.n, self.start, self.time_s, pulses, self.acceleration_m_s2)


@dataclass(frozen=True)
class Schedule:
    """The pulses that start a leg, and those that end it."""

    starting: list[Pulse]
    braking: list[Pulse]

    @property
    def pulses(self) -> list[Pulse]:
        return sorted(self.starting + self.braking)

    def fits(self, leg: Leg) -> bool:
        """Whether all pulses lie within the leg, with a rest on each axis between starting and braking."""
        if any(pulse.start_us < leg.earliest_us or pulse.end_us > leg.time_us for pulse in self.pulses):
            return False
        return all(
            first.end_us + leg.limits.min_off_us <= second.start_us
            for first in self.starting
            for second in self.braking
            if first.direction.axis == second.direction.axis
        )
