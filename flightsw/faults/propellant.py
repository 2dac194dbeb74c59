"""The propellant that must be kept for an abort."""

import math

from flightsw.config import FlightConfig
from flightsw.onboard.navigation import Navigator
from flightsw.planning.fences import CONE_MOUTH_M

# Beyond braking: to drift away, and to back up a corridor first.
_LEAVING_M_S = 0.6
_CORRIDOR_M_S = 1.4
_MARGIN = 1.15


def is_down_to_reserve(config: FlightConfig, navigation: Navigator) -> bool:
    """There is no gauge, so the tank is known from the valves' open times."""
    vehicle, keep_out_m = config.vehicle, config.zones.keep_out_m
    if not vehicle.mass_flow_kg_s or not keep_out_m:
        return False
    left_kg = vehicle.propellant_kg - navigation.used_propellant_kg
    left_m_s = left_kg / vehicle.mass_flow_kg_s * vehicle.acceleration_m_s2
    x, y, z, vx, vy, vz = navigation.state.tolist()
    needed_m_s = abs(vx) + abs(vy) + abs(vz) + _LEAVING_M_S
    if left_m_s > _MARGIN * (needed_m_s + _CORRIDOR_M_S) or navigation.is_flying_by:
        return False
    braking_s = math.hypot(vx, vy, vz) / vehicle.acceleration_m_s2
    rest_m = math.hypot(x + vx * braking_s / 2, y + vy * braking_s / 2, z + vz * braking_s / 2)
    is_near_a_corridor = rest_m < keep_out_m or (
        rest_m < keep_out_m + CONE_MOUTH_M
        and any(port.cone_margin_m(navigation.state[:3]) > 0 for port in config.zones.ports)
    )
    return bool(is_near_a_corridor or left_m_s < _MARGIN * needed_m_s)
