"""The settings of a whole rig."""

from dataclasses import dataclass

from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.protocol.messages import VALVE_NAMES
from flightsw.config import FlightConfig
from flightsw.vehicle.layout import ThrusterLayout
from groundsim.links.radio import RadioConfig
from groundsim.textfile import InputError
from groundsim.truth.config import TruthConfig
from hil.rig.faults import InjectedFault
from hil.rig.frames import slowest_baud

# A pulse may be under way on each axis, while one more waits.
SHORTEST_QUEUE = 4
# Enough cycles to greet, synchronise and arm the board, and to send the pulses of time zero.
_COUNTDOWN_CYCLES = 8
_SHORTEST_COUNTDOWN_US = 2_000_000


@dataclass(frozen=True)
class BodyNeeds:
    """What a rigid body needs of a board. Each control frame may send a pulse for every thruster in use."""

    layout: ThrusterLayout
    frame_pulses: int
    baud: int
    on_times_us: tuple[tuple[int, int], ...]  # each thruster's shortest and longest


@dataclass(frozen=True)
class BoardSettings:
    """The settings of the tap and of the emulator behind it.

    If a board has no sense lines, the tap adds `valve_delays_us` to the times of its drive signals.
    """

    emulator: EmulatorConfig
    valve_delays_us: tuple[int, int]
    start_us: int
    period_us: int
    seed: int
    # Each of the vehicle's valves' channels, as the layout has them.
    channels: tuple[int | None, ...] = tuple(range(len(VALVE_NAMES)))
    # What the flight software will ask of the board.
    watchdog_us: int = 0
    horizon_us: int = 0
    body: BodyNeeds | None = None  # None for a point mass


@dataclass(frozen=True)
class RigConfig:
    """The settings of every part of the rig for one run."""

    flight: FlightConfig
    truth: TruthConfig
    emulator: EmulatorConfig
    faults: tuple[InjectedFault, ...]
    radio: RadioConfig
    name: str
    epoch: str
    give_up_board_us: int

    def __post_init__(self) -> None:
        if (needs := self._body_needs()) is None:
            return
        if self.emulator.queue_size < needs.frame_pulses:
            raise InputError(
                f"{self.name}: board.queue_size: must be at least {needs.frame_pulses}, "
                "as a control frame may fire every thruster in use"
            )
        if self.emulator.baud and self.emulator.baud < needs.baud:
            raise InputError(
                f"{self.name}: board.baud: must be at least {needs.baud}, "
                f"so that a control frame's {needs.frame_pulses} pulses reach the board before they start"
            )

    @property
    def board(self) -> BoardSettings:
        return BoardSettings(
            self.emulator,
            self.flight.vehicle.valve_delays_us,
            self.cycle_times_us[0],
            self.flight.period_us,
            self.truth.seed,
            self.flight.vehicle.layout.wiring.channels,
            self.flight.watchdog_us,
            self.flight.horizon_us,
            self._body_needs(),
        )

    def _body_needs(self) -> BodyNeeds | None:
        vehicle = self.flight.vehicle
        if vehicle.layout.is_point_mass:
            return None
        pulses = sum(map(bool, vehicle.thrust_shares)) or len(vehicle.thrusters)
        return BodyNeeds(
            vehicle.layout,
            pulses,
            slowest_baud(pulses, self.flight.lead_us - vehicle.open_delay_us),
            tuple((each.min_on_us, each.max_on_us) for each in vehicle.valve_limits),
        )

    @property
    def cycle_times_us(self) -> range:
        """The mission time of each planned cycle. The negative ones are the countdown."""
        period_us = self.flight.period_us
        countdown_cycles = max(_COUNTDOWN_CYCLES, _SHORTEST_COUNTDOWN_US // period_us)
        return range(-countdown_cycles * period_us, self.flight.end_us + period_us, period_us)
