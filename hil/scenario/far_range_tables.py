"""The tables of a scenario that starts in another orbit: its phasing burns and its debris."""

import math
from typing import Self

from pydantic import (
    Field,
    model_validator,
)

from flightsw.units import MAX_DURATION_S
from groundsim.tables.values import (
    Name,
    Table,
    VectorValue,
)

_NEAREST_GATE_M = 50


class PhasingBurnTable(Table):
    """One `[[phasing.burns]]` entry: the time and the Δv of a planned burn."""

    at_s: float = Field(ge=0, le=MAX_DURATION_S)
    delta_v_m_s: VectorValue

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if math.hypot(*self.delta_v_m_s) > 2000:
            raise ValueError("delta_v_m_s must be at most 2000 m/s")
        return self


class PhasingTable(Table):
    """The `[phasing]` table: the burns from another orbit to the gate point, where the legs start."""

    burns: list[PhasingBurnTable] = Field(min_length=2, max_length=8)
    gate_m: VectorValue
    time_s: float = Field(gt=0, le=MAX_DURATION_S)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if (times_s := [*(burn.at_s for burn in self.burns), self.time_s]) != sorted(times_s):
            raise ValueError("the burns must be in order of time, and before time_s")
        if math.hypot(*self.gate_m) < _NEAREST_GATE_M:
            raise ValueError(
                f"gate_m is within {_NEAREST_GATE_M} m of the target; give metres, not kilometres"
            )
        return self


class DebrisTable(Table):
    """One `[[debris]]` entry: an object to keep clear of, with its inertial state at one time.

    `drag_area_m2_kg` is the drag coefficient times the area, over the mass.
    """

    name: Name
    at_s: float = Field(ge=0, le=MAX_DURATION_S)
    position_m: VectorValue
    velocity_m_s: VectorValue
    drag_area_m2_kg: float = Field(0, ge=0, le=100)
