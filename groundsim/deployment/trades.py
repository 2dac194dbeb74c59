"""Trade studies to compare with a plan: other launch inclinations, and deployment with no parking orbit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from groundsim.deployment.budget import BudgetRow, budget_row, spare_limits
from groundsim.deployment.case import DeploymentCase
from groundsim.deployment.circular import period_s, radius_m, speed_m_s


@dataclass(frozen=True)
class Spreading:
    """Deployment with no parking orbit: the satellites drift along the working orbit to their slots."""

    delta_v_m_s: float
    perigee_drop_km: float
    gain_deg_per_orbit: float
    farthest_slot_deg: float
    orbits: float
    time_s: float


@dataclass(frozen=True)
class LaunchOption:
    """What the stage can carry from one launch inclination.

    The counts include spares. `payloads_kg` has one value for each row of the budget.
    """

    launch_inclination_deg: float
    direct_payload_kg: float
    direct_satellites: int
    parking_payload_kg: float
    parking_satellites: int
    highest_spare_km: float | None
    real_highest_spare_km: float | None
    payloads_kg: tuple[float, ...]


def spreading(case: DeploymentCase) -> Spreading:
    """The time that spreading takes, if half the Δv starts the drift and half stops it.

    Slots ahead are reached on a smaller orbit, and slots behind on a larger one.
    """
    working_m = radius_m(case.working_km)
    fraction = case.spreading_m_s / 2 / speed_m_s(working_m)
    gain_deg, farthest_deg = 3 * 360 * fraction, 360 * (case.satellites // 2) / case.satellites
    orbits = farthest_deg / gain_deg
    drop_km = 4 * working_m * fraction / 1e3
    return Spreading(
        case.spreading_m_s, drop_km, gain_deg, farthest_deg, orbits, orbits * period_s(working_m)
    )


def launch_at(
    case: DeploymentCase, launch_deg: float, heights_km: Sequence[float], at_km: float
) -> LaunchOption:
    case = replace(case, launch_inclination_deg=launch_deg)
    rows = [budget_row(case, km) for km in heights_km]
    direct, parked = budget_row(case, case.working_km), budget_row(case, at_km)
    by_paper, real = spare_limits(case, rows)

    def carried(row: BudgetRow) -> int:
        return max(0, math.floor(row.payload_kg / (case.satellite_kg + row.real_raise_propellant_kg)))

    return LaunchOption(
        launch_deg,
        direct.payload_kg,
        carried(direct),
        parked.payload_kg,
        carried(parked),
        by_paper.exact_km,
        real.exact_km,
        tuple(row.payload_kg for row in rows),
    )
