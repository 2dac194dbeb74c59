"""The tables of a scenario that describe the inspector: its mass, its thrusters and how it points."""

import math
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from firmware_iface.protocol.valve_table import MOST_VALVES
from firmware_iface.protocol.wiring import ISOLATION_SUFFIX
from flightsw.motion.rotations import unit
from flightsw.units import Matrix, to_vector
from flightsw.vehicle.body import PointingMode, RigidBody
from flightsw.vehicle.layout import DEFAULT_LAYOUT, MountedThruster, ThrusterLayout
from flightsw.vehicle.thrusters import Thruster, find_thruster
from groundsim.tables.values import (
    CHOICE,
    DirectionValue,
    MatrixValue,
    Name,
    QuaternionValue,
    Table,
    VectorValue,
    Whole,
)
from hil.boards.valve_names import comparable
from hil.scenario.layouts import SHIPPED_LAYOUTS, shipped_inertia_kg_m2
from hil.scenario.vehicle_sizes import check_sizes

_LONGEST_VALVE_NAME = 40


def _thruster(value: Any) -> Any:
    if isinstance(value, str):
        try:
            return asdict(find_thruster(value))
        except ValueError as error:
            hint = "" if value.isascii() else "; if the name looks garbled, save the file as UTF-8"
            raise ValueError(f"{error}{hint}") from None
    if isinstance(value, dict) and isinstance(value.get("name"), str):
        with suppress(ValueError):
            return asdict(find_thruster(value["name"])) | value
    return value


def _valve_label(name: str) -> str:
    if not 0 < len(name) <= _LONGEST_VALVE_NAME:
        raise ValueError(f"must have 1 to {_LONGEST_VALVE_NAME} characters")
    if comparable(name).endswith(ISOLATION_SUFFIX):
        raise ValueError(f"must not end in {ISOLATION_SUFFIX}, which marks a feed's isolation valve")
    return name


_ValveLabel = Annotated[Name, AfterValidator(_valve_label)]


class ThrusterTable(Table):
    """The `inspector.thruster` table: the data sheet of the vehicle's type of thruster."""

    name: Name = "custom"
    thrust_n: float = Field(ge=1e-6, le=1e5)
    min_on_s: float = Field(ge=1e-3, le=10)
    max_on_s: float = Field(gt=0, le=1e6)
    rated_cycles: Whole = Field(Thruster.rated_cycles, ge=1, le=10**12)
    mass_kg: float = Field(Thruster.mass_kg, ge=0)
    specific_impulse_s: float = Field(Thruster.specific_impulse_s, ge=1, le=1e5)
    min_off_s: float = Field(Thruster.min_off_s, ge=1e-3, le=10)

    def build(self) -> Thruster:
        return Thruster(**self.model_dump())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.build()
        return self


class MountedThrusterTable(Table):
    """One `[[inspector.thrusters]]` entry: a thruster's place, and where it differs from the data sheet."""

    name: _ValveLabel
    position_m: VectorValue
    direction: DirectionValue
    feed: _ValveLabel | None = None
    thrust_n: float | None = Field(None, ge=1e-6, le=1e5)
    min_on_s: float | None = Field(None, ge=1e-3, le=10)
    max_on_s: float | None = Field(None, gt=0, le=1e6)
    rated_cycles: Whole | None = Field(None, ge=1, le=10**12)
    mass_kg: float | None = Field(None, ge=0)
    specific_impulse_s: float | None = Field(None, ge=1, le=1e5)
    min_off_s: float | None = Field(None, ge=1e-3, le=10)

    def sheet(self, usual: ThrusterTable) -> Thruster:
        own = self.model_dump(include=set(ThrusterTable.model_fields) - {"name"}, exclude_none=True)
        return Thruster(**usual.model_dump() | own)


