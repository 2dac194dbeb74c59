"""What the usable thrusters can do, and which of them serves each direction."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from flightsw.arrays import Array
from flightsw.vehicle.layout import DIRECTIONS, UNIT_VECTORS, Direction, Valve
from flightsw.vehicle.pulses import Push, Thrust

# The planners divide by a direction's acceleration, so even a lost direction keeps this share of nominal.
_LEAST_SHARE = 0.01


class ValveAssignment(NamedTuple):
    """The valve that serves each direction, and the feeds that they need, with a bit for each feed.

    A direction that is `lost` has no usable valve, and its entry in `valves` must not be fired. On a rigid
    body no valve belongs to a direction, and `valves` lists all that the allocator may use.
    """

    valves: tuple[Valve, ...]
    lost: frozenset[Direction]
    feed_mask: int
    usable_feed_mask: int


@dataclass(frozen=True, eq=False)
class Allocator:
    """Answers what the thrusters can do. Planning, guidance, the zone monitor and the abort all ask it.

    `accelerations_m_s2` is the effectiveness matrix: a row for each direction, with what its valve gives.
    This class serves a point mass, and `Authority` extends it to a rigid body.
    """

    accelerations_m_s2: Array
    duty: float = field(default=1.0, kw_only=True)  # the share of a long burn for which a valve can be open

    @classmethod
    def nominal(cls, acceleration_m_s2: float, duty: float = 1.0) -> Self:
        """For thrusters that all give this acceleration, exactly along their axes."""
        return cls(acceleration_m_s2 * np.array(UNIT_VECTORS), duty=duty)

    @classmethod
    def estimated(
        cls,
        nominal_m_s2: float,
        shares: Iterable[Sequence[float]],
        lost: frozenset[Direction],
        duty: float = 1.0,
    ) -> Self:
        """`shares` has the thrust vector that serves each direction, in units of the nominal thrust."""
        rows = []
        for direction, (a, b, c), (x, y, z) in zip(DIRECTIONS, UNIT_VECTORS, shares, strict=True):
            is_usable = a * x + b * y + c * z >= _LEAST_SHARE and direction not in lost
            rows.append((x, y, z) if is_usable else (_LEAST_SHARE * a, _LEAST_SHARE * b, _LEAST_SHARE * c))
        return cls(np.array(rows, np.float64) * nominal_m_s2, duty=duty)

    def weakened(self, share: float) -> Self:
        """The same thrusters with only this share of their thrust."""
        return replace(self, accelerations_m_s2=share * self.accelerations_m_s2)

    @property
    def burn_spacing_us(self) -> int:
        """The least time from one burn to the next. It is zero unless the vehicle must turn to burn."""
        return 0

    @property
    def strengths_m_s2(self) -> Array:
        """The size of each direction's acceleration. It is also the Δv that a second of on-time costs."""
        strengths_m_s2: Array = np.linalg.norm(self.accelerations_m_s2, axis=1)
        return strengths_m_s2

    @property
    def weakest_m_s2(self) -> float:
        """The acceleration that is available whichever way it is wanted."""
        return min(map(self.available_m_s2, DIRECTIONS))

    @property
    def steady_m_s2(self) -> float:
        """The mean of `weakest_m_s2` over a long burn, which includes the valves' off-times."""
        return self.duty * self.weakest_m_s2

    def available_m_s2(self, direction: Direction) -> float:
        """The part of a direction's acceleration that lies along its axis."""
        return abs(float(self.accelerations_m_s2[direction, direction.axis]))

    def acceleration_of(self, thrust: Thrust) -> Array:
        if isinstance(thrust, Push):
            return np.array(thrust.acceleration_m_s2)
        acceleration_m_s2: Array = self.accelerations_m_s2[thrust.direction]
        return acceleration_m_s2

    def brakes_m_s2(self, velocities_m_s: Array) -> Array | float:
        """The deceleration that each axis can count on from each of these velocities, with either valve."""
        return self.steady_m_s2

    def braking_m_s2(self, velocity_m_s: Iterable[float]) -> list[float]:
        """For each axis, the acceleration that is available against the motion."""
        return [
            self.duty * self.available_m_s2(Direction.along(axis, -part))
            for axis, part in enumerate(velocity_m_s)
        ]

    def on_times_s(self, delta_v_m_s: Iterable[float]) -> Array:
        """For each direction, how long it must fire for this change of velocity."""
        on_times_s = np.zeros(len(DIRECTIONS))
        for axis, part_m_s in enumerate(delta_v_m_s):
            direction = Direction.along(axis, part_m_s)
            on_times_s[direction] = abs(part_m_s) / self.available_m_s2(direction)
        return on_times_s

    def burn_time_s(self, delta_v_m_s: Iterable[float]) -> float:
        """How long this change of velocity takes, with the axes firing together."""
        return float(self.on_times_s(delta_v_m_s).max()) / self.duty

    def cost_m_s(self, delta_v_m_s: Iterable[float]) -> float:
        """The Δv that the thrusters spend on this change of velocity, summed over all of them."""
        return sum(map(abs, delta_v_m_s))
