"""The inspector as its data sheets describe it."""

from dataclasses import dataclass
from functools import cached_property

from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.layout import DEFAULT_LAYOUT, ThrusterLayout
from flightsw.vehicle.pulses import PulseLimits
from flightsw.vehicle.thrusters import Thruster

# Covers the changes in the host's estimate of the board's clock.
_CLOCK_MARGIN_US = 1_000


@dataclass(frozen=True)
class Vehicle:
    """The inspector's mass, thrusters and valves. `mass_flow_kg_s` is that of one open thruster."""

    mass_kg: float
    propellant_kg: float
    thruster: Thruster
    mass_flow_kg_s: float
    tick_us: int
    open_delay_us: int
    close_delay_us: int
    layout: ThrusterLayout = DEFAULT_LAYOUT

    @cached_property
    def acceleration_m_s2(self) -> float:
        """What one thruster gives with a full tank."""
        return self.thruster.thrust_n / self.mass_kg

    @cached_property
    def allocator(self) -> Allocator:
        """What healthy thrusters can do with a full tank."""
        return Allocator.nominal(self.acceleration_m_s2)

    @cached_property
    def braking_m_s2(self) -> float:
        """The acceleration that healthy thrusters can brake with along any axis."""
        return self.allocator.weakest_m_s2

    @property
    def valve_delays_us(self) -> tuple[int, int]:
        return self.open_delay_us, self.close_delay_us

    @cached_property
    def pulse_limits(self) -> PulseLimits:
        """The thruster's own limits, in whole ticks. The interlock and the board enforce them."""
        return self.thruster.limits(self.tick_us)

    @cached_property
    def planning_limits(self) -> PulseLimits:
        """Narrower limits, within which both the drive signal and the valve keep to the thruster's own."""
        delays_us = self.open_delay_us + self.close_delay_us
        margin_us = abs(self.open_delay_us - self.close_delay_us) + delays_us // 4 + _CLOCK_MARGIN_US
        return self.thruster.limits(self.tick_us, margin_us)
