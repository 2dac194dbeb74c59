"""The linear program of closed-loop guidance, which finds the least Δv that meets some waypoints.

Its unknowns are each direction's on-time in each slot. Every goal and constraint is soft, with a price in m/s
for each unit that is missed. There is thus always a solution in flight, and the caller judges what was
missed.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.constraints import PathConstraint
from flightsw.planning.settling import LATE_DELTA_V_M_S
from flightsw.solver import minimise
from flightsw.units import SECOND_US, to_us
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.layout import DIRECTIONS
from flightsw.vehicle.modulation import slot_capacity_us, slot_pulses
from flightsw.vehicle.pulses import Pulse, Thrust

_MAX_CONSTRAINT_ROUNDS = 4
_NEAR_CONSTRAINT_M = 1.0
_NEAR_GOAL_US = 10 * SECOND_US
# Thrust just before a fly-through waypoint costs extra, which keeps those slots free for corrections.
_TRIMMING_US = 5 * SECOND_US
_TRIMMING_PREMIUM = 0.2
_UNIT_COSTS = np.ones(len(DIRECTIONS))


class Prices(NamedTuple):
    """The penalty weights of the soft goals and constraints, in m/s of Δv for each unit that is missed."""

    per_metre: float
    per_m_s: float
    per_constraint_metre: float
    per_late_m_s: float


# Before flight, goals come first. In flight, a few centimetres are not worth a hard burn at the last second.
PLANNING_PRICES = Prices(per_metre=100.0, per_m_s=1000.0, per_constraint_metre=1.0, per_late_m_s=1.0)
FLIGHT_PRICES = Prices(per_metre=0.6, per_m_s=20.0, per_constraint_metre=0.03, per_late_m_s=1.0)


class _Rows(NamedTuple):
    """Goals or constraints as linear functions: `maps` · (state at epoch) + `effects` · Δv, against `wanted`.

    `effects` has a column for each axis of each slot.
    """

    times_us: Array
    maps: Array
    wanted: Array
    effects: Array


class BurnProgram:
    """The linear program for a run of slots and the waypoints in them. docs/theory.md has its equations.

    `time_weight` favours early burns: Δv at the end costs 1 + `time_weight` times as much as at the start.
    """

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        boundaries_us: Sequence[int],
        waypoints: Sequence[Waypoint],
        time_weight: float = 0.0,
    ) -> None:
        self.waypoints = waypoints
        self.boundaries_us = boundaries_us
        self._config = config
        self._model = model
        self._limits = config.vehicle.planning_limits
        slots_us = list(pairwise(boundaries_us))
        self._centres_us = np.array([(begin_us + end_us) // 2 for begin_us, end_us in slots_us])
        self._capacities_s = np.array([self._capacity_us(b - a) for a, b in slots_us]) / SECOND_US
        self._kicks = model.impulse_responses(self._centres_us)
        duration_us = boundaries_us[-1] - boundaries_us[0]
        self._slot_prices = 1 + time_weight * (self._centres_us - boundaries_us[0]) / duration_us
        for point in waypoints:
            if not (point.is_an_arrival or point.goal_tolerance_m):
                left_us = point.due_us - self._centres_us
                self._slot_prices[(left_us > 0) & (left_us < _TRIMMING_US)] += _TRIMMING_PREMIUM
        self._short_leg_factor = max(1.0, 30 * SECOND_US / duration_us)
        for point in waypoints:
            self._capacities_s[
                (point.due_us - point.coast_us < self._centres_us) & (self._centres_us < point.due_us)
            ] = 0
        aims = [(point, part) for point in waypoints for part in range(point.goal_count)]
        # Which of x, y, z, vx, vy, vz each goal is, and how far it may be missed.
        self.goal_parts = np.array([part for _, part in aims], dtype=int)
        scales = np.where(self.goal_parts < 3, 1.0, config.target.mean_motion_rad_s)
        self.goal_tolerances = scales * [point.goal_tolerance_m for point, _ in aims]
        times_us = np.array([point.due_us for point, _ in aims], dtype=int)
        self.goals = self._rows(
            times_us,
            model.from_epoch(times_us)[np.arange(len(aims)), self.goal_parts],
            np.array([model.to_curvilinear(point.state, point.due_us)[part] for point, part in aims]),
        )
        self.set_constraints([])
        self.set_settling(np.zeros(len(DIRECTIONS)))

    @property
    def slot_count(self) -> int:
        return len(self._centres_us)

    def strengths_m_s2(self, allocator: Allocator) -> Array:
        """The acceleration of each of the program's directions while it is on."""
        return allocator.strengths_m_s2

    def cost_m_s(self, on_times_s: Array, allocator: Allocator) -> float:
        """The Δv that the thrusters spend."""
        return float((on_times_s @ (self.strengths_m_s2(allocator) * self._direction_costs(allocator))).sum())

    def part(self, first_slot: int, after_slot: int, waypoints: Sequence[Waypoint]) -> Self:
        """A program for some of the slots, with these waypoints and no constraints."""
        return type(self)(
            self._config, self._model, self.boundaries_us[first_slot : after_slot + 1], waypoints
        )

    def follow(self, times_us: ArrayLike, positions_m: Array) -> None:
        """Take these points as the path. It sets the planned attitude, of which a point mass has none."""

    def set_settling(self, times_s: Array) -> None:
        """Keep each direction nearly idle for the last `times_s` seconds of the program."""
        self.settling_times_s = times_s
        self._is_settling = self._centres_us[:, None] > self.boundaries_us[-1] - times_s * SECOND_US
        self.forget_rows()

    def set_constraints(self, constraints: Sequence[PathConstraint]) -> None:
        self.constraints = constraints
        self.forget_rows()

    def forget_rows(self) -> None:
        """Drop the cached rows. They are most of a program's memory, and are made again when needed."""
        vars(self).pop("_constraints", None)
        vars(self).pop("_late_rows", None)

    @cached_property
    def _late_rows(self) -> Array:
        late = np.eye(len(self.settling_times_s))[:, None, :] * self._is_settling
        rows: Array = late[self._is_settling.any(axis=0)].reshape(-1, self._is_settling.size)
        return rows

    @cached_property
    def _constraints(self) -> _Rows:
        constraints = self.constraints
        normals = np.zeros((len(constraints), 6))
        for row, constraint in zip(normals, constraints, strict=True):
            row[: len(constraint.normal)] = constraint.normal
        times_us = np.array([constraint.time_us for constraint in constraints], dtype=int)
        distinct_us, which = np.unique(times_us, return_inverse=True)
        maps = np.einsum("fi,fij->fj", normals, self._model.from_epoch(distinct_us)[which])
        return self._rows(times_us, maps, np.array([constraint.bound_m for constraint in constraints]))

    def misses(self, at_epoch: Array, first_slot: int, on_times_s: Array, allocator: Allocator) -> Array:
        """The predicted miss of each goal, if the slots from `first_slot` on are flown as given."""
        return self._excess(self.goals, at_epoch, first_slot, on_times_s, allocator)

    def constraint_room_m(
        self, at_epoch: Array, first_slot: int, on_times_s: Array, allocator: Allocator
    ) -> Array:
        """The predicted margin of each constraint. It is infinite for those whose time has passed."""
        room_m = self._excess(self._constraints, at_epoch, first_slot, on_times_s, allocator)
        room_m[self._constraints.times_us <= self._centres_us[first_slot]] = np.inf
        return room_m

    def constraint_sigmas_m(self, covariance: Array) -> Array:
        """The 1σ uncertainty of each constraint's margin, from the covariance of the state at epoch."""
        maps = self._constraints.maps
        sigmas_m: Array = np.sqrt(np.maximum(np.vecdot(maps.dot(covariance), maps), 0))
        return sigmas_m

    def solve(
        self,
        at_epoch: Array,
        first_slot: int,
        allocator: Allocator,
        prices: Prices,
        guess_s: Array | None = None,
        allowed_misses: Array | None = None,
        allowances_m: Array | float = 0.0,
    ) -> Array:
        """The optimal on-times in seconds, with a row for each slot and a column for each direction.

        `guess_s` is an earlier solution, which shows which constraints are likely to be active.
        `allowed_misses` has a signed miss for each goal, up to which missing costs nothing. Each constraint
        may likewise be broken by its entry of `allowances_m`.
        """
        allowed_misses = np.zeros(len(self.goals.wanted)) if allowed_misses is None else allowed_misses
        watched = np.zeros(len(self._constraints.wanted), dtype=bool)
        if guess_s is not None:
            room_m = self.constraint_room_m(at_epoch, first_slot, guess_s, allocator)
            watched = room_m + allowances_m < _NEAR_CONSTRAINT_M
        constraints = self._constraints._replace(wanted=self._constraints.wanted - allowances_m)
        # Most constraints are far away, so they enter the program only once a solution nears them.
        for rounds_left in reversed(range(_MAX_CONSTRAINT_ROUNDS)):
            if rounds_left == 0:
                watched = self._constraints.times_us > self._centres_us[first_slot]
            on_times_s = self._solve_with(
                constraints, watched, at_epoch, first_slot, allocator, prices, allowed_misses
            )
            room_m = self.constraint_room_m(at_epoch, first_slot, on_times_s, allocator) + allowances_m
            if not (room_m[~watched] < -1e-6).any():
                break
            watched |= room_m < _NEAR_CONSTRAINT_M
        return on_times_s

    def is_steady(self, slot: int, on_times_s: Array) -> bool:
        """Whether each valve stays fully open, or shut, through this slot and the next, with no goal near."""
        next_goal = self.goals.times_us.searchsorted(self._centres_us[slot])
        if not 0 < slot < self.slot_count - 1 or next_goal == len(self.goals.times_us):
            return False
        if self.goals.times_us[next_goal] - self._centres_us[slot] < _NEAR_GOAL_US:
            return False
        now, then = (
            on_times_s[slot : slot + 2] / np.maximum(self._capacities_s[slot : slot + 2, None], 1e-9)
        ).tolist()
        return all(max(a, b) < 1e-6 or min(a, b) > 1 - 1e-6 for a, b in zip(now, then, strict=True))

    def pulses(self, slot: int, on_times_s: Array, allocator: Allocator) -> Sequence[Thrust]:
        begin_us, end_us = self.boundaries_us[slot : slot + 2]
        return slot_pulses(on_times_s[slot], allocator, begin_us, end_us, self._limits)

    def late_delta_v_m_s(self, on_times_s: Array, allocator: Allocator) -> float:
        """By how much the braking runs over into the time kept for settling."""
        late_m_s = (on_times_s * self._is_settling).sum(axis=0) * self.strengths_m_s2(allocator)
        return float(late_m_s.max() - LATE_DELTA_V_M_S)

    def fly(self, start: Array, on_times_s: Array, allocator: Allocator, end_us: int) -> Trajectory:
        """The planned path in the model's coordinates, with one ideal pulse for each on-time.

        The pulse limits and rounding are left out, because guidance corrects their effects in flight.
        """
        return self._model.fly(
            start, self.boundaries_us[0], end_us, self._ideal(on_times_s, allocator), allocator
        )

    def _ideal(self, on_times_s: Array, allocator: Allocator) -> Sequence[Thrust]:
        ideal = []
        for slot, direction in np.argwhere(on_times_s > 0).tolist():
            on_time_us = to_us(on_times_s[slot, direction])
            ideal.append(Pulse(int(self._centres_us[slot]) - on_time_us // 2, on_time_us, direction))
        return ideal

    def _capacity_us(self, slot_us: int) -> int:
        return slot_capacity_us(slot_us, self._limits)

    def _direction_costs(self, allocator: Allocator) -> Array:
        """The Δv that is spent for each m/s in each direction."""
        return _UNIT_COSTS

    def _delta_vs_m_s(self, on_times_s: Array, allocator: Allocator) -> Array:
        """Each slot's Δv in RTN."""
        delta_vs_m_s: Array = on_times_s.dot(allocator.accelerations_m_s2)
        return delta_vs_m_s

    def _by_direction(self, effects: Array, first_slot: int, allocator: Allocator) -> Array:
        """Turn effects of a Δv along each RTN axis, from `first_slot` on, into those of each direction."""
        by_direction: Array = effects.reshape(-1, 3).dot(
            allocator.accelerations_m_s2.T / allocator.strengths_m_s2
        )
        return by_direction

    def _shared_limits(self, first_slot: int, allocator: Allocator) -> Array | None:
        """Rows of weights on the Δvs, each of which may add up to 1 at most. None if the bounds suffice."""
        return None

    def _excess(
        self, rows: _Rows, at_epoch: Array, first_slot: int, on_times_s: Array, allocator: Allocator
    ) -> Array:
        delta_vs_m_s = self._delta_vs_m_s(on_times_s, allocator)
        delta_vs_m_s[:first_slot] = 0
        excess: Array = rows.maps.dot(at_epoch) + rows.effects.dot(delta_vs_m_s.ravel()) - rows.wanted
        return excess

    def _rows(self, times_us: Array, maps: Array, wanted: Array) -> _Rows:
        effects = maps @ self._kicks.transpose(1, 0, 2).reshape(6, -1)
        wanted = wanted - np.vecdot(maps, self._model.dragged(times_us))
        # A burn cannot affect a goal or a constraint that comes before it.
        return _Rows(times_us, maps, wanted, effects * (self._centres_us.repeat(3) < times_us[:, None]))

    def _solve_with(
        self,
        constraints: _Rows,
        watched: NDArray[np.bool_],
        at_epoch: Array,
        first_slot: int,
        allocator: Allocator,
        prices: Prices,
        allowed_misses: Array,
    ) -> Array:
        first_goal = self.goals.times_us.searchsorted(self._centres_us[first_slot], side="right")
        maps, wanted, effects = (part[first_goal:] for part in self.goals[1:])
        goals, directions, allowed_misses = len(wanted), len(DIRECTIONS), allowed_misses[first_goal:]
        if watched.any():
            both = zip((maps, wanted, effects), constraints[1:], strict=True)
            maps, wanted, effects = (np.concatenate((goal, constraint[watched])) for goal, constraint in both)
        # The unknowns are Δv, not seconds, which scales the program alike for every thruster.
        strengths_m_s2 = self.strengths_m_s2(allocator)
        late = self._late_rows[:, first_slot * directions :]
        aims, rows, burns = len(wanted), len(wanted) + len(late), late.shape[1]
        # After the burns comes each row's slack, and then a second for each goal, which may miss either way.
        matrix = np.zeros((rows, burns + rows + goals))
        by_direction = self._by_direction(effects[:, 3 * first_slot :], first_slot, allocator)
        matrix[:aims, :burns], matrix[aims:, :burns] = by_direction.reshape(aims, burns), late
        slack = np.eye(rows)
        slack[aims:] *= -1
        matrix[:, burns : burns + rows], matrix[:, burns + rows :] = slack, -slack[:, :goals]

        costs, most = np.empty(matrix.shape[1]), np.full(matrix.shape[1], np.inf)
        # The prices of misses are meant for a Δv that costs 1, so the dearest direction is scaled to that.
        direction_costs = self._direction_costs(allocator)
        costs[:burns] = (
            self._slot_prices[first_slot:, None] * direction_costs / direction_costs.max()
        ).ravel()
        costs[burns : burns + goals] = costs[burns + rows :] = np.where(
            self.goal_parts[first_goal:] < 3, prices.per_metre * self._short_leg_factor, prices.per_m_s
        )
        costs[burns + goals : burns + aims] = prices.per_constraint_metre
        costs[burns + aims : burns + rows] = prices.per_late_m_s
        most[:burns] = (self._capacities_s[first_slot:, None] * strengths_m_s2).ravel()

        lower, upper = np.full(rows, -np.inf), np.full(rows, np.inf)
        lower[:aims] = wanted - maps.dot(at_epoch)
        upper[:goals], upper[aims:] = lower[:goals] + np.maximum(allowed_misses, 0), LATE_DELTA_V_M_S
        lower[:goals] += np.minimum(allowed_misses, 0)

        if (shared := self._shared_limits(first_slot, allocator)) is not None:
            matrix = np.vstack((matrix, np.pad(shared, ((0, 0), (0, matrix.shape[1] - burns)))))
            lower, upper = (
                np.append(lower, np.full(len(shared), -np.inf)),
                np.append(upper, np.ones(len(shared))),
            )
        on_times_s = np.zeros((self.slot_count, directions))
        delta_vs_m_s = minimise(costs, most, matrix, lower, upper)[:burns]
        on_times_s[first_slot:] = delta_vs_m_s.reshape(-1, directions) / strengths_m_s2
        return on_times_s
