"""How far a point may be missed where the scenario sets no limit. docs/results.md derives the terms."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from flightsw.config import AT_REST, Waypoint
from flightsw.units import SECOND_US
from hil.scenario.loading import Mission
from hil.scenario.setup import rig_config

_SIGMAS = 3
_LEAST_M, _LEAST_M_S, _LEAST_OFF_ELLIPSE_M = 0.25, 0.01, 2.0
_COMMANDED_M, _COMMANDED_PER_METRE = 0.5, 0.001
# An ellipse's waypoints have a tolerance of a quarter of this, which grows between them.
_OFF_ELLIPSE_PER_METRE = 0.002
# Guidance corrects from 1.5 half widths on, along each of two axes, and so from 2.1 in a corner.
_HALF_WIDTHS = 2.5
# An error of σ in position and of σ·n in velocity makes the target's orbit drift by this many σ in a radian.
_DRIFT_PER_RADIAN = 3 * math.sqrt(2)
# A correction starts and stops, and its three axes are paid for one by one.
_CORRECTION_FACTOR = 2 * math.sqrt(3)
# A derived limit is at most this share of its leg's length, or a vehicle that never flew the leg could pass.
_LEG_SHARE = 1 / 3
_LEAST_HOLD_M = 1.0
# A hold keeps each of three axes within its deadband.
_DEADBANDS = 2


class Approach(NamedTuple):
    """How a point is reached: its range and due time, the way to it, and the speed to be taken out there.

    `leg_m` is the length of the whole leg, which is zero for a hold.
    """

    range_m: float
    due_s: float
    way_m: float
    speed_m_s: float
    leg_m: float = 0.0


class Scatter(NamedTuple):
    """The root mean square of the misses that the scenario's errors should cause."""

    position_m: float
    velocity_m_s: float


