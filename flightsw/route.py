"""Plans and checks a whole route, so that one that cannot be flown is refused before anything fires."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.motion import cw
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.rotations import IDENTITY
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.capability import check_layout
from flightsw.planning.holding import check_holdable, plan_hold
from flightsw.planning.leg import Leg
from flightsw.planning.limits import check_cycles
from flightsw.planning.passes import Passes, at_once
from flightsw.planning.retargeting import finite_burns
from flightsw.planning.segment import Segment, Stage, plan_segment
from flightsw.planning.tracks import half_width_m, slowed, track_points_m
from flightsw.planning.transfer import schedule_leg
from flightsw.safety.review import check_passive_safety, moment_without_abort_s
from flightsw.units import SECOND_US, format_vector, to_us
from flightsw.vehicle.layout import DIRECTIONS
from flightsw.vehicle.pulses import Pulse, Thrust
from flightsw.zones import BOUNDARY_TOLERANCE_M, Zones

_STOP_AND_RETURN = 1.25
_TRACK_SAMPLES = 200
_SLOWER = (1.1, 1.25, 1.5, 2, 3, 5)
_SLOWER_CIRCLES = (1.25, 1.5, 2, 3, 5, 10, 30)
# The time that is offered for a circle is longer by this factor than one that only just works.
_CIRCLE_MARGIN = 1.15
_LEAST_TOLERANCE_M, _TOLERATED_SHARE = 0.01, 0.2


@dataclass(frozen=True)
class RoutePlan:
    """A route's nominal plan: `stages` for closed-loop guidance, and `pulses` for open-loop guidance."""

    stages: list[Stage]
    pulses: Sequence[Thrust]
    path: Trajectory
    delta_v_m_s: float


def prepare_flight(config: FlightConfig) -> tuple[OrbitModel, RoutePlan]:
    """The orbit model and the plan. A campaign's cases share them, as no dispersion enters them."""
    vehicle = replace(config.vehicle, layout=replace(config.vehicle.layout, channels=()))
    attitude = config.attitude and replace(config.attitude, initial_estimate=IDENTITY)
    return _prepared(
        replace(
            config,
            vehicle=vehicle,
            initial_estimate=config.nominal_start,
            abort_at_us=None,
            attitude=attitude,
        )
    )


@lru_cache(maxsize=1)
def _prepared(config: FlightConfig) -> tuple[OrbitModel, RoutePlan]:
    model = OrbitModel(config.target)
    return model, plan_route(config, model)


def plan_route(config: FlightConfig, model: OrbitModel) -> RoutePlan:
    check_layout(config)
    if config.is_open_loop:
        plan = _plan_open_loop(config)
    else:
        check_waypoints(config, (config.start, *config.waypoints))
        if config.waypoints and not model.can_guide(
            model.to_curvilinear(config.start.state, config.start.due_us)
        ):
            raise NoPlanError(
                "the route starts too far away for closed-loop guidance; "
                "`flyaround plan rendezvous --save-scenario` writes a scenario that gets there first"
            )
        config = replace(config, waypoints=aims_for(config, config.waypoints))
        plan = _plan_closed_loop(config, model)
        if (trapped_s := moment_without_abort_s(config, model, plan.path)) is not None:
            raise _too_fast_to_abort(config, model, trapped_s)
    if config.phasing:
        burns_m_s = sum(
            config.allocator.cost_m_s(burn.delta_v_m_s) for burn in finite_burns(config, config.phasing)
        )
        plan = replace(plan, delta_v_m_s=plan.delta_v_m_s + burns_m_s)
    check_plan(config, model, plan, config.vehicle.propellant_kg)
    return plan


def check_plan(config: FlightConfig, model: OrbitModel, plan: RoutePlan, left_kg: float) -> None:
    if config.zones.demands_passive_safety:
        check_passive_safety(config, model, plan.path)
    check_cycles(plan.pulses, config.vehicle.planning_limits)
    check_propellant(config, plan.delta_v_m_s, left_kg)
    errors = config.uncertainty
    if errors.near_sensor_reach_m and errors.gnss_m is None:
        farthest_m = np.linalg.norm(plan.path.states[:, :3], axis=1).max()
        if farthest_m > errors.near_sensor_reach_m:
            raise NoPlanError(
                f"the path goes out to {farthest_m:.0f} m, past the sensor; set sensors.gnss_sigma_m"
            )


