"""Every key of a scenario, with its unit, range and default. docs/scenarios.md is checked against it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from firmware_iface.protocol.valve_table import MOST_VALVES
from flightsw.config import OPEN_LOOP_METHODS, Method
from flightsw.units import EARTH_MU_M3_S2, EARTH_RADIUS_M, MAX_DURATION_S
from flightsw.vehicle.layout import ThrusterLayout
from flightsw.vehicle.redundancy import directions_without_a_valve
from groundsim.tables.values import (
    CHOICE,
    DirectionValue,
    Instant,
    Name,
    QuaternionValue,
    Span,
    Table,
    VectorValue,
    Whole,
)
from groundsim.tables.world import World, check_kilometres
from groundsim.truth.config import Model
from hil.boards.valve_names import ValveChannels, named_layout, naming_valves_of
from hil.rig.config import SHORTEST_QUEUE
from hil.scenario.dispersion_table import DispersionTable, dispersed_keys
from hil.scenario.fault_tables import MAX_FAULTS, FaultHandlingTable, FaultTable, RandomFaultsTable
from hil.scenario.leg_tables import LegTable
from hil.scenario.own_software_table import FlightSoftwareTable
from hil.scenario.vehicle_tables import AttitudeTable, GyroTable, InspectorTable, StarTrackerTable

FORMAT = 1
MAX_LEGS = 1000
_NEAREST_GATE_M = 50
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


class ErrorsTable(Table):
    """The `[errors]` table: the dispersions of the thrusters, the valves and the first estimate."""

    enabled: bool = True
    thrust_3sigma_percent: float = Field(5, ge=0, le=50)
    direction_3sigma_deg: float = Field(1, ge=0, le=15)
    pulse_sigma_percent: float = Field(1, ge=0, le=20)
    valve_delay_spread_percent: float = Field(10, ge=0, le=20)
    initial_position_sigma_m: float = Field(0.3, ge=0, le=1000)
    initial_velocity_sigma_m_s: float = Field(0.002, ge=0, le=10)
    initial_attitude_sigma_deg: float = Field(0.1, ge=0, le=10)
    centre_of_mass_3sigma_mm: float | None = Field(None, ge=0, le=1000)
    inertia_3sigma_percent: float = Field(5, ge=0, le=50)
    mass_3sigma_percent: float = Field(0, ge=0, le=50)
    drag_3sigma_percent: float = Field(0, ge=0, le=300)
    target_orbit_sigma_m: float = Field(0, ge=0, le=10_000)


class SensorsTable(Table):
    """The `[sensors]` table: the rate, noise and reach of the relative navigation sensors."""

    rate_hz: float = Field(1, ge=0.008, le=20)
    range_sigma_m: float = Field(0.02, ge=0, le=100)
    range_sigma_percent: float = Field(0.05, ge=0, le=30)
    bearing_sigma_mrad: float = Field(0.5, ge=0, le=50)
    reach_m: float | None = Field(None, gt=0)
    gnss_sigma_m: float | None = Field(None, ge=0, le=1000)
    delay_s: float = Field(0, ge=0, le=120)
    range_bias_sigma_m: float = Field(0, ge=0, le=100)
    bearing_bias_sigma_mrad: float = Field(0, ge=0, le=50)
    has_range: bool = True
    field_of_view_deg: float = Field(40, ge=1, le=360)
    gyro: GyroTable = GyroTable()
    star_tracker: StarTrackerTable = StarTrackerTable()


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


class BoardTable(Table):
    """The `[board]` table: the timing of the thruster board, and which valves are fitted."""

    tick_us: Whole = Field(1, ge=1, le=100_000)
    open_delay_ms: float = Field(4, ge=0, le=100)
    close_delay_ms: float = Field(3, ge=0, le=100)
    baud: Whole | None = Field(None, ge=9600, le=20_000_000)
    clock_error_ppm: Whole = Field(0, ge=-20_000, le=20_000)
    queue_size: Whole = Field(32, ge=SHORTEST_QUEUE, le=255)
    valves: ValveChannels | None = None
    sense_lines: bool = True

    @field_validator("valves")
    @classmethod
    def _can_fly(cls, valves: dict[str, int] | None) -> dict[str, int] | None:
        if valves and max(valves.values()) >= MOST_VALVES:
            raise ValueError(f"a board's channels are 0 to {MOST_VALVES - 1}")
        layout = named_layout()
        if (
            valves
            and layout
            and layout.is_point_mass
            and (missing := directions_without_a_valve(layout.wired_to(valves)))
        ):
            raise ValueError(
                f"no fitted valve pushes along {', '.join(missing)}, and a flight needs all six ways"
            )
        return valves


class GroundLinkTable(Table):
    """The `[ground_link]` table: the radio link's delay, outages and lost or repeated messages."""

    delay_s: float = Field(0, ge=0, le=60)
    outages_s: list[Span] = Field([], max_length=1000)
    loss_percent: float = Field(0, ge=0, le=100)
    repeat_percent: float = Field(0, ge=0, le=100)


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


class PhasingBurnTable(Table):
    """One `[[phasing.burns]]` entry: the time and the Δv of a planned burn."""

    at_s: float = Field(ge=0, le=MAX_DURATION_S)
    delta_v_m_s: VectorValue

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if math.hypot(*self.delta_v_m_s) > 2000:
            raise ValueError("delta_v_m_s must be under 2000 m/s")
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
