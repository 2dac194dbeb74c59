"""Turns a phasing's impulses into finite burns, and corrects them in flight so that they reach the gate.

The gate is the waypoint at which the phasing ends and the closed-loop route begins.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import DebrisPass, FlightConfig, Phasing
from flightsw.errors import NoPlanError
from flightsw.motion.far import FarMotion
from flightsw.planning.debris_passes import cautious_misses_m, miss_vectors_m
from flightsw.units import SECOND_US, Vector, to_vector

# Burns are planned at this duty cycle. The rest is kept for a weak thruster and for corrections.
_DUTY = 0.85
# Many short pulses average out their own errors.
_SLOT_US = 5 * SECOND_US
# After a burn, navigation needs this long before the next is aimed.
_LEAST_COAST_US = 60 * SECOND_US
_NUDGE_M_S = 0.01
_PASSES = 4
# Half an orbit before the gate, a burn has no effect on the out-of-plane miss. Damping keeps that
# singularity from asking for a huge burn.
_DAMPING = 0.2
_LAST_POSITION_WEIGHT = 0.1
# A burn's own errors move a pass by about this much. A pass with less to spare is steered to twice as much.
_SPARE_M = 150.0
_DEBRIS_WEIGHT = 3.0


class FiniteBurn(NamedTuple):
    """A burn of constant acceleration in the inspector's own RTN frame, cut into equal slots."""

    start_us: int
    slot_us: int
    slots: int
    delta_v_m_s: Vector

    @property
    def end_us(self) -> int:
        return self.start_us + self.slots * self.slot_us

    @property
    def thrust_m_s2(self) -> Vector:
        return to_vector(part * SECOND_US / (self.end_us - self.start_us) for part in self.delta_v_m_s)


