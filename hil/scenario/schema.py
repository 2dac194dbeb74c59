"""A whole scenario: its tables, and the rules between them. docs/scenarios.md is checked against it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from flightsw.config import OPEN_LOOP_METHODS
from flightsw.vehicle.layout import ThrusterLayout
from groundsim.tables.values import (
    Table,
    Whole,
)
from hil.boards.valve_names import naming_valves_of
from hil.scenario.dispersion_table import DispersionTable, dispersed_keys
from hil.scenario.equipment_tables import BoardTable, ErrorsTable, GroundLinkTable, SensorsTable
from hil.scenario.far_range_tables import DebrisTable, PhasingTable
from hil.scenario.fault_tables import MAX_FAULTS, FaultHandlingTable, FaultTable, RandomFaultsTable
from hil.scenario.leg_tables import LegTable
from hil.scenario.own_software_table import FlightSoftwareTable
from hil.scenario.rule_tables import GuidanceTable, LimitsTable, ZonesTable
from hil.scenario.vehicle_tables import AttitudeTable, InspectorTable
from hil.scenario.world_tables import InspectionTable, TargetTable, TimeTable, TruthTable

FORMAT = 1
MAX_LEGS = 1000


class Scenario(Table):
    """A whole scenario file, validated."""

    format: Literal[1] = 1
    description: Annotated[str, Field(max_length=2000)] = ""
    seed: Whole = Field(1, ge=0, lt=2**63)
    time: TimeTable = TimeTable()
    target: TargetTable = TargetTable()
    inspector: InspectorTable
    attitude: AttitudeTable = AttitudeTable()
    truth: TruthTable = TruthTable()
    errors: ErrorsTable = ErrorsTable()
    sensors: SensorsTable = SensorsTable()
    guidance: GuidanceTable = GuidanceTable()
    flight_software: FlightSoftwareTable | None = None
    board: BoardTable = BoardTable()
    ground_link: GroundLinkTable = GroundLinkTable()
    zones: ZonesTable = ZonesTable()
    inspection: InspectionTable | None = None
    limits: LimitsTable = LimitsTable()
    phasing: PhasingTable | None = None
    debris: list[DebrisTable] = Field([], max_length=100)
    legs: list[LegTable] = Field([], max_length=MAX_LEGS)
    faults: list[FaultTable] = Field([], max_length=MAX_FAULTS)
    random_faults: RandomFaultsTable | None = None
    dispersions: list[DispersionTable] = Field([], max_length=100)
    fault_handling: FaultHandlingTable = FaultHandlingTable()

    @property
    def layout(self) -> ThrusterLayout:
        """The vehicle's thrusters and valves, as they are wired to the board."""
        layout = self.inspector.thruster_layout
        return layout.wired_to(self.board.valves) if self.board.valves else layout

    @property
    def sensor_period_s(self) -> float:
        """The time between measurements, which is a whole number of cycles."""
        return max(1, round(self.guidance.rate_hz / self.sensors.rate_hz)) / self.guidance.rate_hz

    @property
    def stale_navigation_s(self) -> float:
        """By default, one measurement of a slow sensor may be lost."""
        slow_s = 2.5 * self.sensor_period_s if self.sensor_period_s > 10 else 0
        return self.guidance.stale_navigation_s or max(15, slow_s)

    @property
    def give_up_blind_s(self) -> float:
        return self.fault_handling.give_up_blind_s or max(
            300, 3 * self.stale_navigation_s * (self.sensor_period_s > 10)
        )

    @field_validator("board", "faults", "random_faults", mode="wrap")
    @classmethod
    def _name_its_own_valves(
        cls, value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        # If the inspector's table is wrong, its valves are unknown, and their names raise no further errors.
        with naming_valves_of(info.data["inspector"].thruster_layout if "inspector" in info.data else None):
            return check(value)

    @model_validator(mode="before")
    @classmethod
    def _inspects_the_targets_own_sphere(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        target, shape = tables.get("target"), tables.get("inspection")
        radius_m = target.get("radius_m") if isinstance(target, dict) else None
        if isinstance(shape, dict) and isinstance(radius_m, int | float) and 0 < radius_m <= 1e4:
            return tables | {"inspection": {"radius_m": radius_m} | shape}
        return tables

    @model_validator(mode="after")
    def _disperses_numeric_keys(self) -> Self:
        dispersed_keys(self, self.dispersions)
        return self

    @model_validator(mode="after")
    def _orbit_file_is_for_the_earth(self) -> Self:
        if self.target.orbit_file and self.truth.body != "earth":
            raise ValueError(
                f"target.orbit_file holds an orbit round the Earth, and truth.body is {self.truth.body!r}; "
                "give the orbit by its elements"
            )
        return self

    @model_validator(mode="after")
    def _points_only_if_rigid(self) -> Self:
        if not self.inspector.is_rigid and (self.attitude != AttitudeTable() or self.limits.pointing_deg):
            raise ValueError(
                "[attitude] and limits.pointing_deg are for a rigid body: "
                "give inspector.layout, or [[inspector.thrusters]]"
            )
        return self

    @model_validator(mode="after")
    def _ellipses_can_start(self) -> Self:
        rests_at_m = None if any(self.inspector.velocity_m_s) else self.inspector.position_m
        rests_at_m = self.phasing.gate_m if self.phasing else rests_at_m
        for number, leg in enumerate(self.legs):
            if leg.ellipse and leg.ellipse.leaves_its_centre and rests_at_m != (0, leg.ellipse.centre_m, 0):
                raise ValueError(
                    f"legs[{number}]: entry {leg.ellipse.entry!r} starts at rest at "
                    f"[0, {leg.ellipse.centre_m:g}, 0]; from elsewhere, use entry = 'transfer' with a time_s"
                )
            if (
                leg.ellipse
                and leg.ellipse.entry == "spiral"
                and (not rests_at_m or rests_at_m[::2] != (0, 0))
            ):
                raise ValueError(f"legs[{number}]: entry 'spiral' starts at rest on the along-track axis")
            rests_at_m = leg.rests_at_m
        return self

    @model_validator(mode="after")
    def _legs_follow_one_another(self) -> Self:
        is_start_known = is_velocity_known = True
        for number, leg in enumerate(self.legs):
            if leg.contact and (number < len(self.legs) - 1 or self.time.after_route_s):
                raise ValueError(
                    f"legs[{number}]: a contact ends the run, so no leg and no time.after_route_s may follow"
                )
            if (leg.line or leg.contact or leg.circle) and not is_start_known:
                raise ValueError(
                    f"legs[{number}]: a line or a circle must know where it starts, and a coast that is "
                    "entered with stop = false does not tell; give that leg a velocity_m_s"
                )
            if leg.coast:
                is_start_known = is_velocity_known
            else:
                is_start_known, is_velocity_known = (
                    True,
                    leg.stop or leg.velocity_m_s is not None or bool(leg.circle),
                )
        return self

    @model_validator(mode="after")
    def _can_phase(self) -> Self:
        if self.phasing and (
            not self.legs or self.guidance.own_class or self.guidance.method in OPEN_LOOP_METHODS
        ):
            raise ValueError(
                "[phasing] needs [[legs]] to follow it, and flyaround's own closed-loop guidance"
            )
        if self.phasing and (self.sensors.gnss_sigma_m is None or self.sensors.reach_m is None):
            raise ValueError("[phasing] needs sensors.gnss_sigma_m and sensors.reach_m")
        if (self.phasing or self.debris) and self.truth.model == "cw":
            raise ValueError(
                "[phasing] and [[debris]] need real orbits, which truth.model 'cw' does not have"
            )
        return self

    @model_validator(mode="after")
    def _debris_is_in_orbit(self) -> Self:
        for number, debris in enumerate(self.debris):
            radius_m, speed_m_s = math.hypot(*debris.position_m), math.hypot(*debris.velocity_m_s)
            if radius_m < self.truth.body_radius_km * 1e3:
                raise ValueError(
                    f"debris[{number}]: position_m is below ground; it is inertial, "
                    "in metres from the centre of the central body, and not in kilometres"
                )
            circular_m_s = math.sqrt(self.truth.mu_m3_s2 / radius_m)
            if not circular_m_s / 20 < speed_m_s < 10 * circular_m_s:
                raise ValueError(
                    f"debris[{number}]: {speed_m_s:g} m/s is far from the {circular_m_s:.0f} m/s of an orbit "
                    "there; velocity_m_s is inertial, in m/s and not in km/s"
                )
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.legs and not self.time.after_route_s:
            raise ValueError("there is nothing to fly: give [[legs]], or time.after_route_s")
        if self.limits.coverage_percent is not None and not self.inspection:
            raise ValueError("limits.coverage_percent needs an [inspection] table")
        cycles_per_measurement = self.guidance.rate_hz / self.sensors.rate_hz
        # A slow rate such as 0.0333 Hz is rounded to whole cycles.
        if (
            cycles_per_measurement > 1
            and abs(round(cycles_per_measurement) / cycles_per_measurement - 1) > 0.05
        ):
            raise ValueError("guidance.rate_hz must be a whole multiple of sensors.rate_hz")
        if self.stale_navigation_s < self.sensor_period_s - 1e-6:
            raise ValueError("guidance.stale_navigation_s is shorter than the time between measurements")
        if self.guidance.method in OPEN_LOOP_METHODS and self.guidance.own_class:
            raise ValueError("guidance.own_class cannot go with an open-loop guidance.method")
        if self.guidance.method in OPEN_LOOP_METHODS and not all(leg.is_plain for leg in self.legs):
            raise ValueError(
                f"guidance.method {self.guidance.method!r} cannot fly an ellipse, or stop = false: "
                "it flies only to points, and stops"
            )
        return self