class MissLimits:
    """A mission's limits on misses. They come from the scenario alone, so no flight can widen its own."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._scenario = mission, mission.scenario
        self._limits, errors = mission.scenario.limits, mission.scenario.errors
        self._n = mission.orbit.mean_motion_rad_s
        # The error of a burn, as a share of it (1σ). A wrong mass acts like a wrong thrust.
        self.burn_fraction = math.hypot(
            errors.thrust_3sigma_percent / 300,
            errors.mass_3sigma_percent / 300,
            errors.pulse_sigma_percent / 100,
            math.sqrt(2) * math.radians(errors.direction_3sigma_deg) / 3,
        )

    def approach(
        self,
        from_m: Sequence[float],
        from_s: float,
        to_m: Sequence[float],
        due_s: float,
        extra_m_s: float = 0,
    ) -> Approach:
        """Describe the arrival at a point.

        Its speed is the root sum square of the transfer's mean speed and its length times the mean motion.
        """
        way_m = math.dist(from_m, to_m)
        speed_m_s = way_m * math.hypot(1 / max(due_s - from_s, 1.0), self._n) + extra_m_s
        return Approach(math.hypot(*to_m), due_s, way_m, speed_m_s)

    def at_the_start(self) -> Approach:
        start_m = self._mission.route.start.position_m
        return self.approach(start_m, 0, start_m, 0, math.hypot(*self._scenario.inspector.velocity_m_s))

    def leg_ends(self) -> list[tuple[Waypoint, Approach]]:
        route, ends, lengths_m = self._mission.route, {}, defaultdict[int, float](float)
        for before, end in pairwise((route.start, *route.waypoints)):
            from_s, due_s = before.due_us / SECOND_US, end.due_us / SECOND_US
            extra_m_s = math.hypot(*end.velocity_m_s or AT_REST)
            approach = self.approach(before.position_m, from_s, end.position_m, due_s, extra_m_s)
            lengths_m[end.leg] += approach.way_m
            ends[end.leg] = end, approach._replace(leg_m=lengths_m[end.leg])
        return list(ends.values())

    def position_m(self, approach: Approach) -> float:
        return self._limits.miss_m or self._capped_m(_LEAST_M, approach)

    def is_capped(self, approach: Approach) -> bool:
        """Whether the leg is so short that its default limit is less than the likely miss."""
        return not self._limits.miss_m and self.position_m(approach) < self.likely_m(approach)

    def may_be_error(self, approach: Approach) -> bool:
        """Whether the scenario's errors alone can account for the way to a point."""
        return approach.way_m < self.likely_m(approach)

    def own_hold_m(self, acceleration_m_s2: float) -> float:
        """How far own software may stray from a held point. It has a window to stop its first velocity."""
        approaches = [self.at_the_start(), *(approach for _, approach in self.leg_ends())]
        miss_m = max(max(self.position_m(each), self.likely_m(each)) for each in approaches)
        speed_m_s = approaches[0].speed_m_s + _SIGMAS * self._scenario.errors.initial_velocity_sigma_m_s
        stopping_m = speed_m_s * (self._window_s + speed_m_s / acceleration_m_s2)
        return max(_LEAST_HOLD_M, miss_m + _DEADBANDS * self._scenario.guidance.hold_deadband_m + stopping_m)

    def velocity_m_s(self, approach: Approach) -> float:
        return self._limits.miss_m_s or max(_LEAST_M_S, _SIGMAS * self._scatter(approach).velocity_m_s)

    def commanded_m(self, approach: Approach) -> float:
        usual_m = _COMMANDED_M + _COMMANDED_PER_METRE * approach.range_m
        return self._limits.commanded_miss_m or self._capped_m(usual_m, approach)

    def off_ellipse_m(self, range_m: float, end_s: float) -> float:
        likely_m = self.likely_m(Approach(range_m, end_s, range_m, self._n * range_m))
        least_m = max(_LEAST_OFF_ELLIPSE_M, _OFF_ELLIPSE_PER_METRE * range_m + likely_m)
        return self._limits.off_ellipse_m or least_m

    def off_path_m(self, approach: Approach, half_width_m: float, from_s: float) -> float:
        """The limit on the distance from a track.

        A track that begins before the velocity is measured also carries the first estimate's error.
        """
        drift_m = _SIGMAS * math.sqrt(3) * self._first_drift_m * (from_s < self._unmeasured_s)
        usual_m = _HALF_WIDTHS * half_width_m + math.hypot(self.likely_m(approach), drift_m)
        return self._limits.off_path_m or max(_LEAST_M, usual_m)

    def likely_m(self, approach: Approach) -> float:
        """The most that the scenario's errors should move the inspector by."""
        return _SIGMAS * self._scatter(approach).position_m

    def trimming_m_s(self, approach: Approach) -> float:
        """The Δv that takes out the likely errors during the final approach."""
        position_m, velocity_m_s = self._scatter(approach)
        return _SIGMAS * _CORRECTION_FACTOR * math.hypot(position_m / self._window_s, velocity_m_s)

    def first_correction_m_s(self) -> float:
        """The Δv that the error of the first estimate costs, which is more if the first leg is short."""
        errors, route = self._scenario.errors, self._mission.route
        first_s = min([self._window_s, *(point.due_us / SECOND_US for point in route.waypoints[:1])])
        position_m = errors.initial_position_sigma_m
        if self._scenario.sensors.has_range:
            position_m = min(position_m, self._noise_m(math.hypot(*route.start.position_m)))
        speed_m_s = math.hypot(
            position_m / first_s, self._first_drift_m / self._window_s, errors.initial_velocity_sigma_m_s
        )
        # Each new measurement is followed in less time than the last, which sums to a logarithm.
        return _SIGMAS * _CORRECTION_FACTOR * speed_m_s * (1 + math.log(self._window_s / first_s))

    def _capped_m(self, least_m: float, approach: Approach) -> float:
        """The likely miss, within its bounds. A leg that is no longer than `least_m` counts as a hold."""
        most_m = _LEG_SHARE * approach.leg_m if approach.leg_m > least_m else math.inf
        return max(least_m, min(self.likely_m(approach), most_m))

    @property
    def _unmeasured_s(self) -> float:
        """The time until two measurements have shown the velocity."""
        return 2 * self._scenario.sensor_period_s + self._scenario.sensors.delay_s

    @property
    def _first_drift_m(self) -> float:
        return self._scenario.errors.initial_velocity_sigma_m_s * self._unmeasured_s

    @property
    def _window_s(self) -> float:
        """The time for which the end of a leg is measured and trimmed."""
        return max(self._scenario.guidance.final_approach_s, self._scenario.sensor_period_s)

    @cached_property
    def _slewing(self) -> tuple[float, float]:
        """If the vehicle slews to burn: the time in s between burns, and the error in m/s that one leaves."""
        if not self._scenario.inspector.is_rigid:
            return 0.0, 0.0
        config = rig_config(self._mission).flight
        if not (spacing_us := config.allocator.burn_spacing_us):
            return 0.0, 0.0
        # There is no second try, so the rounding of each thruster's impulse to its smallest pulse stays.
        vehicle = config.vehicle
        pulses_n_s = math.hypot(*(each.thrust_n * each.min_on_s for each in vehicle.thrusters))
        rounding_m_s = pulses_n_s / math.sqrt(12) / self._scenario.inspector.mass_kg
        # Without couples, the turn back from the last burn pushes as it starts and as it stops.
        pushed_m_s = 2 * config.authority.slew_push_m_s / _SIGMAS
        return spacing_us / SECOND_US, math.hypot(rounding_m_s, pushed_m_s)

    def _scatter(self, approach: Approach) -> Scatter:
        scenario, window_s, (spacing_s, slewing_m_s) = self._scenario, self._window_s, self._slewing
        count, noise_m = window_s / scenario.sensor_period_s, self._noise_m(approach.range_m)
        burn_m_s = self.burn_fraction * approach.speed_m_s
        # The slope of a line through the measurements, unless the burn itself is known better than that.
        fitted_m_s = min(
            noise_m * math.sqrt(12 / count) / window_s,
            math.hypot(burn_m_s, scenario.errors.initial_velocity_sigma_m_s),
        )
        # What goes wrong in this last time is not corrected.
        blind_s = scenario.sensor_period_s + scenario.sensors.delay_s + spacing_s / 2
        drag_m_s = (
            self._mission.orbit.periapsis_drag_m_s2 * scenario.errors.drag_3sigma_percent / 300 * blind_s
        )
        unseen_m_s = math.hypot(burn_m_s * min(1.0, blind_s / window_s), slewing_m_s, drag_m_s)
        unranged_m = unranged_m_s = 0.0
        if not (scenario.sensors.has_range or self._uses_gnss(approach.range_m)):
            unranged_m = self._unranged_m(approach, burn_m_s, noise_m / math.sqrt(count))
            unranged_m_s = math.hypot(burn_m_s, self._n * unranged_m)
        return Scatter(
            math.hypot(
                noise_m / math.sqrt(count),
                fitted_m_s * window_s / 2,
                math.hypot(fitted_m_s, unseen_m_s) * blind_s,
                self._bias_m(approach),
                unranged_m,
            ),
            math.hypot(fitted_m_s, unseen_m_s, unranged_m_s),
        )

    def _unranged_m(self, approach: Approach, burn_m_s: float, across_m: float) -> float:
        """The error of the range where only bearings are measured, which are good to `across_m`."""
        errors, start_m = self._scenario.errors, math.hypot(*self._mission.route.start.position_m)
        # Bearings give the path's shape. Its scale comes from the first estimate, or else from the burns.
        first_m = math.hypot(
            errors.initial_position_sigma_m, errors.initial_velocity_sigma_m_s * approach.due_s
        )
        scale = min(self.burn_fraction, first_m / max(start_m, 1.0))
        # An error of speed along the line of sight grows unseen until the Coriolis force has turned it aside.
        unseen_m = min(math.sqrt(across_m * burn_m_s / self._n), self.burn_fraction * approach.way_m)
        return math.hypot(scale * approach.range_m, unseen_m, errors.initial_position_sigma_m)

    def _uses_gnss(self, range_m: float) -> bool:
        sensors = self._scenario.sensors
        return sensors.gnss_sigma_m is not None and range_m > (sensors.reach_m or math.inf)

    def _noise_m(self, range_m: float) -> float:
        """The root mean square error of one measurement, over its three axes."""
        sensors = self._scenario.sensors
        if self._uses_gnss(range_m):
            return math.sqrt(3) * (sensors.gnss_sigma_m or 0.0)
        along_m = sensors.has_range * (sensors.range_sigma_m + sensors.range_sigma_percent / 100 * range_m)
        return math.hypot(along_m, math.sqrt(2) * sensors.bearing_sigma_mrad / 1000 * range_m)

    def _bias_m(self, approach: Approach) -> float:
        """The root mean square bias of a measurement, which no averaging removes."""
        sensors, turned_rad = self._scenario.sensors, 0.0
        if self._scenario.inspector.is_rigid:
            # Its bearings are inertial, so an error of the target's orbit turns the frame that they go into.
            drifted = math.hypot(math.sqrt(2), _DRIFT_PER_RADIAN * self._n * approach.due_s)
            turned_rad = (
                drifted * self._scenario.errors.target_orbit_sigma_m / self._mission.orbit.mean_radius_m
            )
        across_rad = math.hypot(math.sqrt(2) * sensors.bearing_bias_sigma_mrad / 1000, turned_rad)
        return math.hypot(sensors.has_range * sensors.range_bias_sigma_m, across_rad * approach.range_m)


