"""Builds the timed burns of each satellite and spare, and checks them by numerical integration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn
from flightsw.units import StateVector
from groundsim.deployment.budget import BudgetRow, working_inclination_deg
from groundsim.deployment.burns import Engine, aim, axis_sum_m_s, in_turning_frame
from groundsim.deployment.case import DeploymentCase
from groundsim.deployment.checking import SETTLING_S, NumericalCheck
from groundsim.deployment.circular import DAY_S, CircularMeanOrbit, radius_m
from groundsim.deployment.phasing import first_guess
from groundsim.truth.config import PreciseModel
from groundsim.truth.neglected import neglected_drift

_MOST_DRIFT_DEG, _MOST_MISS_DEG = 0.1, 0.5
# A forecast of the air's density over weeks is seldom better than this.
_DENSITY_ERROR = 0.3
# The rough drag is that of the mean atmosphere, which an active Sun makes this much denser.
_ACTIVE_SUN_FACTOR = 3
# The first two burns are half an orbit apart, and aiming lengthens them.
_LONGEST_BURN_ORBITS = 1 / 3


@dataclass(frozen=True)
class FiniteBurns:
    """A satellite's burns, aimed again for one thruster on each axis. Their Δv is the sum over the axes.

    `unaimed_slot_miss_deg` is the miss if the impulses are commanded unchanged.
    """

    burns: tuple[Burn, ...]
    total_delta_v_m_s: float
    propellant_kg: float
    longest_burn_s: float
    slot_miss_deg: float
    unaimed_slot_miss_deg: float


@dataclass(frozen=True)
class Satellite:
    """One satellite's slot, and the burns that take it there.

    `slot_deg` is the slot's mean argument of latitude at the epoch, and `slot_state` its state then.
    """

    name: str
    is_spare: bool
    slot: int
    slot_deg: float
    slot_state: StateVector
    burns: tuple[Burn, ...]
    total_delta_v_m_s: float
    propellant_kg: float
    slot_miss_deg: float
    finite: FiniteBurns | None


@dataclass(frozen=True)
class ScheduleCheck:
    """One measured error of a schedule, compared with its limit."""

    name: str
    passed: bool
    value: float
    limit: float
    unit: str = "deg"


@dataclass(frozen=True)
class Schedule:
    """The burns of every satellite from one parking orbit, and the checks on them.

    States are osculating and inertial, in m and m/s, with the common node on the x axis at the epoch. A mass
    margin is the payload minus all the fuelled satellites. `time_s` is when the last slot is filled.
    In the precise model the states are in GCRF, and the burns hold only for `epoch`. `warnings` say what the
    checks cannot see.
    """

    parking_km: float
    parking_inclination_deg: float
    parking_state: StateVector
    satellites: tuple[Satellite, ...]
    time_s: float
    mass_margin_kg: float
    thrust_n: float | None
    finite_mass_margin_kg: float | None
    plane_drifts_deg: tuple[float, ...]
    checks: tuple[ScheduleCheck, ...]
    model: str = "j2"
    epoch: str | None = None
    warnings: tuple[str, ...] = ()


class _Transfers(Protocol):
    """Aims and checks burns in one force model."""

    def parked_state(self, time_s: float) -> StateVector: ...
    def inertial(self, state: StateVector) -> StateVector: ...
    def aim(self, guess: Sequence[Burn], slot_rad: float, engine: Engine | None) -> tuple[Burn, ...]: ...
    def slot_miss_deg(self, burns: Sequence[Burn], slot_rad: float, engine: Engine | None) -> float: ...


class _J2Transfers(NumericalCheck):
    """Aims from the mean orbits, and checks by integrating them."""

    def parked_state(self, time_s: float) -> StateVector:
        return self._parking.state(time_s)

    def inertial(self, state: StateVector) -> StateVector:
        return state

    def aim(self, guess: Sequence[Burn], slot_rad: float, engine: Engine | None) -> tuple[Burn, ...]:
        return aim(guess, self._parking, self._working, slot_rad, engine)


def build_schedule(
    case: DeploymentCase, row: BudgetRow, thrust_n: float | None, precise: PreciseModel | None = None
) -> Schedule:
    working = CircularMeanOrbit(radius_m(case.working_km), math.radians(working_inclination_deg(case)))
    parking = CircularMeanOrbit(radius_m(row.altitude_km), math.radians(row.inclination_deg))
    parking = parking.with_node_rate_of(working)
    engine = Engine(thrust_n, case.satellite_exhaust_m_s, case.satellite_kg) if thrust_n else None

    def slot_deg(slot: int) -> float:
        return (case.first_slot_deg + 360 * (slot - 1) / case.satellites) % 360

    places = [(f"satellite-{slot}", False, slot) for slot in range(1, case.satellites + 1)]
    places += [
        (f"spare-{k + 1}", True, (case.spare_slot - 1 + k) % case.satellites + 1) for k in range(case.spares)
    ]
    calls = [
        (math.radians(slot_deg(slot)), is_spare * case.spare_after_days * DAY_S)
        for _, is_spare, slot in places
    ]
    numerical: _Transfers
    if precise:
        from groundsim.deployment.real_forces import RealForces

        numerical = real = RealForces(precise, case.drag_area_m2_kg, parking, working)
        guesses = [real.first_guess(*call) for call in calls]
        name, last_s = _last_to_leave(places, guesses)
        # The parking orbit decays, so it is judged only while a satellite waits in it.
        drifts_deg = real.plane_drifts_deg(math.ceil(last_s / DAY_S))
        warnings = _density_warnings(name, last_s, real.drag_lead_deg(last_s))
    else:
        guesses = [first_guess(parking, working, *call) for call in calls]
        numerical = in_j2 = _J2Transfers(parking, working, max(guess[-1].time_s for guess in guesses))
        drifts_deg = in_j2.plane_drifts_deg()
        warnings = _neglect_warnings(*_last_to_leave(places, guesses), case.drag_area_m2_kg, parking, working)

    satellites = []
    for (name, is_spare, slot), guess in zip(places, guesses, strict=True):
        slot_rad = math.radians(slot_deg(slot))
        burns = numerical.aim(guess, slot_rad, None)
        total_m_s = sum(math.hypot(*burn.delta_v_m_s) for burn in burns)
        satellites.append(
            Satellite(
                name=name,
                is_spare=is_spare,
                slot=slot,
                slot_deg=slot_deg(slot),
                slot_state=numerical.inertial(working.state(0.0, slot_rad)),
                burns=burns,
                total_delta_v_m_s=total_m_s,
                propellant_kg=case.satellite_kg * math.expm1(total_m_s / case.satellite_exhaust_m_s),
                slot_miss_deg=numerical.slot_miss_deg(burns, slot_rad, None),
                finite=_finite(burns, parking, working, slot_rad, engine, numerical) if engine else None,
            )
        )

    finites, days = [each.finite for each in satellites if each.finite], len(drifts_deg) - 1
    checks = [
        _check(
            f"planes drift apart in {days} day{'s' * (days != 1)}", max(map(abs, drifts_deg)), _MOST_DRIFT_DEG
        ),
        _check("worst slot miss", max(each.slot_miss_deg for each in satellites), _MOST_MISS_DEG),
    ]
    if finites:
        worst_deg = max(each.slot_miss_deg for each in finites)
        checks.append(_check("worst slot miss by finite burns", worst_deg, _MOST_MISS_DEG))
    for_propellant_kg = row.payload_kg - len(satellites) * case.satellite_kg
    return Schedule(
        parking_km=row.altitude_km,
        parking_inclination_deg=math.degrees(parking.inclination_rad),
        parking_state=numerical.inertial(parking.state(0.0)),
        satellites=tuple(satellites),
        time_s=max(each.burns[-1].time_s for each in satellites if not each.is_spare),
        mass_margin_kg=for_propellant_kg - sum(each.propellant_kg for each in satellites),
        thrust_n=thrust_n,
        finite_mass_margin_kg=for_propellant_kg - sum(f.propellant_kg for f in finites) if finites else None,
        plane_drifts_deg=drifts_deg,
        checks=tuple(checks),
        model="precise" if precise else "j2",
        epoch=precise.epoch.isoformat() if precise else None,
        warnings=warnings,
    )


def _last_to_leave(
    places: Sequence[tuple[str, bool, int]], guesses: Sequence[Sequence[Burn]]
) -> tuple[str, float]:
    time_s, name = max((guess[0].time_s, place[0]) for place, guess in zip(places, guesses, strict=True))
    return name, time_s


def _neglect_warnings(
    name: str, wait_s: float, drag_area_m2_kg: float, parking: CircularMeanOrbit, working: CircularMeanOrbit
) -> tuple[str, ...]:
    """A warning if the forces that J2 leaves out could take the satellite beyond the limit of its miss."""
    drag_deg = gravity_deg = 0.0
    for orbit, span_s, factor in ((parking, wait_s, _carried_on(wait_s)), (working, SETTLING_S, 1.0)):
        drift = neglected_drift(orbit.state(0.0), span_s, drag_area_m2_kg)
        drag_deg += math.degrees(factor * drift.drag_m / orbit.axis_m)
        gravity_deg += math.degrees(drift.gravity_m / orbit.axis_m)
    if math.hypot(_ACTIVE_SUN_FACTOR * drag_deg, gravity_deg) < _MOST_MISS_DEG:
        return ()
    return (
        f"the schedule leaves out forces that may matter: {name} waits {wait_s / DAY_S:.1f} days, and drag "
        f"({drag_area_m2_kg:g} m²/kg) moves it {_roughly(drag_deg)} from its slot, and the gravity beyond J2 "
        f"{_roughly(gravity_deg)}; plan in the precise model (--model precise)",
    )


def _density_warnings(name: str, wait_s: float, drag_lead_deg: float) -> tuple[str, ...]:
    if (miss_deg := _DENSITY_ERROR * drag_lead_deg * _carried_on(wait_s)) < _MOST_MISS_DEG:
        return ()
    return (
        f"{name} waits {wait_s / DAY_S:.1f} days, and an error of {100 * _DENSITY_ERROR:g} % in the air's "
        f"density would move it {_roughly(miss_deg)}; check its burns against its measured orbit",
    )


def _carried_on(wait_s: float) -> float:
    """The factor by which a lead from drag grows until it is judged, as the lost height stays lost."""
    return 1 + 2 * SETTLING_S / wait_s


def _roughly(angle_deg: float) -> str:
    return "over half an orbit" if angle_deg > 180 else f"roughly {float(f'{angle_deg:.2g}'):g}°"


def _check(name: str, value_deg: float, limit_deg: float) -> ScheduleCheck:
    return ScheduleCheck(name, value_deg < limit_deg, value_deg, limit_deg)


def _finite(
    impulses: tuple[Burn, ...],
    parking: CircularMeanOrbit,
    working: CircularMeanOrbit,
    slot_rad: float,
    engine: Engine,
    numerical: _Transfers,
) -> FiniteBurns:
    limit_s = _LONGEST_BURN_ORBITS * min(parking.nodal_period_s, working.nodal_period_s)
    if (longest_s := engine.longest_burn_s(impulses)) > limit_s:
        raise NoPlanError(
            f"at {engine.thrust_n:g} N a burn lasts {longest_s:.0f} s, over a third of an orbit; "
            f"it takes about {1.05 * engine.thrust_n * longest_s / limit_s:.3g} N or more"
        )
    guess = in_turning_frame(impulses, numerical.parked_state(impulses[0].time_s))
    burns = numerical.aim(guess, slot_rad, engine)
    return FiniteBurns(
        burns=burns,
        total_delta_v_m_s=axis_sum_m_s(burns),
        propellant_kg=engine.mass_before_kg(burns) - engine.final_mass_kg,
        longest_burn_s=engine.longest_burn_s(burns),
        slot_miss_deg=numerical.slot_miss_deg(burns, slot_rad, engine),
        unaimed_slot_miss_deg=numerical.slot_miss_deg(impulses, slot_rad, engine),
    )
