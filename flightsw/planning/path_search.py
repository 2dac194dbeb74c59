"""Finds the cheapest path through a segment's waypoints that keeps to the zones.

The allowed region is not convex. Each pass therefore linearises the zones about the previous pass's path, and
solves the burn program again.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.body_program import program_for
from flightsw.planning.constraints import BEND_M, PathConstraint, speed_constraint, zone_constraints
from flightsw.planning.detours import points_along, ways_between
from flightsw.planning.passes import Passes
from flightsw.planning.program import PLANNING_PRICES
from flightsw.planning.settling import settling_times_s, slewing_settling_times_s
from flightsw.planning.slots import node_times_us, slots_for
from flightsw.planning.tracks import track_constraints
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import DIRECTIONS
from flightsw.zones import ZoneReport

_PASSES = 12
_WORTHWHILE_SAVING = 0.002
_MAX_SETTLING_SHARE = 0.25
_REACHED = 1e-4  # in m and in m/s
_NEARLY_TOO_FAST = 0.85
_RAMP_M = 50.0
# The sensor's noise grows with range, so a large sphere needs more clearance, up to this share of its radius.
_CLEARANCE_SIGMAS, _CLEARANCE_SHARE = 8, 0.005
# The solver may leave out a Δv below its precision, so a miss that this speed would cause counts as none.
_UNRESOLVED_M_S = 1e-6


class Attempt(NamedTuple):
    """The outcome of one pass, with its path in the model's coordinates.

    `shortfall_m` is the most by which it breaks a constraint, and is infinite if it misses a waypoint.
    """

    on_times_s: Array
    reference_m: Array
    constraints: Sequence[PathConstraint]
    path: Trajectory
    delta_v_m_s: float
    shortfall_m: float
    survey: ZoneReport
    excess_speed_m_s: float

    @property
    def is_legal(self) -> bool:
        return not self.survey.violations and self.excess_speed_m_s <= 0 and self.shortfall_m < math.inf

    @property
    def cost_m_s(self) -> float:
        return self.delta_v_m_s + PLANNING_PRICES.per_constraint_metre * self.shortfall_m


class PathSearch:
    """A search for one segment's path, by sequential linear programming.

    Call `prepare` and then `search`. `start` is a rectilinear state. `strength` is the share of their nominal
    thrust that the thrusters are assumed to give.
    """

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        start: Sequence[float],
        start_us: int,
        waypoints: Sequence[Waypoint],
        strength: float = 1.0,
    ) -> None:
        points_m = (start[:3], *(waypoint.position_m for waypoint in waypoints if not waypoint.coast_us))
        if min(math.hypot(*point_m) for point_m in points_m) >= config.zones.keep_out_m:
            # The corridors are only for a departure and a contact.
            self._zones = config.zones.without_corridors
        else:
            self._zones = config.zones
        self.program = program_for(config, model, slots_for(config, start_us, waypoints), waypoints)
        self.starting_m_s = np.zeros(len(DIRECTIONS))
        self.allocator = config.allocator.weakened(strength)
        self._config, self._model, self._is_at_full_strength = config, model, strength == 1
        self._start = np.array(model.to_curvilinear(start, start_us))
        self._at_epoch = model.to_epoch(self._start, start_us)
        self._corners_m = np.array([start[:3], *(waypoint.position_m for waypoint in waypoints)], np.float64)
        self._corner_times_us = [start_us, *(waypoint.due_us for waypoint in waypoints)]
        self._nodes_us = node_times_us(self.program.boundaries_us)
        ends = np.searchsorted(self._nodes_us, self._corner_times_us, side="right")
        self._legs = [slice(first, after) for first, after in pairwise(ends)]
        sphere_m = config.zones.keep_out_m
        needed_m = min(_CLEARANCE_SIGMAS * config.uncertainty.noise_m(sphere_m), _CLEARANCE_SHARE * sphere_m)
        self._extra_clearance_m = max(0.0, needed_m - config.clearance_m)
        self._track_rows = 0  # the first so many constraints
        self._headings: list[tuple[int, Array]] = []
        self._guess_s: Array | None = None
        self._last: Attempt | None = None

    def prepare(self, earlier_m_s: Array) -> bool:
        """Solve without the zones, and set the settling times. False if the waypoints are out of reach."""
        self.program.follow(self._corner_times_us, self._corners_m)
        self._guess_s = self._solve()
        if any(waypoint.coast_us for waypoint in self.program.waypoints):
            # Where a coast ends depends on how it is entered.
            path = self.program.fly(self._start, self._guess_s, self.allocator, self._corner_times_us[-1])
            is_coast = np.array([False, *(waypoint.coast_us > 0 for waypoint in self.program.waypoints)])
            self._corners_m[is_coast] = path.positions_at(
                np.array(self._corner_times_us)[is_coast] / SECOND_US
            )
        self._set_settling(self._guess_s, earlier_m_s)
        return self._arrives(self._guess_s)

    def settles(self, attempt: Attempt) -> bool:
        """Whether the attempt ends its braking early enough to leave the settling times free."""
        if self.allocator.burn_spacing_us:
            # Its last burn must also undo a long coast's orbital acceleration, so it is never only a trim.
            return True
        return self.program.late_delta_v_m_s(attempt.on_times_s, self.allocator) < _REACHED

    def keeps_to_tracks(self, attempt: Attempt) -> bool:
        """Whether the attempt, which must be the one that `search` gave, keeps to its lines and arcs."""
        rooms_m = self.program.constraint_room_m(self._at_epoch, 0, attempt.on_times_s, self.allocator)
        return bool(rooms_m[: self._track_rows].min(initial=0) > -self._config.clearance_m)

    def search(self, earlier_m_s: Array) -> Passes[Attempt]:
        """Find the best attempt, which may be illegal, and leave `program` with its constraints."""
        straight_m = np.column_stack(
            [np.interp(self._nodes_us, self._corner_times_us, a) for a in self._corners_m.T]
        )
        # The first pass ignores the sphere, to show whether the direct legs need a detour at all.
        attempt = yield from self._attempt(straight_m, around_sphere=False)
        is_optimal = self._config.method == "optimal"
        if is_optimal and attempt.survey.violations:
            attempt = yield from self._best_detours(attempt)
            self._set_settling(attempt.on_times_s, earlier_m_s)
        elif (
            attempt.survey.lowest_margin_m < -BEND_M and (direct_m := self._clear_two_impulse_m()) is not None
        ):
            # Over an orbit or more, the cheapest path need not be the direct one.
            attempt = yield from self._attempt(direct_m)
        if is_optimal or attempt.survey.lowest_margin_m >= -BEND_M:
            attempt = yield from self._refined(attempt, until_cheapest=is_optimal)
        self.program.set_constraints(attempt.constraints)
        self.program.follow(self._nodes_us, attempt.reference_m)
        return attempt

    def _refined(self, attempt: Attempt, until_cheapest: bool) -> Passes[Attempt]:
        """Linearise about the latest path again and again, until it is legal or its cost has converged."""
        best: Attempt | None = None
        for _ in range(_PASSES):
            before, attempt = attempt, (yield from self._attempt(self._reference_m(attempt)))
            keeps_constraints = attempt.shortfall_m < self._config.clearance_m / 2
            if attempt.is_legal and (best is None or attempt.cost_m_s < best.cost_m_s):
                best = attempt
            has_converged = abs(before.cost_m_s - attempt.cost_m_s) < _WORTHWHILE_SAVING * attempt.delta_v_m_s
            if attempt.is_legal and ((keeps_constraints and not until_cheapest) or has_converged):
                break
            if keeps_constraints and attempt.survey.violations:
                # The nodes are legal, but a fast path cuts a corner between two of them.
                self._extra_clearance_m += self._config.clearance_m - attempt.survey.lowest_margin_m
        return best or attempt

    def _best_detours(self, direct: Attempt) -> Passes[Attempt]:
        """Try several ways round the sphere for each leg that breaks a zone, and keep the cheapest."""
        reference_m, times_us = self._reference_m(direct), self._corner_times_us
        starts_us = [violation.start_s * SECOND_US for violation in direct.survey.violations]
        ways_m = {}
        for leg in np.unique(np.searchsorted(times_us, starts_us).clip(1, len(self._legs)) - 1).tolist():
            shares = (self._nodes_us[self._legs[leg]] - times_us[leg]) / (times_us[leg + 1] - times_us[leg])
            ways = ways_between(self._zones, *self._corners_m[leg : leg + 2])
            # A leg that starts and ends slowly covers little of its way at first.
            eased = (shares + shares**2 * (3 - 2 * shares)) / 2
            ways_m[leg] = [points_along(way_m, eased) for way_m in ways]
            if np.linalg.norm(self._corners_m[leg : leg + 2], axis=1).min() < self._zones.keep_out_m:
                # Later passes hardly move the time of passing a cone's mouth, so other times are tried too.
                ways_m[leg] += [points_along(ways[0], eased**power) for power in (0.65, 1.5)]
            reference_m[self._legs[leg]] = ways_m[leg][0]
        best = yield from self._attempt_twice(reference_m)
        for leg, (_, *others_m) in ways_m.items():
            for way_m in others_m:
                reference_m = self._reference_m(best)
                reference_m[self._legs[leg]] = way_m
                other = yield from self._attempt_twice(reference_m)
                best = min(best, other, key=lambda attempt: attempt.cost_m_s)
        return best

    def _clear_two_impulse_m(self) -> Array | None:
        """The nodes of a single leg's two-impulse path, if that nearly clears the zones."""
        if len(self._legs) > 1 or not self.program.waypoints[0].goal_count:
            return None
        reach = self._model.from_epoch(self._nodes_us)[:, :3]
        kick = self._model.impulse_responses(self._corner_times_us[0])
        needed_m = self.program.goals.wanted[:3] - reach[-1] @ self._at_epoch
        at_epoch = self._at_epoch + kick @ np.linalg.lstsq(reach[-1] @ kick, needed_m)[0]
        nodes_m = self._model.states_from(at_epoch, self._nodes_us)[:, :3]
        return nodes_m if self._zones.margin_m(nodes_m).min() >= -BEND_M else None

    def _reference_m(self, attempt: Attempt) -> Array:
        return attempt.path.positions_at(self._nodes_us / SECOND_US)

    def _attempt_twice(self, reference_m: Array) -> Passes[Attempt]:
        first = yield from self._attempt(reference_m)
        return (yield from self._attempt(self._reference_m(first)))

    def _attempt(self, reference_m: Array, around_sphere: bool = True) -> Passes[Attempt]:
        yield
        zones, program = self._zones, self.program
        program.set_constraints(self._constraints(reference_m, around_sphere))
        program.follow(self._nodes_us, reference_m)
        self._guess_s = on_times_s = self._solve()
        # New constraints often leave the solution as it was, and then its path can be used again.
        last = self._last if self._last and np.array_equal(self._last.on_times_s, on_times_s) else None
        end_us = program.boundaries_us[-1]
        path = last.path if last else program.fly(self._start, on_times_s, self.allocator, end_us)
        if zones.speed_limit:
            self._note_headings(path.states_at(self._nodes_us / SECOND_US))
        room_m = program.constraint_room_m(self._at_epoch, 0, on_times_s, self.allocator)
        self._last = Attempt(
            on_times_s,
            reference_m,
            program.constraints,
            path,
            program.cost_m_s(on_times_s, self.allocator),
            -float(room_m.min(initial=0)) if self._arrives(on_times_s) else math.inf,
            last.survey if last else zones.survey(self._model.path_to_rectilinear(path)),
            float(zones.excess_speed_m_s(path.states).max()),
        )
        return self._last

    def _constraints(self, reference_m: Array, around_sphere: bool) -> list[PathConstraint]:
        zones, constraints = self._zones, []
        for waypoint, nodes in zip(self.program.waypoints, self._legs, strict=True):
            # The slots of a vehicle that slews to burn are long, so its track is checked within them too.
            is_checked = np.isin(self._nodes_us[nodes], self.program.boundaries_us)
            is_checked |= bool(self.allocator.burn_spacing_us)
            times_us = self._nodes_us[nodes][is_checked].astype(int).tolist()
            constraints += track_constraints(
                self._config, self._model, waypoint, times_us, reference_m[nodes][is_checked]
            )
        self._track_rows = len(constraints)
        for leg, nodes in enumerate(self._legs):
            ends_m, times_us = self._corners_m[leg : leg + 2], self._nodes_us[nodes]
            # A waypoint may have less room than the clearance, so the clearance ramps down towards it.
            rooms_m = 0.9 * zones.margin_m(ends_m).clip(0)
            distances_m = np.linalg.norm(reference_m[nodes, None] - ends_m, axis=2)
            wanted_m = self._config.clearance_m + self._extra_clearance_m
            clearances_m = np.minimum((rooms_m + wanted_m * distances_m / _RAMP_M).min(axis=1), wanted_m)
            inner_ends_m = ends_m[np.linalg.norm(ends_m, axis=1) < zones.keep_out_m]
            constraints += zone_constraints(
                zones, inner_ends_m, times_us, reference_m[nodes], clearances_m, around_sphere
            )
        if limit := zones.speed_limit:
            constraints += [
                speed_constraint(limit, int(self._nodes_us[k]), reference_m[k], way)
                for k, way in self._headings
            ]
        return constraints

    def _note_headings(self, states: Array) -> None:
        """Record the direction of motion at each node that is near the speed limit.

        The allowed velocities form a sphere, and each recorded direction becomes a tangent plane to it.
        """
        speeds_m_s = np.linalg.norm(states[:, 3:], axis=1)
        is_fast = self._zones.excess_speed_m_s(states) > (_NEARLY_TOO_FAST - 1) * speeds_m_s
        for node in np.flatnonzero(is_fast).tolist():
            heading = states[node, 3:] / speeds_m_s[node]
            if not any(other == node and way @ heading > 0.999 for other, way in self._headings):
                self._headings.append((node, heading))

    def _solve(self) -> Array:
        return self.program.solve(self._at_epoch, 0, self.allocator, PLANNING_PRICES, self._guess_s)

    def _arrives(self, on_times_s: Array) -> bool:
        misses = self.program.misses(self._at_epoch, 0, on_times_s, self.allocator)
        ahead_s = (self.program.goals.times_us - self._corner_times_us[0]) / SECOND_US
        unresolved_m = _UNRESOLVED_M_S * ahead_s * (self.program.goal_parts < 3)
        return bool((np.abs(misses) < _REACHED + unresolved_m).all())

    def _set_settling(self, on_times_s: Array, earlier_m_s: Array) -> None:
        if not (last := self.program.waypoints[-1]).is_an_arrival:
            return
        leg_us = last.due_us - self._corner_times_us[-2]
        is_braking = np.array(self.program.boundaries_us[:-1]) >= last.due_us - leg_us // 2
        braking_m_s, self.starting_m_s = (
            on_times_s[slots].sum(axis=0) * self.program.strengths_m_s2(self.allocator)
            for slots in (is_braking, ~is_braking)
        )
        if spacing_us := self.allocator.burn_spacing_us:
            self.program.set_settling(slewing_settling_times_s(leg_us, spacing_us))
            return
        times_s = settling_times_s(
            self._config,
            last.position_m,
            braking_m_s,
            self.program.strengths_m_s2(self._config.allocator),
            earlier_m_s + self.starting_m_s,
            self._is_at_full_strength,
        )
        self.program.set_settling(np.minimum(times_s, _MAX_SETTLING_SHARE * leg_us / SECOND_US))
