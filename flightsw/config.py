"""All that the flight software is given before a run.

Of thrusters and sensors it has only data sheets. The mass, the target's orbit and the drag may be wrong too.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from flightsw.motion.target import TargetOrbit
from flightsw.units import StateVector, Vector
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.authority import Authority, AuthorityInputs, authority_of
from flightsw.vehicle.body import AttitudeConfig
from flightsw.vehicle.properties import Vehicle
from flightsw.zones import Zones

Method = Literal["closed-loop", "optimal", "impulsive", "exact"]
OPEN_LOOP_METHODS = ("impulsive", "exact")
AT_REST = (0.0, 0.0, 0.0)


SHORTEST_WATCHDOG_US = 500_000
_COMMAND_LEAD_US = 100_000
_LONGEST_ANSWER_US = 100_000
# A control frame is long enough for this many of the shortest pulses, so that on-times can be graded.
_PULSES_IN_A_FRAME = 4
# Shorter frames cost more propellant, as each correction takes several of the smallest pulses.
_SHORTEST_FRAME_US = 1_000_000
# Each frame ends with all valves shut for this long, so that the gyro then shows what its pulses did.
_QUIET_US = 20_000


@dataclass(frozen=True)
class Line:
    """A straight line to a waypoint. The room that the path has beside it changes evenly along it."""

    from_m: Vector
    start_half_width_m: float
    end_half_width_m: float


@dataclass(frozen=True)
class Arc:
    """An arc of a circle round the target that ends at a waypoint, turning about the unit `normal`.

    Its rate changes evenly from the first figure to the second. The path keeps within `half_width_m` of it.
    """

    normal: Vector
    duration_us: int
    start_rate_rad_s: float
    end_rate_rad_s: float
    half_width_m: float


@dataclass(frozen=True)
class Waypoint:
    """A point of the route, with its due time. `leg` counts the scenario's legs from 1.

    With no velocity, the point is flown through. Within `tolerance_m`, a miss is not corrected. The way
    to it may be bound to a `line` or an `arc`. If it ends a coast, nothing fires for `coast_us` before it,
    and its position is only where the inspector is expected. At a `contact`, the flight ends on the target.
    """

    position_m: Vector
    due_us: int
    velocity_m_s: Vector | None = AT_REST
    tolerance_m: float = 0.0
    leg: int = 1
    line: Line | None = None
    arc: Arc | None = None
    coast_us: int = 0
    contact: bool = False

    @property
    def is_an_arrival(self) -> bool:
        """Whether both its position and its velocity are to be met as exactly as navigation allows."""
        return self.velocity_m_s is not None and not self.goal_tolerance_m

    @property
    def goal_tolerance_m(self) -> float:
        return self.arc.half_width_m / 2 if self.arc and not self.stop else self.tolerance_m

    @property
    def goal_count(self) -> int:
        """How many parts of the state guidance aims for."""
        return 6 if self.velocity_m_s is not None else 0 if self.coast_us else 3

    @property
    def is_held_afterwards(self) -> bool:
        """Whether a route that ends here then holds the point. Otherwise it drifts on."""
        return self.stop or not (self.velocity_m_s or self.tolerance_m or self.coast_us or self.arc)

    @property
    def stop(self) -> bool:
        return self.velocity_m_s == AT_REST

    def holds_at(self, before: "Waypoint") -> bool:
        return self.stop and self.state == before.state and not (self.arc or before.coast_us)

    @property
    def state(self) -> StateVector:
        return (*self.position_m, *(self.velocity_m_s or AT_REST))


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
    range_bias_m: float = 0.0
    bearing_bias_rad: float = 0.0
    has_range: bool = True
    sensor_delay_us: int = 0

    def range_sigma_m(self, range_m: float) -> float:
        return self.range_m + self.range_fraction * range_m

    def noise_m(self, range_m: float) -> float:
        """The standard deviation of a measurement at this range, along its worst axis."""
        if self.gnss_m is not None and range_m > (self.near_sensor_reach_m or math.inf):
            return self.gnss_m
        return max(self.has_range * self.range_sigma_m(range_m), self.bearing_rad * range_m)


@dataclass(frozen=True)
class Phasing:
    """Impulses from another orbit to the `gate`: each a time, and a Δv in the inspector's own frame."""

    burns: tuple[tuple[int, Vector], ...]
    gate: Waypoint


@dataclass(frozen=True)
class DebrisPass:
    """An object's inertial `state` at about the time that the phasing passes it, and the distance to keep."""

    name: str
    time_us: int
    state: StateVector
    miss_m: float


