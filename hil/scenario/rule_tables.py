"""The tables that say how a scenario is flown and judged: its guidance, zones and limits."""

import math
from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from flightsw.config import Method
from flightsw.units import MAX_DURATION_S
from groundsim.tables.values import (
    CHOICE,
    Name,
    Span,
    Table,
    VectorValue,
)


class GuidanceTable(Table):
    """The `[guidance]` table: the guidance method, the control rate and their tuning."""

    method: Annotated[Method, CHOICE] = "closed-loop"
    rate_hz: float = Field(1, ge=0.5, le=20)
    hold_deadband_m: float = Field(0.15, ge=0.001, le=1000)
    stale_navigation_s: float | None = Field(None, gt=0, le=3600)
    clearance_m: float = Field(2, ge=0.1, le=1000)
    corridor_speed_m_s: float = Field(0.45, ge=0.01, le=10)
    final_approach_s: float = Field(60, ge=5, le=3600)
    own_class: Annotated[str, Field(max_length=1000)] | None = None
    abort_at_s: float | None = Field(None, ge=0, le=MAX_DURATION_S)


class PortTable(Table):
    """One `[[zones.ports]]` entry: a docking port and its approach cone."""

    name: Name
    position_m: VectorValue
    axis: VectorValue
    half_angle_deg: float = Field(10, gt=0, lt=90)

    @model_validator(mode="after")
    def _points_somewhere(self) -> Self:
        if math.hypot(*self.axis) < 1e-9:
            raise ValueError("axis must not be zero")
        return self


class ZonesTable(Table):
    """The `[zones]` table: the keep-out sphere, the ports, and the rules for flying near the target."""

    keep_out_m: float = Field(0, ge=0, le=1e6)
    ports: list[PortTable] = Field([], max_length=100)
    chosen_port: Name | None = None
    shell_m: Span = (40.0, 60.0)
    hover_m: Span = (30.0, 40.0)
    speed_limit_m_s: float | None = Field(None, ge=0.01)
    speed_limit_per_m: float = Field(0, ge=0, le=1)
    passively_safe: bool = False

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if self.speed_limit_per_m and self.speed_limit_m_s is None:
            raise ValueError("speed_limit_per_m needs speed_limit_m_s, the limit at the target")
        names = [port.name.casefold() for port in self.ports]
        if len(set(names)) < len(names):
            raise ValueError("two ports have the same name")
        if self.chosen_port is not None and self.chosen_port.casefold() not in names:
            raise ValueError(f"chosen_port {self.chosen_port!r} is none of the ports: {', '.join(names)}")
        return self


class LimitsTable(Table):
    """The `[limits]` table: the limits against which the verdict checks a run."""

    miss_m: float | None = Field(None, gt=0)
    miss_m_s: float | None = Field(None, gt=0)
    debris_miss_m: float = Field(3000, ge=0)
    commanded_miss_m: float | None = Field(None, gt=0)
    delta_v_m_s: float | None = Field(None, ge=0)
    may_abort: bool | None = None
    delay_s: float = Field(600, ge=0)
    off_ellipse_m: float | None = Field(None, gt=0)
    hold_m: float | None = Field(None, gt=0)
    coverage_percent: float | None = Field(None, ge=0, le=100)
    off_path_m: float | None = Field(None, gt=0)
    contact_m_s: float = Field(0.1, gt=0)
    contact_lateral_m: float = Field(0.1, gt=0)
    pointing_deg: float | None = Field(None, gt=0, le=180)
