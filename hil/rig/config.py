"""The settings of a whole rig."""

from dataclasses import dataclass

from firmware_iface.emulator.board import EmulatorConfig
from flightsw.config import FlightConfig
from groundsim.links.radio import RadioConfig
from groundsim.truth.config import TruthConfig
from hil.rig.faults import InjectedFault

# Enough cycles to greet, synchronise and arm the board, and to send the pulses of time zero.
_COUNTDOWN_CYCLES = 8
_SHORTEST_COUNTDOWN_US = 2_000_000


@dataclass(frozen=True)
class BoardSettings:
    """What the tap is told. `valve_delays_us` stand in where a board has no sense lines."""

    emulator: EmulatorConfig
    valve_delays_us: tuple[int, int]
    start_us: int
    period_us: int
    seed: int


@dataclass(frozen=True)
class RigConfig:
    flight: FlightConfig
    truth: TruthConfig
    emulator: EmulatorConfig
    faults: tuple[InjectedFault, ...]
    radio: RadioConfig
    name: str
    epoch: str
    give_up_board_us: int

    @property
    def board(self) -> BoardSettings:
        return BoardSettings(
            self.emulator,
            self.flight.vehicle.valve_delays_us,
            self.cycle_times_us[0],
            self.flight.period_us,
            self.truth.seed,
        )

    @property
    def cycle_times_us(self) -> range:
        period_us = self.flight.period_us
        countdown_cycles = max(_COUNTDOWN_CYCLES, _SHORTEST_COUNTDOWN_US // period_us)
        return range(-countdown_cycles * period_us, self.flight.end_us + period_us, period_us)
