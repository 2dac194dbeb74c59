"""Reviews a thruster layout: its authority and cost along each axis, and the failures that it survives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.planning.capability import check_layout
from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.effectiveness import AXES, UNIT_WRENCHES, Effectiveness
from flightsw.vehicle.layout import UNIT_VECTORS, ThrusterLayout
from flightsw.vehicle.redundancy import fitted_effectiveness, on_the_feed_of, rank_of
from hil.results.attitude_budget import DEAREST_TURN

Control = Literal["full control", "slews to burn", "attitude only", "lost"]
# The least thrust along each of the twelve axes, or None where no thrust gives it.
_Costs = list[float | None]
_FORCES = 6


@dataclass(frozen=True)
class LayoutReview:
    """What a vehicle's fitted thrusters can do, together and after each single failure."""

    config: FlightConfig

    @property
    def layout(self) -> ThrusterLayout:
        return self.config.vehicle.layout

    @property
    def centre_of_mass_m(self) -> Vector:
        body = self.config.vehicle.body
        return body.centre_of_mass_m if body else (0.0, 0.0, 0.0)

    def as_json(self) -> dict[str, Any]:
        layout, whole = self.layout, self._with_every_feed
        names = [thruster.name for thruster in layout.thrusters]
        costs = _costs(whole)
        without = [_costs(whole.without([valve])) for valve in layout.thruster_valves]
        closed = [self._control(whole.without([valve]), each) for valve, each in enumerate(without)]
        opened = self._after_sticking_open(self._control(whole, costs))
        survives = [valve for valve, control in enumerate(closed) if control == "full control"]
        return {
            "is_point_mass": layout.is_point_mass,
            "mass_kg": self.config.vehicle.mass_kg,
            "centre_of_mass_m": list(self.centre_of_mass_m),
            "names": names,
            "thrusters": [
                self._described(valve) | {"stuck_closed": closed[valve], "stuck_open": opened[valve]}
                for valve in layout.thruster_valves
            ],
            "axes": list(AXES),
            "rank": rank_of(whole),
            "least_thrust": costs,
            "lacks": self._lacking(costs),
            **self._authority(),
            "least_thrust_without": without,
            "survives_loss_of": survives,
            "survives_loss_of_names": [names[valve] for valve in survives],
            "keeps_all_torques_without": [
                valve for valve, each in enumerate(without) if None not in each[_FORCES:]
            ],
            "survives_stuck_open": [valve for valve, each in enumerate(opened) if each == "full control"],
            "refusal": self._refusal(),
        }

    @cached_property
    def _with_every_feed(self) -> Effectiveness:
        thrusts_n = [sheet.thrust_n for sheet in self.config.vehicle.thrusters]
        return fitted_effectiveness(self.layout, self.centre_of_mass_m, thrusts_n)

    @cached_property
    def _at_the_start(self) -> Effectiveness:
        """With the spare feeds shut. A point mass fires one thruster for each direction."""
        vehicle, layout = self.config.vehicle, self.layout
        if vehicle.body:
            return vehicle.effectiveness
        return self._with_every_feed.without(
            [
                valve
                for valve in layout.thruster_valves
                if [valve] != layout.fitted_valves_for(layout.direction_of(valve))[:1]
            ]
        )

    def _described(self, valve: int) -> dict[str, Any]:
        thruster = self.layout.thrusters[valve]
        return {
            "name": thruster.name,
            "feed": thruster.feed,
            "position_m": list(thruster.position_m),
            "direction": list(thruster.direction),
            "thrust_n": self.config.vehicle.thrusters[valve].thrust_n,
            "is_fitted": self.layout.is_fitted(valve),
            "is_spare": self.layout.is_fitted(valve) and not self._at_the_start.thrusts_n[valve],
        }

    def _authority(self) -> dict[str, Any]:
        vehicle = self.config.vehicle
        authority = self.config.authority if vehicle.body else None
        along_m_s2 = authority.along_m_s2.tolist() if authority else [vehicle.acceleration_m_s2] * _FORCES
        burn_axis = authority.burn_axis if authority else None
        return {
            "greatest": [self._at_the_start.greatest(wrench)[0] for wrench in UNIT_WRENCHES],
            "planned_m_s2": None if burn_axis else along_m_s2,
            "any_direction_m_s2": authority.any_way_m_s2 if authority else vehicle.acceleration_m_s2,
            "turning_deg_s2": math.degrees(authority.turning_rad_s2) if authority else None,
            "slew_push_m_s": authority.slew_push_m_s if authority else 0.0,
            "greatest_with_a_push": [
                self._at_the_start.greatest(wrench, ignores_force=True, dearest=DEAREST_TURN)[0]
                for wrench in UNIT_WRENCHES[_FORCES:]
            ]
            if authority
            else None,
            "slews_to_burn": bool(burn_axis),
            "burn_axis": list(burn_axis) if burn_axis else None,
            "burn_spacing_s": (
                authority.burn_spacing_us / SECOND_US
                if authority and burn_axis and not authority.missing_torques
                else None
            ),
        }

    def _lacking(self, costs: _Costs) -> list[str]:
        needed = AXES[:_FORCES] if self.layout.is_point_mass else AXES
        return [axis for axis, cost in zip(needed, costs, strict=False) if cost is None]

    def _control(self, left: Effectiveness, costs: _Costs) -> Control:
        if not self._lacking(costs):
            return "full control"
        if not (body := self.config.vehicle.body):
            return "lost"
        torques = np.array(UNIT_VECTORS) @ np.array(body.inertia_kg_m2)
        if not all(left.greatest((0, 0, 0, *torque), ignores_force=True)[0] for torque in torques):
            return "lost"
        can_push = any(costs[:_FORCES]) or np.linalg.norm(left.matrix[:3] @ left.main_burn_n()) > 1e-9
        return "slews to burn" if can_push else "attitude only"

    def _after_sticking_open(self, healthy: Control) -> Sequence[Control]:
        """Only its feed's isolation valve stops a thruster that is stuck open, and stops the whole feed."""
        layout = self.layout
        shut: dict[int | None, Control] = {None: "lost"}
        for valve in layout.thruster_valves:
            if (isolation_valve := layout.isolation_valve_of(valve)) not in shut:
                left = self._with_every_feed.without(on_the_feed_of(layout, valve))
                shut[isolation_valve] = self._control(left, _costs(left))
        return [
            shut[layout.isolation_valve_of(valve)] if layout.is_fitted(valve) else healthy
            for valve in layout.thruster_valves
        ]

    def _refusal(self) -> str | None:
        try:
            check_layout(self.config)
        except NoPlanError as refusal:
            return str(refusal)
        return None


def _costs(effectiveness: Effectiveness) -> _Costs:
    return [effectiveness.least_thrust_n(wrench) for wrench in UNIT_WRENCHES]