def check_propellant(config: FlightConfig, delta_v_m_s: float, left_kg: float) -> None:
    needed_kg = delta_v_m_s / config.vehicle.acceleration_m_s2 * config.vehicle.mass_flow_kg_s
    if needed_kg > left_kg:
        raise NoPlanError(
            f"the route needs {needed_kg:.3g} kg of propellant, "
            f"and the tank holds {left_kg:.3g} kg; carry more, or stop less often"
        )


def join_segments(segments: Sequence[Segment], *before: Trajectory) -> RoutePlan:
    return RoutePlan(
        [stage for segment in segments for stage in segment.stages],
        [pulse for segment in segments for pulse in segment.pulses],
        Trajectory.join([*before, *(segment.path for segment in segments)]),
        sum(segment.delta_v_m_s for segment in segments),
    )


def aims_for(config: FlightConfig, waypoints: Sequence[Waypoint]) -> tuple[Waypoint, ...]:
    """The waypoints, with any that lie on the sphere moved just outside it by the sensor's noise."""
    zones, room_m = config.zones, config.uncertainty.noise_m(config.zones.keep_out_m)
    aims = (w if w.arc else replace(w, position_m=zones.with_room(w.position_m, room_m)) for w in waypoints)
    return tuple(_beside_the_zones(zones, aim) for aim in aims)


def _beside_the_zones(zones: Zones, aim: Waypoint) -> Waypoint:
    """An ellipse's waypoint may be missed only by a share of its room to the zones."""
    if not (aim.tolerance_m and zones.keep_out_m):
        return aim
    most_m = max(_LEAST_TOLERANCE_M, _TOLERATED_SHARE * zones.margin_at_m(aim.position_m))
    return replace(aim, tolerance_m=min(aim.tolerance_m, most_m))


def plan_from_waypoint(
    config: FlightConfig,
    model: OrbitModel,
    start: Waypoint,
    waypoints: Sequence[Waypoint],
    earlier_m_s: Array,
) -> Passes[Segment]:
    with _naming_legs(waypoints):
        if waypoints[0].holds_at(start) and len(waypoints) == 1:
            return (yield from plan_hold(config, model, start.due_us, waypoints[0]))
        return (yield from plan_segment(config, model, start.state, start.due_us, waypoints, earlier_m_s))


def _segments(
    config: FlightConfig, model: OrbitModel, start: Waypoint, route: Sequence[Waypoint]
) -> Iterator[Segment]:
    earlier_m_s = np.zeros(len(DIRECTIONS))
    for waypoints in between_known_velocities(route):
        segment = at_once(plan_from_waypoint(config, model, start, waypoints, earlier_m_s))
        start, earlier_m_s = waypoints[-1], earlier_m_s + segment.starting_m_s
        yield segment


def _plan_closed_loop(config: FlightConfig, model: OrbitModel) -> RoutePlan:
    # No time given to the way there would make up for a point that cannot be held.
    for before, point in pairwise((config.start, *config.waypoints)):
        if point.holds_at(before):
            with _naming_legs([point]):
                check_holdable(config, model, point, before.due_us)
    segments: list[Segment] = []
    try:
        segments.extend(_segments(config, model, config.start, config.waypoints))
    except NoPlanError as error:
        failed = list(between_known_velocities(config.waypoints))[len(segments)]
        circles = {point.leg for point in config.waypoints if point.arc} & {point.leg for point in failed}
        if circles and "keep-out zone" not in str(error):
            raise _circle_too_fast(config, model, failed[0].leg, max(circles)) from None
        raise
    plan = join_segments(segments, _starting_point(config))
    if config.waypoints or not model.can_guide(config.nominal_start[:3]):
        return plan
    # With no legs the start is held, so the inspector stops and then makes up the way that it lost.
    return replace(plan, delta_v_m_s=_STOP_AND_RETURN * config.allocator.cost_m_s(config.nominal_start[3:]))