class InspectorTable(Table):
    """The `[inspector]` table: the vehicle, and its starting state relative to the target."""

    mass_kg: float = Field(50, ge=0.1, le=1e6)
    propellant_kg: float | None = Field(None, ge=0)
    thruster: Annotated[ThrusterTable, BeforeValidator(_thruster)] = Field(
        default="MD08", validate_default=True
    )
    position_m: VectorValue
    velocity_m_s: VectorValue = (0.0, 0.0, 0.0)
    drag_area_m2: float = Field(0.25, ge=0, le=1e4)
    drag_coefficient: float = Field(2.2, ge=0, le=10)
    layout: Annotated[Literal["pods12", "pods24", "canted8"], CHOICE] | None = None
    thrusters: list[MountedThrusterTable] | None = None
    inertia_kg_m2: MatrixValue | None = None
    centre_of_mass_m: VectorValue = (0.0, 0.0, 0.0)

    @property
    def tank_kg(self) -> float:
        return self.mass_kg / 10 if self.propellant_kg is None else self.propellant_kg

    @property
    def is_rigid(self) -> bool:
        return bool(self.layout or self.thrusters)

    @property
    def thruster_layout(self) -> ThrusterLayout:
        """With every valve fitted."""
        if not self.thrusters:
            return SHIPPED_LAYOUTS[self.layout] if self.layout else DEFAULT_LAYOUT
        mounted = (
            MountedThruster(each.name, to_vector(unit(each.direction)), each.feed, to_vector(each.position_m))
            for each in self.thrusters
        )
        return ThrusterLayout(tuple(mounted), is_point_mass=False)

    @property
    def sheets(self) -> tuple[Thruster, ...]:
        """The data sheet of each of the layout's thrusters."""
        if self.thrusters:
            return tuple(each.sheet(self.thruster) for each in self.thrusters)
        return (self.thruster.build(),) * len(self.thruster_layout.thrusters)

    @property
    def body(self) -> RigidBody | None:
        if not self.is_rigid:
            return None
        given = np.array(self.inertia_kg_m2 or shipped_inertia_kg_m2(self.mass_kg))
        x, y, z = map(to_vector, (given + given.T) / 2)
        return RigidBody((x, y, z), to_vector(self.centre_of_mass_m))

    @property
    def radius_m(self) -> float:
        """The thrusters' root-mean-square distance from the centre of mass."""
        distances_m = [
            math.dist(each.position_m, self.centre_of_mass_m) for each in self.thruster_layout.thrusters
        ]
        return math.hypot(*distances_m) / math.sqrt(len(distances_m))

    @field_validator("inertia_kg_m2")
    @classmethod
    def _is_an_inertia(cls, inertia_kg_m2: Matrix | None) -> Matrix | None:
        if inertia_kg_m2 is None:
            return None
        tensor = np.array(inertia_kg_m2)
        row, column = divmod(int(np.abs(tensor - tensor.T).argmax()), 3)
        if abs(tensor[row, column] - tensor[column, row]) > 1e-4 * np.abs(tensor).max():
            raise ValueError(
                f"must be symmetric, but [{row}][{column}] is {tensor[row, column]:g} "
                f"and [{column}][{row}] is {tensor[column, row]:g}"
            )
        least, middle, most = np.linalg.eigvalsh(tensor)
        if least <= 1e-6 * most or most <= 0:
            raise ValueError("must have three positive principal moments")
        if most > 1.01 * (least + middle):
            raise ValueError(
                f"has the principal moments {least:.4g}, {middle:.4g} and {most:.4g}, "
                "and no body has one that exceeds the sum of the other two"
            )
        return inertia_kg_m2

    @field_validator("thrusters")
    @classmethod
    def _have_distinct_names(
        cls, thrusters: list[MountedThrusterTable] | None
    ) -> list[MountedThrusterTable] | None:
        if thrusters is None:
            return None
        if not thrusters:
            raise ValueError("must have at least one thruster")
        numbers: dict[str, int] = {}
        feeds: dict[str, str] = {}
        for number, each in enumerate(thrusters):
            if (first := numbers.setdefault(comparable(each.name), number)) != number:
                raise ValueError(
                    f"[{first}] is called {thrusters[first].name!r} and [{number}] {each.name!r}; "
                    "each needs its own name, which must differ by more than case"
                )
            if each.feed and (feed := feeds.setdefault(comparable(each.feed), each.feed)) != each.feed:
                raise ValueError(
                    f"the feed {each.feed!r} of {each.name} looks like {feed!r}; "
                    "spell one feed alike everywhere, and give two feeds clearly different names"
                )
        if (count := len(thrusters) + len(feeds)) > MOST_VALVES:
            raise ValueError(
                f"the thrusters and their feeds have {count} valves, and a board has {MOST_VALVES} at most"
            )
        return thrusters

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.tank_kg >= self.mass_kg:
            raise ValueError("propellant_kg must be less than mass_kg, which includes it")
        if math.hypot(*self.velocity_m_s) > 1000:
            raise ValueError("velocity_m_s is relative to the target, and must be at most 1000 m/s")
        return self

    @model_validator(mode="after")
    def _is_one_kind_of_body(self) -> Self:
        if self.layout and self.thrusters:
            raise ValueError("give layout or [[inspector.thrusters]], not both")
        if not self.is_rigid and (self.inertia_kg_m2 or any(self.centre_of_mass_m)):
            raise ValueError("inertia_kg_m2 and centre_of_mass_m need a layout, or [[inspector.thrusters]]")
        if self.thrusters and not self.inertia_kg_m2:
            raise ValueError("[[inspector.thrusters]] make it a rigid body, which needs inertia_kg_m2")
        for number, each in enumerate(self.thrusters or ()):
            try:
                each.sheet(self.thruster)
            except ValueError as error:
                raise ValueError(f"thrusters[{number}]: {error}") from None
        return self

    @model_validator(mode="after")
    def _is_in_metres(self) -> Self:
        if body := self.body:
            check_sizes(self.thruster_layout, body, self.mass_kg)
        return self


