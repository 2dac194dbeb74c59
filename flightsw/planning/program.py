"""The linear program behind closed-loop guidance: the least on-time that meets a stretch of waypoints.

Its unknowns are each valve's on-time in each slot. Every goal is soft, at a price in m/s per unit
missed, so that there is always an answer in flight; the caller judges what was missed.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.config import FlightConfig, Waypoint
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.path import Path
from flightsw.planning.fences import Fence
from flightsw.planning.settling import LATE_DELTA_V_M_S
from flightsw.planning.slots import slot_capacity_us, slot_pulses
from flightsw.planning.solver import minimise
from flightsw.thrusters import THRUST_DIRECTIONS, Pulse
from flightsw.units import SECOND_US, Array, to_us

_MAX_FENCE_ROUNDS = 4
_NEAR_FENCE_M = 1.0
# A valve that burns right up to a point flown through has nothing left to trim with, so that costs extra.
_TRIMMING_US = 5 * SECOND_US
_TRIMMING_PREMIUM = 0.2


class Prices(NamedTuple):
    """What a miss is worth in m/s of Δv."""

    per_metre: float
    per_m_s: float
    per_fence_metre: float
    per_late_m_s: float


# Before flight, goals come first. In flight, a few centimetres are not worth a hard burn at the last second.
PLANNING_PRICES = Prices(per_metre=100.0, per_m_s=1000.0, per_fence_metre=1.0, per_late_m_s=1.0)
FLIGHT_PRICES = Prices(per_metre=0.6, per_m_s=20.0, per_fence_metre=0.03, per_late_m_s=1.0)


class _Rows(NamedTuple):
    """Linear functions of the state at epoch. Each feels only the slots before its time."""

    times_us: Array
    maps: Array
    wanted: Array


class BurnProgram:
    """`haste` makes Δv dearer the later it is given: by this share in the last slot."""

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        boundaries_us: Sequence[int],
        waypoints: Sequence[Waypoint],
        haste: float = 0.0,
    ) -> None:
        self.waypoints = waypoints
        self.boundaries_us = boundaries_us
        self._model = model
        self._limits = config.vehicle.planning_limits
        slots_us = list(pairwise(boundaries_us))
        self._centres_us = np.array([(begin_us + end_us) // 2 for begin_us, end_us in slots_us])
        self._capacities_s = (
            np.array([slot_capacity_us(b - a, self._limits) for a, b in slots_us]) / SECOND_US
        )
        self._kicks = model.kicks(self._centres_us)
        duration_us = boundaries_us[-1] - boundaries_us[0]
        self._slot_prices = 1 + haste * (self._centres_us - boundaries_us[0]) / duration_us
        for point in waypoints:
            if not point.stop and not point.tolerance_m:
                left_us = point.due_us - self._centres_us
                self._slot_prices[(left_us > 0) & (left_us < _TRIMMING_US)] += _TRIMMING_PREMIUM
        self._short_leg_factor = max(1.0, 30 * SECOND_US / duration_us)
        aims = [
            (point, part) for point in waypoints for part in range(3 if point.velocity_m_s is None else 6)
        ]
        # Which of x, y, z, vx, vy, vz each goal is, and how far it may be missed.
        self.goal_parts = np.array([part for _, part in aims], dtype=int)
        scales = np.where(self.goal_parts < 3, 1.0, config.target.mean_motion_rad_s)
        self.goal_tolerances = scales * [point.tolerance_m for point, _ in aims]
        times_us = np.array([point.due_us for point, _ in aims], dtype=int)
        self.goals = _Rows(
            times_us,
            model.from_epoch(times_us)[np.arange(len(aims)), self.goal_parts],
            np.array([model.curve(point.state, point.due_us)[part] for point, part in aims]),
        )
        self.set_fences([])
        self.set_settling(np.zeros(len(THRUST_DIRECTIONS)))

    @property
    def slot_count(self) -> int:
        return len(self._centres_us)

    def set_settling(self, times_s: Array) -> None:
        """Keep each valve nearly idle for its last `times_s` seconds."""
        self.settling_times_s = times_s
        self._is_settling = self._centres_us[:, None] > self.boundaries_us[-1] - times_s * SECOND_US

    def set_fences(self, fences: Sequence[Fence]) -> None:
        self.fences = fences
        normals = np.zeros((len(fences), 6))
        for row, fence in zip(normals, fences, strict=True):
            row[: len(fence.normal)] = fence.normal
        times_us = np.array([fence.time_us for fence in fences], dtype=int)
        distinct_us, which = np.unique(times_us, return_inverse=True)
        maps = np.einsum("fi,fij->fj", normals, self._model.from_epoch(distinct_us)[which])
        self._fences = _Rows(times_us, maps, np.array([fence.bound_m for fence in fences]))

    def misses(self, at_epoch: Array, first_slot: int, on_times_s: Array, accelerations_m_s2: Array) -> Array:
        """Each goal's prediction less its aim, if the slots from `first_slot` on are flown as given."""
        return self._excess(self.goals, at_epoch, first_slot, on_times_s, accelerations_m_s2)

    def fence_room_m(
        self, at_epoch: Array, first_slot: int, on_times_s: Array, accelerations_m_s2: Array
    ) -> Array:
        """The room to each fence; infinite for those that are behind."""
        room_m = self._excess(self._fences, at_epoch, first_slot, on_times_s, accelerations_m_s2)
        return np.where(self._fences.times_us > self._centres_us[first_slot], room_m, np.inf)

    def solve(
        self,
        at_epoch: Array,
        first_slot: int,
        accelerations_m_s2: Array,
        prices: Prices,
        guess_s: Array | None = None,
        forgiven: Array | None = None,
    ) -> Array:
        """On-times in seconds, a row for each slot and a column for each valve.

        `guess_s` is the last solution. Each goal may be missed, free of charge, by its share of `forgiven`.
        """
        forgiven = np.zeros(len(self.goals.wanted)) if forgiven is None else forgiven
        watched = np.zeros(len(self._fences.wanted), dtype=bool)
        if guess_s is not None:
            watched = self.fence_room_m(at_epoch, first_slot, guess_s, accelerations_m_s2) < _NEAR_FENCE_M
        # Most fences are far away, so they enter the program only once a solution nears them.
        for rounds_left in reversed(range(_MAX_FENCE_ROUNDS)):
            if rounds_left == 0:
                watched = self._fences.times_us > self._centres_us[first_slot]
            on_times_s = self._solve_with(watched, at_epoch, first_slot, accelerations_m_s2, prices, forgiven)
            room_m = self.fence_room_m(at_epoch, first_slot, on_times_s, accelerations_m_s2)
            if not (room_m[~watched] < -1e-6).any():
                break
            watched |= room_m < _NEAR_FENCE_M
        return on_times_s

    def pulses(self, slot: int, on_times_s: Array, accelerations_m_s2: Array) -> list[Pulse]:
        begin_us, end_us = self.boundaries_us[slot : slot + 2]
        return slot_pulses(on_times_s[slot], accelerations_m_s2, begin_us, end_us, self._limits)

    def late_delta_v_m_s(self, on_times_s: Array, accelerations_m_s2: Array) -> float:
        """By how much the braking runs over into the time kept for settling."""
        late_m_s = (on_times_s * self._is_settling).sum(axis=0) * np.linalg.norm(accelerations_m_s2, axis=1)
        return float(late_m_s.max() - LATE_DELTA_V_M_S)

    def fly(self, start: Array, on_times_s: Array, accelerations_m_s2: Array, end_us: int) -> Path:
        """The path in the model's coordinates. Guidance makes up for rounding, so it is drawn without."""
        ideal = []
        for slot, valve in np.argwhere(on_times_s > 0).tolist():
            on_time_us = to_us(on_times_s[slot, valve])
            ideal.append(Pulse(int(self._centres_us[slot]) - on_time_us // 2, on_time_us, valve))
        return self._model.fly(start, self.boundaries_us[0], end_us, ideal, accelerations_m_s2)

    def _excess(
        self, rows: _Rows, at_epoch: Array, first_slot: int, on_times_s: Array, accelerations_m_s2: Array
    ) -> Array:
        gains = (self._kicks @ (on_times_s @ accelerations_m_s2)[..., None])[..., 0]
        gains[:first_slot] = 0
        after_slots = at_epoch + np.vstack((np.zeros(6), gains.cumsum(axis=0)))
        felt = after_slots[np.searchsorted(self._centres_us, rows.times_us)]
        excess: Array = (rows.maps * felt).sum(axis=1) - rows.wanted
        return excess

    def _solve_with(
        self,
        watched: Array,
        at_epoch: Array,
        first_slot: int,
        accelerations_m_s2: Array,
        prices: Prices,
        forgiven: Array,
    ) -> Array:
        ahead = self.goals.times_us > self._centres_us[first_slot]
        times_us, maps, wanted = (
            np.concatenate((goal[ahead], fence[watched]))
            for goal, fence in zip(self.goals, self._fences, strict=True)
        )
        goals, fences, valves = int(ahead.sum()), int(watched.sum()), len(accelerations_m_s2)
        # The unknowns are Δv, not seconds, which scales the program alike for every thruster.
        strengths_m_s2 = np.linalg.norm(accelerations_m_s2, axis=1)
        effects = maps @ (self._kicks[first_slot:] @ (accelerations_m_s2.T / strengths_m_s2))
        effects *= (self._centres_us[first_slot:, None] < times_us)[..., None]
        late = np.eye(valves)[:, None, :] * self._is_settling[first_slot:]
        burns = np.vstack(
            (effects.transpose(1, 0, 2).reshape(len(maps), late[0].size), late.reshape(valves, -1))
        )
        slack = np.eye(len(burns))
        matrix = np.hstack(
            (burns, slack[:, : goals + fences], -slack[:, :goals], -slack[:, goals + fences :])
        )

        per_metre = prices.per_metre * self._short_leg_factor
        goal_prices = np.where(self.goal_parts[ahead] < 3, per_metre, prices.per_m_s)
        fence_prices, late_prices = (
            np.full(fences, prices.per_fence_metre),
            np.full(valves, prices.per_late_m_s),
        )
        burn_prices = np.repeat(self._slot_prices[first_slot:], valves)
        costs = np.concatenate((burn_prices, goal_prices, fence_prices, goal_prices, late_prices))
        most = np.full(len(costs), np.inf)
        most[: burns.shape[1]] = np.outer(self._capacities_s[first_slot:], strengths_m_s2).ravel()
        needed = wanted - maps @ at_epoch
        lower = np.concatenate((needed, np.full(valves, -np.inf)))
        upper = np.concatenate((needed[:goals], np.full(fences, np.inf), np.full(valves, LATE_DELTA_V_M_S)))

        lower[:goals] += np.minimum(forgiven[ahead], 0)
        upper[:goals] += np.maximum(forgiven[ahead], 0)

        delta_vs_m_s = minimise(costs, most, matrix, lower, upper)[: burns.shape[1]]
        on_times_s = np.zeros((self.slot_count, valves))
        on_times_s[first_slot:] = delta_vs_m_s.reshape(-1, valves) / strengths_m_s2
        return on_times_s
