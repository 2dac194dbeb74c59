"""The tables of a scenario that deal with faults."""

from typing import Annotated, Any, Self, get_args

from pydantic import Field, model_validator

from firmware_iface.protocol.wiring import ISOLATION_SUFFIX
from flightsw.units import MAX_DURATION_S
from flightsw.vehicle.layout import DEFAULT_LAYOUT
from groundsim.tables.values import CHOICE, Table, Whole
from hil.boards.valve_names import ValveName, named_layout
from hil.rig.faults import Kind

MAX_FAULTS = 1000
_USUAL_DURATION_S = 5.0
_BRANCH_A = [each.name for each in DEFAULT_LAYOUT.thrusters if each.feed == "A"]
_SIZES = {
    "thrust_percent": "valve-weak",
    "byte_error_percent": "serial-noise",
    "outlier_m": "sensor-outliers",
}


def _is_thruster(name: str) -> bool:
    return not name.endswith(ISOLATION_SUFFIX)


class FaultTable(Table):
    """One `[[faults]]` entry: a fault to inject at a given time."""

    at_s: float = Field(ge=0, le=MAX_DURATION_S)
    kind: Annotated[Kind, CHOICE]
    valve: ValveName | None = None
    duration_s: float | None = Field(None, ge=0, le=MAX_DURATION_S)
    thrust_percent: float = Field(50, ge=0, lt=100)
    byte_error_percent: float = Field(2, gt=0, le=100)
    outlier_m: float = Field(10, gt=0, le=1e5)

    @property
    def lasts_s(self) -> float:
        if self.duration_s is None:
            return 0.0 if self.valve or self.kind == "board-reset" else _USUAL_DURATION_S
        return self.duration_s

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind.startswith("valve") != bool(self.valve):
            raise ValueError(
                f"{self.kind} takes no valve" if self.valve else f'{self.kind} needs a valve, like "A+y"'
            )
        if self.valve and self.duration_s is not None:
            raise ValueError(f"{self.kind} lasts for good, and takes no duration_s")
        if self.kind == "valve-weak" and not _is_thruster(self.valve or ""):
            raise ValueError("only a thruster's valve can be weak")
        for key, kind in _SIZES.items():
            if self.kind != kind and getattr(self, key) != FaultTable.model_fields[key].default:
                raise ValueError(f"{key} is for {kind}")
        return self


class RandomFaultsTable(Table):
    """The `[random_faults]` table: how many faults the seed draws, and from which ranges."""

    count: Whole = Field(1, ge=0, le=MAX_FAULTS)
    kinds: list[Annotated[Kind, CHOICE]] = Field(list(get_args(Kind)), min_length=1)
    valves: list[ValveName] | None = Field(_BRANCH_A, min_length=1)
    longest_s: float = Field(10, gt=0, le=MAX_DURATION_S)
    from_s: float = Field(0, ge=0, le=MAX_DURATION_S)
    until_s: float | None = Field(None, gt=0, le=MAX_DURATION_S)

    @model_validator(mode="before")
    @classmethod
    def _follows_the_layout(cls, table: Any) -> Any:
        """A rigid body has other names than the default ones. None stands for its first feed's thrusters."""
        layout = named_layout()
        is_rigid = layout is not None and not layout.is_point_mass
        return {"valves": None} | table if is_rigid and isinstance(table, dict) else table

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.until_s is not None and self.until_s < self.from_s:
            raise ValueError("until_s lies before from_s")
        if "valve-weak" in self.kinds and self.valves and not any(map(_is_thruster, self.valves)):
            raise ValueError("valve-weak needs a thruster's valve among the valves")
        return self


class FaultHandlingTable(Table):
    """The `[fault_handling]` table: whether faults are handled, when to give up, and the Δv reserves."""

    enabled: bool = True
    give_up_blind_s: float | None = Field(None, gt=0, le=MAX_DURATION_S)
    abort_reserve_m_s: float = Field(0.6, ge=0, le=1000)
    corridor_reserve_m_s: float = Field(1.4, ge=0, le=1000)
    give_up_board_s: float = Field(30, gt=0, le=MAX_DURATION_S)
