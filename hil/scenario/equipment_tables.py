"""The tables of a scenario's sensors, board and radio, and of their errors."""

from pydantic import (
    Field,
    field_validator,
)

from firmware_iface.protocol.valve_table import MOST_VALVES
from flightsw.vehicle.redundancy import directions_without_a_valve
from groundsim.tables.values import (
    Span,
    Table,
    Whole,
)
from hil.boards.valve_names import ValveChannels, named_layout
from hil.rig.config import SHORTEST_QUEUE
from hil.scenario.vehicle_tables import GyroTable, StarTrackerTable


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
