"""The burn program of a rigid body, whose directions turn with the attitude that is planned for each slot."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.program import BurnProgram
from flightsw.units import SECOND_US, Quaternion, to_us, to_vector
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.authority import Authority
from flightsw.vehicle.layout import UNIT_VECTORS
from flightsw.vehicle.pulses import Push, Thrust

_BODY_DIRECTIONS = np.array(UNIT_VECTORS)
_NEGLIGIBLE_M_S = 1e-5


def program_for(
    config: FlightConfig,
    model: OrbitModel,
    boundaries_us: Sequence[int],
    waypoints: Sequence[Waypoint],
    time_weight: float = 0.0,
) -> BurnProgram:
    """The burn program that suits the vehicle."""
    kind = BodyBurnProgram if config.attitude else BurnProgram
    return kind(config, model, boundaries_us, waypoints, time_weight)


class BodyBurnProgram(BurnProgram):
    """Its directions are those of the body axes, and it gives a Push in RTN for each slot.

    The planned attitude only sets what a Push can be and what it costs. If the real attitude differs, the
    Push is still flown in the right direction.
    """

    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        boundaries_us: Sequence[int],
        waypoints: Sequence[Waypoint],
        time_weight: float = 0.0,
    ) -> None:
        super().__init__(config, model, boundaries_us, waypoints, time_weight)
        # For each slot, the unit vector of each direction in RTN.
        self._directions = np.tile(_BODY_DIRECTIONS, (self.slot_count, 1, 1))

    def strengths_m_s2(self, allocator: Allocator) -> Array:
        return _authority(allocator).along_m_s2

    def part(self, first_slot: int, after_slot: int, waypoints: Sequence[Waypoint]) -> Self:
        part = super().part(first_slot, after_slot, waypoints)
        part._directions = self._directions[first_slot:after_slot]
        return part

    def follow(self, times_us: ArrayLike, positions_m: Array) -> None:
        assert self._config.attitude
        if self._config.authority.burn_axis or self._config.attitude.pointing.mode == "free":
            return
        centres_m = np.column_stack(
            [np.interp(self._centres_us, np.asarray(times_us), a) for a in positions_m.T]
        )
        attitudes = map(self._planned_attitude, self._centres_us.tolist(), centres_m.tolist())
        self._directions = _BODY_DIRECTIONS @ np.array(list(map(rotations.to_matrix, attitudes))).transpose(
            0, 2, 1
        )

    def pulses(self, slot: int, on_times_s: Array, allocator: Allocator) -> Sequence[Thrust]:
        """One Push, centred in the slot, and as short as the thrusters allow."""
        authority, times_s = _authority(allocator), on_times_s[slot]
        delta_v_m_s = (times_s * authority.along_m_s2).dot(self._directions[slot])
        if (size_m_s := math.hypot(*delta_v_m_s)) < _NEGLIGIBLE_M_S:
            return []
        duration_s = max(times_s.max(), times_s.sum() / authority.axes_at_once)
        duration_us = max(1, to_us(size_m_s / authority.any_way_m_s2 if authority.burn_axis else duration_s))
        start_us = int(self._centres_us[slot]) - duration_us // 2
        return [Push(start_us, duration_us, to_vector(delta_v_m_s * SECOND_US / duration_us))]

    def _planned_attitude(self, time_us: int, position_m: Sequence[float]) -> Quaternion:
        """From body axes to RTN."""
        attitude = self._config.attitude
        assert attitude
        if attitude.pointing.mode == "target":
            sight = rotations.unit(rotations.scaled(position_m, -1.0))
            return rotations.aligning(attitude.boresight, attitude.tracker_axis, sight, attitude.dark_side)
        if attitude.pointing.mode == "inertial":
            to_rtn = rotations.inverse(self._model.rtn_attitude(time_us))
            return rotations.multiply(to_rtn, attitude.pointing.quaternion)
        return attitude.pointing.quaternion

    def _ideal(self, on_times_s: Array, allocator: Allocator) -> Sequence[Thrust]:
        slots = np.flatnonzero(on_times_s.any(axis=1)).tolist()
        return [push for slot in slots for push in self.pulses(slot, on_times_s, allocator)]

    def _capacity_us(self, slot_us: int) -> int:
        return max(1, slot_us - self._config.authority.turning_time_us)

    def _direction_costs(self, allocator: Allocator) -> Array:
        return _authority(allocator).costs

    def _delta_vs_m_s(self, on_times_s: Array, allocator: Allocator) -> Array:
        sizes_m_s = on_times_s * self.strengths_m_s2(allocator)
        delta_vs_m_s: Array = (sizes_m_s[:, None] @ self._directions)[:, 0]
        return delta_vs_m_s

    def _by_direction(self, effects: Array, first_slot: int, allocator: Allocator) -> Array:
        by_slot = effects.reshape(len(effects), self.slot_count - first_slot, 3).transpose(1, 0, 2)
        by_direction: Array = (by_slot @ self._directions[first_slot:].transpose(0, 2, 1)).transpose(1, 0, 2)
        return by_direction

    def _shared_limits(self, first_slot: int, allocator: Allocator) -> Array | None:
        authority = _authority(allocator)
        if authority.axes_at_once >= 3:
            return None
        per_slot = np.diag(1 / (authority.axes_at_once * np.maximum(self._capacities_s[first_slot:], 1e-3)))
        return np.kron(per_slot, 1 / authority.along_m_s2).astype(np.float64)


def _authority(allocator: Allocator) -> Authority:
    assert isinstance(allocator, Authority)
    return allocator
