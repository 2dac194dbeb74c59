"""What a station knows of the vehicle that a rig flies."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from firmware_iface.protocol.wiring import ISOLATION_SUFFIX
from flightsw.commanding.dictionary import Dictionary, commands_for
from flightsw.vehicle.layout import DEFAULT_LAYOUT, ThrusterLayout


class VehicleNames(NamedTuple):
    """The names of a vehicle's thrusters and feeds, in the order of their valves."""

    thrusters: tuple[str, ...]
    feeds: tuple[str, ...]
    is_rigid: bool

    @property
    def valves(self) -> tuple[str, ...]:
        """The name of each bit of the telemetry's `open_valve_mask`."""
        return (*self.thrusters, *(feed + ISOLATION_SUFFIX for feed in self.feeds))

    @property
    def commands(self) -> Dictionary:
        return commands_for(self.thrusters, self.feeds)

    def as_facts(self) -> dict[str, Any]:
        """Its part of the rig's welcome. The point mass has none."""
        return {"thrusters": self.thrusters, "feeds": self.feeds} if self.is_rigid else {}


def names_of(layout: ThrusterLayout) -> VehicleNames:
    return VehicleNames(tuple(each.name for each in layout.thrusters), layout.feeds, not layout.is_point_mass)


POINT_MASS = names_of(DEFAULT_LAYOUT)


def names_in(facts: Mapping[str, Any]) -> VehicleNames:
    """The vehicle that a rig's welcome describes."""
    if "thrusters" not in facts:
        return POINT_MASS
    return VehicleNames(tuple(facts["thrusters"]), tuple(facts["feeds"]), True)
