"""Planning for a whole scenario: its least-propellant route, a comparison of thrusters, and its layout."""

import math
import tempfile
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flightsw import route
from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.planning.transfer import plan_transfer
from flightsw.safety.free_drift import Drift, free_drifts
from flightsw.units import SECOND_US
from flightsw.vehicle.thrusters import CATALOGUE, Thruster
from groundsim.orbits.elements import size_and_shape
from hil.layout_review import LayoutReview
from hil.results.arrivals import aim_m
from hil.results.corridors import TimedZones
from hil.results.legs import leg_kind
from hil.running import RunOptions, fly
from hil.scenario.layouts import SHIPPED_LAYOUTS
from hil.scenario.loading import DEFAULT_SCENARIO, Mission, check_arguments, load_mission
from hil.scenario.setup import rig_config

Overrides = Mapping[str, Any] | None


class PlannedRoute(NamedTuple):
    """A scenario's planned route, with the free drifts that would follow a loss of thrust along it."""

    mission: Mission
    config: FlightConfig
    plan: route.RoutePlan
    drifts: list[Drift]

    @property
    def _contacts_s(self) -> list[tuple[float, float]]:
        ways = pairwise((self.mission.route.start, *self.mission.route.waypoints))
        return [(start.due_us / SECOND_US, end.due_us / SECOND_US) for start, end in ways if end.contact]

    def as_json(self) -> dict[str, Any]:
        plan, vehicle = self.plan, self.config.vehicle
        ends = self.mission.route.leg_ends
        velocities_m_s = plan.path.states_at(np.array([end.due_us / SECOND_US for end in ends]))[
            :, 3:
        ].tolist()
        return {
            "total_delta_v_m_s": plan.delta_v_m_s,
            "propellant_kg": plan.delta_v_m_s * vehicle.mass_kg / vehicle.thruster.exhaust_speed_m_s,
            "min_range_m": plan.path.closest_approach()[1],
            "safe": not TimedZones(self.config.zones, plan.path, self._contacts_s).violations(),
            "passively_safe": all(drift.enters_after_s is None for drift in self.drifts),
            "waypoints": [
                {
                    "due_s": end.due_us / SECOND_US,
                    "kind": leg_kind(leg),
                    "to_m": list(aim_m(plan.path, end)),
                    "velocity_m_s": velocity_m_s,
                }
                for leg, end, velocity_m_s in zip(
                    self.mission.scenario.legs, ends, velocities_m_s, strict=True
                )
            ],
            "pulses": [pulse.as_json() for pulse in sorted(plan.pulses)],
            "losses_of_thrust": [drift._asdict() for drift in self.drifts],
        }


def planned_route(scenario: str | Path, overrides: Overrides) -> PlannedRoute:
    check_arguments(scenario, overrides)
    mission = load_mission(scenario, {"guidance.method": "optimal", **(overrides or {})})
    config = rig_config(mission).flight
    model, plan = route.prepare_flight(config)
    return PlannedRoute(mission, config, plan, free_drifts(config, model, plan.path))


def plan_route(scenario: str | Path = DEFAULT_SCENARIO, *, overrides: Overrides = None) -> dict[str, Any]:
    """The least-propellant schedule, as `flyaround plan route --json` gives it."""
    return planned_route(scenario, overrides).as_json()


def load_vehicle(scenario: str | Path, overrides: Overrides) -> Mission:
    """A scenario, or for the name of a shipped layout, the default scenario with that layout."""
    check_arguments(scenario, overrides)
    if str(scenario).lower() in SHIPPED_LAYOUTS and not Path(scenario).is_file():
        return load_mission(DEFAULT_SCENARIO, {"inspector.layout": str(scenario), **(overrides or {})})
    return load_mission(scenario, overrides)


def review_layout(mission: Mission) -> LayoutReview:
    return LayoutReview(rig_config(mission).flight)


def plan_layout(
    scenario: str | Path = "iss-inspection-6dof", *, overrides: Overrides = None
) -> dict[str, Any]:
    """What a scenario's vehicle or a shipped layout can do, as `flyaround plan layout --json` gives it."""
    return review_layout(load_vehicle(scenario, overrides)).as_json()


def compare_thrusters(
    scenario: str | Path = DEFAULT_SCENARIO, *, overrides: Overrides = None
) -> list[dict[str, Any]]:
    """Fly the scenario with each thruster of the catalogue: the rows of `flyaround plan thrusters --json`."""
    check_arguments(scenario, overrides)
    overrides = dict(overrides or {})
    given = load_mission(scenario, overrides).scenario
    if thrusters := given.inspector.thrusters:
        # A thruster's own figures would hide those of the catalogue, so only its place is kept.
        place = {"name", "position_m", "direction", "feed"}
        overrides = {key: value for key, value in overrides.items() if "thrusters" not in key.lower()}
        overrides["inspector.thrusters"] = [each.model_dump(include=place) for each in thrusters]
    if given.guidance.method != "optimal":
        overrides["guidance.method"] = "closed-loop"
    return [
        _trial(each, load_mission(scenario, overrides | {"inspector.thruster": each.name}))
        for each in CATALOGUE
    ]


def _trial(thruster: Thruster, mission: Mission) -> dict[str, Any]:
    row: dict[str, Any] = {
        "thruster": thruster.name,
        "thrust_n": thruster.thrust_n,
        "installed_mass_kg": len(mission.layout.thrusters) * thruster.mass_kg,
        "smallest_impulse_n_s": thruster.thrust_n * thruster.min_on_s,
        "open_loop_miss_m": _open_loop_miss_m(thruster, mission),
    }
    try:
        with tempfile.TemporaryDirectory() as folder:
            summary = fly(mission, RunOptions(Path(folder), in_process=True, report=False)).summary
    except NoPlanError as refusal:
        flown = dict.fromkeys(("closed_loop_miss_m", "delta_v_m_s", "propellant_kg", "pulses"))
        return row | flown | {"passed": False, "remark": str(refusal)}
    return row | {
        "closed_loop_miss_m": max(
            (math.hypot(*point["miss_m"]) for point in summary["waypoints"] if "coast" not in point),
            default=None,
        ),
        **{key: summary[key] for key in ("delta_v_m_s", "propellant_kg", "pulses", "passed")},
        "remark": ", ".join(f"fails {check['name']}" for check in summary["checks"] if not check["passed"]),
    }


def _open_loop_miss_m(thruster: Thruster, mission: Mission) -> float | None:
    """The worst miss of the published open-loop method, or None if it cannot fly the route.

    Each leg is flown from its nominal start to a stop, in Clohessy-Wiltshire motion with perfect parts.
    """
    inspector, orbit, misses_m = mission.scenario.inspector, mission.orbit, []
    from_m, velocity_m_s = inspector.position_m, inspector.velocity_m_s
    for leg in mission.scenario.legs:
        if leg.to_m is None or leg.time_s is None or leg.line or leg.contact or leg.velocity_m_s:
            return None
        try:
            plan = plan_transfer(
                from_m,
                leg.to_m,
                leg.time_s,
                velocity_m_s=velocity_m_s,
                radius_m=size_and_shape(orbit.mu_m3_s2, orbit.state)[0],
                mu_m3_s2=orbit.mu_m3_s2,
                thruster=thruster,
                mass_kg=inspector.mass_kg,
                method="impulsive",
            )
        except NoPlanError:
            return None
        misses_m.append(math.hypot(*plan.miss_m))
        from_m, velocity_m_s = leg.to_m, (0.0, 0.0, 0.0)
    return max(misses_m, default=None)
