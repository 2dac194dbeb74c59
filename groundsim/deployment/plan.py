"""The whole deployment plan: tables, spares, sweep, times and schedule."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from flightsw.errors import NoPlanError
from groundsim.deployment import budget, trades
from groundsim.deployment.budget import BudgetRow, SpareLimit
from groundsim.deployment.case import HIGHEST_ORBIT_KM, LOWEST_ORBIT_KM, DeploymentCase, check_range
from groundsim.deployment.schedule import Schedule, build_schedule
from groundsim.deployment.trades import LaunchOption, Spreading
from groundsim.station.burn_sequence import burn_sequence
from groundsim.truth.config import PreciseModel

_PUBLISHED_LAUNCHES_DEG = (96.6, 82.5, 79.0, 77.0)
# The default sweep skips launches further than this from the working plane, which would leave no payload.
_SWEEP_REACH_DEG = 25.0


@dataclass(frozen=True)
class DeploymentPlan:
    """The budgets, the trade studies and the burn schedule for deploying a constellation.

    `parking_km` is the height that the sweep and the schedule are for. The budgets are given even if the
    deployment cannot be flown, and `problem` then says why.
    """

    case: DeploymentCase
    working_inclination_deg: float
    rows: tuple[BudgetRow, ...]
    parking_km: float
    highest_spare: SpareLimit
    real_highest_spare: SpareLimit
    sweep: tuple[LaunchOption, ...]
    spreading: Spreading
    schedule: Schedule | None
    problem: str | None

    @property
    def passed(self) -> bool:
        return self.problem is None

    @property
    def parking_row(self) -> BudgetRow:
        return next(row for row in self.rows if row.altitude_km == self.parking_km)

    def sequences(self, epoch: datetime) -> dict[str, str]:
        """The text of a ground-station sequence file for each satellite, by its name."""
        if self.problem or not self.schedule:
            raise NoPlanError(self.problem or "there is no schedule to export")
        if self.schedule.epoch and epoch != datetime.fromisoformat(self.schedule.epoch):
            raise ValueError(f"the burns were aimed in the precise model for the epoch {self.schedule.epoch}")
        return _sequence_texts(self.case, self.schedule, epoch)


def plan_deployment(
    case: DeploymentCase | None = None,
    *,
    parking_km: float | Iterable[float] = (),
    sweep_deg: Iterable[float] = (),
    thrust_n: float | None = None,
    with_schedule: bool = True,
    precise: PreciseModel | None = None,
) -> DeploymentPlan:
    """Budgets for each of `parking_km`, and a schedule from the highest that really carries the spares.

    With `thrust_n`, the schedule is aimed for finite burns too. With `precise`, it is aimed and checked in
    that model, from its epoch. Bad input raises ValueError, and an orbit that does not exist NoPlanError.
    """
    case = case or DeploymentCase()
    heights_km = [float(km) for km in (parking_km if isinstance(parking_km, Iterable) else [parking_km])]
    launches_deg = [float(degrees) for degrees in sweep_deg]
    for height_km in heights_km:
        check_range("parking_km", height_km, LOWEST_ORBIT_KM, HIGHEST_ORBIT_KM)
    for launch_deg in launches_deg:
        check_range("sweep_deg", launch_deg, 0, 180)
    if thrust_n is not None:
        check_range("thrust_n", thrust_n, 1e-6, 1e6)

    heights_km = sorted(set(heights_km)) or budget.default_heights_km(case)
    working_deg = budget.working_inclination_deg(case)
    rows = tuple(budget.budget_row(case, km) for km in heights_km)
    chosen = _choose(case, rows)
    by_paper, real = budget.spare_limits(case, rows)
    if not launches_deg:
        near_deg = (each for each in _PUBLISHED_LAUNCHES_DEG if abs(each - working_deg) < _SWEEP_REACH_DEG)
        planes_deg = (round(chosen.inclination_deg, 3), round(working_deg, 3))
        launches_deg = sorted({case.launch_inclination_deg, *planes_deg, *near_deg}, reverse=True)

    schedule, problem = None, _overload(case, chosen)
    if with_schedule and not problem and chosen.slot_recurrence_s:
        try:
            schedule = build_schedule(case, chosen, thrust_n, precise)
        except NoPlanError as error:
            problem = str(error)
        else:
            failed = (check for check in schedule.checks if not check.passed)
            problem = "; ".join(f"{c.name}: {c.value:.3g}°, over {c.limit:g}°" for c in failed) or None
    return DeploymentPlan(
        case=case,
        working_inclination_deg=working_deg,
        rows=rows,
        parking_km=chosen.altitude_km,
        highest_spare=by_paper,
        real_highest_spare=real,
        sweep=tuple(trades.launch_at(case, each, heights_km, chosen.altitude_km) for each in launches_deg),
        spreading=trades.spreading(case),
        schedule=schedule,
        problem=problem,
    )


def _choose(case: DeploymentCase, rows: Sequence[BudgetRow]) -> BudgetRow:
    """The highest parking orbit that carries every satellite, or else the one with most spare payload.

    The working orbit is chosen only if it is the only row.
    """
    parked = [row for row in rows if row.slot_recurrence_s] or rows
    carrying = [
        row for row in parked if row.real_spare_payload_kg >= 0 and row.real_spares_carried >= case.spares
    ]
    return carrying[-1] if carrying else max(parked, key=lambda row: row.real_spare_payload_kg)


def _overload(case: DeploymentCase, row: BudgetRow) -> str | None:
    if row.payload_kg <= 0:
        return (
            f"from {case.launch_inclination_deg:g}° the stage takes no payload to {row.altitude_km:g} km "
            f"at {row.inclination_deg:.2f}°, which needs {row.delta_v_m_s:.0f} m/s"
        )
    if row.real_spare_payload_kg < 0:
        return (
            f"the stage takes {row.payload_kg:.1f} kg to {row.altitude_km:g} km, and the satellites weigh "
            f"{row.payload_kg - row.real_spare_payload_kg:.1f} kg with their propellant"
        )
    return None


def _sequence_texts(case: DeploymentCase, schedule: Schedule, epoch: datetime) -> dict[str, str]:
    texts = {}
    for each in schedule.satellites:
        if not (each.finite and schedule.thrust_n):
            raise ValueError("sequences are made of finite burns; plan with a thrust_n")
        mass_kg = case.satellite_kg + each.finite.propellant_kg
        texts[each.name] = burn_sequence(
            f"{each.name} from {schedule.parking_km:g} km to slot {each.slot} at {case.working_km:g} km, "
            f"for {mass_kg:.2f} kg and {schedule.thrust_n:g} N on each axis",
            epoch,
            [(burn.time_s, burn.delta_v_m_s) for burn in each.finite.burns],
            mass_kg=mass_kg,
            thrust_n=schedule.thrust_n,
            exhaust_speed_m_s=case.satellite_exhaust_m_s,
        )
    return texts
