"""All that the flight software is given before a run. None of it is truth."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from flightsw.thrusters import PulseLimits, Thruster
from flightsw.units import Vector, to_us
from flightsw.zones import Zones

Method = Literal["closed-loop", "optimal", "impulsive", "exact"]
OPEN_LOOP_METHODS = ("impulsive", "exact")
AT_REST = (0.0, 0.0, 0.0)
State = tuple[float, float, float, float, float, float]

# Covers the host's changing estimate of the board's clock.
_CLOCK_MARGIN_US = 1_000
_COMMAND_LEAD_US = 100_000


@dataclass(frozen=True)
class Waypoint:
    """With no velocity, the point is flown through. Within `tolerance_m`, a miss is not corrected."""

    position_m: Vector
    due_us: int
    velocity_m_s: Vector | None = AT_REST
    tolerance_m: float = 0.0
    leg: int = 1

    @property
    def stop(self) -> bool:
        return self.velocity_m_s == AT_REST

    def holds_at(self, before: "Waypoint") -> bool:
        return self.stop and self.state == before.state

    @property
    def state(self) -> State:
        return (*self.position_m, *(self.velocity_m_s or AT_REST))


@dataclass(frozen=True)
class TargetOrbit:
    """The target's inertial state at time zero, and the gravity to carry it forward with."""

    state: State
    mu_m3_s2: float
    body_radius_m: float
    j2: float
    is_flat: bool = False  # a world of Hill's equations, in which the orbit has no curvature
    drag_m_s2: float = 0.0  # what drag is expected to add along the track, to the inspector
    own_drag_m_s2: float = 0.0  # the inspector's alone, at the target's height
    scale_height_m: float = 60_000.0

    @property
    def mean_radius_m(self) -> float:
        """The semi-major axis, less the ripple that J2 puts on it."""
        radius_m, speed_m_s = math.hypot(*self.state[:3]), math.hypot(*self.state[3:])
        osculating_m = 1 / (2 / radius_m - speed_m_s**2 / self.mu_m3_s2)
        ripple = self._sin_squared_inclination - 2 * (self.state[2] / radius_m) ** 2
        return osculating_m - 1.5 * self.j2 * self.body_radius_m**2 / osculating_m * ripple

    @property
    def mean_motion_rad_s(self) -> float:
        """From one periapsis to the next, which is the beat of relative motion in the plane."""
        radius_m = self.mean_radius_m
        bulge = 0.75 * self.j2 * (self.body_radius_m / radius_m) ** 2
        return math.sqrt(self.mu_m3_s2 / radius_m**3) * (1 + bulge * (2 - 3 * self._sin_squared_inclination))

    @property
    def period_us(self) -> int:
        return to_us(math.tau / self.mean_motion_rad_s)

    @property
    def _sin_squared_inclination(self) -> float:
        x, y, z, vx, vy, vz = self.state
        level = (y * vz - z * vy) ** 2 + (z * vx - x * vz) ** 2
        return level / (level + (x * vy - y * vx) ** 2)


@dataclass(frozen=True)
class Vehicle:
    mass_kg: float
    propellant_kg: float
    thruster: Thruster
    mass_flow_kg_s: float
    tick_us: int
    open_delay_us: int
    close_delay_us: int

    @cached_property
    def acceleration_m_s2(self) -> float:
        return self.thruster.thrust_n / self.mass_kg

    @property
    def valve_delays_us(self) -> tuple[int, int]:
        return self.open_delay_us, self.close_delay_us

    @cached_property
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
    near_sensor_reach_m: float | None = None
    gnss_m: float | None = None

    def range_sigma_m(self, range_m: float) -> float:
        return self.range_m + self.range_fraction * range_m

    def noise_m(self, range_m: float) -> float:
        """Of a measurement at this range, along its worst axis."""
        if self.gnss_m is not None and range_m > (self.near_sensor_reach_m or math.inf):
            return self.gnss_m
        return max(self.range_sigma_m(range_m), self.bearing_rad * range_m)


@dataclass(frozen=True)
class Phasing:
    """Impulses from another orbit to the `gate`: each a time, and a Δv in the inspector's own frame."""

    burns: tuple[tuple[int, Vector], ...]
    gate: Waypoint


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
    clearance_m: float
    end_us: int
    abort_at_us: int | None = None
    handles_faults: bool = True
    give_up_blind_us: int = 300_000_000
    own_guidance: str | None = None
    phasing: Phasing | None = None

    @property
    def start(self) -> Waypoint:
        """Of the route."""
        if self.phasing:
            return self.phasing.gate
        return Waypoint(self.nominal_start[:3], 0, self.nominal_start[3:], leg=0)

    @property
    def is_open_loop(self) -> bool:
        return self.method in OPEN_LOOP_METHODS

    @cached_property
    def lead_us(self) -> int:
        """The time that a pulse is given to reach the board and open its valve."""
        return _COMMAND_LEAD_US + self.vehicle.open_delay_us
