"""What a guidance law is given in each cycle, and what the guidance step tells the others."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from flightsw.config import FlightConfig
from flightsw.modes import Mode
from flightsw.motion.trajectory import Trajectory
from flightsw.navigation.solution import NavigationSolution
from flightsw.vehicle.allocator import Allocator, ValveAssignment
from flightsw.vehicle.pulses import Demand, Thrust


class Situation(NamedTuple):
    """The input of guidance. `outstanding` are the earlier pulses that navigation has not yet seen end."""

    now_us: int
    config: FlightConfig
    navigation: NavigationSolution
    assignment: ValveAssignment
    outstanding: Sequence[Thrust]

    @property
    def earliest_us(self) -> int:
        """A pulse may start from this time on."""
        return max(0, self.now_us + self.config.lead_us)

    @property
    def decide_until_us(self) -> int:
        """A pulse that starts before this time cannot wait for the next cycle."""
        return self.now_us + self.config.lead_us + self.config.frame_us

    @property
    def navigation_is_stale(self) -> bool:
        return self.navigation.age_us > self.config.stale_navigation_us

    @property
    def is_tumbling(self) -> bool:
        """Whether a rigid body turns so fast that it must slow down before it can aim a push."""
        return bool(self.navigation.attitude and self.navigation.attitude.is_tumbling)

    @property
    def must_detumble(self) -> bool:
        """A body that is left free to turn is allowed to tumble."""
        return self.is_tumbling and bool(
            self.config.attitude and self.config.attitude.pointing.mode != "free"
        )

    @property
    def propellant_kg(self) -> float:
        return self.config.vehicle.propellant_kg - self.navigation.used_propellant_kg

    def allocator(self) -> Allocator:
        return allocator_in_flight(self.config, self.navigation, self.assignment)


def allocator_in_flight(
    config: FlightConfig, navigation: NavigationSolution, assignment: ValveAssignment
) -> Allocator:
    """What the thrusters that are left can do, as far as is known now."""
    return config.allocator if config.attitude else navigation.allocator(assignment, config.allocator.duty)


class GuidanceLaw(Protocol):
    """One way of steering, such as a route, a hold or an abort."""

    def activity(self, now_us: int) -> Mode:
        """The mode that it asks for."""

    def step(self, situation: Situation) -> Sequence[Demand]:
        """The pulses that it wants. Raises NoPlanError if it cannot go on."""


class ReplanRequest(NamedTuple):
    """The plan has not been flown as it should since this time. A small error matters only near a stop."""

    since_us: int
    only_near_stop: bool = False


class GuidanceStatus(NamedTuple):
    """The state of guidance, for FDIR and for commands."""

    law: GuidanceLaw
    # It goes up by one with each law that the ground commands.
    plan_number: int
    planned_path: Trajectory | None
    is_aborting: bool
    # The reason is set from when an abort is asked for, until something else is flown.
    abort_reason: str | None
    abort_is_pending: bool
    replan_is_pending: bool
