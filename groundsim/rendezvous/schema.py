"""Every key of a planning file, with unit, range and default. docs/rendezvous.md is checked against it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from flightsw.units import EARTH_J2, MAX_DURATION_S
from groundsim.tables.values import CHOICE, Instant, Name, Position, Table, VectorValue, Whole
from groundsim.tables.world import ELEMENTS, World, check_kilometres

FORMAT = 1
MAX_DEBRIS = 50
MAX_ECCENTRICITY = 0.1
# Cd·A/m where neither a key nor a file gives it: a scenario's station and inspector, and a light fragment.
DRAG_AREAS_M2_KG = {"target": 2.2 * 1500 / 420_000, "chaser": 2.2 * 0.25 / 50}
DEBRIS_DRAG_AREA_M2_KG = 0.02


def _not_kilometres(distance_m: float) -> float:
    if distance_m < 50:
        raise ValueError("must be at least 50 m; give metres, not kilometres")
    return distance_m


_Angle = Annotated[float, Field(ge=-360, le=360)]
_DragArea = Annotated[float, Field(ge=0, le=10)]
_Clearance = Annotated[float, Field(le=1e6), AfterValidator(_not_kilometres)]


class TimeTable(Table):
    """The `[time]` table: the epoch and the time of arrival."""

    epoch: Instant | None = None
    arrival_s: float | None = Field(None, gt=0, le=MAX_DURATION_S)
    arrival_utc: Instant | None = None

    @model_validator(mode="after")
    def _has_one_arrival(self) -> Self:
        if (self.arrival_s is None) == (self.arrival_utc is None):
            raise ValueError("give one of arrival_s and arrival_utc")
        return self


class CraftTable(Table):
    """The `[target]` or `[chaser]` table: an orbit, from a file or from Keplerian elements."""

    orbit_file: str | None = None
    object: Name | None = None
    semi_major_axis_km: float | None = Field(None, gt=0)
    eccentricity: float = Field(0, ge=0, le=MAX_ECCENTRICITY)
    inclination_deg: float = Field(51.64, ge=0, le=180)
    raan_deg: _Angle = 0
    argument_of_periapsis_deg: _Angle = 0
    true_anomaly_deg: _Angle = 0
    drag_area_m2_kg: _DragArea | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.orbit_file is not None:
            if given := [key for key in ELEMENTS if key in self.model_fields_set]:
                raise ValueError(f"give {given[0]} or orbit_file, not both")
        elif self.object is not None:
            raise ValueError("object chooses among the objects of an orbit_file, and there is none")
        elif self.semi_major_axis_km is None:
            raise ValueError("give semi_major_axis_km and the other elements, or orbit_file")
        else:
            check_kilometres(self.semi_major_axis_km)
        return self


class GravityTable(World):
    """The `[truth]` table: the central body and its gravity model."""

    model: Annotated[Literal["j2", "two-body", "precise"], CHOICE] = "j2"
    j2: float = Field(EARTH_J2, ge=0, le=0.02)


class PlanTable(Table):
    """The `[plan]` table: the aim point, the clearance, and the limits on the burns."""

    aim_m: VectorValue = (0.0, 0.0, 0.0)
    keep_out_m: float | None = Field(None, ge=0, le=2e5)
    miss_m: _Clearance = 3000
    burn_error_percent: float = Field(0.3, ge=0, le=10)
    density_error_percent: float = Field(30, ge=0, le=300)
    last_burns: Annotated[Literal["soyuz", "free"], CHOICE] = "soyuz"
    may_move_last_burns: bool = True
    earliest_burn_s: float = Field(300, ge=0, le=MAX_DURATION_S)
    burn_spacing_s: float = Field(300, ge=10, le=MAX_DURATION_S)
    first_burns_orbits: float | None = Field(None, ge=0.25, le=1000)
    last_burns_orbits: float | None = Field(None, ge=0.25, le=1000)
    lowest_perigee_km: float = Field(150, ge=0, le=1e5)

    @model_validator(mode="after")
    def _aims_nearby(self) -> Self:
        if math.hypot(*self.aim_m) > 2e5:
            raise ValueError("aim_m is relative to the target, and must be within 200 km of it")
        return self


class DebrisTable(Table):
    """One `[[debris]]` table: a catalogue, or a hazard as a file, a state or an argument of latitude."""

    name: Name | None = None
    file: str | None = None
    object: Name | None = None
    catalogue: str | None = None
    ignore: list[Name] = Field([], max_length=1000)
    position_m: Position | None = None
    velocity_m_s: VectorValue | None = None
    argument_of_latitude_deg: _Angle | None = None
    radial_m: _Clearance | None = None
    time_s: float | None = Field(None, ge=-MAX_DURATION_S, le=2 * MAX_DURATION_S)
    time_utc: Instant | None = None
    miss_m: _Clearance | None = None
    drag_area_m2_kg: _DragArea | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        def count(*values: Any) -> int:
            return sum(value is not None for value in values)

        state, times = count(self.position_m, self.velocity_m_s), count(self.time_s, self.time_utc)
        if count(self.file, self.catalogue, self.argument_of_latitude_deg) + bool(state) != 1:
            raise ValueError(
                "give one of: file; position_m and velocity_m_s; argument_of_latitude_deg; catalogue"
            )
        if self.catalogue is not None and count(self.name, self.object, self.drag_area_m2_kg) + times:
            raise ValueError("a catalogue has its own names, times and drag; give only miss_m and ignore")
        if self.ignore and self.catalogue is None:
            raise ValueError("ignore names objects of a catalogue, and there is none")
        if times > 1:
            raise ValueError("give time_s or time_utc, not both")
        if state and state + times != 3:
            raise ValueError("a state needs position_m, velocity_m_s, and time_s or time_utc")
        if self.file is not None and times:
            raise ValueError("a file has its own times; leave out time_s and time_utc")
        if self.object is not None and self.file is None:
            raise ValueError("object chooses among the objects of a file; to label the debris, give name")
        if self.radial_m is not None and self.argument_of_latitude_deg is None:
            raise ValueError("radial_m goes with argument_of_latitude_deg; for an object, give miss_m")
        if count(self.radial_m, self.miss_m) > 1:
            raise ValueError("give radial_m or miss_m, not both")
        return self


class PlanningFile(Table):
    """A whole rendezvous planning file."""

    format: Whole = FORMAT
    description: str = Field("", max_length=1000)
    time: TimeTable
    target: CraftTable
    chaser: CraftTable
    truth: GravityTable = GravityTable()
    plan: PlanTable = PlanTable()
    debris: list[DebrisTable] = Field([], max_length=MAX_DEBRIS)
