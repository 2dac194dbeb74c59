"""The other choices, to set beside a plan: another launch inclination, or no parking orbit at all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from groundsim.deployment.budget import Row, budget_row, spare_limits
from groundsim.deployment.case import DeploymentCase
from groundsim.deployment.circular import period_s, radius_m, speed_m_s


@dataclass(frozen=True)
class Spreading:
    """The other scheme: all go to the working orbit, and drift to their slots on a slightly smaller one."""

    delta_v_m_s: float
    perigee_drop_km: float
    gain_deg_per_orbit: float
    farthest_slot_deg: float
    orbits: float
    time_s: float


@dataclass(frozen=True)
class Launch:
    """One inclination of the sweep. The counts include spares; `payloads_kg` goes with the table's rows."""

    launch_inclination_deg: float
    direct_payload_kg: float
    direct_satellites: int
    parking_payload_kg: float
    parking_satellites: int
    highest_spare_km: float | None
    real_highest_spare_km: float | None
    payloads_kg: tuple[float, ...]


def spreading(case: DeploymentCase) -> Spreading:
    """Half the Δv starts the drift, and half stops it. The slots behind are reached on a larger orbit."""
    working_m = radius_m(case.working_km)
    fraction = case.spreading_m_s / 2 / speed_m_s(working_m)
    gain_deg, farthest_deg = 3 * 360 * fraction, 360 * (case.satellites // 2) / case.satellites
    orbits = farthest_deg / gain_deg
    drop_km = 4 * working_m * fraction / 1e3
    return Spreading(
        case.spreading_m_s, drop_km, gain_deg, farthest_deg, orbits, orbits * period_s(working_m)
    )


def launch_at(case: DeploymentCase, launch_deg: float, heights_km: Sequence[float], at_km: float) -> Launch:
    case = replace(case, launch_inclination_deg=launch_deg)
    rows = [budget_row(case, km) for km in heights_km]
    direct, parked = budget_row(case, case.working_km), budget_row(case, at_km)
    by_paper, real = spare_limits(case, rows)

    def carried(row: Row) -> int:
        return max(0, math.floor(row.payload_kg / (case.satellite_kg + row.real_raise_propellant_kg)))

    return Launch(
        launch_deg,
        direct.payload_kg,
        carried(direct),
        parked.payload_kg,
        carried(parked),
        by_paper.exact_km,
        real.exact_km,
        tuple(row.payload_kg for row in rows),
    )
