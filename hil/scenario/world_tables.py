"""The tables that describe the world of a scenario: its time, its target and its forces."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from flightsw.units import EARTH_MU_M3_S2, EARTH_RADIUS_M, MAX_DURATION_S
from groundsim.tables.values import (
    CHOICE,
    DirectionValue,
    Instant,
    Name,
    QuaternionValue,
    Span,
    Table,
    VectorValue,
)
from groundsim.tables.world import World, check_kilometres
from groundsim.truth.config import Model

# The Moon's figures are from the GRAIL mission, and those of Mars from the Mars Reconnaissance Orbiter.
_BODIES = {
    "moon": {"mu_m3_s2": 4.9028e12, "body_radius_km": 1738.0, "j2": 2.0332e-4},
    "mars": {"mu_m3_s2": 4.282837e13, "body_radius_km": 3396.0, "j2": 1.9566e-3},
}


class TimeTable(Table):
    """The `[time]` table: the epoch, and how long the run goes on after its route."""

    epoch: Instant | None = None
    after_route_s: float = Field(0, ge=0, le=MAX_DURATION_S)


class TargetTable(Table):
    """The `[target]` table: the target's orbit, size, mass and drag."""

    orbit_file: str | None = None
    orbit_object: Name | None = None
    semi_major_axis_km: float = Field(6780, gt=0)
    eccentricity: float = Field(0, ge=0, le=0.8)
    inclination_deg: float = Field(51.64, ge=0, le=180)
    raan_deg: float = Field(0, ge=-360, le=360)
    argument_of_periapsis_deg: float = Field(0, ge=-360, le=360)
    true_anomaly_deg: float = Field(0, ge=-360, le=360)
    radius_m: float = Field(0, ge=0, le=1e4)
    mass_kg: float = Field(420_000, ge=0.1)
    drag_area_m2: float = Field(1500, ge=0, le=1e5)
    drag_coefficient: float = Field(2.2, ge=0, le=10)

    @model_validator(mode="after")
    def _in_kilometres(self) -> Self:
        check_kilometres(self.semi_major_axis_km)
        return self


class TruthTable(World):
    """The `[truth]` table: the simulator's force model and its central body."""

    model: Annotated[Model, CHOICE] = "j2-drag"
    gravity_gradient: bool = True
    body: Annotated[Literal["earth", "moon", "mars"], CHOICE] = "earth"

    @property
    def has_air(self) -> bool:
        """Only the Earth has air here. A body given by its figures counts if it is nearly the Earth."""
        sizes = (self.mu_m3_s2 / EARTH_MU_M3_S2, 1e3 * self.body_radius_km / EARTH_RADIUS_M)
        return (
            self.model in ("j2-drag", "precise")
            and self.body == "earth"
            and all(abs(size - 1) < 0.05 for size in sizes)
        )

    @model_validator(mode="before")
    @classmethod
    def _takes_a_named_bodys_figures(cls, table: Any) -> Any:
        is_named = isinstance(table, dict) and isinstance(table.get("body"), str)
        if is_named and (body := table["body"].strip().lower()) in _BODIES:
            if str(table.get("model")).strip().lower() == "precise":
                raise ValueError(f"model 'precise' is for the Earth only, and not for body {body!r}")
            return _BODIES[body] | table
        return table


class InspectionTable(Table):
    """The `[inspection]` table: the target's shape and the camera's limits, for working out coverage."""

    shape: Annotated[Literal["sphere", "box", "mesh"], CHOICE] = "sphere"
    radius_m: float = Field(5, gt=0, le=1e4)
    size_m: VectorValue = (10.0, 10.0, 10.0)
    mesh_file: Annotated[str, Field(min_length=1, max_length=4000)] | None = None
    mesh_scale: float | None = Field(None, ge=1e-9, le=1e6)
    mesh_centred: bool = False
    mesh_offset_m: VectorValue = (0.0, 0.0, 0.0)
    quaternion: QuaternionValue = (1.0, 0.0, 0.0, 0.0)
    tumble_axis: DirectionValue = (0.0, 0.0, 1.0)
    tumble_deg_s: float | None = Field(None, ge=-90, le=90)
    range_m: Span = (10.0, 300.0)
    view_angle_deg: float = Field(70, gt=0, le=90)
    sun_angle_deg: float = Field(90, gt=0, le=90)
    field_of_view_deg: float | None = Field(None, ge=0.01, le=360)
    resolution_mrad: float = Field(0.2, ge=1e-4, le=100)

    @model_validator(mode="before")
    @classmethod
    def _a_file_means_a_mesh(cls, table: Any) -> Any:
        return {"shape": "mesh"} | table if isinstance(table, dict) and table.get("mesh_file") else table

    @model_validator(mode="after")
    def _has_a_surface(self) -> Self:
        if min(self.size_m) <= 0:
            raise ValueError("size_m must be three positive lengths")
        if self.shape == "mesh" and not self.mesh_file:
            raise ValueError("shape 'mesh' needs mesh_file: an STL, OBJ or GLB file, or 'station'")
        if self.tumble_deg_s is None and self.tumble_axis != (0, 0, 1):
            raise ValueError("tumble_axis needs tumble_deg_s, the rate about it")
        return self
