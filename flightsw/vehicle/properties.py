"""The inspector as its data sheets describe it."""

from dataclasses import dataclass
from functools import cached_property

from flightsw.vehicle.body import RigidBody
from flightsw.vehicle.effectiveness import Effectiveness
from flightsw.vehicle.layout import DEFAULT_LAYOUT, ThrusterLayout
from flightsw.vehicle.pulses import PulseLimits
from flightsw.vehicle.thrusters import Thruster

# Covers the changes in the host's estimate of the board's clock.
_CLOCK_MARGIN_US = 1_000


@dataclass(frozen=True)
class Vehicle:
    """The inspector's mass, thrusters and valves. `mass_flow_kg_s` is that of one open `thruster`.

    A rigid body has a `body`, and a data sheet for each thruster in `sheets`, of which `thruster` is the
    strongest. `thrust_shares` is the share of its nominal thrust that each is counted on for: 0 if it has
    failed or its feed is shut.
    """

    mass_kg: float
    propellant_kg: float
    thruster: Thruster
    mass_flow_kg_s: float
    tick_us: int
    open_delay_us: int
    close_delay_us: int
    layout: ThrusterLayout = DEFAULT_LAYOUT
    body: RigidBody | None = None
    sheets: tuple[Thruster, ...] = ()
    thrust_shares: tuple[float, ...] = ()

    @cached_property
    def acceleration_m_s2(self) -> float:
        """What one `thruster` gives with a full tank."""
        return self.thruster.thrust_n / self.mass_kg

    @cached_property
    def thrusters(self) -> tuple[Thruster, ...]:
        """The data sheet of each of the layout's thrusters."""
        return self.sheets or (self.thruster,) * len(self.layout.thrusters)

    @cached_property
    def mass_flows_kg_s(self) -> tuple[float, ...]:
        """For each thruster. They are zero if the mass is taken to be constant."""
        return tuple(
            sheet.thrust_n / sheet.exhaust_speed_m_s if self.mass_flow_kg_s else 0.0
            for sheet in self.thrusters
        )

    @cached_property
    def effectiveness(self) -> Effectiveness:
        """What a rigid body's thrusters give, at their `thrust_shares`."""
        assert self.body
        shares = self.thrust_shares or (1.0,) * len(self.thrusters)
        thrusts_n = [share * sheet.thrust_n for share, sheet in zip(shares, self.thrusters, strict=True)]
        return Effectiveness.of(self.layout, self.body.centre_of_mass_m, thrusts_n)

    @property
    def valve_delays_us(self) -> tuple[int, int]:
        return self.open_delay_us, self.close_delay_us

    @cached_property
    def valve_limits(self) -> tuple[PulseLimits, ...]:
        """Each thruster's own limits, in whole ticks. The interlock enforces them."""
        return tuple(sheet.limits(self.tick_us) for sheet in self.thrusters)

    @cached_property
    def pulse_limits(self) -> PulseLimits:
        """Limits that are wide enough for every thruster. The board enforces them."""
        limits = self.valve_limits
        return PulseLimits(
            min(each.min_on_us for each in limits),
            max(each.max_on_us for each in limits),
            min(each.min_off_us for each in limits),
            self.tick_us,
            min(each.rated_cycles for each in limits),
        )

    @cached_property
    def valve_planning_limits(self) -> tuple[PulseLimits, ...]:
        """Narrower limits, within which both the drive signal and the valve keep to each thruster's own."""
        return tuple(sheet.limits(self.tick_us, self._margin_us) for sheet in self.thrusters)

    @cached_property
    def planning_limits(self) -> PulseLimits:
        """The narrower limits of `thruster`."""
        return self.thruster.limits(self.tick_us, self._margin_us)

    @property
    def _margin_us(self) -> int:
        delays_us = self.open_delay_us + self.close_delay_us
        return abs(self.open_delay_us - self.close_delay_us) + delays_us // 4 + _CLOCK_MARGIN_US
