"""The budgets of Δv, mass and time from Ulybyshev's paper, with the real transfer beside its estimate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from groundsim.deployment.case import LOWEST_ORBIT_KM, DeploymentCase
from groundsim.deployment.circular import (
    matching_inclination_deg,
    period_s,
    radius_m,
    speed_m_s,
    sun_synchronous_deg,
)
from groundsim.deployment.transfer import best_transfer

_STEPS_KM = (10, 25, 50, 100, 200, 500, 1000, 2000)
_MOST_DEFAULT_STEPS = 20
# A schedule spends one or two orbits between a satellite's last two burns.
_PHASING_ORBITS = 2
_SEARCH_POINTS, _SEARCH_TOLERANCE_KM = 60, 0.001


@dataclass(frozen=True)
class BudgetRow:
    """The Δv, mass and time budget for one parking height. A negative mass is a shortfall.

    The `real_` fields use the two-burn transfer, where the paper takes the difference of two insertions. The
    times are None at the working height, where a satellite never drifts relative to its slot.
    """

    altitude_km: float
    inclination_deg: float
    speed_m_s: float
    altitude_delta_v_m_s: float
    plane_delta_v_m_s: float
    delta_v_m_s: float
    insertion_propellant_kg: float
    disposal_delta_v_m_s: float
    disposal_propellant_kg: float
    stage_propellant_kg: float
    payload_kg: float
    raise_delta_v_m_s: float
    raise_propellant_kg: float
    spare_payload_kg: float
    start_mass_gain_kg: float
    start_mass_kg: float
    delivered_mass_kg: float
    delivered_gain_kg: float
    spares_carried: int
    real_raise_delta_v_m_s: float
    real_raise_propellant_kg: float
    real_spare_payload_kg: float
    real_spares_carried: int
    slot_recurrence_s: float | None
    deployment_time_s: float | None


@dataclass(frozen=True)
class SpareLimit:
    """The highest parking orbit that carries the spares: among the table's rows, and among all heights."""

    table_km: float | None
    exact_km: float | None


def working_inclination_deg(case: DeploymentCase) -> float:
    return sun_synchronous_deg(case.working_km) if case.inclination_deg is None else case.inclination_deg


def default_heights_km(case: DeploymentCase) -> list[float]:
    """Round heights from the launch orbit's apogee up to the working orbit."""
    lowest_km = max(LOWEST_ORBIT_KM, min(case.launch_apogee_km, case.working_km - 100))
    step_km = next(km for km in _STEPS_KM if case.working_km - lowest_km <= _MOST_DEFAULT_STEPS * km)
    steps = range(math.ceil(lowest_km / step_km), math.ceil(case.working_km / step_km))
    return [*(float(step * step_km) for step in steps), float(case.working_km)]