def finite_burns(config: FlightConfig, phasing: Phasing) -> list[FiniteBurn]:
    """A finite burn centred on each impulse of the phasing. Raises NoPlanError if they do not fit."""
    limits, burns = config.vehicle.planning_limits, []
    slot_us = max(_SLOT_US, config.period_us, 10 * (limits.min_on_us + limits.min_off_us))
    for time_us, delta_v_m_s in phasing.burns:
        duration_s = config.allocator.burn_time_s(delta_v_m_s) / _DUTY
        slots = max(2, math.ceil(duration_s * SECOND_US / slot_us))
        burns.append(FiniteBurn(time_us - slots * slot_us // 2, slot_us, slots, delta_v_m_s))
    ends_us = [-_LEAST_COAST_US, *(burn.end_us for burn in burns)]
    starts_us = [*(burn.start_us for burn in burns), phasing.gate.due_us]
    names = ["the start", *(f"burn {k + 1}" for k in range(len(burns))), "the gate"]
    for (first, second), end_us, start_us in zip(pairwise(names), ends_us, starts_us, strict=True):
        if start_us < end_us + _LEAST_COAST_US:
            raise NoPlanError(
                f"with {config.vehicle.thruster.name}, {first} and {second} of the phasing need "
                f"{math.ceil((end_us + _LEAST_COAST_US - start_us) / SECOND_US)} s more between them; "
                "choose a stronger thruster"
            )
    return burns


class Retargeting(NamedTuple):
    """The remaining burns, the miss at the gate, and the miss of each pass of debris.

    `dodged` are the indices of the passes for which the burns were changed.
    """

    burns: list[FiniteBurn]
    gate_miss_m: float
    misses_m: list[float]
    dodged: tuple[int, ...] = ()


class _Checkpoint(NamedTuple):
    """The inertial state at a time, and those at the passes of debris before it."""

    time_us: int
    inertial: Sequence[float]
    at_passes: tuple[Sequence[float], ...] = ()


class Retargeter:
    """Corrects the remaining burns so that they reach the gate and keep clear of debris.

    `gate` is in the model's coordinates. `passes` are those still to come, in order of time.
    """

    def __init__(
        self, far: FarMotion, gate: Array, gate_us: int, n: float, passes: Sequence[DebrisPass] = ()
    ) -> None:
        self._far, self._gate, self._gate_us, self._n, self._passes = far, gate, gate_us, n, passes

    def retarget(
        self, inertial: Sequence[float], time_us: int, burns: Sequence[FiniteBurn]
    ) -> list[Retargeting]:
        """Solve by damped least squares, and give the choices in order of preference.

        They are the corrected burns, those that were last corrected for the gate alone if debris was dodged,
        and the burns as they were.
        """
        n, count = self._n, 3 * len(burns)
        weights = np.repeat([n * (1.0 if len(burns) > 1 else _LAST_POSITION_WEIGHT), 1.0], 3)

        def changed(changes_m_s: Array) -> list[FiniteBurn]:
            rows = zip(burns, changes_m_s.reshape(-1, 3), strict=True)
            return [burn._replace(delta_v_m_s=to_vector(burn.delta_v_m_s + row)) for burn, row in rows]

        # A nudge leaves the flight before its own burn as it is, so that part is flown only once.
        starts = self._fly(_Checkpoint(time_us, inertial), burns)
        missed, vectors_m = self._outcome(starts[-1])
        nudged = [
            self._outcome(self._fly(starts[part // 3], changed(_NUDGE_M_S * row)[part // 3 :])[-1])
            for part, row in enumerate(np.eye(count))
        ]
        slopes = np.column_stack([weights * (each - missed) for each, _ in nudged]) / _NUDGE_M_S
        radial_slopes = np.column_stack([each[:, 0] - vectors_m[:, 0] for _, each in nudged]) / _NUDGE_M_S
        choices = [self._choice(list(burns), missed, vectors_m, ())]
        changes_m_s, gaps_m, sides = np.zeros(count), dict[int, float](), np.copysign(1, vectors_m[:, 0])
        for step in range(_PASSES):
            # The first step is for the gate alone, as that may well clear the debris too.
            for index in self._too_near(vectors_m, burns[0]) if step else ():
                wanted_m = self._passes[index].miss_m + 2 * _SPARE_M
                # It keeps to the side that it is on, or else to the side that was planned.
                is_clearly = abs(vectors_m[index, 0]) > wanted_m / 2
                side = math.copysign(1, vectors_m[index, 0]) if is_clearly else sides[index]
                gaps_m.setdefault(index, side * wanted_m)
            held = list(gaps_m)
            short_m = vectors_m[held, 0] - list(gaps_m.values())
            matrix = np.vstack((slopes, _DEBRIS_WEIGHT * n * radial_slopes[held], _DAMPING * np.eye(count)))
            errors = np.concatenate((weights * missed, _DEBRIS_WEIGHT * n * short_m, _DAMPING * changes_m_s))
            changes_m_s = changes_m_s - np.linalg.lstsq(matrix, errors)[0]
            missed, vectors_m = self._outcome(self._fly(starts[0], changed(changes_m_s))[-1])
            if step and bool(held) == bool(choices[0].dodged):
                del choices[0]
            choices.insert(0, self._choice(changed(changes_m_s), missed, vectors_m, tuple(held)))
        return choices

    def coasting_misses_m(self, inertial: Sequence[float], time_us: int) -> list[float]:
        """The miss of each pass, if no more burns are made."""
        end = self._carry(_Checkpoint(time_us, inertial), self._passes[-1].time_us)
        return list(np.linalg.norm(miss_vectors_m(self._passes, end.at_passes), axis=1).tolist())

    def _too_near(self, vectors_m: Array, first: FiniteBurn) -> list[int]:
        """The passes that are too near, and that come late enough for a burn to move them."""
        soonest_us = first.end_us + SECOND_US * 0.5 / self._n
        misses_m = cautious_misses_m(self._passes, vectors_m)
        return [
            index
            for index, each in enumerate(self._passes)
            if each.time_us > soonest_us and misses_m[index] < each.miss_m + _SPARE_M
        ]

    def _choice(
        self, burns: list[FiniteBurn], missed: Array, vectors_m: Array, dodged: tuple[int, ...]
    ) -> Retargeting:
        return Retargeting(burns, math.hypot(*missed[:3]), np.linalg.norm(vectors_m, axis=1).tolist(), dodged)

    def _outcome(self, end: _Checkpoint) -> tuple[Array, Array]:
        missed = np.array(self._far.in_model(end.inertial, self._gate_us)) - self._gate
        return missed, miss_vectors_m(self._passes, end.at_passes)

    def _fly(self, point: _Checkpoint, burns: Sequence[FiniteBurn]) -> list[_Checkpoint]:
        """A checkpoint at the start of each burn, and one at the gate."""
        points = []
        for burn in burns:
            points.append(point := self._carry(point, burn.start_us))
            point = self._carry(point, burn.end_us, burn.thrust_m_s2)
        return [*points, self._carry(point, self._gate_us)]

    def _carry(self, point: _Checkpoint, to_us: int, thrust_m_s2: Vector = (0.0, 0.0, 0.0)) -> _Checkpoint:
        time_us, inertial, at_passes = point
        for each in self._passes[len(at_passes) :]:
            if each.time_us > to_us:
                break
            inertial = self._far.carry(inertial, time_us, each.time_us, thrust_m_s2)
            time_us, at_passes = each.time_us, (*at_passes, inertial)
        return _Checkpoint(to_us, self._far.carry(inertial, time_us, to_us, thrust_m_s2), at_passes)