class AttitudeTable(Table):
    """The `[attitude]` table: how a rigid body points, and its attitude at the start."""

    pointing: Annotated[PointingMode, CHOICE] = "target"
    boresight: DirectionValue = (1.0, 0.0, 0.0)
    reference_quaternion: QuaternionValue | None = None
    quaternion: QuaternionValue | None = None
    rate_deg_s: VectorValue | None = None
    deadband_deg: float = Field(0.6, ge=0.01, le=20)
    slew_rate_deg_s: float = Field(3, ge=0.01, le=30)
    slews_to_burn: bool | None = None

    @model_validator(mode="after")
    def _fits_its_pointing(self) -> Self:
        if self.reference_quaternion and self.pointing not in ("rtn", "inertial"):
            raise ValueError('reference_quaternion is for pointing = "rtn" or "inertial"')
        if math.hypot(*self.rate_deg_s or ()) > 90:
            raise ValueError("rate_deg_s must be at most 90°/s")
        return self


class GyroTable(Table):
    """The `[sensors.gyro]` table: the gyro's errors, each one standard deviation."""

    random_walk_deg_sqrt_h: float = Field(0.15, ge=0, le=10)
    bias_sigma_deg_h: float = Field(4, ge=0, le=3600)
    bias_walk_deg_h_sqrt_h: float = Field(0.7, ge=0, le=1000)


class StarTrackerTable(Table):
    """The `[sensors.star_tracker]` table: where the star tracker looks, its noise, and when it is blind."""

    axis: DirectionValue | None = None
    rate_hz: float = Field(1, ge=0.01, le=20)
    across_sigma_arcsec: float = Field(10, ge=0, le=3600)
    about_sigma_arcsec: float = Field(60, ge=0, le=3600)
    rate_limit_deg_s: float = Field(2, ge=0.05, le=100)
    sun_angle_deg: float = Field(35, ge=0, le=90)
