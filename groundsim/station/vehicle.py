"""What a station knows of the vehicle that a rig flies."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from flightsw.commanding.dictionary import Dictionary, commands_for
from flightsw.vehicle.layout import DEFAULT_LAYOUT, ThrusterLayout


class VehicleNames(NamedTuple):
    """The names of a vehicle's parts. `valves` names the bits of the telemetry's `open_valve_mask`."""

    thrusters: tuple[str, ...]
    feeds: tuple[str, ...]
    valves: tuple[str, ...]
    is_rigid: bool

    @property
    def commands(self) -> Dictionary:
        return commands_for(self.thrusters, self.feeds)

    def as_facts(self) -> dict[str, Any]:
        """Its part of the rig's welcome. The point mass has none."""
        return (
            {"thrusters": self.thrusters, "feeds": self.feeds, "valves": self.valves} if self.is_rigid else {}
        )


def names_of(layout: ThrusterLayout) -> VehicleNames:
    thrusters = tuple(each.name for each in layout.thrusters)
    return VehicleNames(thrusters, layout.feeds, layout.valve_names, not layout.is_point_mass)


POINT_MASS = names_of(DEFAULT_LAYOUT)


def names_in(facts: Mapping[str, Any]) -> VehicleNames:
    """The vehicle that a rig's welcome describes."""
    if "thrusters" not in facts:
        return POINT_MASS
    return VehicleNames(tuple(facts["thrusters"]), tuple(facts["feeds"]), tuple(facts["valves"]), True)
