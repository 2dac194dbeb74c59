"""The propellant that must be kept for an abort."""

import math

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.constraints import CONE_MOUTH_M

_MARGIN = 1.15


def is_down_to_reserve(config: FlightConfig, model: OrbitModel, state: Array, left_kg: float) -> bool:
    """Whether the propellant that is left is at most 115 % of what an abort from this state needs."""
    vehicle, keep_out_m = config.vehicle, config.zones.keep_out_m
    if not vehicle.mass_flow_kg_s or not keep_out_m:
        return False
    left_m_s = left_kg / vehicle.mass_flow_kg_s * vehicle.acceleration_m_s2
    x, y, z, vx, vy, vz = state.tolist()
    needed_m_s = config.allocator.cost_m_s((vx, vy, vz)) + config.abort_reserve_m_s
    if left_m_s > _MARGIN * (needed_m_s + config.corridor_reserve_m_s) or model.is_flying_by(state):
        return False
    braking_s = math.hypot(vx, vy, vz) / config.allocator.steady_m_s2
    rest_m = math.hypot(x + vx * braking_s / 2, y + vy * braking_s / 2, z + vz * braking_s / 2)
    is_near_a_corridor = rest_m < keep_out_m or (
        rest_m < keep_out_m + CONE_MOUTH_M
        and any(port.cone_margin_m(state[:3]) > 0 for port in config.zones.ports)
    )
    return bool(is_near_a_corridor or left_m_s < _MARGIN * needed_m_s)