def is_a_point_to_meet(end: Waypoint) -> bool:
    """Whether the end of a leg is judged by its miss."""
    return not (end.tolerance_m or end.coast_us or end.contact)


def widest_miss_limit_m(mission: Mission) -> float:
    """The largest limit on the miss of any of a mission's legs, which no run that passes can exceed."""
    limits = MissLimits(mission)
    return max(map(limits.position_m, _judged_approaches(limits)))


def widest_miss_limit_m_s(mission: Mission) -> float:
    limits = MissLimits(mission)
    return max(map(limits.velocity_m_s, _judged_approaches(limits)))


def cap_warnings(mission: Mission) -> list[str]:
    """Warn of the first leg that is too short for the scenario's errors."""
    limits = MissLimits(mission)
    return [
        f"the scenario's errors may cause a miss of {limits.likely_m(approach):.3g} m on leg {end.leg}, "
        f"which is only {approach.leg_m:.3g} m long, so its limit is capped at "
        f"{limits.position_m(approach):.3g} m; reduce the errors, or set limits.miss_m"
        for end, approach in limits.leg_ends()
        if is_a_point_to_meet(end) and limits.is_capped(approach)
    ][:1]


def slew_warnings(mission: Mission) -> list[str]:
    """Warn if the push of a slew alone can break a limit on the velocity that the scenario has set."""
    limit_m_s = mission.scenario.limits.miss_m_s
    if limit_m_s is None or not mission.scenario.inspector.is_rigid:
        return []
    authority = rig_config(mission).flight.authority
    if not authority.burn_axis or authority.slew_push_m_s <= limit_m_s:
        return []
    return [
        f"each slew pushes the inspector by up to {authority.slew_push_m_s:.3g} m/s, and limits.miss_m_s is "
        f"{limit_m_s:g}; lower attitude.slew_rate_deg_s, or mount the attitude thrusters as couples"
    ]


def _judged_approaches(limits: MissLimits) -> list[Approach]:
    return [each for end, each in limits.leg_ends() if is_a_point_to_meet(end)] or [limits.at_the_start()]
