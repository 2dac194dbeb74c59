"""Turns a phasing's impulses into finite burns, and corrects them in flight so that they reach the gate.

The gate is the waypoint at which the phasing ends and the closed-loop route begins.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Phasing
from flightsw.errors import NoPlanError
from flightsw.motion.far import FarMotion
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


def state_at_gate(
    far: FarMotion, inertial: Sequence[float], time_us: int, burns: Sequence[FiniteBurn], gate_us: int
) -> Array:
    """The state at the gate after these burns, in the model's coordinates."""
    for burn in burns:
        inertial = far.carry(
            far.carry(inertial, time_us, burn.start_us), burn.start_us, burn.end_us, burn.thrust_m_s2
        )
        time_us = burn.end_us
    return np.array(far.in_model(far.carry(inertial, time_us, gate_us), gate_us))


def retarget(
    far: FarMotion,
    inertial: Sequence[float],
    time_us: int,
    burns: Sequence[FiniteBurn],
    gate: Array,
    gate_us: int,
    n: float,
) -> tuple[list[FiniteBurn], float]:
    """Correct the remaining burns by damped least squares. Gives them, and the miss in m that is left."""
    weights = np.repeat([n * (1.0 if len(burns) > 1 else _LAST_POSITION_WEIGHT), 1.0], 3)

    def changed(changes_m_s: Array) -> list[FiniteBurn]:
        rows = zip(burns, changes_m_s.reshape(-1, 3), strict=True)
        return [burn._replace(delta_v_m_s=to_vector(burn.delta_v_m_s + row)) for burn, row in rows]

    def miss(changes_m_s: Array) -> Array:
        return state_at_gate(far, inertial, time_us, changed(changes_m_s), gate_us) - gate

    changes_m_s, unit = np.zeros(3 * len(burns)), np.eye(3 * len(burns))
    missed = miss(changes_m_s)
    slopes = np.column_stack([weights * (miss(_NUDGE_M_S * row) - missed) / _NUDGE_M_S for row in unit])
    damped = np.vstack((slopes, _DAMPING * unit))
    for _ in range(_PASSES):
        changes_m_s -= np.linalg.lstsq(damped, np.append(weights * missed, _DAMPING * changes_m_s))[0]
        missed = miss(changes_m_s)
    return changed(changes_m_s), float(np.linalg.norm(missed[:3]))
