"""What a flight spends beyond its plan: on corrections, and for a rigid body on its attitude."""

from typing import NamedTuple, Self

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from hil.results.attitude_budget import limit_cycles_m_s2, trimming_share

_PLAN_SHARE = 0.1
_PER_LEG_M_S = 0.05
_PULSES_PER_LEG = 60
_STEADY_M_S2 = 5e-6
_RESERVE_MARGIN = 1.15


class Spending(NamedTuple):
    """The most Δv that a flight should spend, as a linear function of its plan."""

    factor: float
    per_leg_m_s: float
    steady_m_s2: float

    @classmethod
    def of(cls, config: FlightConfig) -> Self:
        vehicle = config.vehicle
        smallest_m_s = max(each.thrust_n * each.min_on_s for each in vehicle.thrusters) / vehicle.mass_kg
        factor, steady_m_s2 = 1 + _PLAN_SHARE, _STEADY_M_S2
        if config.attitude:
            factor += trimming_share(config)
            steady_m_s2 += limit_cycles_m_s2(config)
        return cls(factor, max(_PER_LEG_M_S, _PULSES_PER_LEG * smallest_m_s), steady_m_s2)

    def in_flight_m_s(self, planned_m_s: Array | float, time_s: Array | float, legs: int) -> Array:
        return np.asarray(self.factor * planned_m_s + self.steady_m_s2 * time_s + self.per_leg_m_s * legs)


def usable_m_s(config: FlightConfig) -> float:
    """The Δv in the tank, less the reserve at which the flight would abort."""
    vehicle = config.vehicle
    tank_m_s = vehicle.propellant_kg / vehicle.mass_kg * vehicle.thruster.exhaust_speed_m_s
    return max(
        0.0, tank_m_s - bool(config.zones.keep_out_m) * _RESERVE_MARGIN * (config.abort_reserve_m_s + 1)
    )