def _circle_too_fast(config: FlightConfig, model: OrbitModel, first_leg: int, leg: int) -> NoPlanError:
    """The error for a circle that cannot be flown. It offers a time for its whole leg, if one works."""
    start = [config.start, *(point for point in config.waypoints if point.leg < first_leg)][-1]
    before = [point for point in config.waypoints if first_leg <= point.leg < leg]
    circle, from_us = [point for point in config.waypoints if point.leg == leg], [start, *before][-1].due_us
    time_s = (circle[-1].due_us - from_us) / SECOND_US
    what = "the circle" if circle[0].arc else "the way to the circle, and the circle,"
    reason = f"leg {leg}: the thrusters cannot fly {what} in {time_s:g} s"
    reason += " within the zones" * bool(config.zones.keep_out_m or config.zones.speed_limit)
    for factor in _SLOWER_CIRCLES:
        slower = [*before, *(slowed(point, from_us, factor) for point in circle)]
        with suppress(NoPlanError):
            list(_segments(config, model, start, slower))
            offer_s = math.ceil(_CIRCLE_MARGIN * factor * time_s)
            return NoPlanError(f"{reason}; slowed to {offer_s} s, they can", float(offer_s))
    return NoPlanError(f"{reason}, nor up to {_SLOWER_CIRCLES[-1]} times as slowly; make it smaller")


def _too_fast_to_abort(config: FlightConfig, model: OrbitModel, trapped_s: float) -> NoPlanError:
    reason = f"from {trapped_s:.0f} s no abort can keep to the zones"
    ahead = [k for k, point in enumerate(config.waypoints) if point.due_us >= trapped_s * SECOND_US]
    if trapped_s == 0 or not ahead:
        return NoPlanError(f"{reason}: the inspector starts too fast")
    before, (fast, *later) = config.waypoints[: ahead[0]], config.waypoints[ahead[0] :]
    time_s = (fast.due_us - (before[-1].due_us if before else 0)) / SECOND_US
    may_dock = (
        not (later or fast.stop or fast.contact) and math.hypot(*fast.position_m) < config.zones.keep_out_m
    )
    docking = "; if it is to touch the target, set contact = true" * may_dock
    for slower_s in (math.ceil(time_s * factor) for factor in _SLOWER):
        delayed = (replace(w, due_us=w.due_us + to_us(slower_s - time_s)) for w in (fast, *later))
        slower = replace(config, waypoints=(*before, *delayed))
        with suppress(NoPlanError):
            if moment_without_abort_s(slower, model, _plan_closed_loop(slower, model).path) is None:
                return NoPlanError(
                    f"leg {fast.leg}: {reason}; slowed to {slower_s} s, it can{docking}", float(slower_s)
                )
    if fast.contact:
        return NoPlanError(f"leg {fast.leg}: {reason}; close more slowly, or along the port's axis")
    return NoPlanError(
        f"leg {fast.leg}: {reason}; stop at its end, or keep farther from the boundary{docking}"
    )


def _plan_open_loop(config: FlightConfig) -> RoutePlan:
    """Each leg is planned from its nominal point. Zones are not enforced: this is the published method."""
    assert config.method == "impulsive" or config.method == "exact"
    target, limits, acceleration_m_s2 = (
        config.target,
        config.vehicle.planning_limits,
        config.allocator.weakest_m_s2,
    )
    radius_m, speed_m_s = np.linalg.norm(np.reshape(target.state, (2, 3)), axis=1)
    n = cw.mean_motion_rad_s(1 / (2 / radius_m - speed_m_s**2 / target.mu_m3_s2), target.mu_m3_s2)
    start, start_us = np.array(config.nominal_start), 0
    pulses: list[Pulse] = []
    paths = [_starting_point(config)]
    for waypoint in config.waypoints:
        aim_m = np.array(waypoint.position_m)
        # The valve that braked may be the one that starts the next leg, and needs its rest.
        earliest_us = limits.min_off_us if pulses else 0
        leg = Leg(n, start, aim_m, waypoint.due_us - start_us, acceleration_m_s2, limits, earliest_us)
        with _naming_legs([waypoint]):
            leg_pulses = schedule_leg(leg, config.method).pulses
        path = leg.fly(leg_pulses)
        paths.append(Trajectory(path.times_s + start_us / SECOND_US, path.states))
        pulses += [pulse._replace(start_us=pulse.start_us + start_us) for pulse in leg_pulses]
        start, start_us = np.append(aim_m, np.zeros(3)), waypoint.due_us
    on_time_s = sum(pulse.duration_us for pulse in pulses) / SECOND_US
    return RoutePlan([], pulses, Trajectory.join(paths), on_time_s * acceleration_m_s2)