@dataclass(frozen=True)
class OwnSoftwareConfig:
    """The user's own flight software: a `command` that is started in `folder`, or else a `python_class`.

    If it `is_monitored`, our zone monitor and abort stand by.
    """

    command: tuple[str, ...]
    python_class: str | None
    folder: str
    timeout_s: float
    is_monitored: bool


@dataclass(frozen=True)
class FlightConfig:
    """The mission, the vehicle and the settings. It crosses the simulator's link, so its fields must stay."""

    target: TargetOrbit
    vehicle: Vehicle
    uncertainty: Uncertainty
    zones: Zones
    method: Method
    nominal_start: StateVector
    initial_estimate: StateVector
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
    # An abort backs up a corridor at this speed, and a stop needs this long of undisturbed navigation.
    corridor_speed_m_s: float = 0.45
    final_approach_us: int = 60_000_000
    # The Δv that is kept for an abort, beyond braking: to drift away, and first to back up a corridor.
    abort_reserve_m_s: float = 0.6
    corridor_reserve_m_s: float = 1.4
    attitude: AttitudeConfig | None = None  # None for a point mass
    own_software: OwnSoftwareConfig | None = None
    debris: tuple[DebrisPass, ...] = ()

    @cached_property
    def allocator(self) -> Allocator:
        """What the thrusters can do by their data sheets, with a full tank."""
        return (
            self.authority
            if self.attitude
            else Allocator.nominal(self.vehicle.acceleration_m_s2, self.vehicle.planning_limits.duty)
        )

    @cached_property
    def authority(self) -> Authority:
        """The same, for a rigid body only."""
        attitude, errors = self.attitude, self.uncertainty
        assert attitude
        inputs = AuthorityInputs(
            self.frame_us,
            self.firing_us,
            attitude.deadband_rad,
            attitude.slew_rate_rad_s,
            attitude.slews_to_burn,
            errors.pulse_fraction,
            errors.thrust_fraction,
            errors.direction_rad,
            attitude.uncertainty.centre_of_mass_m,
        )
        authority = authority_of(self.vehicle, inputs)
        return authority.in_any_attitude() if attitude.pointing.mode == "free" else authority

    @property
    def firing_us(self) -> int:
        """The part of a control frame in which valves may be open. It begins `lead_us` after the frame."""
        return self.frame_us - self.lead_us - _QUIET_US

    @cached_property
    def frame_us(self) -> int:
        """The control frame: the whole cycles in which a rigid body fires each valve at most once."""
        if not self.attitude:
            return self.period_us
        shortest_us = max(each.min_on_us + each.min_off_us for each in self.vehicle.valve_planning_limits)
        wanted_us = max(_SHORTEST_FRAME_US, _PULSES_IN_A_FRAME * shortest_us)
        return math.ceil(wanted_us / self.period_us) * self.period_us

    @property
    def start(self) -> Waypoint:
        """Where and when the route begins."""
        if self.phasing:
            return self.phasing.gate
        return Waypoint(self.nominal_start[:3], 0, self.nominal_start[3:], leg=0)

    @property
    def is_open_loop(self) -> bool:
        return self.method in OPEN_LOOP_METHODS

    @property
    def horizon_us(self) -> int:
        """The furthest ahead of its start that a pulse is sent to the board.

        A point mass's pulse that was planned early enough goes a cycle ahead, which leaves time for a retry.
        A rigid body's pulses go at the start of their control frame.
        """
        return self.lead_us + self.period_us + self.frame_us

    @property
    def answer_us(self) -> int:
        """How long a cycle in real time waits for own software, before it goes on to the heartbeat."""
        return min(_LONGEST_ANSWER_US, self.period_us // 2)

    @property
    def watchdog_us(self) -> int:
        """The board's watchdog time, which lets two heartbeats in a row be lost."""
        return max(SHORTEST_WATCHDOG_US, self.period_us * 7 // 2)

    def with_thrust_shares(self, thrust_shares: tuple[float, ...]) -> "FlightConfig":
        return replace(self, vehicle=replace(self.vehicle, thrust_shares=thrust_shares))

    def plan_start_us(self, now_us: int) -> int:
        """When a new plan can start, once the old one's pulses are cancelled and their valves have rested."""
        return now_us + self.lead_us + self.vehicle.planning_limits.min_off_us

    @cached_property
    def lead_us(self) -> int:
        """The time that a pulse is given to reach the board and open its valve."""
        return _COMMAND_LEAD_US + self.vehicle.open_delay_us
