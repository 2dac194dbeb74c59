"""The steps of `flyaround plan inspection`: choose the day, search for tours, and confirm the best."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.errors import NoPlanError
from flightsw.route import prepare_flight
from flightsw.units import MAX_DURATION_S, SECOND_US
from groundsim.textfile import InputError
from hil.inspection_plan import dates, preparing, surface
from hil.inspection_plan.candidates import STEP_RAD, STEPS_PER_ORBIT, candidates_for
from hil.inspection_plan.confirming import BEYOND_THE_BUDGET, Confirmation
from hil.inspection_plan.editing import changed
from hil.inspection_plan.plan import Flyable, Light, PlannedInspection
from hil.inspection_plan.search import Search
from hil.inspection_plan.sights import Sights
from hil.inspection_plan.spending import Spending, usable_m_s
from hil.results.folders import check_outputs
from hil.scenario.loading import Mission, check_arguments, load_mission
from hil.scenario.setup import rig_config

DEFAULT_BUDGET_M_S, DEFAULT_ORBITS = 4.0, 8
MOST_WAIT_DAYS = 366
# No search needs longer, as a tour has only so many legs.
_MOST_ORBITS = 24
_LOOK_AHEAD_DAYS, _BETA_STEP_DEG = 60, 10
_MUCH_MORE_PERCENT, _AS_GOOD_PERCENT = 3.0, 0.5
_START_EVERY_STEPS = 2
# The scenario's own legs are dropped, but it is not valid without any.
_NO_LEGS = [{"coast": True, "time_s": 1}]


@dataclass(frozen=True)
class Request:
    """The options of `flyaround plan inspection`."""

    budget_m_s: float | None = None
    max_time_s: float | None = None
    wait_days: int = 0
    keep_epoch: bool = False

    def __post_init__(self) -> None:
        for name, value, most in (
            ("the budget in m/s", self.budget_m_s, 1e4),
            ("the longest time in s", self.max_time_s, MAX_DURATION_S),
        ):
            if value is not None and not (isinstance(value, Real) and 0 < value <= most):
                raise InputError(f"{name} must be over 0 and at most {most:g}, not {value!r:.40}")
        if not (isinstance(self.wait_days, Integral) and 0 <= self.wait_days <= MOST_WAIT_DAYS):
            raise InputError(
                f"the days to wait must be a whole number from 0 to {MOST_WAIT_DAYS}, "
                f"not {self.wait_days!r:.40}"
            )
        if self.wait_days and self.keep_epoch:
            raise InputError("keep the epoch, or give days to wait, but not both")


def plan_inspection(
    scenario: str | Path = "full-inspection",
    *,
    budget_m_s: float | None = None,
    max_time_s: float | None = None,
    wait_days: int = 0,
    keep_epoch: bool = False,
    overrides: Mapping[str, Any] | None = None,
    save_scenario: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """The route that sees the most of the target, as `flyaround plan inspection --json` gives it."""
    path = None if save_scenario is None else Path(save_scenario)
    check_outputs(path, overwrite=overwrite)
    planned = planned_inspection(scenario, overrides, Request(budget_m_s, max_time_s, wait_days, keep_epoch))
    if path:
        planned.save(path)
    return planned.as_json()


def planned_inspection(
    scenario: str | Path, overrides: Mapping[str, Any] | None, request: Request
) -> PlannedInspection:
    check_arguments(scenario, overrides)
    given = load_mission(scenario, {**(overrides or {}), "legs": _NO_LEGS})
    if given.scenario.inspection is None:
        raise InputError(
            f"{given.name}: has no [inspection] table to describe the target and the camera; "
            "add one, or try --set inspection.shape=sphere"
        )
    tumbles = given.scenario.inspection.tumble_deg_s is not None
    # Phasing burns, the states of debris and the attitude of a tumbling target hold for one epoch only.
    is_tied = bool(given.scenario.phasing or given.scenario.debris or tumbles)
    if is_tied and request.wait_days:
        raise InputError(
            f"{given.name}: a tumble, [phasing] or [[debris]] fixes the epoch, so the start cannot wait"
        )
    mission, notes = preparing.prepared(given)
    budget_m_s = _budget_m_s(mission, request, notes)
    wait_days, better = (0, None) if is_tied else _choose_day(mission, request.wait_days)
    mission = dates.started_later(mission, wait_days * dates.DAY_S)
    max_time_s = request.max_time_s or min(
        DEFAULT_ORBITS * math.tau / given.orbit.mean_motion_rad_s, MAX_DURATION_S
    )
    route = _best_route(mission, budget_m_s, max_time_s, may_move=not (is_tied or request.keep_epoch))
    flown = route.mission
    suns = surface.suns_in_body_axes(flown, flown.route.start.due_us / SECOND_US + max_time_s)
    light = Light(
        wait_days,
        float(dates.beta_angles_deg(flown, np.zeros(1))[0]),
        surface.possible_percent(surface.target_of(given), suns, flown.scenario.zones.keep_out_m),
    )
    if better and better.possible_percent < light.possible_percent + _MUCH_MORE_PERCENT:
        better = None
    delay_s = round((flown.epoch - given.epoch).total_seconds())
    if (wanted_percent := given.scenario.limits.coverage_percent or 0) > route.percent_by():
        notes.append(
            f"the route falls short of limits.coverage_percent, which is {wanted_percent:g}; "
            "the saved scenario has a lower limit"
        )
    # Some of the warnings are about the legs that were dropped.
    kept = (each for each in given.warnings if "route's end" not in each and "keep-out sphere" not in each)
    warnings = tuple(dict.fromkeys((*kept, *flown.warnings, *notes)))
    return PlannedInspection(route, budget_m_s, delay_s, light, better, warnings)


def _budget_m_s(mission: Mission, request: Request, notes: list[str]) -> float:
    choices = (request.budget_m_s, mission.scenario.limits.delta_v_m_s)
    before_m_s = _flight_m_s(mission) if mission.scenario.phasing else 0.0
    budget_m_s = float(next((each for each in choices if each is not None), DEFAULT_BUDGET_M_S + before_m_s))
    if (tank_m_s := usable_m_s(rig_config(mission).flight)) < budget_m_s:
        notes.append(
            f"the budget is cut to {tank_m_s:.3g} m/s, which the tank holds beyond an abort's reserve"
        )
    if mission.scenario.inspector.is_rigid:
        hourly_m_s = 3600 * Spending.of(rig_config(mission).flight).steady_m_s2
        notes.append(
            f"attitude control may spend {hourly_m_s:.2g} m/s an hour, which counts against the budget"
        )
    return min(budget_m_s, tank_m_s)


def _flight_m_s(mission: Mission) -> float:
    """What a flight of the mission, as it stands, may spend."""
    config = rig_config(mission).flight
    planned_m_s, legs = prepare_flight(config)[1].delta_v_m_s, len(mission.scenario.legs)
    return float(Spending.of(config).in_flight_m_s(planned_m_s, mission.route.end_us / SECOND_US, legs))


def _choose_day(mission: Mission, wait_days: int) -> tuple[int, Light]:
    """The first day with about the best light of those allowed, and that of the next two months too."""
    target = surface.target_of(mission)
    to_rtn = target.attitude.matrices(np.zeros(1))[0]
    days_s = np.arange(max(wait_days, _LOOK_AHEAD_DAYS) + 1, dtype=np.float64) * dates.DAY_S
    betas_deg = dates.beta_angles_deg(mission, days_s)
    knots_deg = np.unique(
        [betas_deg[0], betas_deg.min(), betas_deg.max(), *np.arange(-80, 90, _BETA_STEP_DEG)]
    )
    knots_deg = knots_deg[(betas_deg.min() <= knots_deg) & (knots_deg <= betas_deg.max())]

    def possible_percent(beta_deg: float) -> float:
        suns = dates.sunlight_round_an_orbit(mission, beta_deg) @ to_rtn
        return surface.possible_percent(target, suns, mission.scenario.zones.keep_out_m)

    percents = np.interp(betas_deg, knots_deg, [possible_percent(each) for each in knots_deg])

    allowed, best = (
        int(np.argmax(some >= some.max() - _AS_GOOD_PERCENT))
        for some in (percents[: wait_days + 1], percents)
    )
    return allowed, Light(best, float(betas_deg[best]), possible_percent(betas_deg[best]))


def _best_route(mission: Mission, budget_m_s: float, max_time_s: float, may_move: bool) -> Flyable:
    n, view_m = mission.orbit.mean_motion_rad_s, preparing.view_shell_of(mission)
    step_s, first_legs = STEP_RAD / n, preparing.first_legs(mission, view_m, max_time_s)
    outside = changed(mission, {"legs": first_legs or _NO_LEGS})
    config, shell = rig_config(outside).flight, preparing.shell_of(mission)
    origin = outside.route.waypoints[-1] if first_legs else outside.route.start
    before_m_s = _check_the_start(outside) if origin.due_us or config.zones.demands_passive_safety else 0.0
    left_s = min(
        max_time_s - (origin.due_us - outside.route.start.due_us) / SECOND_US,
        MAX_DURATION_S - origin.due_us / SECOND_US - mission.scenario.time.after_route_s,
    )
    most_steps = min(math.floor(left_s / step_s + 1e-9), _MOST_ORBITS * STEPS_PER_ORBIT)
    # The lap of a spiral entry is the first that the search counts, so that the start time suits it.
    laps = outside.route.laps
    most_steps += STEPS_PER_ORBIT * len(laps)
    first_s = (laps[0].start_us if laps else origin.due_us) / SECOND_US
    candidates = candidates_for(n, shell, config.zones, view_m, [lap.ellipse for lap in laps])
    start_steps = range(0, STEPS_PER_ORBIT if may_move else 1, _START_EVERY_STEPS)
    search = Search(
        candidates,
        Sights(mission, candidates, first_s, max(0, most_steps) + start_steps[-1]),
        shell,
        config.zones,
        Spending.of(config),
        np.array(origin.state if origin.due_us else config.nominal_start),
        config.allocator.steady_m_s2,
        mission.orbit.drag_m_s2,
        most_steps,
        BEYOND_THE_BUDGET * (budget_m_s - before_m_s),
    )
    tours = search.tours(start_steps, begins_with_a_lap=bool(laps))
    if not tours:
        raise NoPlanError(
            f"no ellipse or viewpoint from which the camera sees the target sunlit can be reached for "
            f"{budget_m_s:.3g} m/s in {max_time_s:.0f} s{_within(mission)}; allow more Δv or more time"
        )
    return Confirmation(mission, search, first_legs, origin.due_us / SECOND_US, before_m_s).best(
        tours, budget_m_s
    )


def _check_the_start(mission: Mission) -> float:
    """What the way to the first hop may spend. Raises NoPlanError if no route can begin like that."""
    try:
        return _flight_m_s(mission)
    except NoPlanError as error:
        reason = str(error).partition(". An ellipse")[0]
        raise NoPlanError(f"no route can begin at this start: {reason}") from None


def _within(mission: Mission) -> str:
    zones = mission.scenario.zones
    return (
        " under the speed limit" * bool(zones.speed_limit_m_s) + " with passive safety" * zones.passively_safe
    )
