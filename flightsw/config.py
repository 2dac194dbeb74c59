"""All that the flight software is given before a run. None of it is truth."""

from dataclasses import dataclass
from typing import Literal

from flightsw.thrusters import PulseLimits, Thruster
from flightsw.units import Vector
from flightsw.zones import Zones

Method = Literal["closed-loop", "impulsive", "exact"]
State = tuple[float, float, float, float, float, float]

# Covers the host's changing estimate of the board's clock.
_CLOCK_MARGIN_US = 1_000


@dataclass(frozen=True)
class Waypoint:
    position_m: Vector
    due_us: int
    stop: bool = True


@dataclass(frozen=True)
class TargetOrbit:
    """The target's inertial state at time zero, and the gravity to carry it forward with."""

    state: State
    mu_m3_s2: float
    body_radius_m: float
    j2: float


@dataclass(frozen=True)
class Vehicle:
    mass_kg: float
    propellant_kg: float
    thruster: Thruster
    mass_flow_kg_s: float
    tick_us: int
    open_delay_us: int
    close_delay_us: int

    @property
    def acceleration_m_s2(self) -> float:
        return self.thruster.thrust_n / self.mass_kg

    @property
    def valve_delays_us(self) -> tuple[int, int]:
        return self.open_delay_us, self.close_delay_us

    @property
    def planning_limits(self) -> PulseLimits:
        """Drawn in so that both the drive signal and the valve itself stay within the thruster's limits."""
        delays_us = self.open_delay_us + self.close_delay_us
        margin_us = abs(self.open_delay_us - self.close_delay_us) + delays_us // 4 + _CLOCK_MARGIN_US
        return self.thruster.limits(self.tick_us, margin_us)


@dataclass(frozen=True)
class Uncertainty:
    """The data-sheet errors that navigation expects, each one standard deviation."""

    initial_position_m: float
    initial_velocity_m_s: float
    range_m: float
    range_fraction: float
    bearing_rad: float
    sensor_period_us: int
    thrust_fraction: float
    direction_rad: float
    pulse_fraction: float
    disturbance_m_s2: float

    def range_sigma_m(self, range_m: float) -> float:
        return self.range_m + self.range_fraction * range_m


@dataclass(frozen=True)
class FlightConfig:
    target: TargetOrbit
    vehicle: Vehicle
    uncertainty: Uncertainty
    zones: Zones
    method: Method
    nominal_start: State
    initial_estimate: State
    waypoints: tuple[Waypoint, ...]
    period_us: int
    hold_deadband_m: float
    stale_navigation_us: int