def _starting_point(config: FlightConfig) -> Trajectory:
    return Trajectory(np.array([config.start.due_us / SECOND_US]), np.array([config.start.state]))


def check_waypoints(config: FlightConfig, waypoints: Sequence[Waypoint]) -> None:
    # The corridors of a departure and of a contact are only for those.
    is_departing = waypoints[0].leg == 0
    for point in waypoints:
        is_departing = is_departing and math.hypot(*point.position_m) < config.zones.keep_out_m
        zones = config.zones if is_departing or point.contact else config.zones.without_corridors
        _check_track(config.zones, point)
        if not point.coast_us and (margin_m := zones.margin_at_m(point.position_m)) < -BOUNDARY_TOLERANCE_M:
            part = "the ellipse" if point.tolerance_m else "the end"
            allowed_m = zones.nearest_allowed_m(np.array(point.position_m), config.clearance_m).round(1)
            raise NoPlanError(
                f"{f'{part} of leg {point.leg}' if point.leg else 'the start'}, "
                f"{format_vector(point.position_m)} m, lies {-margin_m:.3g} m inside the keep-out zone "
                f"(the {zones.keep_out_m:g} m sphere, less the ports' cones and the half shell); "
                f"a point near it that is allowed is {format_vector(allowed_m)} m"
            )
    zones, last = config.zones, waypoints[-1]
    if last.leg and last.is_held_afterwards and zones.calls_for_hover(final_m := last.position_m):
        nearest_m, farthest_m = zones.hover_m
        if not nearest_m <= (distance_m := zones.hover_distance_m(final_m)) <= farthest_m:
            raise NoPlanError(
                f"the route ends {distance_m:.3g} m from the port, "
                f"outside the hover range of {nearest_m:g}-{farthest_m:g} m"
            )


def _check_track(zones: Zones, point: Waypoint) -> None:
    if half_width_m(point) is None:
        return
    points_m = track_points_m(point, np.linspace(0, 1, _TRACK_SAMPLES))
    if (margins_m := zones.margin_m(points_m)).min() < -BOUNDARY_TOLERANCE_M:
        raise NoPlanError(
            f"the {'line' if point.line else 'circle'} of leg {point.leg} passes {-margins_m.min():.3g} m "
            f"inside the keep-out zone, at {format_vector(points_m[margins_m.argmin()].round(1))} m"
        )


def between_known_velocities(waypoints: Sequence[Waypoint]) -> Iterator[Sequence[Waypoint]]:
    """The waypoints of each segment. One ends where the velocity is given, so it can be planned alone."""
    first = 0
    for after, waypoint in enumerate(waypoints, 1):
        if waypoint.velocity_m_s is not None or after == len(waypoints):
            yield waypoints[first:after]
            first = after


@contextmanager
def _naming_legs(waypoints: Sequence[Waypoint]) -> Iterator[None]:
    try:
        yield
    except NoPlanError as error:
        first, last = waypoints[0], waypoints[-1]
        legs = f"leg {last.leg}" if first.leg == last.leg else f"legs {first.leg}-{last.leg}"
        raise NoPlanError(
            f"{legs}, to {format_vector(last.position_m)} m: {error}", error.shortest_time_s
        ) from None