def budget_row(case: DeploymentCase, altitude_km: float) -> BudgetRow:
    working_deg = working_inclination_deg(case)
    inclination_deg = matching_inclination_deg(altitude_km, case.working_km, working_deg)
    parking_m, working_m = radius_m(altitude_km), radius_m(case.working_km)

    altitude_m_s, plane_m_s = _insertion_m_s(case, altitude_km, inclination_deg)
    insertion_m_s = math.hypot(altitude_m_s, plane_m_s)
    insertion_kg = -case.stack_kg * math.expm1(-insertion_m_s / case.stage_exhaust_m_s)
    disposal_m_s = speed_m_s(parking_m) - speed_m_s(parking_m, radius_m(case.disposal_perigee_km))
    disposal_kg = case.stage_dry_kg * math.expm1(disposal_m_s / case.stage_exhaust_m_s)
    payload_kg = case.stack_kg - case.stage_dry_kg - case.reserve_kg - insertion_kg - disposal_kg

    # The paper's difference is negative where the working orbit is the easier one for the stage to reach.
    raise_m_s = abs(math.hypot(*_insertion_m_s(case, case.working_km, working_deg)) - insertion_m_s)
    real_m_s = best_transfer(parking_m, working_m, math.radians(working_deg - inclination_deg)).delta_v_m_s
    fuelled_kg, real_fuelled_kg = (
        case.satellite_kg * math.exp(each_m_s / case.satellite_exhaust_m_s)
        for each_m_s in (raise_m_s, real_m_s)
    )
    start_kg = max(payload_kg, 0.0) / case.satellites
    delivered_kg = start_kg * case.satellite_kg / fuelled_kg

    lap_rate_per_s = abs(1 / period_s(parking_m) - 1 / period_s(working_m))
    recurrence_s = 1 / lap_rate_per_s if lap_rate_per_s else None
    flight_s = period_s((parking_m + working_m) / 2) / 2 + _PHASING_ORBITS * period_s(working_m)
    return BudgetRow(
        altitude_km=altitude_km,
        inclination_deg=inclination_deg,
        speed_m_s=speed_m_s(parking_m),
        altitude_delta_v_m_s=altitude_m_s,
        plane_delta_v_m_s=plane_m_s,
        delta_v_m_s=insertion_m_s,
        insertion_propellant_kg=insertion_kg,
        disposal_delta_v_m_s=disposal_m_s,
        disposal_propellant_kg=disposal_kg,
        stage_propellant_kg=insertion_kg + disposal_kg,
        payload_kg=payload_kg,
        raise_delta_v_m_s=raise_m_s,
        raise_propellant_kg=fuelled_kg - case.satellite_kg,
        spare_payload_kg=payload_kg - case.satellites * fuelled_kg,
        start_mass_gain_kg=start_kg - case.satellite_kg,
        start_mass_kg=start_kg,
        delivered_mass_kg=delivered_kg,
        delivered_gain_kg=delivered_kg - case.satellite_kg,
        spares_carried=max(0, math.floor(payload_kg / fuelled_kg) - case.satellites),
        real_raise_delta_v_m_s=real_m_s,
        real_raise_propellant_kg=real_fuelled_kg - case.satellite_kg,
        real_spare_payload_kg=payload_kg - case.satellites * real_fuelled_kg,
        real_spares_carried=max(0, math.floor(payload_kg / real_fuelled_kg) - case.satellites),
        slot_recurrence_s=recurrence_s,
        deployment_time_s=recurrence_s and recurrence_s + flight_s,
    )


def _insertion_m_s(case: DeploymentCase, altitude_km: float, inclination_deg: float) -> tuple[float, float]:
    """The stage's Δv to change height, and to change plane.

    The launch orbit is a circle at its mean height.
    """
    start_m_s = speed_m_s(radius_m((case.launch_perigee_km + case.launch_apogee_km) / 2))
    end_m_s = speed_m_s(radius_m(altitude_km))
    turn_rad = math.radians(inclination_deg - case.launch_inclination_deg)
    return abs(start_m_s - end_m_s), 2 * end_m_s * abs(math.sin(turn_rad / 2))


def spare_limits(case: DeploymentCase, rows: Sequence[BudgetRow]) -> tuple[SpareLimit, SpareLimit]:
    """The limit by the paper's cost of raising, and by the real cost. Both assume at least one spare."""
    from scipy.optimize import brentq

    wanted = max(case.spares, 1)
    listed_km = [row.altitude_km for row in rows]
    span_km = [*listed_km, *default_heights_km(case)]
    # The payload need not fall with height: it peaks where the parking plane is the launcher's own.
    scan_km = {*span_km, *np.linspace(min(span_km), max(span_km), _SEARCH_POINTS).tolist()}
    scan = [budget_row(case, km) for km in sorted(scan_km, reverse=True)]

    def limit(margin_kg: Callable[[BudgetRow], float]) -> SpareLimit:
        table_km = max((row.altitude_km for row in rows if margin_kg(row) >= 0), default=None)
        if margin_kg(scan[0]) >= 0:
            return SpareLimit(table_km, scan[0].altitude_km)
        for above, below in pairwise(scan):
            if margin_kg(below) >= 0:
                bracket_km = (below.altitude_km, above.altitude_km)
                edge_km = brentq(
                    lambda km: margin_kg(budget_row(case, km)), *bracket_km, xtol=_SEARCH_TOLERANCE_KM
                )
                # The root may err to either side, and the height that is reported must carry the spares.
                return SpareLimit(table_km, max(below.altitude_km, edge_km - _SEARCH_TOLERANCE_KM))
        return SpareLimit(None, None)

    return (
        limit(lambda row: row.spare_payload_kg - wanted * (case.satellite_kg + row.raise_propellant_kg)),
        limit(
            lambda row: (
                row.real_spare_payload_kg - wanted * (case.satellite_kg + row.real_raise_propellant_kg)
            )
        ),
    )
