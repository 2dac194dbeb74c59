"""Plans and checks a whole route, so that one that cannot be flown is refused before anything fires."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.motion import cw
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.path import Path
from flightsw.planning.leg import Leg
from flightsw.planning.limits import check_cycles
from flightsw.planning.stretch import Stretch, plan_hold, plan_stretch
from flightsw.planning.transfer import schedule_leg
from flightsw.thrusters import THRUST_DIRECTIONS, Pulse
from flightsw.units import SECOND_US, format_vector
from flightsw.zones import BOUNDARY_TOLERANCE_M


@dataclass(frozen=True)
class RoutePlan:
    """Closed-loop guidance flies the `stretches`; open-loop guidance fires the `pulses`."""

    stretches: list[Stretch]
    pulses: list[Pulse]
    path: Path
    delta_v_m_s: float


def plan_route(config: FlightConfig, model: OrbitModel) -> RoutePlan:
    plan = _plan_closed_loop(config, model) if config.method == "closed-loop" else _plan_open_loop(config)
    vehicle = config.vehicle
    check_cycles(plan.pulses, vehicle.planning_limits)
    needed_kg = plan.delta_v_m_s / vehicle.acceleration_m_s2 * vehicle.mass_flow_kg_s
    if needed_kg > vehicle.propellant_kg:
        raise NoPlanError(
            f"the route needs {needed_kg:.3g} kg of propellant, "
            f"and the tank holds {vehicle.propellant_kg:.3g} kg"
        )
    return plan


def _plan_closed_loop(config: FlightConfig, model: OrbitModel) -> RoutePlan:
    _check_waypoints(config)
    start, start_us = np.array(config.nominal_start), 0
    stretches, earlier_m_s = [], np.zeros(len(THRUST_DIRECTIONS))
    for first_leg, waypoints in _between_stops(config.waypoints):
        aim = np.append(waypoints[-1].position_m, np.zeros(3))
        with _naming_legs(first_leg, waypoints):
            if len(waypoints) == 1 and waypoints[0].stop and np.array_equal(start, aim):
                stretches.append(plan_hold(config, model, start_us, waypoints[0]))
            else:
                stretches.append(plan_stretch(config, model, start, start_us, waypoints, earlier_m_s))
        earlier_m_s = earlier_m_s + stretches[-1].starting_m_s
        start, start_us = aim, waypoints[-1].due_us
    return RoutePlan(
        stretches,
        [pulse for stretch in stretches for pulse in stretch.pulses],
        Path.join([_starting_point(config), *(stretch.path for stretch in stretches)]),
        sum(stretch.delta_v_m_s for stretch in stretches),
    )


def _plan_open_loop(config: FlightConfig) -> RoutePlan:
    """Each leg is planned from its nominal point. Zones are not enforced: this is the published method."""
    assert config.method != "closed-loop"
    target, vehicle, limits = config.target, config.vehicle, config.vehicle.planning_limits
    radius_m, speed_m_s = np.linalg.norm(np.reshape(target.state, (2, 3)), axis=1)
    n = cw.mean_motion_rad_s(1 / (2 / radius_m - speed_m_s**2 / target.mu_m3_s2), target.mu_m3_s2)
    start, start_us = np.array(config.nominal_start), 0
    pulses: list[Pulse] = []
    paths = [_starting_point(config)]
    for number, waypoint in enumerate(config.waypoints, 1):
        aim_m = np.array(waypoint.position_m)
        # The valve that braked may be the one that starts the next leg, and needs its rest.
        earliest_us = limits.min_off_us if pulses else 0
        leg = Leg(n, start, aim_m, waypoint.due_us - start_us, vehicle.acceleration_m_s2, limits, earliest_us)
        with _naming_legs(number, [waypoint]):
            leg_pulses = schedule_leg(leg, config.method).pulses
        path = leg.fly(leg_pulses)
        paths.append(Path(path.times_s + start_us / SECOND_US, path.states))
        pulses += [pulse._replace(start_us=pulse.start_us + start_us) for pulse in leg_pulses]
        start, start_us = np.append(aim_m, np.zeros(3)), waypoint.due_us
    on_time_s = sum(pulse.duration_us for pulse in pulses) / SECOND_US
    return RoutePlan([], pulses, Path.join(paths), on_time_s * vehicle.acceleration_m_s2)


def _starting_point(config: FlightConfig) -> Path:
    return Path(np.zeros(1), np.array([config.nominal_start]))


def _check_waypoints(config: FlightConfig) -> None:
    zones = config.zones
    named = {"the start": config.nominal_start[:3]}
    named |= {f"the end of leg {k}": waypoint.position_m for k, waypoint in enumerate(config.waypoints, 1)}
    for name, position_m in named.items():
        if (margin_m := float(zones.margin_m(np.array(position_m)))) < -BOUNDARY_TOLERANCE_M:
            raise NoPlanError(
                f"{name}, {format_vector(position_m)} m, lies {-margin_m:.3g} m inside the keep-out zone "
                f"(the {zones.keep_out_m:g} m sphere, less the ports' cones and the half shell)"
            )
    if config.waypoints and zones.calls_for_hover(final_m := config.waypoints[-1].position_m):
        nearest_m, farthest_m = zones.hover_m
        if not nearest_m <= (distance_m := zones.hover_distance_m(final_m)) <= farthest_m:
            raise NoPlanError(
                f"the route ends {distance_m:.3g} m from the port, "
                f"outside the hover range of {nearest_m:g}-{farthest_m:g} m"
            )


def _between_stops(waypoints: Sequence[Waypoint]) -> Iterator[tuple[int, Sequence[Waypoint]]]:
    first = 0
    for index, waypoint in enumerate(waypoints):
        if waypoint.stop or index == len(waypoints) - 1:
            yield first + 1, waypoints[first : index + 1]
            first = index + 1


@contextmanager
def _naming_legs(first_leg: int, waypoints: Sequence[Waypoint]) -> Iterator[None]:
    try:
        yield
    except NoPlanError as error:
        legs = (
            f"leg {first_leg}"
            if len(waypoints) == 1
            else f"legs {first_leg}-{first_leg + len(waypoints) - 1}"
        )
        where = format_vector(waypoints[-1].position_m)
        raise NoPlanError(f"{legs}, to {where} m: {error}", error.shortest_time_s) from None
